-- A tie lapses when a person recalls the payment. When the bank does, the money has still moved.
create or replace view bank_ties as
select m.*, m.effect in ('paid', 'confirmed') and coalesce((
    select e.payload ->> 'hold' is null from recalls r join events e using (sequence)
    where r.payment_id = m.payment_id and r.sequence > m.sequence order by r.sequence limit 1
), false) as lapsed
from bank_matches m;

-- Each entry that a bank has booked, once, however many files showed it.
create or replace view report.bank_entries as select distinct on (e.entry_id)
    e.entry_id,  -- The entry's number
    e.account,  -- As the bank writes it
    e.currency,  -- Currency of the amount
    e.value_date,  -- The day that the money moved
    e.amount,  -- Money in is positive
    e.reference,  -- The bank's own, which may be repeated or absent
    m.payment_id,  -- The payment that it is tied to; of a batch, the first
    e.booking_date,  -- The day that the bank booked it
    (select string_agg(nullif(t ->> 'text', ''), '; ') from json_array_elements(e.transfers) t)
        as narrative  -- What the payer or the bank wrote
from bank_entries e
left join (select entry_id, min(payment_id) as payment_id from bank_ties where not lapsed
           group by entry_id) m using (entry_id)
order by e.entry_id, e.sequence desc;

-- Each tie between a bank entry and a payment.
create or replace view report.bank_matches as select
    entry_id,  -- The entry's number
    payment_id,  -- The payment that the entry was matched to
    amount,  -- The part of the entry that is this payment's; money in is positive
    effect,  -- paid; confirmed, if marked by hand before; returned; bounced, if the return was known first
    sequence  -- The event that tied them
from bank_ties where not lapsed;
