-- The period that a slot is, or is the premium of, as in domain/entries.py.
create or replace function report.period_of(slot integer) returns integer
language sql immutable parallel safe
return case when slot > 0 then slot when slot < -1000000 then -1000000 - slot end;

create or replace view latest_run as
select coalesce(max(business_date), '0001-01-01') as day from job_runs
where job = 'settle' and status = 'succeeded';

create or replace view standing_settlements as
select * from settlements where sequence not in (select voided from voids);

create or replace view standing_prices as
select * from period_prices where sequence not in (select voided from voids);

create or replace view current_periods as
select v.*, p.start_date, p.end_date, p.terms,
    exists (
        select from standing_prices pp
        where (pp.period_id, pp.resolved_by) = (v.period_id, v.sequence)) as priced,
    case when unit_denominator = 1 and unit_numerator = 1 then multiplier
        when unit_denominator = 1 then multiplier * unit_numerator
        else multiplier * unit_numerator / unit_denominator::numeric(80, 30) end as units
from period_versions v left join periods p using (period_id)
where v.valid_to = '9999-12-31';

-- Each trade in its latest version.
create or replace view report.trades as select
    trade_id,  -- The trade's identifier
    v.version,
    case when v.status = 'live' and v.exercise_date is null
        and not exists (
            select from strips s
            where (s.trade_key, s.version) = (v.trade_key, v.version) and s.schedule_id in (
                select schedule_id from schedule_periods join current_periods using (period_id)
                where payment_date > (select day from latest_run) or not priced))
        and not exists (
            select from standing_settlements s
            where s.trade_key = v.trade_key and payment_date > (select day from latest_run))
        and greatest(v.trade_date, v.settled_to) <= (select day from latest_run)
        then 'matured' else v.status end as status,  -- live, matured, terminated, novated, cancelled or expired
    trade_date,  -- The day that it was agreed
    entity,  -- Our legal entity
    book,  -- Our portfolio
    counterparty,  -- The other side
    type,  -- swap, future, cap, floor, collar, call_spread, put_spread, three_way, call_swaption or put_swaption
    direction,  -- buy or sell
    currency,  -- Currency of its cash and value; its prices may be in cents, pence or another currency
    parts -> 0 ->> 'index' as index_name,  -- The index of its first row; of a future, the symbol
    (parts -> 0 ->> 'start')::date as start_date,  -- First day of its first period
    (parts -> -1 ->> 'end')::date as end_date,  -- Last day of its last period
    (parts -> 0 ->> 'quantity')::numeric as quantity,  -- As booked, in its first row
    (parts -> 0 ->> 'fixed_price')::numeric as fixed_price,  -- Fixed price or strike of its first row
    settled_to,  -- Every amount due by then was paid elsewhere
    exercise_date  -- Of a swaption; exercising it makes it a swap, which has none
from trades join trade_versions v using (trade_key)
left join (select sequence, payload -> 'trade' -> 'parts' as parts from events) e using (sequence)
where v.valid_to = '9999-12-31';

-- The columns of trades files that are no terms, as last imported.
create or replace view report.trade_tags as select
    trade_id,
    tag.key as name,  -- The column's header
    tag.value  -- Its cell, as text
from trades join tag_versions v using (trade_key), jsonb_each_text(v.tags) tag
where not exists (
    select from tag_versions later where later.trade_key = v.trade_key and later.sequence > v.sequence);

-- Every version of every trade.
create or replace view report.trade_history as select
    t.trade_id,
    version,
    v.kind,  -- book, amend, correct, terminate, novate, novate_in, roll, roll_in, cancel, restrike, exercise, expire, undo or agreed_price
    valid_from as business_date,  -- The date from which it counts
    recorded_at,
    actor,
    reason,
    coalesce(payload ->> 'summary', 'from ' || (payload ->> 'file')) as summary,  -- What changed
    case when payload -> 'trade' ->> 'counterparty' = v.counterparty then payload -> 'trade'
        else ((payload -> 'trade')::jsonb || jsonb_build_object('counterparty', v.counterparty))::json
        end as terms,  -- The whole trade after it, as JSON
    sequence
