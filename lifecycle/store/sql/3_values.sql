-- Values are float64. As decimals of six places they print plainly and take round(x, 2).
create or replace function report.figure(value float8) returns numeric
language sql immutable parallel safe return trim_scale(round(value::numeric, 6));

create or replace view set_voids as
select set_id, voided from valuation_sets d
join voids x on x.valid_from <= d.valuation_date and x.sequence <= d.sequence;

create or replace view dated_values as
select d.valuation_date, d.is_current, d.is_reported, t.trade_id, t.currency, v.book,
       v.counterparty, v.entity, x.*
from valuation_sets d join valuations x using (set_id) join trades t using (trade_key)
join trade_versions v on v.trade_key = x.trade_key
    and (v.version = 1 or (v.valid_from <= d.valuation_date and v.sequence <= d.sequence))
    and (v.valid_to > d.valuation_date or v.superseded_by > d.sequence)
    and (d.set_id, v.sequence) not in (select set_id, voided from set_voids);

-- Each trade's value on each date that was run, as last restated. A pruned date has no rows.
create or replace view report.valuations as select
    trade_id,
    valuation_date,  -- The business date valued
    currency,  -- Currency of the amounts
    report.figure(accrued + unaccrued + fixed + unpaid) as npv,  -- Present value: the sum of the four parts that follow
    report.figure(accrued) as accrued_pv,  -- In periods still pricing, the days that have fixed
    report.figure(unaccrued) as unaccrued_pv,  -- Their later days, projected; all of an option's value
    report.figure(fixed) as fixed_pv,  -- Their fixed leg or their interest, and their unit premiums
    report.figure(unpaid) as unpaid_pv,  -- Settled amounts, adjustments, fees and premiums not yet due
    case quality when 0 then 'firm' else 'estimated' end as quality,  -- firm, or estimated where an input was missing
    book,
    counterparty,
    entity
from dated_values where is_current and quality < 2;

-- The values that stood when each date was closed; until then, those first stored. A pruned date has no rows.
create or replace view report.valuations_as_reported as select
    trade_id, valuation_date,
    currency,  -- Currency of the amounts
    report.figure(accrued + unaccrued + fixed + unpaid) as npv,
    report.figure(accrued) as accrued_pv, report.figure(unaccrued) as unaccrued_pv,
    report.figure(fixed) as fixed_pv, report.figure(unpaid) as unpaid_pv,
    case quality when 0 then 'firm' else 'estimated' end as quality,
    book, counterparty, entity
from dated_values where is_reported and quality < 2;

-- The value of each period that is open, or settled and not yet due. A pruned date has no rows.
create or replace view report.period_valuations as select
    trade_id,
    first_period + position as period,
    valuation_date,
    case when scale <> 0 then round((accrued + unaccrued + spread)::numeric, 10) end as expected_price,  -- The expected floating price, with the spread
    round(discount::numeric, 12) as discount_factor,  -- What one unit due on its payment date is worth
    report.figure(case when unit_values is null
        then scale * (quantity * (accrued + unaccrued + spread - fixed_price * fixed_rate))
            - sign(scale) * discount * notional * (growth + rate_spread_pct / 100 * year_fraction)
        else scale * quantity * unit_values[position + 1] end
        - scale * quantity * unit_premium::float8) as pv,  -- Its present value, with its unit premium
    false as settled  -- Whether its amount is known
from valuation_sets d
join strips s on s.valid_from <= d.valuation_date and s.sequence <= d.sequence
    and (s.valid_to > d.valuation_date or s.superseded_by > d.sequence)
    and (d.set_id, s.sequence) not in (select set_id, voided from set_voids)
join trades using (trade_key) join schedule_periods using (schedule_id)
join period_marks using (set_id, period_id)
left join option_marks using (set_id, trade_key, first_period)
where is_current and not is_pruned
union all
select trade_id, report.period_of(slot), valuation_date,
       (array_agg(floating_price order by number desc) filter (where slot > 0))[1],
       round(min(factor)::numeric, 12), report.figure(sum(amount * factor)), true
