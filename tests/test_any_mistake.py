"""Mistakes are made and cured in any order. The book then equals a twin that never had them."""

from contextlib import ExitStack, suppress
from decimal import Decimal

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from lifecycle import LifecycleError
from tests.desk import TRADE, contract_on, day, price, weekdays

DAYS = weekdays(day("01-25"), day("04-20"))
PICK = st.integers(0, 10**6)
PREMIUM = {"premium": 250, "premium_date": "2021-02-10"}
SWAPTION = {"start": "2021-02-22", "exercise_date": "2021-02-17", **PREMIUM}
FUTURE = {"type": "future", "contract_month": "2021-06", "index": "FUT", "quantity": 5000}
FUTURE |= {"trade_date": "2021-01-25", "start": "", "end": "", "payment_calendar": ""}
INSTRUMENTS = [
    {},
    {"type": "cap", **PREMIUM},
    {"type": "floor", "fixed_price": 55},
    {"type": "collar", "fixed_price": 54, "floor_price": 53, **PREMIUM},
    {"minus_index": "OIL-2", "fixed_price": "-0.1"},
    {"currency": "EUR", "fixed_price": 42},
    {"fixed_price": "", "rate_index": "SOFR", "notional": 9_000_000},
    {"trade_date": "2020-10-01", "settled_to": "2021-02-05"},
    {"type": "call_swaption", "fixed_price": 70, **SWAPTION},
    {"type": "put_swaption", "fixed_price": 70, **SWAPTION},
]
# What is typed in place of the right cell.
SLIPS = [
    ("quantity", 10_000),
    ("direction", "sell"),
    ("payment_lag", 15),
    ("payment_lag", 1),
    ("trade_date", "2021-02-09"),
    ("start", "2021-03"),
    ("end", "2021-02"),
    ("counterparty", "STRANGER"),
    ("settled_to", "2021-03-10"),
    ("spread", 2),
]


def stocked(desk):
    desk.market().rates("EUR", 1)
    desk.load("vols", "date,symbol,vol_pct\n2021-01-01,FUT,30")
    days = weekdays(day("2020-12-30"), day("06-30"))
    desk.load("fx", "\n".join(["date,pair,rate", *(f"{each},EURUSD,1.2" for each in days)]))
    desk.load("prices", "\n".join(["date,symbol,price", *(f"{each},SOFR,2" for each in days)]))
    return desk


