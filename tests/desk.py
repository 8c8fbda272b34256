"""A book with short ways to feed and ask it, and a tiny market that can be worked by hand.

OIL follows the future FUT, which expires on the 15th before delivery. Its days are all weekdays.
"""

import os
import subprocess
import sys
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from textwrap import dedent

import psycopg

from jobs import end_of_day
from lifecycle import ReadOptions

LIFECYCLE = str(Path(sys.executable).with_name("lifecycle"))
EXPIRIES = {f"2021-{month + 1:02}": date(2021, month, 15) for month in range(1, 12)}
REFERENCE = f"""
[calendar.DESK]
base = "WEEKDAYS"

[future.FUT]
calendar = "DESK"
currency = "USD"
unit = "bbl"
lot = 1000
expiries = {{ {", ".join(f'"{month}" = {day}' for month, day in EXPIRIES.items())} }}

[index.OIL]
symbol = "FUT"

[index.OIL-2]
symbol = "FUT"
nearby = 2
"""
TRADE = {
    "trade_id": "T",
    "trade_date": "2021-01-04",
    "counterparty": "ACME",
    "direction": "buy",
    "index": "OIL",
    "start": "2021-01",
    "end": "2021-03",
    "quantity": 1000,
    "fixed_price": 50,
    "payment_calendar": "WEEKDAYS",
}


def day(text):
    return date.fromisoformat(text if len(text) == 10 else f"2021-{text}")


def weekdays(first, last):
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return [each for each in days if each.weekday() < 5]


def month_days(month):
    return weekdays(date(2021, month, 1), date(2021, month + 1, 1) - timedelta(1))


def contract_on(when, nearby=1):
    return [month for month, last in EXPIRIES.items() if last >= when][nearby - 1]


def price(when, contract=None):
    month = int((contract or contract_on(when))[5:])
    return Decimal(5000 + when.toordinal() * 37 % 401 + 25 * month) / 100


def half_up(value, places):
    return Decimal(value).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def average(month, changed=None):
    prices = [(changed or {}).get(each, price(each)) for each in month_days(month)]
    return half_up(sum(map(Decimal, prices)) / len(prices), 3)


def run(*arguments, env=None, **options):
    """The installed command. No outcome may show a traceback."""
    done = subprocess.run(
        [LIFECYCLE, *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=300,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


class Desk:
    def __init__(self, book, url, folder):
        self.book, self.url, self.folder = book, url, folder

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(
            dedent(content).lstrip("\n").encode() if isinstance(content, str) else content
        )
        return path

    def load(self, kind, content, correct=False, dry_run=False, **options):
        path = self.file(f"{kind}.{'toml' if kind == 'reference' else 'csv'}", content)
        return self.book.load(
            kind, path, correct=correct, dry_run=dry_run, options=ReadOptions(**options)
        )

    def market(self, without=(), last="06-30", rate=5):
        """Prices of every live contract, and a flat dollar curve, on every weekday."""
        self.load("reference", REFERENCE)
        days = weekdays(day("01-01"), day(last))
        rows = [
            f"{each},FUT,{month},{price(each, month)}"
            for each in days
            for month, expiry in EXPIRIES.items()
            if expiry >= each and (each not in map(day, without) or month != contract_on(each))
        ]
        self.load("prices", "\n".join(["date,symbol,contract,price", *rows]))
        self.rates("USD", rate, last)
        return self

    def rates(self, currency, rate, last="06-30"):
        rows = [f"{each},{currency},1Y,{rate}" for each in weekdays(day("01-01"), day(last))]
        self.load("rates", "\n".join(["date,currency,tenor,rate_pct", *rows]))

    def price(self, when, value, contract=None, correct=True):
        row = f"{day(when)},FUT,{contract or contract_on(day(when))},{value}"
        return self.load("prices", f"date,symbol,contract,price\n{row}", correct=correct)

    def trades_text(self, *rows):
        rows = [TRADE | row for row in rows]
        columns = list(dict.fromkeys(column for row in rows for column in row))
        lines = [",".join(str(row.get(column, "")) for column in columns) for row in rows]
        return "\n".join([",".join(columns), *lines])

    def trade(self, *rows, correct=False, **terms):
        return self.load("trades", self.trades_text(*(rows or [terms])), correct=correct)

    def eod(self, first, last=None):
        return end_of_day(self.book, day(first), last and day(last))[-1]

    def rows(self, query, *parameters):
        return [tuple(row.values()) for row in self.book.sql(query, parameters or None)]

    def value(self, query, *parameters):
        ((found,),) = self.rows(query, *parameters)
        return found

    def npv(self, when, trade_id="T", view="valuations"):
        query = f"select npv from {view} where trade_id = %s and valuation_date = %s"
        return float(self.value(query, trade_id, day(when)))

    def pnl(self, when, trade_id="T"):
        query = "select * from pnl where trade_id = %s and valuation_date = %s"
        (row,) = self.book.sql(query, [trade_id, day(when)])
        return {name: float(x) for name, x in row.items() if isinstance(x, Decimal)}

    def cash(self, trade_id="T"):
        return self.rows(
            """select period, kind, payment_date, amount from settlements where trade_id = %s
               order by sequence, period, payment_date""",
            trade_id,
        )

    def breaks(self):
        return self.book.sql("select * from breaks where status = 'open' order by break_id")

    def admin(self):
        return psycopg.connect(self.url, autocommit=True, options="-c search_path=book")

    def cli(self, *arguments, **options):
        return run(*arguments, env={"LIFECYCLE_DATABASE_URL": self.url}, cwd=self.folder, **options)


JANUARY = 1000 * (average(1) - 50)


def on(when):
    return {"day": day(when), "reason": "agreed by phone"}


def difference(changed):
    return 1000 * (average(1, {day(when): x for when, x in changed.items()}) - average(1))