from (
    select set_id, trade_key, slot, number, payment_date, floating_price, amount
    from valuation_sets d
    join settlements s on s.counts_from <= d.valuation_date and s.sequence <= d.sequence
        and greatest(s.payment_date, s.counts_from) > d.valuation_date
        and (d.set_id, s.sequence) not in (select set_id, voided from set_voids)
    union all
    select set_id, trade_key, slot, number, payment_date, floating_price, amount from unrecorded) s
join valuation_sets d using (set_id) join trades t using (trade_key)
join discount_marks m on (m.set_id, m.currency, m.day) = (d.set_id, t.currency, s.payment_date)
where is_current and not is_pruned and report.period_of(slot) is not null
group by trade_id, report.period_of(slot), valuation_date;

-- Each trade's gain since the valuation before, by cause. Over its life the totals are its cash. A pruned date has no rows.
create or replace view report.pnl as select
    trade_id,
    valuation_date,
    report.figure(total) as total,  -- The change in npv, plus the amounts that fell due
    report.figure(new_trade) as new_trade,  -- The first value of a new trade
    report.figure(amendment) as amendment,  -- Trade events, and periods moved by reference data
    report.figure(correction) as correction,  -- Market data of earlier days that was revised or came late
    report.figure(price) as price,  -- Curve moves, fixings against their projection, and rounding at settlement
    report.figure(fx) as fx,  -- Exchange rates
    report.figure(vol) as vol,  -- Volatilities
    report.figure(rates) as rates,  -- Discount curves and overnight fixings
    report.figure(carry) as carry,  -- The unwinding of discount, and options' decay
    report.figure(total - new_trade - amendment - correction - price - fx - vol - rates - carry) as unexplained,  -- Zero, unless the earlier value no longer reproduces
    currency,  -- Currency of the amounts
    book, counterparty, entity,
    report.figure(case when is_opening then accrued + unaccrued + fixed + unpaid else 0 end) as opening  -- The first value of a trade that came from another system; no part of total
from dated_values where is_current;

create or replace view dated_totals as
select valuation_date, reporting_currency, m.rate, accrued + unaccrued + fixed + unpaid as npv,
       book, counterparty, currency, t.*
from valuation_sets join book_totals t using (set_id) join groupings using (grouping_id)
left join fx_marks m using (set_id, currency)
where is_current;

-- Value and P&L by book and currency.
create or replace view report.book_values as select
    valuation_date, book,
    currency,  -- Currency of the amounts
    sum(trades) as trades,  -- The number of trades valued
    sum(estimated) as estimated,  -- How many of them are estimated
    report.figure(sum(npv)) as npv,
    report.figure(sum(accrued)) as accrued_pv, report.figure(sum(unaccrued)) as unaccrued_pv,
    report.figure(sum(fixed)) as fixed_pv, report.figure(sum(unpaid)) as unpaid_pv,
    report.figure(sum(total)) as total, report.figure(sum(new_trade)) as new_trade,
    report.figure(sum(amendment)) as amendment, report.figure(sum(correction)) as correction,
    report.figure(sum(price)) as price,  -- Curve moves, fixings and rounding
    report.figure(sum(fx)) as fx, report.figure(sum(vol)) as vol,
    report.figure(sum(rates)) as rates, report.figure(sum(carry)) as carry,
    report.figure(sum(opening)) as opening
from dated_totals group by valuation_date, book, currency;

-- A date's totals by book, and the values that it brought forward. A set has no rate for a
-- currency that it no longer holds, so the one before stands in.
create or replace view converted_totals as
select d.valuation_date, d.reporting_currency, g.book, t.is_own,
       t.npv * r.rate as npv, t.total * r.rate as total,
       case when t.brought = 0 then 0 else t.brought * (coalesce(r.rate, was.rate) - was.rate) end as translation
from (
    select set_id, valuation_date, reporting_currency, lag(set_id) over by_date as previous_set,
           lag(reporting_currency) over by_date as previous_currency
    from valuation_sets where is_current window by_date as (order by valuation_date)) d
cross join lateral (
    select grouping_id, true as is_own, trades, accrued + unaccrued + fixed + unpaid as npv, total,
           0::float8 as brought
    from book_totals where set_id = d.set_id
    union all
    select grouping_id, false, 0, 0, 0, accrued + unaccrued + fixed + unpaid
    from book_totals where set_id = d.previous_set) t