class Mistakes(RuleBasedStateMachine):
    open_desk = None

    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.desk, self.twin = (stocked(self.stack.enter_context(self.open_desk())) for _ in "ab")
        self.now, self.names, self.made = 0, [], 0
        self.cures = {}  # by what is wrong: a trade, a price, a name or the runs

    def on(self, ahead=0):
        return {"day": DAYS[min(self.now + ahead, len(DAYS) - 1)], "reason": "test"}

    def new_name(self):
        self.made += 1
        return f"T{self.made}"

    @initialize(kinds=st.lists(st.sampled_from(INSTRUMENTS), min_size=2, max_size=3))
    def first_trades(self, kinds):
        for kind in kinds:
            self.book(kind)

    def book(self, kind, slip=()):
        right = {"trade_id": self.new_name(), "end": "2021-08", "payment_lag": 5} | kind
        self.twin.trade(right)
        self.desk.trade(right | dict(slip))
        self.names.append(right["trade_id"])
        return TRADE | right

    @rule(kind=st.sampled_from(INSTRUMENTS), slip=st.sampled_from(SLIPS), by_file=st.booleans())
    def mistype_a_trade(self, kind, slip, by_file):
        right, (column, _) = self.book(kind, [slip]), slip
        name = right["trade_id"]

        def cure():
            if by_file and column in right:
                self.desk.trade(right, correct=True)
            else:
                first_day = self.desk.value(
                    "select greatest(trade_date, settled_to) from trades where trade_id = %s", name
                )
                dated = self.on()
                if column not in ("trade_date", "settled_to"):
                    dated["day"] = max(dated["day"], first_day)
                self.desk.book.correct(name, {column: right.get(column)}, **dated)

        self.cures[name] = cure

    @rule(kind=st.sampled_from(INSTRUMENTS))
    def misspell_a_counterparty(self, kind):
        wrong = f"ACNE{self.made}"
        self.book(kind, [("counterparty", wrong)])
        self.cures[wrong] = lambda: self.desk.book.rename_counterparty(wrong, "ACME", reason="test")

    @rule(
        slip=st.sampled_from([{"quantity": 50_000}, {"fixed_price": 5}, {}]), rolled=st.booleans()
    )
    def mistype_a_future(self, slip, rolled):
        """A wrong term, or else a closing or a roll that never was."""
        name, book = self.new_name(), self.desk.book
        right = TRADE | FUTURE | {"trade_id": name}
        self.twin.trade(right)
        self.desk.trade(right | slip)
        if slip:
            terms = {column: right[column] for column in slip}
            self.cures[name] = lambda: book.correct(name, terms, **self.on())
            return
        if rolled:
            book.roll(name, to="2021-07", new_id=self.new_name(), **self.on())
        else:
            book.terminate(name, price="-37.63", percent=40, **self.on())
        self.cures[name] = lambda: book.undo(name, to_version=1, **self.on())

    def lapsed(self):
        return {
            name
            for (name,) in self.desk.rows("select trade_id from trades where status = 'expired'")
        }

    def sound_trade(self, pick):
        """One that is live in the twin, and has no mistake waiting."""
        live = "select trade_id from trades where status = 'live' and type <> 'future' order by 1"
        names = [name for (name,) in self.twin.rows(live) if name not in self.cures]
        lapsed = self.lapsed()  # the twin has had no run, so nothing has lapsed there
        names = [name for name in names if name not in lapsed]
        return names[pick % len(names)] if names else None

    def event(self, desk, name, kind, new_id, dated):
        book = desk.book
        {
            "amend": lambda: book.amend(name, {"quantity": 700}, first=day("04-01"), **dated),
            "part": lambda: book.terminate(name, fee=120, percent=25, **dated),
            "terminate": lambda: book.terminate(name, fee=-900, **dated),
            "novate": lambda: book.novate(name, to=f"FOR-{new_id}", new_id=new_id, **dated),
            "cancel": lambda: book.cancel(name, **dated),
            "restrike": lambda: book.restrike(name, **dated),
        }[kind]()

    @rule(pick=PICK, kind=st.sampled_from(["amend", "part", "terminate", "novate"]))
    def real_event(self, pick, kind):
        if name := self.sound_trade(pick):
            new_id = self.new_name()
            try:
                self.event(self.twin, name, kind, new_id, self.on())
            except LifecycleError:
                return
            dated = "select max(business_date) from trade_history where trade_id = %s"
            if "runs" in self.cures and self.desk.value(dated, name) > DAYS[self.now]:
                self.cures.pop("runs")()  # a correction by file took the wrong run's date
            self.event(self.desk, name, kind, new_id, self.on())

    @rule(
        pick=PICK,
        kinds=st.lists(
            st.sampled_from(["amend", "part", "terminate", "novate", "cancel", "restrike"]),
            min_size=1,
            max_size=3,
        ),
        ahead=st.sampled_from([0, 0, 20]),
    )
    def wrong_events(self, pick, kinds, ahead):
        if not (name := self.sound_trade(pick)):
            return
        numbered = "select version from trades where trade_id = %s"
        version, latest = self.desk.value(numbered, name), name
        for kind in kinds:
            with suppress(LifecycleError):
                self.event(self.desk, latest, kind, new_id := self.new_name(), self.on(ahead))
                latest = new_id if kind == "novate" else latest
        if self.desk.value(numbered, name) > version:
            self.cures[name] = lambda: self.desk.book.undo(name, to_version=version, **self.on())

    @precondition(lambda self: "runs" not in self.cures)
    @rule(when=st.sampled_from(["05-03", "06-10"]))
    def wrong_run(self, when):
        self.desk.eod(when)
        self.cures["runs"] = lambda: self.desk.book.rewind(DAYS[self.now], reason="test")

    @rule(back=st.integers(0, 15), withdrawn_first=st.booleans())
    def wrong_price(self, back, withdrawn_first):
        when = DAYS[max(self.now - back, 0)]
        self.desk.price(str(when), 99)

        def reload():
            self.desk.price(str(when), price(when))

        def withdraw():
            row = f"date,symbol,contract,price\n{when},FUT,{contract_on(when)},99"
            self.desk.book.load("prices", self.desk.file("out.csv", row), withdraw=True)
            self.cures[when] = reload

        self.cures[when] = withdraw if withdrawn_first else reload

    @rule(back=st.integers(0, 15))
    def rate_the_wrong_way_round(self, back):
        when = DAYS[max(self.now - back, 0)]
        self.desk.load("fx", f"date,pair,rate\n{when},USDEUR,1.2", correct=True)
        right = f"date,pair,rate\n{when},EURUSD,1.2"
        self.cures["fx", when] = lambda: self.desk.load("fx", right, correct=True)

    @precondition(lambda self: self.cures)
    @rule(pick=PICK)
    def cure(self, pick):
        wrong = list(self.cures)[pick % len(self.cures)]
        if "runs" in self.cures and wrong in self.lapsed():
            wrong = "runs"  # nothing can be dated before a lapse that stands
        self.cures.pop(wrong)()

    @rule(ahead=st.integers(0, 14), release=st.booleans())
    def run(self, ahead, release):
        self.now = min(self.now + ahead, len(DAYS) - 1)
        self.desk.eod(str(DAYS[self.now]))
        if release and "runs" not in self.cures:
            due = self.desk.rows("select payment_id from payments where status = 'due'")
            self.desk.book.release(payment_id for (payment_id,) in due)

    run_again = rule(ahead=st.integers(5, 14), release=st.booleans())(
        lambda self, ahead, release: self.run(ahead, release)
    )

    def teardown(self):
        with self.stack:
            while self.cures:
                self.cure(0)
            undecided = (
                "select trade_id from trades where type = 'put_swaption' and status = 'live'"
            )
            for (name,) in self.twin.rows(undecided):
                for each in (self.desk, self.twin):
                    each.book.exercise(name, day=day("04-21"), reason="test")
            self.desk.eod("04-21")
            for each in self.desk.breaks():
                self.desk.book.decide(each["break_id"], approve=True, reason="test")
            self.desk.eod("04-22")
            # By then every adjustment has fallen due, so that it is in neither value.
            assert self.desk.eod("05-26").open_breaks == self.twin.eod("05-26").open_breaks == 0
            self.compare()

    def compare(self):
        cash = """select trade_id, period, counterparty, sum(amount) from settlements
                  group by 1, 2, 3 having sum(amount) <> 0 order by 1, 2, 3"""
        assert self.desk.rows(cash) == self.twin.rows(cash)
        values = """select trade_id, npv::float8 from valuations
                    where valuation_date = '2021-05-26' and npv <> 0"""
        assert dict(self.desk.rows(values)) == pytest.approx(dict(self.twin.rows(values)))
        for query in ("select sum(amount) from payments", "select sum(total + opening) from pnl"):
            found, right = (each.value(query) or 0 for each in (self.desk, self.twin))
            assert abs(found - right) < Decimal("0.001"), query
        assert not self.desk.rows("select from pnl where abs(unexplained) > 0.001")
        dates = self.desk.rows("select valuation_date from valuation_dates order by 1")
        assert self.desk.book.verify(*dates[len(dates) // 3]) == []


def test_a_book_whose_mistakes_are_cured_equals_one_that_never_had_them(open_desk):
    Mistakes.open_desk = staticmethod(open_desk)
    run_state_machine_as_test(Mistakes, settings=settings(max_examples=10, stateful_step_count=30))
