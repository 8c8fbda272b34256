"""Settlements, and the payments into which they are netted."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

from lifecycle.domain.dates import Clock
from lifecycle.domain.ledger import Account, Entry
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT
from lifecycle.store.database import Database, integers

Held = dict[int, dict[int, list[Entry]]]  # by trade, then by slot


def counted(alias: str, clock: Clock) -> str:
    """SQL: whether a settlement is part of the book at a clock."""
    return f"({alias}.counts_from <= '{clock.day}' and {alias}.sequence <= {clock.sequence})"


def held(db: Database, clock: Clock, keys: Sequence[int], slots: Sequence[int] = ()) -> Held:
    """All entries of these trades or, with `slots`, of these pairs of trade and slot."""
    wanted = f"unnest({integers(keys)}) w (trade_key) using (trade_key)"
    if slots:
        wanted = f"""unnest({integers(keys)}, {integers(slots)}) w (trade_key, slot)
                     using (trade_key, slot)"""
    found: Held = defaultdict(lambda: defaultdict(list))
    for key, slot, number, kind, entity, counterparty, currency, *rest in db.rows(
        f"""select s.trade_key, s.slot, number, kind, entity, counterparty, s.currency,
                   s.payment_date, s.amount, counts_from, floating_price, period_id, cause,
                   coalesce(released_by <= {clock.sequence}, false)
            from settlements s join {wanted} join payments p using (payment_id)
            where {counted("s", clock)} order by number"""
    ):
        account = Account(entity, counterparty, currency)
        found[key][slot].append(Entry(key, slot, number, kind, account, *rest))
    return found


def record(db: Database, entries: Sequence[Entry], reference: Reference, sequence: int) -> None:
    """Each entry joins the payment that is still due for its account and date, or starts one."""
    due: dict[tuple[date, Account, int], int] = {
        (day, Account(*account), key): payment_id
        for payment_id, day, key, *account in db.rows(
            """select payment_id, payment_date, trade_key, entity, counterparty, currency
               from payments where status = 'due' and payment_date = any(%s)""",
            [list({entry.payment_date for entry in entries})],
        )
    }
    first = db.next_id("payments", "payment_id")
    accounts = {entry.account for entry in entries}
    by_trade = {each for each in accounts if reference.nets_by_trade(each.counterparty)}
    opened: list[tuple[date, Account, int]] = []
    added: dict[int, Decimal] = defaultdict(Decimal)

    def rows() -> Iterator[tuple[object, ...]]:
        for (
            key,
            slot,
            number,
            kind,
            account,
            day,
            amount,
            since,
            price,
            period,
            cause,
            _,
        ) in entries:
            netting = day, account, key if account in by_trade else 0
            payment = due.get(netting)
            if payment is None:
                payment = due[netting] = first + len(opened)
                opened.append(netting)
            added[payment] = EXACT.add(added[payment], amount)
            when = day, since, sequence
            yield key, slot, number, payment, *when, period, kind, account[2], cause, price, amount

    db.copy(
        """settlements (trade_key, slot, number, payment_id, payment_date, counts_from, sequence,
           period_id, kind, currency, cause, floating_price, amount)""",
        rows(),
    )
    db.copy(
        "payments (payment_id, payment_date, entity, counterparty, currency, trade_key, amount)",
        (
            (n, day, *account, key, added.pop(n))
            for n, (day, account, key) in enumerate(opened, first)
        ),
    )
    if added:
        db.execute(
            f"""update payments p set amount = p.amount + more.amount
                from unnest({integers(added)}, %s::numeric[]) more (payment_id, amount)
                where p.payment_id = more.payment_id""",
            [list(added.values())],
        )
