"""Writes calendars.toml from the `holidays` package: `python config/generate_calendars.py`.

The dates are committed, so that an upgrade of that package never moves a schedule unseen.
"""

import textwrap
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path

import holidays
from dateutil.easter import easter

YEARS = range(2003, 2051)
DAY = timedelta(1)
NYSE_ALONE = "2004-06-11 2007-01-02 2012-10-29 2012-10-30 2018-12-05 2025-01-09"


def dates(text: str) -> set[date]:
    return set(map(date.fromisoformat, text.split()))


def sunday_to_monday(days: Iterable[date]) -> set[date]:
    return {day + DAY if day.weekday() == 6 else day for day in days}


def calendars() -> Iterator[tuple[str, str, set[date]]]:
    good_fridays = {easter(year) - 2 * DAY for year in YEARS}
    nymex = set(holidays.financial_holidays("NYSE", years=YEARS)) - dates(NYSE_ALONE)
    yield "NYMEX", "Days with no settlement: NYSE's holidays without its one-off closures.", nymex

    fixed = (date(year, *day) for year in YEARS for day in ((1, 1), (12, 25)))
    yield "ICE", "New Year, Good Friday and Christmas.", sunday_to_monday(fixed) | good_fridays

    england = holidays.country_holidays("GB", subdiv="ENG", years=YEARS)
    yield "LONDON", "England's bank holidays.", set(england)

    singapore = holidays.country_holidays("SG", years=YEARS)
    yield "SINGAPORE", "Public holidays. Lunar ones in later years are estimates.", set(singapore)

    federal = holidays.country_holidays("US", years=YEARS, observed=False)
    named = {day for day, name in federal.items() if "Juneteenth" not in name or day.year > 2021}
    reserve = sunday_to_monday(named)
    yield "USNY", "The Federal Reserve, which stays open before a Saturday holiday.", reserve

    yield (
        "TARGET",
        "The European Central Bank.",
        set(holidays.financial_holidays("ECB", years=YEARS)),
    )

    repo = reserve | nymex | dates("2018-12-05")
    yield "USGS", "The US government bond market: days with no SOFR.", repo


def main() -> None:
    lines = [
        "# Written by generate_calendars.py. Change a book's calendars with `import reference`.",
        "\n[calendar.WEEKDAYS]\nweekends_open = false",
        "\n[calendar.EVERYDAY]\nweekends_open = true",
    ]
    for name, note, closed in calendars():
        lines += [f"\n[calendar.{name}]  # {note}", f"first = {YEARS[0]}-01-01"]
        lines += [f"last = {YEARS[-1]}-12-31", "holidays = ["]
        days = sorted(day for day in closed if day.weekday() < 5 and day.year in YEARS)
        lines += ["  " + line for line in textwrap.wrap(" ".join(f"{d}," for d in days), 96)]
        lines.append("]")
    Path(__file__).with_name("calendars.toml").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