from trades t join trade_versions v using (trade_key) join events using (sequence);

-- The periods of each trade in its latest version. Those that an event ended are gone.
create or replace view report.periods as select
    trade_id,
    first_period + position as period,  -- The period's number in the trade, from 1
    start_date,  -- First day of the period
    end_date,  -- Last day of the period
    payment_date,  -- The day that the cash is due
    trim_scale(round(abs(quantity) * units, 20)) as quantity,  -- The whole period's quantity, in the prices' unit
    case when notional = 0 then fixed_price end as fixed_price,  -- Fixed price or strike; NULL where interest takes its place
    leg_indices[1] collate "C" as index_name,
    terms ->> 'minus_index' as minus_index,  -- The index taken off, in a basis swap
    spread,  -- Added to the floating price
    floor_price,  -- A collar's floor
    trim_scale(nullif(abs(notional), 0)) as notional,  -- What interest is paid on
    last_day as last_fixing_date,  -- The day that the amount becomes known
    priced,  -- Whether every fixing is in and a run has priced it
    wing_price,  -- The second strike of a spread, or the lowest of a three-way collar
    nullif(unit_premium, 0) as unit_premium  -- What the buyer pays with the period, for each unit
-- Every strip has its trade. An outer join is one that a query with no trade_id can leave out.
from strips s left join trades using (trade_key) join schedule_periods using (schedule_id)
join current_periods using (period_id)
where s.valid_to = '9999-12-31';

-- An index that is held to one contract, like `WTI 2026-12`, has no stored fixings.
create or replace function held_fixing(held text, future text, month text, field text, fixes date)
returns numeric language sql stable security definer set search_path = book, pg_temp as $$
select coalesce(
    (select price from substitutes where (index_name, day, scope) = (held, fixes, 'all')
     order by sequence desc limit 1),
    (select case field when 'settle' then price when 'high' then high when 'low' then low
         else trim_scale((high + low) / 2) end
     from prices where (symbol, contract, day) = (future, month, fixes)
     order by version desc limit 1))
where fixes <= (select max(business_date) from job_runs where status = 'succeeded') $$;

-- Each pricing day of each period. A settled period shows the prices that it was settled on.
create or replace view report.observations as select
    trade_id,
    first_period + position as period,
    case when held.is_held then left(w.index_name, -8) else w.index_name end as index_name,  -- The index that fixes; in a formula, the leg
    d.day as pricing_date,  -- The pricing day
    nullif(d.contract, '') as contract,  -- The delivery month that the day refers to; NULL where there is none
    trim_scale(coalesce(d.weight / total.weight, 1.0 / cardinality(w.days))) as weight,  -- Its share of the index's average
    coalesce(
        case when d.day <= (select max(business_date) from job_runs where status = 'succeeded')
            then d.agreed end,
        nullif((inputs ->> rtrim(w.index_name || to_char(d.day, ' YYYY-MM-DD ') || d.contract))::numeric, f.price),
        f.price,
        case when held.is_held then held_fixing(w.index_name, w.symbol, d.contract, w.field, d.day) end) as price,  -- The fixing, in the index's own unit and currency; NULL until fixed
    case when leg.weight like '-%' then -1 else 1 end as sign,  -- 1, or -1 for what is taken off: the minus_index, or a formula's negative leg
    trim_scale(abs(split_part(leg.weight, '/', 1)::numeric)
        / coalesce(nullif(split_part(leg.weight, '/', 2), '')::numeric, 1)) as leg_weight,  -- The size of its index's weight in a formula; otherwise 1
    leg.index_name collate "C" as part_of  -- The trade's index or minus_index that the day belongs to
