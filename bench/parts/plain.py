"""The plain book: WTI swaps that share a few dozen schedules."""

from bench import books
from bench.books import ORDINARY_DAYS, TODAY
from bench.figures import show
from bench.ore import comparison
from bench.ore.market import read_market
from bench.ore.portfolios import plain_portfolio
from bench.parts.loading import LOADING, load_and_value
from bench.rig import middle, rig

MONTH_ENDS = {"2026-03-30": "2026-03-31", "2026-04-29": "2026-04-30", "2026-05-28": "2026-05-29"}
MILLION_TARGET = 10  # times ORE's reprice


def time_ore(context):
    """ORE's rates on plain swaps, and a check of its values against ours."""
    size = context.ore_trades
    with rig(context.plain_market) as desk:
        desk.run("import", "trades", books.plain(context.folder / "plain.csv", size))
        desk.eod(TODAY)
        with desk.book() as book:
            market, ours = read_market(book, TODAY, ["CL"]), comparison.our_values(book, TODAY)
    theirs = comparison.run(context.folder / "ore-plain", market, plain_portfolio(size))
    comparison.check_values(ours, theirs.values)
    context.ore_rates = comparison.show_rates(theirs, size)


def time_commands(context):
    """The plain book's loading, ordinary days and month ends."""
    with rig(context.plain_market) as desk:
        _load_and_run(context, desk, context.trades)
        ends = middle(_month_end(desk, eve, day) for eve, day in MONTH_ENDS.items())
        show("month-end eod", ends, context.beside_ore(context.trades, ends, "reprice"))


def time_million(context):
    """Ten times as many plain swaps."""
    with rig(context.plain_market) as desk:
        _load_and_run(context, desk, 10 * context.trades, MILLION_TARGET)


def _load_and_run(context, desk, size, target=None):
    loading = load_and_value(desk, books.plain(context.folder / "plain.csv", size), TODAY)
    show(LOADING, loading, context.beside_ore(size, loading, "nightly"))
    day = desk.eod(*ORDINARY_DAYS)
    show("ordinary eod", day, context.beside_ore(size, day, "reprice", target))


def _month_end(desk, eve, day):
    desk.eod(eve)
    return desk.eod(day)