join groupings g using (grouping_id)
left join fx_marks m on (m.set_id, m.currency) = (d.set_id, g.currency)
left join fx_marks was on (was.set_id, was.currency) = (d.previous_set, g.currency)
    and d.previous_currency = d.reporting_currency
cross join lateral (select coalesce(m.rate, case when t.trades = 0 then was.rate end) as rate) r;

-- Each book in the reporting currency, at the date's spot rates. NULL where a rate is missing.
create or replace view report.totals as select
    valuation_date,
    book,
    reporting_currency,  -- The currency that the figures are converted to
    case when every(npv is not null or not is_own) then report.figure(sum(npv)) end as npv,  -- The book's present value, converted
    case when every(total is not null or not is_own) then report.figure(sum(total)) end as total,  -- Its P&L since the valuation before, converted
    case when every(total + translation is not null or translation = 0 and not is_own) then report.figure(sum(translation)) end as translation  -- The effect of the exchange rate on the value brought forward
from converted_totals group by valuation_date, book, reporting_currency
having bool_or(is_own) or sum(translation) <> 0;

-- P&L by book and counterparty, for the day and to date.
create or replace view report.pnl_to_date as select
    d.valuation_date, book, counterparty,
    currency,  -- Currency of the amounts
    report.figure(coalesce(sum(total) filter (where t.valuation_date = d.valuation_date), 0)) as day,  -- Since the valuation before
    report.figure(coalesce(sum(total) filter (where t.valuation_date >= date_trunc('month', d.valuation_date::timestamp)), 0)) as month_to_date,  -- Of the valuations in this month
    report.figure(sum(total)) as year_to_date  -- Of the valuations in this year
from valuation_sets d
join dated_totals t on t.valuation_date between date_trunc('year', d.valuation_date::timestamp) and d.valuation_date
where d.is_current group by d.valuation_date, book, counterparty, currency;

create or replace view overdue_changes as
select counterparty, currency, day, sum(amount) as amount
from (
    select counterparty, currency, payment_date as day, amount from payments
    union all
    select counterparty, currency, greatest(payment_date, value_date), -m.amount
    from standing_movements m join payments using (payment_id)) flows
group by counterparty, currency, day having sum(amount) <> 0;

-- What each counterparty is worth to us, with its trades netted in each currency.
create or replace view report.exposures as select
    valuation_date, counterparty,
    currency,  -- Currency of every amount but reporting_npv
    sum(trades) as trades,
    report.figure(sum(npv)) as npv,  -- Present value of those trades, netted
    report.figure(sum(unpaid)) as unpaid_pv,
    report.figure(greatest(sum(npv), 0)) as exposure,  -- The npv, if it is owed to us
    reporting_currency,
    report.figure(case when sum(trades) = 0 then 0 else sum(npv * rate) end) as reporting_npv,  -- The npv in the reporting currency
    sum(overdue) as overdue,  -- What was due by the date and not paid by it; positive is owed to us
    greatest(report.figure(sum(npv)) + sum(overdue), 0) as total_exposure  -- npv + overdue, if that is owed to us
from (
    select valuation_date, counterparty, currency, reporting_currency, trades, npv, unpaid, rate, 0 as overdue
    from dated_totals
    union all
    select valuation_date, counterparty, currency, reporting_currency, 0, 0, 0, null, amount
    from valuation_sets join overdue_changes on day <= valuation_date where is_current) parts
group by valuation_date, counterparty, currency, reporting_currency
having sum(trades) > 0 or sum(overdue) <> 0;

-- What is still to price, and the futures held, by book and contract. Options count at their delta.
create or replace view report.positions as select
    valuation_date,
    b.name as book,
    symbol,  -- The future, or a spot series that no future projects
    nullif(contract, '') as contract,  -- Delivery month, as 2020-05; NULL where there is none
    report.figure(quantity) as quantity,  -- Units still to price, or held as futures, in the symbol's unit
    report.figure(delta) as delta,  -- The change in value for a rise of 1
    report.figure(quantity / lot) as lots,  -- The quantity in contracts
    report.figure(delta * case when r.set_id is null then 1 else r.rate end / lot) as delta_lots,  -- The delta in contracts, at the spot rate into the future's currency
    report.figure(vega) as vega,  -- The change in value for one point of vol_pct, or 1 of normal_vol
    currency  -- Currency of delta and vega