from trades join strips s using (trade_key) join schedule_periods using (schedule_id)
join current_periods p using (period_id)
left join lateral (
    select inputs from standing_prices pp
    where (pp.period_id, pp.resolved_by) = (p.period_id, p.sequence)
    order by pp.sequence desc limit 1) settled on true
cross join lateral unnest(p.window_ids, p.leg_indices, p.leg_weights) leg (window_id, index_name, weight)
join windows w on w.window_id = leg.window_id
cross join lateral (select right(w.index_name, 8) = ' ' || (terms ->> 'contract_month') as is_held) held
cross join lateral (select sum(each) as weight from unnest(w.weights) each) total
cross join lateral unnest(w.days, w.contracts, w.weights, w.agreed) d (day, contract, weight, agreed)
left join fixings f on (f.index_name, f.day, f.contract, f.field) = (w.index_name, d.day, d.contract, w.field)
where s.valid_to = '9999-12-31';

-- Every amount that was charged, unless a rewind took it back. An amount never changes; an adjustment is added beside it.
create or replace view report.settlements as select
    t.trade_id,
    report.period_of(slot) as period,  -- The period's number in the trade; NULL for a fee, or a premium given as a total
    s.kind,  -- period, margin, adjustment, fee or premium
    s.payment_date,
    floating_price,  -- The rounded average with the spread; for an adjustment, the new one
    s.amount,  -- Positive is owed to us
    s.currency,  -- Currency of the amount
    p.entity,
    p.counterparty,
    payment_id,  -- The payment that it is netted into
    cause,  -- Of an adjustment: amendment or correction
    e.business_date as run_date,  -- The end of day that added it
    sequence
from standing_settlements s join trades t using (trade_key)
left join payments p using (payment_id) left join events e using (sequence);

create or replace view standing_movements as
select * from movements m
where not exists (select from recalls r where r.payment_id = m.payment_id and r.sequence > m.sequence);

create or replace view paid_so_far as
select payment_id, sum(amount) as paid_amount, max(value_date) as value_date, max(sequence) as last_paid_by
from standing_movements group by payment_id;

create or replace view unpaid as
select payment_date, counterparty, currency, amount - coalesce(paid_amount, 0) as amount
from payments left join paid_so_far using (payment_id) where status <> 'paid' and amount <> 0;

-- Settlements netted by entity, counterparty, currency and date, or by trade where so agreed.
create or replace view report.payments as select
    p.payment_id,  -- The payment's number
    entity,
    counterparty,
    p.currency,  -- Currency of the amounts
    payment_date,
    amount,  -- The sum of its settlements; positive is owed to us
    status,  -- due, released, part_paid or paid
    t.trade_id,  -- The trade, where the counterparty nets by trade
    released.actor as released_by,  -- Who released it
    released.recorded_at as released_at,  -- When it was released
    paid.actor as paid_by,  -- Who marked it paid
    paid.recorded_at as paid_at,  -- When it was marked paid
    bank_reference,  -- The bank's reference
    coalesce(paid_amount, 0) as paid_amount,  -- What has been paid of it, signed like the amount
    value_date,  -- The latest day on which any of it moved
    end_to_end_id  -- What the bank knows its release by
from payments p left join trades t using (trade_key) left join paid_so_far using (payment_id)
left join releases on releases.sequence = p.released_by
left join events released on released.sequence = p.released_by
left join events paid on paid.sequence = last_paid_by
where status <> 'void';

-- Each amount that was paid, in whole or in part. Those of a recalled payment are gone.
create or replace view report.movements as select
    payment_id,  -- The payment that the money moved for
    entity,
    counterparty,
    currency,  -- Currency of the amount
    payment_date,
    value_date,  -- The day that the money moved
    m.amount,  -- Money in is positive
    entry_id,  -- The bank's entry; NULL where it was marked by hand
    sequence
from standing_movements m join payments using (payment_id);
