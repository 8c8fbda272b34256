"""Dates, contract months and tenors as people write them."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from typing import NamedTuple

from lifecycle.domain.dates import month_of

_NAMES = (
    "january januar janvier janv enero ene janeiro gennaio gen",
    "february februar fevrier fevr fev febrero fevereiro febbraio",
    "march marz maerz mrz mars marzo marco",
    "april avril avr abril abr aprile",
    "may mai mayo maio maggio mag",
    "june juni juin junio junho giugno giu",
    "july jly juli juillet juil julio julho luglio lug",
    "august aout agosto ago",
    "september sept septembre septiembre setembro settembre set",
    "october oktober okt octobre octubre outubro out ottobre ott",
    "november novembre noviembre novembro",
    "december dezember dez decembre diciembre dic dezembro dicembre",
)
MONTHS = {name: n for n, names in enumerate(_NAMES, 1) for name in (*names.split(), names[:3])}
MONTH_CODES = "FGHJKMNQUVXZ"
FIRST_YEAR, LAST_YEAR = 1900, 2200
EXCEL_EPOCH = date(1899, 12, 30)

_TIME = re.compile(
    r"(?:t|,? |,? at )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)? ?(?:[a-z]{1,4})?"
    r" ?(?:[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CODE = re.compile(rf"(?P<root>[A-Z0-9]*?)[ _-]?(?P<code>[{MONTH_CODES}]) ?(?P<year>\d{{4}}|\d\d?)")
_YEAR_FIRST = re.compile(rf"([A-Z]+)[ _-]?(\d{{4}})([{MONTH_CODES}])")  # CL_2010F
_SUFFIX = re.compile(r" ?\([A-Z]{3,9} ?'?\d{2,4}\)$|\.(NYM|CMX|CBT)$")  # Barchart's, and Yahoo's
_TENOR = re.compile(r"(\d{1,5}(?:\.5)?) ?-?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)")


def _folded(text: str) -> str:
    bare = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(bare).lower().split())


def _words(text: str) -> list[str]:
    if len(text) > 80:
        return []
    text = _TIME.sub("", _WEEKDAY.sub("", _folded(text)))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b| de(?= )", "", text)
    if not re.fullmatch(r"[a-z0-9][-–a-z0-9 ./,'年月日]*", text):
        return []
    return re.findall(r"[0-9]+|[a-z]+", text)


def _year(text: str) -> int:
    if len(text) == 2:
        return int(text) + (1900 if int(text) >= 70 else 2000)
    if len(text) != 4 or not FIRST_YEAR <= int(text) <= LAST_YEAR:
        raise ValueError(f"the year must lie between {FIRST_YEAR} and {LAST_YEAR}")
    return int(text)


def _date(year: str, month: str | int, day: str) -> date:
    number = _year(year)
    try:
        return date(number, int(month), int(day))
    except (ValueError, OverflowError):
        raise ValueError("there is no such day") from None


def _from_number(text: str) -> date:
    whole = text.partition(".")[0]
    if len(whole) == 8:
        return _date(whole[:4], whole[4:6], whole[6:])
    if len(whole) == 5 and 20_000 <= int(whole) <= 80_000:
        return EXCEL_EPOCH + timedelta(int(whole))
    if len(whole) in (9, 10, 12, 13):  # Unix time, in seconds or milliseconds
        day = date(1970, 1, 1) + timedelta(seconds=int(whole[:-3] if len(whole) > 10 else whole))
        return _date(str(day.year), day.month, str(day.day))
    raise ValueError("it is not a date; write it like 2020-04-30")


def parse_date(cell: object, day_first: bool | None = None) -> date:
    """A timestamp gives its date as written. `day_first` is needed only for 01/02/2020."""
    if isinstance(cell, date):
        return _date(f"{cell.year:04}", cell.month, str(cell.day))
    text = f"{cell:f}" if isinstance(cell, float) else str(cell)
    if re.fullmatch(r"[0-9]{5,13}([.,][0-9]*)?", text):
        return _from_number(text.replace(",", "."))
    words = _words(text)
    if len(words) == 1 and len(words[0]) == 8 and words[0].isdigit():
        return _from_number(words[0])
    numbers = [word for word in words if word.isdigit()]
    named = [MONTHS[word] for word in words if word in MONTHS]
    if len(words) == 3 and len(numbers) == 2 and named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return _date(year, named[0], day)
    if len(words) != 3 or len(numbers) != 3:
        raise ValueError("it is not a date; write it like 2020-04-30")
    first, second, year = numbers
    if len(first) == 4:
        return _date(*numbers)
    if day_first is None:
        orders = orders_allowed(text)
        if len(orders) == 2 and int(first) != int(second):
            raise ValueError("day and month could be either way round; write it like 2020-04-30")
        day_first = True in orders
    if int(second if day_first else first) > 12 >= int(first if day_first else second):
        raise ValueError(f"the file's dates are read {'day' if day_first else 'month'} first")
    return _date(year, second, first) if day_first else _date(year, first, second)


def orders_allowed(text: str) -> set[bool]:
    """For a date of three numbers with the year last: the values of `day_first` that fit it."""
    words = _words(text)
    if len(words) != 3 or not all(map(str.isdigit, words)) or len(words[0]) > 2:
        return set()
    first, second = int(words[0]), int(words[1])
    return {order for order, month in ((True, second), (False, first)) if 1 <= month <= 12}


def _span(days: Iterable[date]) -> timedelta:
    ordered = sorted(days)
    return ordered[-1] - ordered[0]


def looks_year_first(texts: Collection[str]) -> bool:
    """20/04/13 and 20/04/14 are more likely two days running than one day in two years."""
    try:
        words = [_words(text) for text in texts]
        if any(len(word) != 2 for each in words for word in each):
            return False
        first, last = ({_date(*each[::step]) for each in words} for step in (1, -1))
    except ValueError:
        return False
    return _span(first) * 10 < _span(last)


def looks_swapped(days: Collection[date], texts: Collection[str]) -> bool:
    """A spreadsheet set to the other day order converts 01/04 wrongly, and leaves 13/04 as text."""
    if not days or any(day.day > 12 for day in days):
        return False
    try:
        others = [parse_date(text) for text in texts]
    except ValueError:
        return False
    swapped = [date(day.year, day.day, day.month) for day in days]
    return _span([*swapped, *others]) < _span([*days, *others])


def is_date(cell: object) -> bool:
    for day_first in (True, False):
        try:
            parse_date(cell, day_first)
        except ValueError:
            continue
        return True
    return False


def is_written_date(cell: object) -> bool:
    """A date that could not be an amount, as a serial or Unix time could."""
    if isinstance(cell, float) or re.fullmatch(r"(?!(19|20)\d{6}$)\d+([.,]\d*)?", str(cell)):
        return False
    return is_date(cell)


def is_contract(cell: object) -> bool:
    try:
        return bool(parse_contract(cell))
    except ValueError:
        return False


def is_month(cell: object) -> bool:
    try:
        return bool(parse_month(cell))
    except ValueError:
        return False


def month_number(cell: object) -> int:
    text = _folded(f"{cell:g}" if isinstance(cell, float) else str(cell)).rstrip(".")
    if re.fullmatch("0?[1-9]|1[0-2]", text):
        return int(text)
    if text in MONTHS:
        return MONTHS[text]
    if len(text) == 1 and text.upper() in MONTH_CODES:
        return MONTH_CODES.index(text.upper()) + 1
    raise ValueError("it is not a month")


def join_month(year: object, month: object) -> str:
    text = f"{year:.0f}" if isinstance(year, float) else str(year)
    if not re.fullmatch("[0-9]+", text):
        raise ValueError("it is not a year")
    return f"{_year(text)}-{month_number(month):02}"


def parse_month(cell: object) -> str:
    """`2020-05`, `202005`, `05/2020`, `May-20` or `JLY 20`."""
    words = _words(f"{cell:.0f}" if isinstance(cell, float) else str(cell))
    if len(words) == 1 and len(words[0]) == 6 and words[0].isdigit():
        words = [words[0][:4], words[0][4:]]
    if len(words) == 2:
        for year, month in (words, words[::-1]):
            if year.isdigit() and (month in MONTHS or (len(year) == 4 and month.isdigit())):
                return join_month(year, month)
    raise ValueError("it is not a month; write it like 2020-05")


class ContractCode(NamedTuple):
    root: str  # empty unless it is a code like CLK20
    month: str


def parse_contract(cell: object, day_first: bool | None = None) -> ContractCode:
    """A one-digit year stays open: the month of `CLK0` is `???0-05`."""
    try:
        return ContractCode("", parse_month(cell))
    except ValueError:
        pass
    text = _SUFFIX.sub("", cell.upper()) if isinstance(cell, str) and len(cell) < 40 else ""
    if code := _CODE.fullmatch(_YEAR_FIRST.sub(r"\1\3\2", text)):
        if len(code["year"]) == 1:
            return ContractCode(code["root"], f"???{code['year']}-{month_number(code['code']):02}")
        return ContractCode(code["root"], join_month(code["year"], code["code"]))
    for order in (True, False) if day_first is None else (day_first,):
        try:
            day = parse_date(cell, order)
        except ValueError:
            continue
        if day.day == 1:  # what a spreadsheet makes of 2020-05
            return ContractCode("", month_of(day))
    raise ValueError("it is not a delivery month; write it like 2020-05, May-20 or K20")


def in_decade(month: str, day: date) -> str:
    """Completes a one-digit year: the first such month that is not before the day's."""
    if month[0] != "?":
        return month
    tried = (f"{day.year // 10 + ahead}{month[3:]}" for ahead in (0, 1))
    return next(each for each in tried if each >= month_of(day))


def parse_tenor(cell: object) -> str:
    """One spelling for each: 12 months are `1Y`, and a week is `7D`."""
    text = _folded(str(cell))
    found = _TENOR.fullmatch("1d" if text in ("on", "o/n", "overnight") else text)
    if found:
        number, unit = float(found[1]), found[2][0]
        number, unit = {"w": (7 * number, "d"), "y": (12 * number, "m")}.get(unit, (number, unit))
        if (number, unit) == (1.5, "m"):  # the Treasury's six-week bill
            number, unit = 42.0, "d"
        if number.is_integer() and 0 < number <= (1200 if unit == "m" else 36500):
            if unit == "m" and number % 12 == 0:
                return f"{number / 12:.0f}Y"
            return f"{number:.0f}{unit.upper()}"
    raise ValueError("it is not a tenor of up to 100 years; write it like 30D, 3M or 2Y")
