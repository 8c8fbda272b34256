-- A set's P&L for each trade, pruned or not. The packed copy comes first: rows that were brought
-- back may have started from a date that has been restated since.
create or replace view set_pnl as
select set_id, trade_key, accrued + unaccrued + fixed + unpaid as npv,
       case when is_opening then accrued + unaccrued + fixed + unpaid else 0 end as opening,
       total, new_trade, amendment, correction, price, fx, vol, rates, carry
from valuations where set_id <> all (array(select set_id from packed_pnl))
union all
select set_id, unnest(trade_key), unnest(npv), unnest(opening), unnest(total), unnest(new_trade),
       unnest(amendment), unnest(correction), unnest(price), unnest(fx), unnest(vol),
       unnest(rates), unnest(carry)
from packed_pnl;

create or replace view last_frozen as
select coalesce(max(valuation_date), '-infinity') as frozen_to from frozen_sets;

-- What restating has changed up to the last sign-off, and no sign-off has yet reported.
create or replace view open_restatement as
select trade_key, sum(amount) as amount, sum(opening) as opening
from (
    select trade_key, sign * total as amount, sign * opening as opening
    from (
        select set_id, case when is_current then 1 else -1 end as sign
        from valuation_sets join last_frozen on valuation_date <= frozen_to
        where is_current <> (set_id in (select set_id from frozen_sets))) changed
    cross join lateral (select * from set_pnl p where p.set_id = changed.set_id offset 0) x
    union all
    select trade_key, -amount, -opening from restatements) parts
group by trade_key having greatest(abs(sum(amount)), abs(sum(opening))) > 5e-7;

-- The day after the last sign-off, or the first of the next month if that closed its month: a
-- weekend or a market's holiday does not keep a month open.
create or replace view next_open_day as
select frozen_to, case when exists (
    select from generate_series(1, next_month - frozen_to - 1) ahead
    where extract(isodow from frozen_to + ahead) < 6
      and frozen_to + ahead not in (select holiday_date from holidays))
    then frozen_to + 1 else next_month end as open_day
from (select max(valuation_date) as frozen_to,
             (date_trunc('month', max(valuation_date)::timestamp) + interval '1 month')::date as next_month
      from frozen_sets) signed;

-- The set that is reported for each date. Until a date after the last sign-off is run, a
-- restatement stands on the next open day, with the restated values and no P&L of its own.
create or replace view reported_dates as
select r.*, to_char(r.valuation_date, 'YYYY-MM') as month, d.reporting_currency,
       not is_frozen and lag(is_frozen) over by_date is true as is_first_open,
       lag(set_id) over by_date as previous_set,
       lead(set_id) over by_month as next_in_month,
       row_number() over by_month = 1 as starts_month
from (
    select valuation_date, set_id, true as is_frozen, true as was_run from frozen_sets
    union all
    select valuation_date, set_id, false, true
    from valuation_sets join last_frozen on valuation_date > frozen_to where is_current
    union all
    select open_day, set_id, false, false
    from latest_set join next_open_day on valuation_date = frozen_to
    where case when valuation_date = frozen_to then exists (select from open_restatement) end) r
join valuation_sets d using (set_id)
window by_date as (order by r.valuation_date),
    by_month as (partition by to_char(r.valuation_date, 'YYYY-MM') order by r.valuation_date);

-- A trade may have two rows on a date: its own P&L, and a restatement. `offset 0` makes the
-- planner choose the dates first, and read only their rows.
create or replace view reported_pnl as
select d.valuation_date, d.month, d.set_id, x.*
from reported_dates d cross join lateral (
    select trade_key, opening, total, new_trade, amendment, correction, price, fx, vol, rates,
           carry, 0::float8 as restatement
    from set_pnl p where p.set_id = d.set_id and d.was_run
    union all
    select trade_key, opening, amount, 0, 0, 0, 0, 0, 0, 0, 0, amount
    from restatements r where r.valuation_date = d.valuation_date
    union all
    select trade_key, opening, amount, 0, 0, 0, 0, 0, 0, 0, 0, amount
    from open_restatement where d.is_first_open
    offset 0) x;

-- Each trade's names as a set knew them.
create or replace view set_names as
select d.set_id, v.trade_key, t.trade_id, t.currency, v.entity, v.book, v.counterparty
from valuation_sets d
join trade_versions v
    on (v.version = 1 or (v.valid_from <= d.valuation_date and v.sequence <= d.sequence))
    and (v.valid_to > d.valuation_date or v.superseded_by > d.sequence)
    and (d.set_id, v.sequence) not in (select set_id, voided from set_voids)
join trades t using (trade_key);

