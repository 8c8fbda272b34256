"""Settlements, and the payments into which they are netted."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal, localcontext
from functools import cache
from operator import itemgetter
from typing import NamedTuple

from lifecycle.domain.dates import Clock
from lifecycle.domain.ledger import Account, Entry, Total
from lifecycle.domain.reference import Reference
from lifecycle.domain.rounding import EXACT
from lifecycle.store.database import NULL, Database, dates, integers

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


def totals(db: Database, clock: Clock, owed: Sequence[Entry]) -> list[Total]:
    """For the slot of each of these entries, in their order."""
    keys, slots = integers(e.trade_key for e in owed), integers(e.slot for e in owed)
    days = dates(e.payment_date for e in owed)
    rows = db.rows(
        f"""select total.*
            from unnest({keys}, {slots}, {days}) with ordinality w (key, slot, due, n),
            lateral (
                select count(*), coalesce(sum(amount), 0), coalesce(max(counts_from), '{date.min}'),
                       coalesce(bool_or(payment_date = due and due > '{clock.day}' and (
                           select released_by <= {clock.sequence} from payments p
                           where p.payment_id = s.payment_id)), false)
                from settlements s
                where (s.trade_key, s.slot) = (w.key, w.slot) and {counted("s", clock)}) total
            order by n"""
    )
    return list(map(Total._make, rows))


class Batch(NamedTuple):
    """Entries, perhaps worked out only as they are written, and the dates that they may fall on."""

    entries: Iterable[Entry]
    dates: Collection[date]

    @classmethod
    def of(cls, entries: list[Entry]) -> "Batch":
        return cls(entries, {entry.payment_date for entry in entries})


class _Netting:
    """Each entry joins the payment that is still due for its account and date, or starts one."""

    def __init__(self, db: Database, days: Collection[date]) -> None:
        self._db, self._first = db, db.next_id("payments", "payment_id")
        self._opened: list[tuple[date, Account, int]] = []
        self._due: dict[tuple[date, Account, int], int] = {
            (day, Account(*account), key): payment_id
            for payment_id, day, key, *account in db.rows(
                """select payment_id, payment_date, trade_key, entity, counterparty, currency
                   from payments where status = 'due' and payment_date = any(%s)""",
                [list(days)],
            )
        }

    def payment(self, day: date, account: Account, trade_key: int) -> int:
        if (key := (day, account, trade_key)) not in self._due:
            self._due[key] = self._first + len(self._opened)
            self._opened.append(key)
        return self._due[key]

    def save(self, added: dict[int, Decimal]) -> None:
        self._db.copy(
            """payments (payment_id, payment_date, entity, counterparty, currency, trade_key,
               amount)""",
            (
                (n, day, *account, key, added.pop(n))
                for n, (day, account, key) in enumerate(self._opened, self._first)
            ),
        )
        self._db.execute(
            f"""update payments p set amount = p.amount + more.amount
                from unnest({integers(added)}, %s::numeric[]) more (payment_id, amount)
                where p.payment_id = more.payment_id""",
            [list(added.values())],
        )


def record(db: Database, batch: Batch, reference: Reference, sequence: int) -> Counter[str]:
    """Gives the number of entries of each kind."""
    netting, by_trade = _Netting(db, batch.dates), cache(reference.nets_by_trade)
    # Entries that differ only in trade and figures: their common cells, amounts, payment and kind.
    alike: dict[tuple[object, ...], tuple[str, list[Decimal], int, str]] = {}

    def lines() -> Iterator[str]:
        for entry in batch.entries:
            key, slot, number, kind, account, day, amount, since, price, period, cause, _ = entry
            own = key if by_trade(account[1]) else 0
            group = alike.get(common := (account, own, day, since, period, kind, cause))
            if group is None:
                payment = netting.payment(day, account, own)
                cells = payment, day, since, sequence, period, kind, cause, account.currency
                text = "\t".join(NULL if cell is None else str(cell) for cell in cells)
                group = alike[common] = text, [], payment, kind
            group[1].append(amount)
            floating = NULL if price is None else price
            yield f"{key}\t{slot}\t{number}\t{group[0]}\t{floating!s}\t{amount!s}"

    db.copy_lines(
        """settlements (trade_key, slot, number, payment_id, payment_date, counts_from, sequence,
           period_id, kind, cause, currency, floating_price, amount)""",
        lines(),
    )
    added: dict[int, Decimal] = defaultdict(Decimal)
    kinds: Counter[str] = Counter()
    with localcontext(EXACT):
        for _, amounts, payment, kind in alike.values():
            added[payment] += sum(amounts)
            kinds[kind] += len(amounts)
    netting.save(added)
    return kinds