from valuation_sets join positions using (set_id) join books b using (book_id)
left join contracts using (symbol, contract) left join lot_rates r using (set_id, symbol, currency)
where is_current;

create or replace view latest_set as
select * from valuation_sets where is_current order by valuation_date desc limit 1;

create or replace view open_marks as
select m.*, v.payment_date, v.first_day, v.window_ids[1] as window_id, d.valuation_date,
    v.window_ids, v.leg_indices,
    v.multiplier * v.unit_numerator::float8 / v.unit_denominator::float8 / v.per_whole as multiplier
from valuation_sets d join period_marks m using (set_id)
join period_versions v on v.period_id = m.period_id
    and v.valid_from <= d.valuation_date and v.sequence <= d.sequence
    and (v.valid_to > d.valuation_date or v.superseded_by > d.sequence)
where d.is_current;

-- The strips of the latest valuation, an option's with its values. A join to that valuation would
-- have the planner expect few rows.
create or replace view latest_strips as
select s.*, unit_values from strips s
left join option_marks o on o.set_id = (select set_id from latest_set)
    and (o.trade_key, o.first_period) = (s.trade_key, s.first_period)
where s.valid_from <= (select valuation_date from latest_set) and s.sequence <= (select sequence from latest_set)
    and (s.valid_to > (select valuation_date from latest_set) or s.superseded_by > (select sequence from latest_set))
    and s.sequence not in (select voided from set_voids join latest_set using (set_id));

-- What those strips hold of each period, summed before any period is looked up. `extras` is
-- what needs no mark: spreads and options' values, less unit premiums.
create or replace view latest_holdings as
select period_id, sum(quantity) as quantity, sum(strikes) as strikes, sum(extras) as extras,
    sum(notional) as notional, sum(margins) as margins
from (
    select schedule_id, sum(quantity)::float8 as quantity,
        sum(quantity * fixed_price)::float8 as strikes,
        coalesce(sum(quantity * (spread - unit_premium)) filter (where spread <> unit_premium), 0)::float8 as extras,
        coalesce(sum(notional) filter (where notional <> 0), 0)::float8 as notional,
        coalesce(sum(notional * rate_spread_pct) filter (where notional <> 0), 0)::float8 as margins
    from latest_strips where unit_values is null group by schedule_id) swaps
join schedule_periods using (schedule_id) group by period_id
union all
select period_id, 0, 0, sum(quantity * (unit_values[position + 1] - unit_premium)), 0, 0
from (
    select schedule_id, quantity::float8, unit_premium::float8, unit_values
    from latest_strips where unit_values is not null offset 0) options  -- cast once a strip
join schedule_periods using (schedule_id) group by period_id;

-- Each payment that was due by the latest valuation, and not wholly paid by then.
create or replace view report.ageing as select
    payment_id,  -- The payment's number
    entity,
    counterparty,
    currency,  -- Currency of the amounts
    payment_date,
    amount,  -- The whole payment; positive is owed to us
    paid_amount,  -- What was paid of it by the valuation date
    amount - paid_amount as overdue,  -- What is left; positive is owed to us
    valuation_date - payment_date as days_overdue,  -- Calendar days since it was due
    status,  -- due, released, part_paid, or paid with a later value date
    valuation_date  -- The latest date valued
from latest_set join payments p on payment_date <= valuation_date
cross join lateral (
    select coalesce(sum(m.amount), 0) as paid_amount from standing_movements m
    where m.payment_id = p.payment_id and m.value_date <= valuation_date) paid
where amount <> paid_amount
order by payment_date, payment_id;

-- Cash by date as of the latest valuation, undiscounted: what is settled and unpaid, and what open periods are expected to pay.
create or replace view report.cash_forecast as select
    payment_date,
    currency,  -- Currency of the amounts
    sum(settled) as settled,  -- Known, and not yet paid
    report.figure(sum(projected)) as projected,  -- Expected of open periods
    sum(settled) + report.figure(sum(projected)) as amount  -- settled + projected; positive is owed to us
from (
    select payment_date, currency, amount as settled, 0::float8 as projected
    from unpaid
    union all
    select payment_date, w.currency, 0, sign(scale) * (
        multiplier * (quantity * (accrued + unaccrued) - strikes * fixed_rate + extras)
        - notional * growth - margins / 100 * year_fraction)
    from latest_holdings h
    cross join lateral (
        select * from open_marks
        where set_id = (select set_id from latest_set) and period_id = h.period_id offset 0) m
    join windows w using (window_id)
) cash group by payment_date, currency;

