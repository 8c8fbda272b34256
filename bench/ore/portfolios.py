"""The benchmark's trades as ORE takes them.

They are made from the rows of the trades file, and not from the periods that lifecycle stored, so
the comparison also checks our schedules, pricing days, contracts and payment dates.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from bench import books
from bench.varied import GAS, SYMBOLS
from lifecycle.domain.dates import DAY, month_end, month_starts

PERIOD_MARK = "#"  # each period of an option is a trade to ORE: T5#0, T5#1
LAST_DAYS = {"last": 1, "last 3": 3}


class Index(NamedTuple):
    calendar: str = "NYMEX"
    roll_days: int = 0
    units_per_bbl: int = 1
    decimals: int = 3


INDICES = {
    "WTI": Index(),
    "BRENT": Index(calendar="ICE", roll_days=1),
    "ULSD": Index(units_per_bbl=42, decimals=4),
    "RBOB": Index(units_per_bbl=42, decimals=4),
    GAS: Index(decimals=4),
}


class Period(NamedTuple):
    """One index is averaged over its business days from `first` to `last`."""

    start: date
    end: date
    first: date
    last: date
    quantity: int
    payment: date


def plain_portfolio(size):
    rows = (dict(zip(books.COLUMNS.split(","), books.swap(n), strict=True)) for n in range(size))
    return {row["trade_id"]: _plain_swap(row) for row in rows}


def varied_portfolio(trades, market):
    """Only the periods that are still to be paid, which spares ORE the past that we settle."""
    portfolio = {}
    for trade in trades:
        periods = _unpaid_periods(trade, trade.index, market)
        if trade.type != "swap":
            for number, period in enumerate(periods):
                portfolio[f"{trade.trade_id}{PERIOD_MARK}{number}"] = _option(trade, period)
        elif periods:
            portfolio[trade.trade_id] = _varied_swap(trade, market)
    return portfolio


def rounding_allowance(trade, market):
    """The most that rounding can move a value. We round a complete average; ORE does not."""
    return sum(
        period.quantity * 0.5 * 10 ** -INDICES[index].decimals
        for index in filter(None, [trade.index, trade.minus_index])
        for period in _unpaid_periods(trade, index, market)
        if period.first < period.last <= market.day
    )


def _unpaid_periods(trade, index, market):
    def business_day(day, calendar, offset=0):
        return np.busday_offset(day, offset, "backward", holidays=market.holidays[calendar]).item()

    calendar, periods = INDICES[index].calendar, []
    for month in month_starts(trade.start, trade.end):
        start, end = max(month, trade.start), min(month_end(month), trade.end)
        if index == GAS:  # its contract's last trading day: the third last before the month
            first = last = business_day(month - DAY, calendar, -2)
        elif trade.pricing:
            first = business_day(end, calendar, 1 - LAST_DAYS[trade.pricing])
            last = business_day(end, calendar)
        else:
            first, last = start, end
        days = (end - start).days + 1 if trade.quantity_per == "day" else 1
        payment = business_day(end, "USNY", trade.payment_lag)
        periods.append(Period(start, end, first, last, trade.quantity * days, payment))
    return [period for period in periods if period.payment > market.day]


def _trade(kind, data):
    return {"TradeType": kind, "Envelope": {"CounterParty": "CP", "NettingSetId": "CP"}, **data}


def _leg(kind, is_paid, dates, terms):
    head = {"LegType": kind, "Payer": str(is_paid).lower(), "Currency": "USD"}
    return head | dates | {f"{kind}LegData": terms}


def _plain_swap(row):
    rules = {"StartDate": row["start"], "EndDate": row["end"], "Tenor": "1M"}
    rules |= {"Calendar": "NullCalendar", "Convention": "U", "TermConvention": "U"}
    rules |= {"Rule": "Backward", "EndOfMonth": "true"}
    dates = {"PaymentLag": 5, "PaymentCalendar": "OURUSNY", "PaymentConvention": "F"}
    dates["ScheduleData"] = {"Rules": rules}
    volume, buys = {"Quantities": {"Quantity": row["quantity"]}}, row["direction"] == "buy"
    floating = {"Name": "CL", "PriceType": "FutureSettlement", "IsAveraged": "true"}
    legs = [
        _leg("CommodityFixed", buys, dates, volume | {"Prices": {"Price": row["fixed_price"]}}),
        _leg("CommodityFloating", not buys, dates, floating | volume),
    ]
    return _trade("CommoditySwap", {"SwapData": {"LegData": legs}})


def _varied_swap(trade, market):
    buys = trade.direction == "buy"
    legs = _floating_legs(trade, trade.index, market, is_paid=not buys)
    if trade.minus_index:
        legs += _floating_legs(trade, trade.minus_index, market, is_paid=buys)
    periods = _unpaid_periods(trade, trade.index, market)
    fixed = _quantities(periods) | {"Prices": {"Price": trade.fixed_price}}
    bounds = [periods[0].start, *(period.end for period in periods)]
    legs.append(_leg("CommodityFixed", buys, _dates(bounds, periods), fixed))
    return _trade("CommoditySwap", {"SwapData": {"LegData": legs}})


def _floating_legs(trade, index, market, is_paid):
    """ORE's periods follow one another with no gap, so a period with few days is a leg alone."""
    periods = _unpaid_periods(trade, index, market)
    has_gaps = index == GAS or trade.pricing
    gearing = INDICES[index].units_per_bbl if trade.unit == "bbl" else 1
    terms = _floating_price(index) | {"IsAveraged": "true", "Gearings": {"Gearing": gearing}}
    legs = []
    for run in [[period] for period in periods] if has_gaps else [periods]:
        dates = _dates([run[0].first, *(period.last for period in run)], run)
        legs.append(_leg("CommodityFloating", is_paid, dates, terms | _quantities(run)))
    return legs


def _floating_price(index):
    return {
        "Name": SYMBOLS[index],
        "PriceType": "FutureSettlement",
        "PricingCalendar": f"OUR{INDICES[index].calendar}",
        "DeliveryRollDays": INDICES[index].roll_days,
    }


def _quantities(periods):
    return {"Quantities": {"Quantity": [period.quantity for period in periods]}}


def _dates(bounds, periods):
    schedule = {"Calendar": "NullCalendar", "Convention": "U", "Dates": {"Date": bounds}}
    return {
        "PaymentDates": {"PaymentDate": [period.payment for period in periods]},
        "ScheduleData": {"Dates": schedule},
    }


def _option(trade, period):
    option = {
        "LongShort": "Long" if trade.direction == "buy" else "Short",
        "OptionType": "Call" if trade.type == "cap" else "Put",
        "Style": "European",
    }
    terms = _floating_price(trade.index) | {
        "OptionData": option,
        "Currency": "USD",
        "Quantity": period.quantity,
        "Strike": trade.fixed_price,
        "StartDate": period.first,
        "EndDate": period.last,
        "PaymentDate": period.payment,
    }
    return _trade("CommodityAveragePriceOption", {"CommodityAveragePriceOptionData": terms})
