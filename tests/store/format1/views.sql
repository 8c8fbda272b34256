-- The views of format 1, as released. They never change.

create or replace view report.about as select
    version_num::text as schema_revision
from alembic_version;

create or replace view report.holidays as select
    calendar,
    holiday_date
from holidays;

create or replace view report.contracts as select
    symbol,
    contract,
    last_trade_date,
    lot
from contracts;

create or replace view report.indices as select
    index_name,
    symbol,
    calendar,
    currency,
    unit,
    price as price_field,
    pricing,
    nearby,
    roll_days,
    decimals,
    curve
from indices;

create or replace view report.price_versions as select
    symbol,
    nullif(contract, '') as contract,
    day as price_date,
    price,
    high,
    low,
    version,
    e.payload ->> 'file' as file,
    line,
    e.actor,
    e.recorded_at,
    sequence
from prices left join events e using (sequence);

create or replace view report.prices as select
    symbol, nullif(contract, '') as contract, day as price_date, price, high, low, version
from prices p
where not exists (
    select from prices n
    where (n.symbol, n.contract, n.day) = (p.symbol, p.contract, p.day) and n.version > p.version);

create or replace view report.fx_rates as select
    pair,
    day as rate_date,
    rate,
    version
from fx p
where not exists (select from fx n where (n.pair, n.day) = (p.pair, p.day) and n.version > p.version);

create or replace view report.rates as select
    currency,
    day as rate_date,
    point,
    rate_pct,
    discount_factor,
    version
from rates p
where not exists (
    select from rates n
    where (n.currency, n.point, n.day) = (p.currency, p.point, p.day) and n.version > p.version);

create or replace view report.vols as select
    symbol,
    nullif(contract, '') as contract,
    day as vol_date,
    vol_pct,
    normal_vol,
    version
from vols p
where not exists (
    select from vols n
    where (n.symbol, n.contract, n.day) = (p.symbol, p.contract, p.day) and n.version > p.version);

create or replace view report.fixings as select
    index_name,
    day as fixing_date,
    nullif(contract, '') as contract,
    price,
    settlement,
    high,
    low,
    substitute
from fixings;

create or replace view report.substitutes as select
    index_name,
    day as fixing_date,
    scope,
    nullif(party, '') as party,
    price,
    actor,
    reason,
    sequence
from substitutes join events using (sequence);

create or replace view report.rolls as select
    index_name,
    roll_date,
    from_contract,
    to_contract
from rolls;
create or replace view latest_run as
select coalesce(max(business_date), '0001-01-01') as day from job_runs
where job = 'settle' and status = 'succeeded';

create or replace view current_periods as
select v.*, p.start_date, p.end_date, p.terms, price.inputs
from period_versions v join periods p using (period_id)
left join lateral (
    select inputs from period_prices pp
    where (pp.period_id, pp.resolved_by) = (v.period_id, v.sequence)
    order by pp.sequence desc limit 1) price on true
where v.valid_to = '9999-12-31';

create or replace view report.trades as select
    trade_id,
    v.version,
    case when v.status = 'live'
        and not exists (
            select from strips s
            where (s.trade_key, s.version) = (v.trade_key, v.version) and s.schedule_id in (
                select schedule_id from schedule_periods join current_periods using (period_id)
                where inputs is null or payment_date > (select day from latest_run)))
        and not exists (
            select from settlements s
            where s.trade_key = v.trade_key and payment_date > (select day from latest_run))
        and v.trade_date <= (select day from latest_run)
        then 'matured' else v.status end as status,
    trade_date,
    entity,
    book,
    counterparty,
    type,
    direction,
    currency
from trades join trade_versions v using (trade_key)
where v.valid_to = '9999-12-31';

create or replace view report.trade_history as select
    t.trade_id,
    version,
    v.kind,
    valid_from as business_date,
    recorded_at,
    actor,
    reason,
    coalesce(payload ->> 'summary', 'from ' || (payload ->> 'file')) as summary,
    payload -> 'trade' as terms,
    sequence
from trades t join trade_versions v using (trade_key) join events using (sequence);

create or replace view report.periods as select
    trade_id,
    first_period + position as period,
    start_date,
    end_date,
    payment_date,
    trim_scale(abs(quantity) * multiplier) as quantity,
    case when notional = 0 then fixed_price end as fixed_price,
    w.index_name,
    terms ->> 'minus_index' as minus_index,
    spread,
    case when payoff = 3 then floor_price end as floor_price,
    trim_scale(nullif(abs(notional), 0)) as notional,
    last_day as last_fixing_date,
    inputs is not null as priced
from trades join strips s using (trade_key) join schedule_periods using (schedule_id)
join current_periods using (period_id) join windows w using (window_id)
where s.valid_to = '9999-12-31';

