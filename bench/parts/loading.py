"""The start of every part: from a trades file to stored values."""

from bench.figures import show
from bench.rig import Timing

LOADING = "from file to stored values"


def load_and_value(desk, trades, day):
    """Shows each step, and gives their sum."""
    loaded = show("import trades", desk.run("import", "trades", trades))
    first = desk.eod(day)
    show("first eod", first, first.summary)
    desk.overnight()
    return Timing(loaded.seconds + first.seconds, max(loaded.megabytes, first.megabytes))
