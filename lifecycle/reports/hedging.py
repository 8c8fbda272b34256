"""A hedge as a table and as a trades file, and its back-test as a page."""

from itertools import accumulate

from lifecycle.engine.back_test import BackTest, HedgedDay
from lifecycle.engine.hedging import Hedge
from lifecycle.reports.table import Table

TRADE_COLUMNS = (
    *("trade_id", "trade_date", "counterparty", "book", "direction"),
    *("type", "index", "contract_month", "lots", "fixed_price"),
)


def orders_table(hedge: Hedge) -> Table:
    rows = [(order.symbol, order.contract, order.lots) for order in hedge.orders]
    return Table(("symbol", "contract", "lots"), rows, f"Hedge on {hedge.day}")


def trades_table(hedge: Hedge, broker: str) -> Table:
    """The ids name the valuation, so that importing the same advice twice books it once."""
    stem = "-".join(filter(None, ["H", hedge.book, f"{hedge.day:%Y%m%d}", str(hedge.sequence)]))
    rows = [
        (
            *(f"{stem}-{order.symbol}-{order.contract}", hedge.day, broker, hedge.book),
            *("buy" if order.lots > 0 else "sell", "future", order.symbol, order.contract),
            *(abs(order.lots), order.price),
        )
        for order in hedge.orders
    ]
    return Table(TRADE_COLUMNS, rows, "trades")


def back_test_table(test: BackTest) -> Table:
    return Table(HedgedDay._fields, test.days, f"Daily delta hedge in {test.currency}")


def back_test_page(test: BackTest) -> str:
    from lifecycle.reports.charts import Point, lines
    from lifecycle.reports.html import render

    def running(amounts: list[float]) -> list[Point]:
        return list(map(Point, (day.valuation_date for day in test.days), accumulate(amounts)))

    hedged = {"hedged": running([day.net for day in test.days])}
    unhedged = {"unhedged": running([day.pnl for day in test.days])}
    series = {"P&L to date": hedged | unhedged, "The hedged P&L, on its own scale": hedged}
    charts = {caption: lines(each, caption) for caption, each in series.items()}
    table = back_test_table(test)
    return render("hedge.html", title=table.title, table=table, charts=charts, notes=test.warnings)
