"""Banks' statements, entries and advices, and their ties to payments."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Numeric,
    Text,
    any_,
    column,
    func,
    insert,
    literal,
    or_,
    select,
    table,
)

from lifecycle.domain.bank_records import Advice, Balance, BankEntry, Heading, Match, Transfer
from lifecycle.store.database import Database
from lifecycle.store.expressions import any_size
from lifecycle.store.journal import to_json
from lifecycle.store.tables import bank_advices, bank_entries, bank_matches, bank_statements


class StoredStatement(NamedTuple):
    sequence: int
    digest: str
    heading: Heading
    entry_ids: Sequence[int]


class Tie(NamedTuple):
    sequence: int
    entry_id: int
    part: int
    payment_id: int
    amount: Decimal
    effect: str
    lapsed: bool  # a person has recalled the payment since


_TIES = table("bank_ties", *map(column, Tie._fields))


def ties(db: Database, payment_id: int | None = None) -> list[Tie]:
    query = select(_TIES).order_by(_TIES.c.sequence)
    return db.records(Tie, query.where(_TIES.c.payment_id == payment_id) if payment_id else query)


def statements(db: Database) -> list[StoredStatement]:
    rows = db.rows(select(bank_statements).order_by(bank_statements.c.sequence))
    return [StoredStatement(r.sequence, r.digest, _heading(r), tuple(r.entry_ids)) for r in rows]


def _heading(row: Any) -> Heading:
    opening = row.opening_date and Balance(row.opening_date, row.opening)
    closing = row.closing_date and Balance(row.closing_date, row.closing)
    return Heading(row.format, row.name, row.account, row.currency, opening, closing)


def add_statement(db: Database, new: StoredStatement, entries: Mapping[int, BankEntry]) -> None:
    row = new.heading._asdict()
    for end, balance in (("opening", new.heading.opening), ("closing", new.heading.closing)):
        row |= {end: balance and balance.amount, f"{end}_date": balance and balance.day}
    row |= {"sequence": new.sequence, "digest": new.digest, "entry_ids": list(new.entry_ids)}
    db.execute(insert(bank_statements).values(row))
    db.copy(
        bank_entries,
        ("entry_id", "sequence", *BankEntry._fields),
        ((n, new.sequence, *_cells(entry).values()) for n, entry in entries.items()),
    )


def _cells(entry: BankEntry) -> dict[str, Any]:
    return entry._asdict() | {"transfers": to_json([each._asdict() for each in entry.transfers])}


def next_entry_id(db: Database) -> int:
    return db.next_id(bank_entries.c.entry_id)


def _entries(db: Database, *conditions: ColumnElement[bool]) -> dict[int, BankEntry]:
    """The latest version of each."""
    e = bank_entries.c
    rows = db.rows(select(bank_entries).where(*conditions).order_by(e.entry_id, e.sequence))
    return {row.entry_id: _entry(row) for row in rows}


def _entry(row: Any) -> BankEntry:
    parts = (Transfer(**each | {"amount": Decimal(each["amount"])}) for each in row.transfers)
    cells = {name: getattr(row, name) for name in BankEntry._fields}
    return BankEntry(**cells)._replace(transfers=tuple(parts))


def entries(db: Database) -> dict[int, BankEntry]:
    return _entries(db)


def entry(db: Database, entry_id: int) -> BankEntry | None:
    return _entries(db, bank_entries.c.entry_id == any_size(entry_id)).get(entry_id)


def entries_between(db: Database, first: date, last: date) -> dict[int, BankEntry]:
    e = bank_entries.c
    return _entries(db, e.booking_date.between(first, last) | e.value_date.between(first, last))


def _of_first_transfer(field: str) -> ColumnElement[str]:
    return func.json_extract_path_text(bank_entries.c.transfers, "0", field, type_=Text)


def other_accounts(db: Database) -> list[str]:
    """The payers' and payees' accounts, of each entry's first transfer."""
    account = _of_first_transfer("other_account")
    query = select(account.label("account")).where(account.is_not(None)).distinct()
    return [row.account for row in db.rows(query)]


def entries_to_match(
    db: Database, quoting: str, sizes: Collection[Decimal], accounts: Collection[str]
) -> dict[int, BankEntry]:
    """Those not wholly tied that are batches, or partly tied, or have any of these marks.

    `quoting` is a regular expression for their texts, and `accounts` are the other side's.
    """
    e, tie = bank_entries.c, _TIES.c
    tied = select(tie.entry_id, func.sum(tie.amount).label("amount")).where(~tie.lapsed)
    sums = tied.group_by(tie.entry_id).subquery()
    words = func.concat(_of_first_transfer("end_to_end_id"), " ", _of_first_transfer("text"))
    marked = or_(
        sums.c.amount.is_not(None),
        func.json_array_length(e.transfers) > 1,
        func.abs(e.amount) == any_(literal(list(sizes), ARRAY(Numeric))),
        _of_first_transfer("other_account") == any_(literal(list(accounts), ARRAY(Text))),
        _of_first_transfer("message_id").is_not(None),
        _of_first_transfer("batch_id").is_not(None),
        func.upper(words).regexp_match(quoting),
    )
    ids = select(e.entry_id).outerjoin(sums, sums.c.entry_id == e.entry_id)
    ids = ids.where(sums.c.amount.is_distinct_from(e.amount), marked)
    return _entries(db, e.entry_id.in_(ids.correlate(None)))


def has_entries(db: Database) -> bool:
    return db.exists(bank_entries.c.entry_id > 0)


def advices(db: Database) -> dict[int, Advice]:
    """By sequence, and in its order."""
    rows = db.rows(select(bank_advices).order_by(bank_advices.c.sequence))
    return {
        r.sequence: Advice(
            r.kind,
            r.reason,
            end_to_end_id=r.end_to_end_id,
            duplicate=r.duplicate,
            amount=r.amount,
            currency=r.currency,
        )
        for r in rows
    }


def add_advice(db: Database, advice: Advice, sequence: int) -> None:
    cells = {name: value for name, value in advice._asdict().items() if name in bank_advices.c}
    db.execute(insert(bank_advices).values(sequence=sequence, **cells))


def matches(db: Database) -> list[Match]:
    return db.records(Match, select(bank_matches).order_by(bank_matches.c.sequence))


def add_match(db: Database, match: Match, sequence: int) -> None:
    db.execute(insert(bank_matches).values(sequence=sequence, **match._asdict()))
