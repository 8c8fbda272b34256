"""One trade at a glance."""

from lifecycle.domain.terms import part_row
from lifecycle.reports.formats import aligned
from lifecycle.reports.query import read
from lifecycle.reports.table import Table, plain_text
from lifecycle.store import trades
from lifecycle.store.database import Database

OF_FIRST_ROW = ("index_name", "start_date", "end_date", "quantity", "fixed_price")


def terms(db: Database, trade_id: str) -> Table:
    """Its latest terms, as the rows of a trades file."""
    trade = trades.one(db, trade_id).trade
    (listed,) = read(db, "trades", equal={"trade_id": trade_id}).records()
    shared = {c: x for c, x in listed.items() if c not in OF_FIRST_ROW and x is not None}
    rows = [shared | part_row(part) for part in trade.parts if part.share] or [shared]
    for row in rows:
        row |= {
            column: ";".join(map(str, cell))
            for column, cell in row.items()
            if isinstance(cell, tuple)
        }
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return Table(columns, [[row.get(column) for column in columns] for row in rows], "Terms")


def details(db: Database, trade_id: str) -> list[Table]:
    of_trade = {"trade_id": trade_id}
    periods = read(
        db,
        "periods",
        ("period", "start_date", "end_date", "payment_date", "quantity", "fixed_price"),
        equal=of_trade,
        order=["period"],
        title="Periods",
    )
    settlements = read(
        db,
        "settlements",
        ("period", "kind", "payment_date", "floating_price", "amount", "payment_id"),
        equal=of_trade,
        order=["payment_date", "period", "sequence"],
        title="Settlements",
    )
    latest_value = read(
        db,
        "valuations",
        ("valuation_date", "npv", "accrued_pv", "unaccrued_pv", "fixed_pv", "unpaid_pv", "quality"),
        equal=of_trade,
        order=["valuation_date"],
        descending=True,
        limit=1,
        title="Latest value",
    )
    tags = read(db, "trade_tags", ("name", "value"), equal=of_trade, order=["name"], title="Tags")
    return [periods, settlements, latest_value, *([tags] if tags.rows else [])]


def as_text(terms: Table, details: list[Table]) -> str:
    """The terms run down the page, with each part's value where the parts differ."""
    width, parts, lines = max(map(len, terms.columns)), terms.records(), []
    for column in terms.columns:
        texts = [plain_text(part[column]) for part in parts]
        lines.append(f"{column:{width}}  {' | '.join(texts) if len(set(texts)) > 1 else texts[0]}")
    for table in details:
        lines += ["", table.title, *aligned(table)]
    return "\n".join(lines) + "\n"


def history(db: Database, trade_id: str) -> Table:
    trades.one(db, trade_id)  # refuses an unknown id
    return read(
        db,
        "trade_history",
        ("version", "kind", "business_date", "recorded_at", "actor", "reason", "summary"),
        equal={"trade_id": trade_id},
        order=["version"],
        title=f"History of {trade_id}",
    )