create or replace view report.observations as select
    trade_id,
    first_period + position as period,
    w.index_name,
    d.day as pricing_date,
    nullif(d.contract, '') as contract,
    trim_scale(coalesce(d.weight / total.weight, 1.0 / cardinality(w.days))) as weight,
    coalesce(
        case when d.day <= (select max(business_date) from job_runs where status = 'succeeded')
            then d.agreed end,
        nullif((inputs ->> rtrim(w.index_name || to_char(d.day, ' YYYY-MM-DD ') || d.contract))::numeric, f.price),
        f.price) as price,
    leg.sign
from trades join strips s using (trade_key) join schedule_periods using (schedule_id)
join current_periods p using (period_id)
cross join lateral (values (p.window_id, 1), (p.minus_window_id, -1)) leg (window_id, sign)
join windows w on w.window_id = leg.window_id
cross join lateral (select sum(each) as weight from unnest(w.weights) each) total
cross join lateral unnest(w.days, w.contracts, w.weights, w.agreed) d (day, contract, weight, agreed)
left join fixings f on (f.index_name, f.day, f.contract, f.field) = (w.index_name, d.day, d.contract, w.field)
where s.valid_to = '9999-12-31';

create or replace view report.settlements as select
    t.trade_id,
    case when slot > 0 then slot end as period,
    s.kind,
    s.payment_date,
    floating_price,
    s.amount,
    s.currency,
    p.entity,
    p.counterparty,
    payment_id,
    cause,
    e.business_date as run_date,
    sequence
from settlements s join trades t using (trade_key)
left join payments p using (payment_id) left join events e using (sequence);

create or replace view report.payments as select
    payment_id,
    entity,
    counterparty,
    p.currency,
    payment_date,
    amount,
    status,
    t.trade_id,
    released.actor as released_by,
    released.recorded_at as released_at,
    paid.actor as paid_by,
    paid.recorded_at as paid_at,
    bank_reference
from payments p left join trades t using (trade_key)
left join events released on released.sequence = p.released_by
left join events paid on paid.sequence = p.paid_by;
create or replace function report.figure(value float8) returns numeric
language sql immutable parallel safe return trim_scale(round(value::numeric, 6));

create or replace view dated_values as
select d.valuation_date, d.is_current, d.is_reported, t.trade_id, t.currency, v.book,
       v.counterparty, v.entity, x.*
from valuation_sets d join valuations x using (set_id) join trades t using (trade_key)
join trade_versions v on v.trade_key = x.trade_key
    and (v.version = 1 or (v.valid_from <= d.valuation_date and v.sequence <= d.sequence))
    and (v.valid_to > d.valuation_date or v.superseded_by > d.sequence);

create or replace view report.valuations as select
    trade_id,
    valuation_date,
    currency,
    report.figure(accrued + unaccrued + fixed + unpaid) as npv,
    report.figure(accrued) as accrued_pv,
    report.figure(unaccrued) as unaccrued_pv,
    report.figure(fixed) as fixed_pv,
    report.figure(unpaid) as unpaid_pv,
    case quality when 0 then 'firm' else 'estimated' end as quality,
    book,
    counterparty,
    entity
from dated_values where is_current and quality < 2;

create or replace view report.valuations_as_reported as select
    trade_id, valuation_date, currency,
    report.figure(accrued + unaccrued + fixed + unpaid) as npv,
    report.figure(accrued) as accrued_pv, report.figure(unaccrued) as unaccrued_pv,
    report.figure(fixed) as fixed_pv, report.figure(unpaid) as unpaid_pv,
    case quality when 0 then 'firm' else 'estimated' end as quality,
    book, counterparty, entity
from dated_values where is_reported and quality < 2;

create or replace view report.period_valuations as select
    trade_id,
    first_period + position as period,
    valuation_date,
    case when scale <> 0 then round((accrued + unaccrued + spread)::numeric, 10) end as expected_price,
    round(discount::numeric, 12) as discount_factor,
    report.figure(case when payoff = 0
        then scale * (quantity * (accrued + unaccrued + spread - fixed_price * fixed_rate))
            - sign(scale) * discount * notional * (growth + rate_spread_pct / 100 * year_fraction)
        else scale * quantity * unit_values[position + 1] end) as pv,
    false as settled
from valuation_sets d
join strips s on s.valid_from <= d.valuation_date and s.sequence <= d.sequence
    and (s.valid_to > d.valuation_date or s.superseded_by > d.sequence)
join trades using (trade_key) join schedule_periods using (schedule_id)
join period_marks using (set_id, period_id)
left join option_marks using (set_id, trade_key, first_period)
where is_current
union all
select trade_id, slot, valuation_date, (array_agg(floating_price order by number desc))[1],
       round(min(factor)::numeric, 12), report.figure(sum(amount * factor)), true