-- Each date's P&L as it stood at the first sign-off on or after it, with later changes on the first date that was still open. Pruning leaves it whole.
create or replace view report.pnl_as_reported as select
    trade_id,
    valuation_date,  -- The business date that it is reported on
    report.figure(total) as total,  -- The change in npv, plus the amounts that fell due, plus any restatement
    report.figure(new_trade) as new_trade, report.figure(amendment) as amendment,
    report.figure(correction) as correction,
    report.figure(price) as price,  -- Curve moves, fixings and rounding
    report.figure(fx) as fx,  -- Exchange rates
    report.figure(vol) as vol, report.figure(rates) as rates, report.figure(carry) as carry,
    report.figure(total - restatement - new_trade - amendment - correction - price - fx - vol - rates - carry) as unexplained,
    currency,  -- Currency of the amounts
    book, counterparty, entity,
    report.figure(opening) as opening,
    report.figure(restatement) as restatement  -- What restating has changed in the P&L of signed-off dates
from (
    select valuation_date, set_id, trade_key, sum(total) as total, sum(new_trade) as new_trade,
           sum(amendment) as amendment, sum(correction) as correction, sum(price) as price,
           sum(fx) as fx, sum(vol) as vol, sum(rates) as rates, sum(carry) as carry,
           sum(opening) as opening, sum(restatement) as restatement
    from reported_pnl group by valuation_date, set_id, trade_key) x
join set_names using (set_id, trade_key);

-- Each reported date's rates. A set has none for a currency that it no longer holds, so the last
-- one before stands in.
create or replace view reported_rates as
select valuation_date, currency, reporting_currency,
       max(rate) over (partition by currency, reporting_currency, rates_so_far) as rate
from (
    select valuation_date, currency, reporting_currency, rate,
           count(rate) over (partition by currency, reporting_currency order by valuation_date) as rates_so_far
    from reported_dates cross join (select distinct currency from groupings) held
    left join fx_marks using (set_id, currency)) marks;

create or replace view rate_moves as
select valuation_date, currency, rate,
       case when lag(reporting_currency) over by_date = reporting_currency
           then rate - lag(rate) over by_date end as rate_move,
       case when lead(reporting_currency) over by_date = reporting_currency
           then lead(rate) over by_date - rate end as next_move
from reported_rates window by_date as (partition by currency order by valuation_date);

-- What each date adds to its month. A value is `brought` into the month, `carried` to its next
-- date, or `closing`; the first two are translated.
create or replace view month_parts as
select d.month, d.valuation_date, x.*
from reported_dates d cross join lateral (
    select trade_key, 0::float8 as brought, was_run::integer * opening as opening,
           was_run::integer * total as total,
           case when next_in_month is null then npv else 0 end as closing,
           case when next_in_month is null then 0 else npv end as carried
    from set_pnl p where p.set_id = d.set_id
    union all
    select trade_key, npv, 0, 0, 0, 0
    from set_pnl p where p.set_id = d.previous_set and d.starts_month and npv <> 0
    union all
    select trade_key, 0, opening, amount, 0, 0
    from restatements r where r.valuation_date = d.valuation_date
    union all
    select trade_key, 0, opening, amount, 0, 0 from open_restatement where d.is_first_open
    offset 0) x;

-- Each trade's month, on the reported figures, under the names that it had at the month's last valuation.
create or replace view report.monthly as select
    month,  -- Such as 2022-03
    trade_id, entity, book, counterparty,
    currency,  -- Currency of every amount but reporting_total
    report.figure(opening) as opening_npv,  -- The value at the end of the month before, and any opening balance
    report.figure(total - (closing - opening)) as realised,  -- What fell due
    report.figure(closing - opening) as unrealised,  -- Closing less opening
    report.figure(closing) as closing_npv,  -- The value at the month's last valuation
    case when not lacks_rate then report.figure(converted) end as reporting_total  -- The P&L in the reporting currency at each day's rate, with translation; NULL where a rate is missing
from (
    select month, trade_key, sum(brought + opening) as opening,
           sum(total) as total, sum(closing) as closing,
           sum(converted) as converted, bool_or(converted is null) as lacks_rate
    from month_parts join trades using (trade_key) join rate_moves using (valuation_date, currency)
    cross join lateral (select
        case when total = 0 then 0 else total * rate end
        + case when brought = 0 then 0 else brought * rate_move end
        + case when carried = 0 then 0 else carried * next_move end as converted) c
    group by month, trade_key) x
join (select month, set_id from reported_dates where next_in_month is null) month_ends using (month)
join set_names using (set_id, trade_key);

-- Each trade's reported P&L for the day and to date, to be summed by book or entity. Ask for one date.
create or replace view report.reported_to_date as select
    d.valuation_date,  -- The business date that it is reported on
    trade_id, entity, book, counterparty,
    currency,  -- Currency of the amounts
    report.figure(day) as day,  -- Since the valuation before
    report.figure(month_to_date) as month_to_date,
    report.figure(year_to_date) as year_to_date
from reported_dates d cross join lateral (
    select trade_key, coalesce(sum(total) filter (where p.valuation_date = d.valuation_date), 0) as day,
           coalesce(sum(total) filter (where p.month = d.month), 0) as month_to_date,
           sum(total) as year_to_date
    from reported_pnl p
    where p.valuation_date between date_trunc('year', d.valuation_date::timestamp) and d.valuation_date
    group by trade_key) x
join set_names using (set_id, trade_key);
