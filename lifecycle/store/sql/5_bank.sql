-- Each entry that a bank has booked, once, however many files showed it.
create or replace view report.bank_entries as select distinct on (e.entry_id)
    e.entry_id,  -- The entry's number
    e.account,  -- As the bank writes it
    e.currency,
    e.value_date,  -- The day that the money moved
    e.amount,  -- Money in is positive
    e.reference,  -- The bank's own, which may be repeated or absent
    m.payment_ids[1] as payment_id,  -- The payment that it is tied to; of a batch, the first
    m.payment_ids,  -- All that it is tied to
    e.booking_date,  -- The day that the bank booked it
    (select string_agg(nullif(t ->> 'text', ''), '; ') from json_array_elements(e.transfers) t)
        as narrative  -- What the payer or the bank wrote
from bank_entries e
left join (select entry_id, array_agg(distinct payment_id) as payment_ids from bank_matches
           group by entry_id) m using (entry_id)
order by e.entry_id, e.sequence desc;

-- Each tie between a bank entry and a payment.
create or replace view report.bank_matches as select
    entry_id,
    payment_id,
    amount,  -- The part of the entry that is this payment's; money in is positive
    effect,  -- paid; confirmed, if it was marked by hand; returned; or bounced, if it came back before its statement did
    sequence  -- The event that tied them
from bank_matches;
