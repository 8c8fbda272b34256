-- Each view follows its description, and each column is followed by its own. They become the
-- SQL comments. A column with none takes the first that was given under its name, in any view of
-- these files, so read what it gets in docs/views.md.
-- A released view may gain columns at its end, and never loses one.

-- The schema of this database.
create or replace view report.about as select
    version_num::text as schema_revision  -- The last migration applied
from alembic_version;

-- The weekdays on which each calendar is closed.
create or replace view report.holidays as select
    calendar,  -- Name of the calendar
    holiday_date  -- The closed day
from holidays;

-- Every futures contract, with its last trading day.
create or replace view report.contracts as select
    symbol,  -- The future
    contract,  -- Delivery month, as 2020-05
    last_trade_date,  -- Last trading day
    lot  -- Units in one contract; NULL if the future has no fixed lot
from contracts;

-- The floating prices that a trade can name.
create or replace view report.indices as select
    index_name,  -- Name of the index
    symbol,  -- Its future or spot series; of a formula, the legs with their weights
    calendar,  -- The calendar of its pricing days
    currency,  -- Currency of its prices; USX and GBX are cents and pence
    unit,  -- The unit that its prices are for
    price as price_field,  -- settle, high, low or mean_high_low
    pricing,  -- The days that count, unless a trade says otherwise
    nearby,  -- Which live contract it refers to; NULL for a spot index or a formula
    roll_days,  -- Business days before expiry on which it leaves a contract
    decimals,  -- Rounding of its averages
    curve  -- What projects it
from indices;

-- Every version of every price, with where it came from.
create or replace view report.price_versions as select
    symbol,  -- The future, spot series or overnight rate
    nullif(contract, '') as contract,  -- Delivery month, as 2020-05; NULL for a spot price or a rate
    day as price_date,  -- The day that the price is for
    price,  -- Settlement or close; an overnight rate is in percent
    high,  -- The day's high
    low,  -- The day's low
    version,  -- 1, then up with each change
    e.payload ->> 'file' as file,  -- The file that it was loaded from
    line,  -- Its line in that file
    e.actor,  -- Who did it
    e.recorded_at,  -- When it was stored
    sequence,  -- Its event in the journal
    coalesce(price, high, low) is null as withdrawn  -- Whether this version takes the price out
from prices left join events e using (sequence);

-- Prices, in their current versions.
create or replace view report.prices as select
    symbol,  -- The future, spot series or overnight rate
    nullif(contract, '') as contract,  -- Delivery month, as 2020-05; NULL for a spot price or a rate
    day as price_date, price, high, low, version
from prices p
where coalesce(price, high, low) is not null and not exists (
    select from prices n
    where (n.symbol, n.contract, n.day) = (p.symbol, p.contract, p.day) and n.version > p.version);

-- Exchange rates as loaded, in their current versions.
create or replace view report.fx_rates as select
    pair,  -- Base and quote currency: EURUSD is dollars per euro
    day as rate_date,  -- The day that the rate is for
    rate,  -- Units of the quote currency for one of the base
    version
from fx p
where rate is not null and not exists (
    select from fx n where (n.pair, n.day) = (p.pair, p.day) and n.version > p.version);

-- Points of the discount curves, in their current versions.
create or replace view report.rates as select
    currency,  -- The currency that the curve discounts
    day as rate_date,  -- The date of the curve
    point,  -- A tenor or a maturity date
    rate_pct,  -- Zero rate in percent, continuous, ACT/365
    discount_factor,  -- What one unit due then is worth
    version
from rates p
where coalesce(rate_pct, discount_factor) is not null and not exists (
    select from rates n
    where (n.currency, n.point, n.day) = (p.currency, p.point, p.day) and n.version > p.version);

-- Volatilities, in their current versions.
create or replace view report.vols as select
    symbol,  -- The future or spot series
    nullif(contract, '') as contract,  -- Delivery month, as 2020-05; NULL covers every month
    day as vol_date,  -- The day from which it counts
    vol_pct,  -- Lognormal volatility in percent
    normal_vol,  -- Normal volatility in price units; it wins where both are given
    version,
    nullif(strike, '')::numeric as strike  -- The strike that it is for; NULL covers every strike
from vols p
where coalesce(vol_pct, normal_vol) is not null and not exists (
    select from vols n
    where (n.symbol, n.contract, n.strike, n.day) = (p.symbol, p.contract, p.strike, p.day)
        and n.version > p.version);

-- What each index fixed at, up to the latest run.
create or replace view report.fixings as select
    index_name,
    day as fixing_date,  -- The day that it fixed
    nullif(contract, '') as contract,  -- The delivery month that it referred to; NULL for a spot index
    price,  -- The index's price
    settlement,  -- The day's settlement or close
    high,
    low,
    substitute  -- Whether the price was agreed in place of a published one
from fixings;

create or replace function name_now(name text, since bigint) returns text
language plpgsql stable security definer set search_path = book, pg_temp as $$
declare later record;
begin
    for later in select * from renames where sequence > since order by sequence loop
        name := case when name = later.old_name then later.new_name else name end;
    end loop;
    return name;
end $$;

-- Each price that was agreed in place of a published one, and each withdrawal.
create or replace view report.substitutes as select
    index_name,
    day as fixing_date,  -- The day that the price is agreed for
    scope,  -- all, counterparty or trade
    case scope when 'counterparty' then name_now(party, sequence) else nullif(party, '') end as party,  -- That counterparty or trade
    price,  -- The agreed price; NULL withdraws it
    actor,
    reason,  -- Why
    sequence
from substitutes join events using (sequence);

-- Each futures index's moves to the next contract, from its first price to the latest run.
create or replace view report.rolls as select
    index_name,
    roll_date,  -- The last day on the old contract
    from_contract,  -- The old contract
    to_contract  -- The new contract
from rolls;
