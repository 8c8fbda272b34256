-- The journal: every business fact, in the order of commit and without a gap.
create or replace view report.events as select
    sequence,  -- Its place in the journal
    kind,  -- What happened
    trade_id,  -- The trade, if it is about one
    business_date,  -- The date from which it counts, if it has one
    recorded_at,
    actor,
    reason,
    database_user,  -- The login that it came through
    payload,  -- The details, as JSON
    payload_version  -- Goes up when a release changes what a kind's payload holds
from events;

-- What a person must look at, or had to.
create or replace view report.breaks as select
    kind,  -- What is wrong
    business_date,  -- The date of the run that raised it
    subject,  -- What it is about, such as an index and a day, a trade or a payment
    message,  -- The cause and the cure
    case when closed_at is null then 'open' else 'closed' end as status,  -- open or closed
    break_id,  -- The break's number
    opened_at,  -- When it was raised
    closed_at,  -- When it was closed
    resolution  -- How it was closed
from breaks;

-- What approving each open break would change, by counterparty.
create or replace view report.stakes as select
    break_id,
    counterparty,
    currency,  -- Currency of the amount
    amount  -- Positive would be owed to us; an estimate where a period is still pricing
from breaks, json_to_recordset(detail -> 'at_stake') stake (counterparty text, currency text, amount numeric)
where closed_at is null;

-- Every run of every job.
create or replace view report.job_runs as select
    job,  -- fixings, roll, settle or value
    business_date,  -- The date that it ran for
    case when status = 'running' and not exists (
            select from pg_locks
            where locktype = 'advisory' and objid = 7461002 and granted and pid = backend)
        then 'died' else status end as status,  -- running, succeeded, skipped, failed, died or rewound
    started_at,  -- When it began
    finished_at,  -- When it ended
    summary,  -- What it did, or why it failed
    actor,
    host,  -- The machine and the process
    sequence,  -- The last event in the journal when it ended
    run_id  -- The run's number
from job_runs;

-- What the scheduler has had to tell, besides breaks, failed runs, deliveries and exercise dates.
create or replace view report.alerts as select
    raised_at,  -- When it was first raised
    kind,  -- What it is about
    message  -- What happened
from alerts;

-- Each date that has values.
create or replace view report.valuation_dates as select
    c.valuation_date,
    c.sequence,  -- The last event that its values saw
    r.closed_by is not null as closed,  -- Whether it is signed off
    e.actor as closed_by,  -- Who signed it off
    e.recorded_at as closed_at,  -- When it was signed off
    r.sequence <> c.sequence as restated,  -- Whether it was run again, on other inputs, since it was reported
    c.is_pruned as pruned  -- Whether it has only its totals and positions, until it is run again
from valuation_sets c
join valuation_sets r on r.valuation_date = c.valuation_date and r.is_reported
left join events e on e.sequence = r.closed_by
where c.is_current;

create or replace view input_events as
select sequence, kind, business_date from events
where kind not in ('settle', 'close', 'release', 'pay', 'recall', 'prune')
union all  -- a recall changes values only through the adjustments that join it, in the next event
select joined.sequence, recall.kind, (select min(counts_from) from settlements s where s.sequence = joined.sequence)
from recalls join events recall using (sequence)
join events joined on joined.sequence = recall.sequence + 1 and joined.kind = 'settle'
    and joined.recorded_at = recall.recorded_at;

-- The dates whose inputs have changed since they were run. Running one again restates it.
create or replace view report.stale_dates as select
    d.valuation_date,
    string_agg(distinct e.kind, ', ') as kinds,  -- The kinds of the later events dated on or before it
    max(e.sequence) as sequence  -- The last of them
from valuation_sets d
join (select kind, business_date, max(sequence) as sequence from input_events
      where sequence > (select min(checked_sequence) from valuation_sets where is_current)
      group by kind, business_date) e
    on e.sequence > d.checked_sequence and e.business_date <= d.valuation_date
where d.is_current
group by d.valuation_date;
