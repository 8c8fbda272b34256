"""Settlements, and the payments into which they are netted."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from operator import itemgetter
from typing import NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.ledger import Account, Entry
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT
from lifecycle.store.database import NULL, Database, integers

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
    rows = db.rows(
        f"""select payment_id, trade_key, slot, number, kind, payment_date, amount, counts_from,
                   floating_price, period_id, cause
            from settlements s join {wanted} where {counted("s", clock)}"""
    )
    payments = {
        payment_id: (Account(*account), released)
        for payment_id, released, *account in db.rows(
            f"""select payment_id, coalesce(released_by <= {clock.sequence}, false), entity,
                       counterparty, currency
                from payments where payment_id = any({integers({row[0] for row in rows})})"""
        )
    }
    found: Held = defaultdict(dict)
    for row in sorted(rows, key=itemgetter(3)):
        account, released = payments[row[0]]
        entry = Entry._make((*row[1:5], account, *row[5:], released))
        found[row[1]].setdefault(row[2], []).append(entry)
    return found


class Batch(NamedTuple):
    """Entries, perhaps worked out only as they are written, and the dates that they may fall on."""

    entries: Iterable[Entry]
    dates: Collection[date]

    @classmethod
    def of(cls, entries: list[Entry]) -> "Batch":
        return cls(entries, {entry.payment_date for entry in entries})


def record(db: Database, batch: Batch, reference: Reference, sequence: int) -> Counter[str]:
    """Each entry joins the payment that is still due for its account and date, or starts one.

    Gives the number of each kind.
    """
    due: dict[tuple[date, Account, int], int] = {
        (day, Account(*account), key): payment_id
        for payment_id, day, key, *account in db.rows(
            """select payment_id, payment_date, trade_key, entity, counterparty, currency
               from payments where status = 'due' and payment_date = any(%s)""",
            [list(batch.dates)],
        )
    }
    first = db.next_id("payments", "payment_id")
    by_trade = cache(reference.nets_by_trade)
    opened: list[tuple[date, Account, int]] = []
    added: dict[int, Decimal] = defaultdict(Decimal)
    kinds: dict[str, int] = defaultdict(int)

    @cache
    def shared(day: date, since: date, period: int | None, kind: str, cause: str | None) -> str:
        return f"{day}\t{since}\t{sequence}\t{period or NULL}\t{kind}\t{cause or NULL}"

    def lines() -> Iterator[str]:
        for entry in batch.entries:
            key, slot, number, kind, account, day, amount, since, price, period, cause, _ = entry
            netting = day, account, key if by_trade(account.counterparty) else 0
            payment = due.get(netting)
            if payment is None:
                payment = due[netting] = first + len(opened)
                opened.append(netting)
            added[payment] = EXACT.add(added[payment], amount)
            kinds[kind] += 1
            yield (
                f"{key}\t{slot}\t{number}\t{payment}\t{shared(day, since, period, kind, cause)}\t"
                f"{account.currency}\t{NULL if price is None else price!s}\t{amount!s}"
            )

    db.copy_lines(
        """settlements (trade_key, slot, number, payment_id, payment_date, counts_from, sequence,
           period_id, kind, cause, currency, floating_price, amount)""",
        lines(),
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
    return Counter(kinds)
