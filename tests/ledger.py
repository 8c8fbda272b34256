"""The balances that a sign-off must leave, worked out from the other views."""

ONE_SIDED = "select from ledger group by entry_id, currency having sum(amount) <> 0"
EXPECTED = """
with value as (select currency, npv from valuations_as_reported where valuation_date = %s),
cash as (select currency, payment_id, amount from movements where value_date <= %s),
due as (
    select currency, amount,
           amount - coalesce((select sum(amount) from cash c where c.payment_id = p.payment_id), 0)
               as unpaid
    from payments p where payment_date <= %s)
select currency, account, sum(amount) as amount from (
    select currency, case when npv > 0 then 'derivative_assets' else 'derivative_liabilities' end,
           npv from value
    union all select currency, 'cash', amount from cash
    union all select currency, case when unpaid > 0 then 'receivables' else 'payables' end, unpaid
        from due
    union all select currency, 'realised_pnl', -amount from due
    union all select currency, 'opening_equity', -opening from pnl where valuation_date <= %s
) each (currency, account, amount) group by 1, 2"""
# Payments show the book of today, which is that of the values only if both jobs have just run.
IS_UP_TO_DATE = """
select not exists (select from stale_dates where valuation_date = %s)
    and not exists (select from events where kind = 'settle' and sequence > d.sequence)
    and not exists (select from settlements where run_date > %s)
    and exists (select from job_runs where job = 'settle' and status = 'succeeded'
                and business_date = %s and sequence >= d.sequence) as answer
from valuation_dates d where valuation_date = %s"""


def posted(desk, when):
    """By currency and account."""
    rows = desk.rows(
        "select currency, account, sum(amount) from ledger where entry_date <= %s group by 1, 2",
        when,
    )
    return {(currency, account): amount for currency, account, amount in rows if amount}


def check_balances(desk, when):
    """Call it straight after closing the date."""
    assert not desk.rows(ONE_SIDED)
    rows = desk.book.sql(EXPECTED, [when] * EXPECTED.count("%s"))
    expected = {(row["currency"], row["account"]): row["amount"] for row in rows if row["amount"]}
    (up_to_date,) = desk.book.sql(IS_UP_TO_DATE, [when] * IS_UP_TO_DATE.count("%s"))
    # Since every entry balances, unrealised_pnl is the rest.
    skipped = {"unrealised_pnl"}
    if not up_to_date["answer"]:
        skipped |= {"receivables", "payables", "realised_pnl"}

    def checked(balances):
        return {
            (currency, name): x for (currency, name), x in balances.items() if name not in skipped
        }

    assert checked(posted(desk, when)) == checked(expected)