from (
    select set_id, trade_key, slot, number, payment_date, floating_price, amount
    from valuation_sets d
    join settlements s on s.counts_from <= d.valuation_date and s.sequence <= d.sequence
        and greatest(s.payment_date, s.counts_from) > d.valuation_date
    union all
    select set_id, trade_key, slot, number, payment_date, floating_price, amount from unrecorded) s
join valuation_sets d using (set_id) join trades t using (trade_key)
join discount_marks m on (m.set_id, m.currency, m.day) = (d.set_id, t.currency, s.payment_date)
where is_current and slot > 0
group by trade_id, slot, valuation_date;

create or replace view report.pnl as select
    trade_id,
    valuation_date,
    report.figure(total) as total,
    report.figure(new_trade) as new_trade,
    report.figure(amendment) as amendment,
    report.figure(correction) as correction,
    report.figure(price) as price,
    report.figure(fx) as fx,
    report.figure(vol) as vol,
    report.figure(rates) as rates,
    report.figure(carry) as carry,
    report.figure(total - new_trade - amendment - correction - price - fx - vol - rates - carry) as unexplained,
    currency, book, counterparty, entity
from dated_values where is_current;

create or replace view dated_totals as
select valuation_date, reporting_currency, m.rate, accrued + unaccrued + fixed + unpaid as npv,
       book, counterparty, currency, t.*
from valuation_sets join book_totals t using (set_id) join groupings using (grouping_id)
left join fx_marks m using (set_id, currency)
where is_current;

create or replace view report.book_values as select
    valuation_date, book, currency,
    sum(trades) as trades,
    sum(estimated) as estimated,
    report.figure(sum(npv)) as npv,
    report.figure(sum(accrued)) as accrued_pv, report.figure(sum(unaccrued)) as unaccrued_pv,
    report.figure(sum(fixed)) as fixed_pv, report.figure(sum(unpaid)) as unpaid_pv,
    report.figure(sum(total)) as total, report.figure(sum(new_trade)) as new_trade,
    report.figure(sum(amendment)) as amendment, report.figure(sum(correction)) as correction,
    report.figure(sum(price)) as price,
    report.figure(sum(fx)) as fx, report.figure(sum(vol)) as vol,
    report.figure(sum(rates)) as rates, report.figure(sum(carry)) as carry
from dated_totals group by valuation_date, book, currency;

create or replace view report.totals as select
    valuation_date,
    book,
    reporting_currency,
    case when every(rate is not null) then report.figure(sum(npv * rate)) end as npv,
    case when every(rate is not null) then report.figure(sum(total * rate)) end as total
from dated_totals group by valuation_date, book, reporting_currency;

create or replace view report.pnl_to_date as select
    d.valuation_date, book, counterparty, currency,
    report.figure(coalesce(sum(total) filter (where t.valuation_date = d.valuation_date), 0)) as day,
    report.figure(coalesce(sum(total) filter (where t.valuation_date >= date_trunc('month', d.valuation_date::timestamp)), 0)) as month_to_date,
    report.figure(sum(total)) as year_to_date
from valuation_sets d
join dated_totals t on t.valuation_date between date_trunc('year', d.valuation_date::timestamp) and d.valuation_date
where d.is_current group by d.valuation_date, book, counterparty, currency;

create or replace view report.exposures as select
    valuation_date, counterparty, currency, sum(trades) as trades,
    report.figure(sum(npv)) as npv,
    report.figure(sum(unpaid)) as unpaid_pv,
    report.figure(greatest(sum(npv), 0)) as exposure,
    reporting_currency,
    report.figure(sum(npv * rate)) as reporting_npv
from dated_totals group by valuation_date, counterparty, currency, reporting_currency
having sum(trades) > 0;

create or replace view report.positions as select
    valuation_date,
    b.name as book,
    symbol,
    nullif(contract, '') as contract,
    report.figure(quantity) as quantity,
    report.figure(delta) as delta,
    report.figure(quantity / lot) as lots,
    report.figure(delta / lot) as delta_lots,
    report.figure(vega) as vega,
    currency
from valuation_sets join positions using (set_id) join books b using (book_id)
left join contracts using (symbol, contract)
where is_current;

create or replace view latest_set as
select * from valuation_sets where is_current order by valuation_date desc limit 1;

create or replace view open_marks as
select m.*, v.payment_date, v.first_day, v.window_id, v.multiplier, d.valuation_date
from valuation_sets d join period_marks m using (set_id)
join period_versions v on v.period_id = m.period_id
    and v.valid_from <= d.valuation_date and v.sequence <= d.sequence
    and (v.valid_to > d.valuation_date or v.superseded_by > d.sequence)
