"""The varied book: each command that a desk runs, beside its target."""

from bench import varied
from bench.figures import beside_ore, multiple_of, over_empty_query, show, verdict
from bench.ore import comparison
from bench.ore.market import read_market
from bench.ore.portfolios import rounding_allowance, varied_portfolio
from bench.parts.loading import LOADING, load_and_value
from bench.rig import Failed, middle, rig
from bench.varied import FIRST_EOD, MONTH_END, ORDINARY_DAYS

ORDINARY_EOD, MONTH_END_EOD = "ordinary eod", "month-end eod"
MONTH_EVE = ORDINARY_DAYS[-1]
# Which of ORE's rates on plain swaps each work is set beside, and the least multiple of it.
RATE_TARGETS = {
    LOADING: ("nightly", 120),
    ORDINARY_EOD: ("reprice", 4),
    MONTH_END_EOD: ("reprice", 2.5),
    "verify": ("reprice", 0.8),
}
REPEATS = 3  # of each look-up, for a median
LOOK_UP_SECONDS = 0.5  # over an empty query
CLOSING_DAYS = 2  # ordinary days' time, for each of what-if, rewind and close
MILLION_MULTIPLE, MILLION_MEGABYTES = 11, 2000

QUERIES = {
    "one trade's periods": "select * from periods where {trade}",
    "one trade's observations": "select * from observations where {trade}",
    "one trade's periods, valued": "select * from period_valuations where {trade} and {day}",
    "one counterparty's settlements": "select sum(amount) from settlements where {counterparty}",
    "trades by status": "select status, count(*) from trades group by status",
    "a day's P&L by book": "select book, sum(total) from pnl where {day} group by book",
    "the ten largest moves": (
        "select trade_id from pnl where {day} order by abs(total) desc limit 10"
    ),
    "volume by month": (
        "select date_trunc('month', end_date) as month, sum(quantity) from periods group by month"
    ),
    "cash forecast": "select * from cash_forecast",
    "exposures": "select * from exposures where {day}",
    "accruals": "select * from accruals where {day}",
}


def time_commands(context):
    """The varied book's days, audit, queries and closing."""
    with rig(context.varied_market) as desk:
        times = context.varied_times = _run_to_month_end(context, desk, context.trades)
        for work, timing in times.items():
            _show_rate(context, work, timing)
        _show_rate(context, "verify", desk.run("verify"))
        show("report daily", desk.run("report", "daily", "-o", context.folder / "daily.html"))
        _time_closing_step(desk, times, "what-if", "--date", MONTH_END, "--shift", "CL=-10%")
        _time_look_ups(desk, context.trades)
        _time_closing_step(desk, times, "rewind", "--to", MONTH_EVE, "--reason", "run too early")
        show("month-end eod, after the rewind", desk.eod(MONTH_END))
        _time_closing_step(desk, times, "close", "--date", MONTH_END)
        with desk.book() as book:
            (ledger,) = book.sql("select count(*) as lines from ledger")
        if not ledger["lines"]:
            raise Failed("close posted nothing to the ledger")
        print(f"close posted {ledger['lines']:,} ledger lines")


def time_million(context):
    """Ten times as many varied trades."""
    if context.varied_times is None:
        with rig(context.varied_market) as desk:
            context.varied_times = _run_to_month_end(context, desk, context.trades)
    size = 10 * context.trades
    with rig(context.varied_market) as desk:
        times = _run_to_month_end(context, desk, size)
    for work, timing in times.items():
        base, (ore_work, _) = context.varied_times[work], RATE_TARGETS[work]
        growth = multiple_of(timing, base, f"that of {context.trades:,}", MILLION_MULTIPLE)
        show(work, timing, f"{growth}; {context.beside_ore(size, timing, ore_work)}")
    peak = max(timing.megabytes for timing in times.values())
    fits = verdict(f"under {MILLION_MEGABYTES:,} MB", peak < MILLION_MEGABYTES)
    print(f"peak memory: {peak:,.0f} MB {fits}")


def time_ore(context):
    """ORE on the first trades of the varied book, and a check of its values against ours."""
    size, symbols = context.sample_trades, list(varied.SYMBOLS.values())
    with rig(context.varied_market) as desk:
        desk.run("import", "trades", varied.write(context.folder / "varied.csv", size))
        desk.eod(MONTH_EVE)  # some periods are then part fixed, and some fixed but not yet paid
        with desk.book() as book:
            market = read_market(book, MONTH_EVE, symbols)
            ours = comparison.our_values(book, MONTH_EVE)
    trades = list(varied.trades(size))
    theirs = comparison.run(context.folder / "ore-varied", market, varied_portfolio(trades, market))
    allowances = {trade.trade_id: rounding_allowance(trade, market) for trade in trades}
    comparison.check_values(ours, theirs.values, allowances)
    live = [trade for trade in trades if trade.trade_id in theirs.values]
    options = sum(trade.type != "swap" for trade in live)
    spreads = sum(bool(trade.minus_index) for trade in live)
    print(
        f"ORE priced {len(live):,} trades, with {options:,} options and {spreads:,} spreads. The "
        f"other {size - len(live):,} are paid in full; they count in its rates, as in ours."
    )
    rates = comparison.show_rates(theirs, size)
    for work, timing in (context.varied_times or {}).items():
        ore_work, _ = RATE_TARGETS[work]
        ratio = beside_ore(context.trades / timing.seconds, rates, ore_work)
        show(f"our {work}", timing, f"{ratio} on varied trades")


def _run_to_month_end(context, desk, size):
    trades = varied.write(context.folder / "varied.csv", size)
    return {
        LOADING: load_and_value(desk, trades, FIRST_EOD),
        ORDINARY_EOD: desk.eod(*ORDINARY_DAYS),
        MONTH_END_EOD: desk.eod(MONTH_END),
    }


def _show_rate(context, work, timing):
    show(work, timing, context.beside_ore(context.trades, timing, *RATE_TARGETS[work]))


def _time_closing_step(desk, times, command, *arguments):
    timing = desk.run(command, *arguments)
    show(command, timing, multiple_of(timing, times[ORDINARY_EOD], "an ordinary eod", CLOSING_DAYS))


def _time_look_ups(desk, size):
    trade = next(
        each for each in varied.trades(size) if each.start < FIRST_EOD < MONTH_END < each.end
    )
    conditions = {
        "trade": f"trade_id = '{trade.trade_id}'",
        "counterparty": f"counterparty = '{trade.counterparty}'",
        "day": f"valuation_date = '{MONTH_END}'",
    }
    correct = ["trade", "correct", trade.trade_id, "--date", MONTH_END, "--reason", "mistyped"]
    corrections = [[*correct, "--set", f"quantity={n + 1}"] for n in range(REPEATS)]
    _time_over_empty(desk, "explain", [["explain", trade.trade_id, "--date", MONTH_END]] * REPEATS)
    _time_over_empty(desk, "one trade event", corrections)
    for name, query in QUERIES.items():
        command = ["sql", query.format(**conditions), "--format", "csv"]
        _time_over_empty(desk, name, [command] * REPEATS)


def _time_over_empty(desk, work, commands):
    """The commands take turns with an empty query, since a shared machine's speed drifts."""
    empty, timings = [], []
    for command in commands:
        empty.append(desk.run("sql", "select 1"))
        timings.append(desk.run(*command))
    typical = middle(timings)
    show(work, typical, over_empty_query(typical, middle(empty), LOOK_UP_SECONDS))
