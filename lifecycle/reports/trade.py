"""One trade at a glance."""

from lifecycle.domain.terms import part_row
from lifecycle.reports.formats import Table
from lifecycle.reports.query import fetch
from lifecycle.store import trades
from lifecycle.store.database import Database


def terms(db: Database, trade_id: str) -> Table:
    """Its latest terms, as the rows of a trades file."""
    trade = trades.one(db, trade_id).trade
    head = fetch(db, "select * from report.trades where trade_id = %s", trade_id)
    shared = dict(zip(head.columns, next(iter(head.rows)), strict=True))
    rows = [shared | part_row(part) for part in trade.parts if part.share] or [shared]
    for row in rows:
        row |= {c: ";".join(map(str, x)) for c, x in row.items() if isinstance(x, tuple)}
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return Table(columns, [[row.get(column) for column in columns] for row in rows], "Terms")


def details(db: Database, trade_id: str) -> list[Table]:
    queries = {
        "Periods": """select period, start_date, end_date, payment_date, quantity, fixed_price
                      from report.periods where trade_id = %s order by 1""",
        "Settlements": """select period, kind, payment_date, floating_price, amount, payment_id
                          from report.settlements where trade_id = %s order by 3, 1, sequence""",
        "Latest value": """select valuation_date, npv, accrued_pv, unaccrued_pv, fixed_pv,
                                  unpaid_pv, quality from report.valuations
                           where trade_id = %s order by 1 desc limit 1""",
    }
    return [fetch(db, query, trade_id)._replace(title=title) for title, query in queries.items()]


def history(db: Database, trade_id: str) -> Table:
    trades.one(db, trade_id)
    return fetch(
        db,
        """select version, kind, business_date, recorded_at, actor, reason, summary
           from report.trade_history where trade_id = %s order by version""",
        trade_id,
    )._replace(title=f"History of {trade_id}")