where d.is_current;

create or replace view latest_strips as
select s.*, d.set_id from latest_set d
join strips s on s.valid_from <= d.valuation_date and s.sequence <= d.sequence
    and (s.valid_to > d.valuation_date or s.superseded_by > d.sequence);

create or replace view report.cash_forecast as select
    payment_date,
    currency,
    sum(settled) as settled,
    report.figure(sum(projected)) as projected,
    sum(settled) + report.figure(sum(projected)) as amount
from (
    select payment_date, currency, amount as settled, 0::float8 as projected
    from payments where status <> 'paid' and amount <> 0
    union all
    select payment_date, w.currency, 0, sign(scale) * (
        multiplier * (quantity * (accrued + unaccrued) + spreads - strikes * fixed_rate)
        - notional * growth - margins / 100 * year_fraction)
    from (
        select schedule_id, sum(quantity)::float8 as quantity,
               sum(quantity * spread)::float8 as spreads,
               sum(quantity * fixed_price)::float8 as strikes, sum(notional)::float8 as notional,
               sum(notional * rate_spread_pct)::float8 as margins
        from latest_strips where payoff = 0 group by schedule_id) swaps
    join schedule_periods using (schedule_id) join open_marks m using (period_id)
    join windows w using (window_id) where m.set_id = (select set_id from latest_set)
    union all
    select payment_date, w.currency, 0, sign(scale) * multiplier * quantity * unit_values[position + 1]
    from latest_strips join option_marks using (set_id, trade_key, first_period)
    join schedule_periods using (schedule_id) join open_marks using (set_id, period_id)
    join windows w using (window_id)
) cash group by payment_date, currency;

create or replace view report.accruals as select distinct
    valuation_date, w.index_name, start_date, end_date,
    cardinality(w.days) as pricing_days,
    so_far.days as days_passed,
    report.figure(so_far.average) as average_so_far
from open_marks m join periods using (period_id) join windows w using (window_id)
cross join lateral (
    select count(*) as days, avg(f.price) as average from unnest(w.days) d (day)
    left join fixings f on (f.index_name, f.day) = (w.index_name, d.day)
    where d.day <= m.valuation_date) so_far
where m.first_day <= m.valuation_date;

create or replace view report.upcoming as select
    last_trade_date as date,
    'expiry' as kind,
    symbol || ' ' || contract as subject,
    report.figure(sum(quantity)) as quantity,
    null::numeric as amount,
    null::text collate "C" as currency
from latest_set d join positions using (set_id) join contracts using (symbol, contract)
where last_trade_date between d.valuation_date and d.valuation_date + 45
group by last_trade_date, symbol, contract
union all
select payment_date, 'payment', counterparty, null, amount, currency
from latest_set d join payments on payment_date between d.valuation_date and d.valuation_date + 45
where status <> 'paid' and amount <> 0;
create or replace view report.events as select
    sequence,
    kind,
    trade_id,
    business_date,
    recorded_at,
    actor,
    reason,
    database_user,
    payload
from events;

create or replace view report.breaks as select
    kind,
    business_date,
    subject,
    message,
    case when closed_at is null then 'open' else 'closed' end as status,
    break_id,
    opened_at,
    closed_at,
    resolution
from breaks;

create or replace view report.job_runs as select
    job,
    business_date,
    case when status = 'running' and not exists (
            select from pg_locks
            where locktype = 'advisory' and objid = 7461002 and granted and pid = backend)
        then 'died' else status end as status,
    started_at,
    finished_at,
    summary,
    actor,
    host,
    sequence,
    run_id
from job_runs;

create or replace view report.alerts as select
    raised_at,
    kind,
    message
from alerts;

create or replace view report.valuation_dates as select
    c.valuation_date,
    c.sequence,
    r.closed_by is not null as closed,
    e.actor as closed_by,
    e.recorded_at as closed_at,
    r.sequence <> c.sequence as restated
from valuation_sets c
join valuation_sets r on r.valuation_date = c.valuation_date and r.is_reported
left join events e on e.sequence = r.closed_by
where c.is_current;

create or replace view input_events as
select sequence, kind, business_date from events where kind not in ('settle', 'close', 'release', 'pay');

create or replace view report.stale_dates as select
    d.valuation_date,
    string_agg(distinct e.kind, ', ') as kinds,
    max(e.sequence) as sequence
from valuation_sets d
join (select kind, business_date, max(sequence) as sequence from input_events
      where sequence > (select min(checked_sequence) from valuation_sets where is_current)
      group by kind, business_date) e
    on e.sequence > d.checked_sequence and e.business_date <= d.valuation_date
where d.is_current
group by d.valuation_date;
