"""Whatever happens, in whatever order, the cash ends as the final terms and prices give it.

The model below knows nothing of the product: it holds each period's terms and each day's price.
"""

from collections import defaultdict
from contextlib import ExitStack, suppress
from datetime import timedelta
from decimal import Decimal

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from jobs import run_job
from tests.desk import average, day, half_up, month_days, price, weekdays
from tests.ledger import check_balances

DAYS = weekdays(day("01-04"), day("05-14"))
LATE = ["01-12", "02-26", "03-03"]
PRICE = st.integers(4500, 5800).map(lambda cents: Decimal(cents) / 100)
PICK = st.integers(0, 10**6)
PAYOFFS = {"swap": lambda x: x, "cap": lambda x: max(x, 0), "floor": lambda x: max(-x, 0)}


class History(RuleBasedStateMachine):
    open_desk = None

    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.desk = self.stack.enter_context(type(self).open_desk()).market(without=LATE)
        self.desk.load("vols", "date,symbol,vol_pct\n2021-01-01,FUT,30")
        self.now, self.trades, self.prices, self.missing = 0, {}, {}, list(LATE)
        self.paid = defaultdict(Decimal)  # by payment
        self.signed, self.lines = {}, []  # the figures of each signed-off date; the ledger

    @initialize()
    def first_trade(self):
        self.book(1, 3, "swap", 1, Decimal(50), 0)

    def event(self, pick, back):
        """A live trade and a date, perhaps before the last run, that an event may have."""
        live = [name for name, trade in self.trades.items() if trade["live"]]
        name = live[pick % len(live)]
        trade = self.trades[name]
        trade["since"] = when = max(DAYS[max(self.now - back, 0)], trade["since"])
        is_open = [p for p in trade["periods"] if p["share"] and month_days(p["month"])[-1] > when]
        return name, trade, is_open, {"day": when, "reason": "test"}

    def any_live(self):
        return any(trade["live"] for trade in self.trades.values())

    @rule(
        first=st.integers(1, 3),
        months=st.integers(1, 3),
        kind=st.sampled_from(list(PAYOFFS)),
        sign=st.sampled_from([1, -1]),
        fixed=PRICE,
        back=st.integers(0, 30),
    )
    def book(self, first, months, kind, sign, fixed, back):
        name, last, when = (
            f"T{len(self.trades)}",
            min(first + months - 1, 4),
            DAYS[max(self.now - back, 0)],
        )
        premium = {} if kind == "swap" else {"premium": 250, "premium_date": when + timedelta(2)}
        self.desk.trade(
            trade_id=name,
            trade_date=when,
            type=kind,
            direction="buy" if sign > 0 else "sell",
            start=f"2021-{first:02}",
            end=f"2021-{last:02}",
            fixed_price=fixed,
            **premium,
        )
        periods = [
            {"month": n, "quantity": 1000, "fixed_price": fixed, "share": 1}
            for n in range(first, last + 1)
        ]
        self.trades[name] = {
            "periods": periods,
            "type": kind,
            "sign": sign,
            "live": True,
            "since": when,
            "party": "ACME",
        }
        self.trades[name]["one_offs"] = -250 * sign * bool(premium)

    @precondition(any_live)
    @rule(
        pick=PICK,
        back=st.integers(0, 8),
        month=st.integers(0, 4),
        column=st.sampled_from(["quantity", "fixed_price"]),
        value=PRICE,
    )
    def amend_or_correct(self, pick, back, month, column, value):
        name, trade, _, when = self.event(pick, back)
        periods = [p for p in trade["periods"] if p["month"] >= month]
        if all(p[column] == value for p in periods):
            return
        if month:
            self.desk.book.amend(name, {column: value}, first=day(f"{month:02}-01"), **when)
        else:
            self.desk.book.correct(name, {column: value}, **when)
        for period in periods:
            period[column] = value
            if month and column == "quantity":  # an amended quantity is whole again
                period["share"] = 1

    @precondition(any_live)
    @rule(pick=PICK, back=st.integers(0, 8))
    def correct_counterparty(self, pick, back):
        name, trade, _, when = self.event(pick, back)
        trade["party"] += "X"
        self.desk.book.correct(name, {"counterparty": trade["party"]}, **when)

    @precondition(any_live)
    @rule(
        pick=PICK,
        back=st.integers(0, 8),
        percent=st.sampled_from([25, 50, 100]),
        fee=st.integers(-900, 900),
    )
    def terminate(self, pick, back, percent, fee):
        name, trade, is_open, when = self.event(pick, back)
        if is_open:
            self.desk.book.terminate(name, fee=fee, percent=percent, **when)
            for period in is_open:
                period["share"] *= Decimal(100 - percent) / 100
            trade["live"], trade["one_offs"] = percent < 100, trade["one_offs"] + fee

    @precondition(any_live)
    @rule(pick=PICK, back=st.integers(0, 8))
    def novate(self, pick, back):
        name, trade, is_open, when = self.event(pick, back)
        if is_open:
            new = f"T{len(self.trades)}"
            self.desk.book.novate(name, to=f"FOR-{new}", new_id=new, **when)
            self.trades[new] = trade | {
                "periods": [dict(p) for p in is_open],
                "one_offs": 0,
                "party": f"FOR-{new}",
            }
            for period in is_open:
                period["share"] = 0
            trade["live"] = False

    @precondition(any_live)
    @rule(pick=PICK, back=st.integers(0, 8))
    def cancel(self, pick, back):
        name, trade, _, when = self.event(pick, back)
        self.desk.book.cancel(name, **when)
        trade |= {"periods": [], "live": False, "one_offs": 0}

    @rule(back=st.integers(0, 40), value=PRICE)
    def revise_a_price(self, back, value):
        when = DAYS[max(self.now - back, 0)]
        self.desk.price(str(when), value)
        self.prices[when] = value
        with suppress(ValueError):
            self.missing.remove(f"{when:%m-%d}")

    @precondition(lambda self: self.missing)
    @rule()
    def late_price(self):
        when = self.missing.pop(0)
        self.desk.price(when, price(day(when)), correct=False)

    @rule(ahead=st.integers(0, 16))
    def run_ahead(self, ahead):
        self.now = min(self.now + ahead, len(DAYS) - 1)
        self.desk.eod(str(DAYS[self.now]))

    @rule(ahead=st.integers(1, 6))
    def run_next_days(self, ahead):
        self.run_ahead(ahead)
        self.run_ahead(1)

    @rule(back=st.integers(0, 25), job=st.sampled_from([None, None, "settle", "value"]))
    def run_out_of_order(self, back, job):
        when = DAYS[max(self.now - back, 0)]
        run_job(self.desk.book, job, when) if job else self.desk.eod(str(when))

    @rule()
    def release_payments(self):
        self.desk.book.release(
            row[0] for row in self.desk.rows("select payment_id from payments where status = 'due'")
        )

    @rule(pick=PICK, percent=st.sampled_from([30, 100]), ahead=st.integers(-3, 9))
    def pay(self, pick, percent, ahead):
        payable = self.desk.rows(
            """select payment_id, amount - paid_amount from payments
               where amount <> paid_amount and (status <> 'due' or amount > 0) order by 1"""
        )
        if payable:
            payment_id, left = payable[pick % len(payable)]
            part = half_up(left * percent / 100, 2) or left
            when = DAYS[self.now] + timedelta(ahead)
            self.desk.book.mark_paid([payment_id], amount=abs(part), day=when)
            self.paid[payment_id] += part

    @rule(pick=PICK, release_again=st.booleans())
    def recall(self, pick, release_again):
        if gone := self.desk.rows(
            "select payment_id from payments where status <> 'due' order by 1"
        ):
            (payment_id,) = gone[pick % len(gone)]
            self.desk.book.recall(payment_id, reason="test")
            self.paid.pop(payment_id, None)
            if release_again:
                self.desk.book.release([payment_id])

    @rule(back=st.sampled_from([0, 0, 0, 1, 3]))
    def sign_off(self, back):
        """Perhaps again, out of order, or on values that are stale."""
        dates = self.desk.rows("select valuation_date from valuation_dates order by 1 desc")
        if dates:
            self.close(*dates[min(back, len(dates) - 1)])

    def close(self, when):
        if when in self.signed:
            assert self.figures_of(when) == self.signed[when]
        if "closed already" not in self.desk.book.sign_off(when, again=True)[0]:
            check_balances(self.desk, when)
            self.signed[when] = self.figures_of(when)
        self.check_what_was_signed()

    def figures_of(self, when):
        values = "select * from valuations_as_reported where valuation_date = %s order by trade_id"
        balances = """select entity, book, counterparty, account, sum(amount) from ledger
            where entry_date <= %s
            group by 1, 2, 3, 4 having sum(amount) <> 0 order by 1, 2, 3, 4"""
        pnl = """select * from pnl_as_reported where valuation_date <= %s
            order by valuation_date, trade_id"""
        return [self.desk.rows(query, when) for query in (values, balances, pnl)]

    def check_what_was_signed(self):
        assert {when: self.figures_of(when) for when in self.signed} == self.signed
        lines = self.desk.rows("select * from ledger order by entry_id, account")
        assert lines[: len(self.lines)] == self.lines
        self.lines = lines

    def teardown(self):
        with self.stack:
            while self.missing:
                self.late_price()
            self.desk.eod("05-17")
            for each in self.desk.breaks():
                self.desk.book.decide(each["break_id"], approve=True, reason="test")
            self.desk.eod("05-18")
            assert self.desk.eod("06-01").open_breaks == 0
            self.check_the_cash()
            self.close(day("06-01"))
            dates = [
                row[0]
                for row in self.desk.rows("select valuation_date from valuation_dates order by 1")
            ]
            assert self.desk.book.verify(dates[len(dates) // 3]) == []

    def check_the_cash(self):
        desk, expected = self.desk, {}
        for name, trade in self.trades.items():
            expected[name, None, trade["party"]] = trade["one_offs"]
            for number, p in enumerate(trade["periods"], 1):
                per_unit = PAYOFFS[trade["type"]](
                    average(p["month"], self.prices) - p["fixed_price"]
                )
                expected[name, number, trade["party"]] = half_up(
                    trade["sign"] * p["share"] * p["quantity"] * per_unit, 2
                )
        found = desk.rows(
            "select trade_id, period, counterparty, sum(amount) from settlements group by 1, 2, 3"
        )
        assert {row[:3]: row[3] for row in found if row[3]} == {
            key: x for key, x in expected.items() if x
        }
        assert desk.value("select coalesce(sum(amount), 0) from payments") == sum(expected.values())
        paid = desk.rows("select payment_id, paid_amount from payments where paid_amount <> 0")
        assert dict(paid) == self.paid
        unpaid = sum(expected.values()) - sum(self.paid.values())
        assert desk.value("select coalesce(sum(settled), 0) from cash_forecast") == unpaid
        assert not desk.rows(
            "select from settlements where kind = 'period' group by trade_id, period having "
            "count(*) > 1"
        )
        left = defaultdict(Decimal, desk.rows("select trade_id, sum(total) from pnl group by 1"))
        for (name, _, _), amount in expected.items():
            left[name] -= amount
        assert all(abs(gap) < 0.001 for gap in left.values()), left
        assert not desk.rows(
            """select from period_valuations where pv <> 0
               group by trade_id, period, valuation_date having count(*) > 1"""
        )
        assert not desk.rows("select from pnl where abs(unexplained) > 0.001")


def test_any_history_ends_in_the_right_cash(open_desk):
    History.open_desk = staticmethod(open_desk)
    run_state_machine_as_test(History, settings=settings(max_examples=10, stateful_step_count=40))