-- How far each period that is pricing has got. A formula has a row for each leg, and a minus_index has none.
create or replace view report.accruals as select distinct
    valuation_date, w.index_name,
    start_date,  -- First day of the period
    end_date,  -- Its last day
    cardinality(w.days) as pricing_days,  -- Days in the average
    so_far.days as days_passed,  -- Those up to the valuation date
    report.figure(so_far.average) as average_so_far  -- The plain mean of their fixings
from open_marks m join periods using (period_id)
join lateral unnest(m.window_ids, m.leg_indices) leg (window_id, index_name) on leg.index_name = m.leg_indices[1]
join windows w on w.window_id = leg.window_id
cross join lateral (
    select count(*) as days, avg(coalesce(f.price, case when terms ->> 'contract_month' = w.contracts[1]
        then held_fixing(w.index_name, w.symbol, w.contracts[1], w.field, d.day) end)) as average
    from unnest(w.days) d (day)
    left join fixings f on (f.index_name, f.day) = (w.index_name, d.day)
    where d.day <= m.valuation_date) so_far
where m.first_day <= m.valuation_date;

-- The listed futures held after the latest valuation, and those held to an end in the 31 days before it.
create or replace view report.futures as select
    trade_id,
    book,
    counterparty,  -- The broker
    (part ->> 'index') collate "C" as symbol,
    (part ->> 'contract_month') collate "C" as contract,
    trim_scale(held.quantity) as quantity,  -- Units held; negative if sold
    (part ->> 'notice_date')::date as first_notice_date,  -- The first day on which delivery may be called, if the future has one
    (part ->> 'end')::date as last_trade_date,
    case when d.valuation_date >= (part ->> 'end')::date then 'expired'
        when d.valuation_date >= (part ->> 'warn_from')::date then 'near_delivery'
        else 'held' end as state  -- held, near_delivery (within five business days of either date) or expired
from latest_set d cross join trades join trade_versions v using (trade_key)
cross join lateral (select payload -> 'trade' -> 'parts' -> 0 as part from events e where e.sequence = v.sequence) terms
cross join lateral (
    select sum(s.quantity) as quantity
    from strips s join schedule_periods using (schedule_id) join periods p using (period_id)
    where (s.trade_key, s.version) = (v.trade_key, v.version)
        and least(d.valuation_date + 1, (part ->> 'end')::date) between p.start_date and p.end_date) held
where v.type = 'future' and v.valid_to = '9999-12-31' and held.quantity <> 0
    and (part ->> 'end')::date >= d.valuation_date - 31;

-- What comes in the 45 days after the latest valuation: expiries and first notice days of contracts held, swaptions' exercise dates, and payments.
create or replace view report.upcoming as select
    last_trade_date as date,  -- The day
    'expiry' as kind,  -- expiry, first_notice, exercise or payment
    symbol || ' ' || contract as subject,  -- The contract, the swaption or the counterparty
    report.figure(sum(quantity)) as quantity,  -- For an expiry, the units still to price; for a first notice day, those held
    null::numeric as amount,  -- For a payment, what is left of it; positive is owed to us
    null::text collate "C" as currency  -- Currency of the payment or the swaption
from latest_set d join positions using (set_id) join contracts using (symbol, contract)
where last_trade_date between d.valuation_date and d.valuation_date + 45
group by last_trade_date, symbol, contract
union all
select first_notice_date, 'first_notice', symbol || ' ' || contract, report.figure(sum(quantity)::float8), null, null
from latest_set d join report.futures on first_notice_date between d.valuation_date and d.valuation_date + 45
group by first_notice_date, symbol, contract
union all
select exercise_date, 'exercise', trade_id, null, null, currency
from latest_set d join trade_versions v on exercise_date between d.valuation_date and d.valuation_date + 45
join trades using (trade_key) where v.valid_to = '9999-12-31' and v.status = 'live'
union all
select payment_date, 'payment', counterparty, null, amount, currency
from latest_set d join unpaid on payment_date between d.valuation_date and d.valuation_date + 45;
