-- The double-entry ledger, a row for each line. Sign-offs add entries, and each sums to zero.
create or replace view report.ledger as select
    entry_id,  -- The ledger entry's number
    entry_date,  -- The signed-off date that it is posted on
    entity,
    book,
    case when counterparty in (select old_name from renames)
        then name_now(counterparty, sequence) else counterparty end as counterparty,  -- The other side, under its present name
    currency,  -- Currency of the amount
    account,  -- derivative_assets, derivative_liabilities, receivables, payables, cash, opening_equity, realised_pnl or unrealised_pnl
    (select (document -> 'accounts')::jsonb from reference_versions order by sequence desc limit 1)
        ->> account as code,  -- The account's present code in reference data; NULL if it has none
    amount,  -- A debit is positive
    kind,  -- opening, revaluation, due or cash
    sequence  -- The sign-off that posted it
from ledger_lines;

-- What is hedged: the periods that no run has priced yet, of each trade in its latest version. Futures are left out.
create or replace view report.hedge_summary as select
    quarter,  -- Of the periods' last day, as 2022-Q3
    entity,
    index_name,
    type,  -- As in trades; listed futures are left out
    direction,
    unit,  -- Unit of the quantity and the prices
    trim_scale(round(sum(quantity * units), 20)) as quantity,  -- Of the whole periods, unsigned
    trim_scale(round(sum(at_fixed * units) / nullif(sum(with_fixed * units), 0), 6)) as fixed_price,  -- Fixed price or strike, weighted by quantity
    trim_scale(round(sum(at_floor * units) / nullif(sum(quantity * units), 0), 6)) as floor_price,  -- A collar's floor, weighted by quantity
    currency,  -- Currency of the prices
    minus_index,
    trim_scale(round(sum(at_wing * units) / nullif(sum(quantity * units), 0), 6)) as wing_price,  -- The wing of a spread or a three-way collar, weighted by quantity
    trim_scale(round(nullif(sum(premiums * units), 0) / nullif(sum(quantity * units), 0), 6)) as unit_premium  -- The premium paid with each period, weighted by quantity
from (
    select schedule_id, entity, type, direction, sum(abs(quantity)) as quantity,
           sum(abs(quantity)) filter (where notional = 0) as with_fixed,
           sum(abs(quantity) * fixed_price) filter (where notional = 0) as at_fixed,
           sum(abs(quantity) * floor_price) as at_floor,
           sum(abs(quantity) * wing_price) as at_wing, sum(abs(quantity) * unit_premium) as premiums
    from strips s join trade_versions using (trade_key, version)
    where s.valid_to = '9999-12-31' and type <> 'future' group by schedule_id, entity, type, direction) alike
join schedule_periods using (schedule_id)
join (
    select period_id, units, to_char(end_date, 'YYYY-"Q"Q') as quarter, leg_indices[1] collate "C" as index_name,
           coalesce(terms ->> 'unit', i.unit) as unit, terms ->> 'minus_index' as minus_index,
           coalesce(terms ->> 'fixed_currency', terms ->> 'currency', i.currency) as currency
    from current_periods left join indices i on i.index_name = leg_indices[1]
    -- The offset has each period's terms read once, not once for each schedule.
    where not priced offset 0) open_periods using (period_id)
group by quarter, entity, index_name, type, direction, unit, currency, minus_index;
