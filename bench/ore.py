"""Runs the Open Source Risk Engine on the plain book: `python -m bench.ore FOLDER`.

`write_inputs` lays the folder out. The run prints its two timings and each trade's value as JSON.
"""

import json
import os
import sys
import time
from pathlib import Path

from bench.books import FIRST_PRICE, TODAY, swap
from lifecycle.domain.dates import add_tenor


def xml(value):
    """A dict's keys are tags, perhaps with attributes; a list repeats its tag."""
    if not isinstance(value, dict):
        return str(value)
    return "".join(
        f"<{tag}>{xml(each)}</{tag.split()[0]}>"
        for tag, inner in value.items()
        for each in (inner if isinstance(inner, list) else [inner])
    )


def named(**parameters):
    return {f'Parameter name="{name}"': value for name, value in parameters.items()}


def _trade(n):
    _, _, _, _, direction, _, start, end, quantity, price = swap(n)
    rules = {"StartDate": start, "EndDate": end, "Tenor": "1M", "Calendar": "NullCalendar"}
    rules |= {"Convention": "U", "TermConvention": "U", "Rule": "Backward", "EndOfMonth": "true"}
    volume = {"Quantities": {"Quantity": quantity}}
    terms = {
        "CommodityFixed": volume | {"Prices": {"Price": price}},
        "CommodityFloating": {"Name": "CL", "PriceType": "FutureSettlement", "IsAveraged": "true"}
        | volume,
    }
    legs = [
        {
            "LegType": kind,
            "Payer": str((kind == "CommodityFixed") == (direction == "buy")).lower(),
            "Currency": "USD",
            "PaymentLag": 5,
            "PaymentCalendar": "OURUSNY",
            "PaymentConvention": "F",
            "ScheduleData": {"Rules": rules},
            f"{kind}LegData": own,
        }
        for kind, own in terms.items()
    ]
    envelope = {"CounterParty": "CP", "NettingSetId": "CP"}
    return {"TradeType": "CommoditySwap", "Envelope": envelope, "SwapData": {"LegData": legs}}


def write_inputs(folder, book, size):
    """The first `size` swaps, with the calendars, prices and rates that our own book holds."""
    prices = book.sql(
        """select price_date, last_trade_date, price
           from prices join contracts using (symbol, contract)
           where symbol = 'CL' and price_date between %s and %s
           and (price_date = %s or last_trade_date < price_date + 45) order by 1, 2""",
        [FIRST_PRICE, TODAY, TODAY],
    )
    rates = book.sql("select * from rates where (currency, rate_date) = ('USD', %s)", [TODAY])
    zeros = {
        f"ZERO/RATE/USD/USD/A365/{add_tenor(TODAY, r['point'])}": r["rate_pct"] / 100 for r in rates
    }
    forwards = {
        f"COMMODITY_FWD/PRICE/CL/USD/{p['last_trade_date']}": p["price"]
        for p in prices
        if p["price_date"] == TODAY
    }
    calendars = {
        f'Calendar name="OUR{name}"': {
            "BaseCalendar": "WeekendsOnly",
            "AdditionalHolidays": {
                "Date": [
                    r["holiday_date"]
                    for r in book.sql("select * from holidays where calendar = %s", [name])
                ]
            },
        }
        for name in ("NYMEX", "USNY")
    }
    expiry = {"Id": "CL", "AnchorDay": {"DayOfMonth": 25}, "ContractFrequency": "Monthly"}
    expiry |= {
        "Calendar": "OURNYMEX",
        "ExpiryMonthLag": 1,
        "OffsetDays": 3,
        "BusinessDayConvention": "Preceding",
    }
    zero = {"Id": "ZERO", "TenorBased": "false", "DayCounter": "A365", "Compounding": "Continuous"}
    discounting = {"CurveId": "USD", "CurveDescription": "", "Currency": "USD", "DiscountCurve": ""}
    discounting["Segments"] = {
        "Direct": {"Type": "Zero", "Quotes": {"Quote": sorted(zeros)}, "Conventions": "ZERO"}
    }
    discounting |= {"InterpolationVariable": "Discount", "InterpolationMethod": "LogLinear"}
    curve = {
        "CurveId": "CL",
        "CurveDescription": "",
        "Currency": "USD",
        "Quotes": {"Quote": list(forwards)},
    }
    engine = {
        "Model": "DiscountedCashflows",
        "ModelParameters": "",
        "Engine": "CommoditySwapEngine",
        "EngineParameters": "",
    }
    files = {
        "calendarAdjustment": {"CalendarAdjustments": calendars},
        "conventionsFile": {"Conventions": {"Zero": zero, "CommodityFuture": expiry}},
        "curveConfigFile": {
            "CurveConfiguration": {
                "YieldCurves": {"YieldCurve": discounting},
                "CommodityCurves": {
                    "CommodityCurve": curve | {"InterpolationMethod": "LinearFlat"}
                },
            }
        },
        "marketConfigFile": {
            "TodaysMarket": {
                'DiscountingCurves id="default"': {
                    'DiscountingCurve currency="USD"': "Yield/USD/USD"
                },
                'CommodityCurves id="default"': {'CommodityCurve name="CL"': "Commodity/USD/CL"},
            }
        },
        "pricingEnginesFile": {"PricingEngines": {'Product type="CommoditySwap"': engine}},
        "portfolioFile": {"Portfolio": {f'Trade id="T{n}"': _trade(n) for n in range(size)}},
        "marketDataFile": "\n".join(
            f"{TODAY} {name} {x}" for name, x in (zeros | forwards).items()
        ),
        # ORE names a contract for the month in which it expires.
        "fixingDataFile": "\n".join(
            f"{p['price_date']} COMM-CL-{p['last_trade_date']:%Y-%m} {p['price']}" for p in prices
        ),
    }
    setup = named(asofDate=TODAY, inputPath=folder, outputPath=folder, logFile="log.txt", logMask=7)
    setup |= named(
        implyTodaysFixings="N", observationModel="Disable", **{name: name for name in files}
    )
    analytics = {
        'Analytic type="npv"': named(active="Y", baseCurrency="USD", outputFileName="npv.csv"),
        'Analytic type="cashflow"': named(active="Y", outputFileName="flows.csv"),
    }
    folder.mkdir()
    for name, content in {
        **files,
        "ore.xml": {"ORE": {"Setup": setup, "Analytics": analytics}},
    }.items():
        (folder / name).write_text(xml(content))


def main(folder):
    import ORE

    began = time.perf_counter()
    parameters = ORE.Parameters()
    parameters.fromFile(str(folder / "ore.xml"))
    app = ORE.OREApp(parameters, False)
    app.run()
    nightly = time.perf_counter() - began

    portfolio = app.getAnalytic("NPV").portfolio()
    instruments = {name: portfolio.get(name).instrument() for name in portfolio.ids()}
    settings, reprices = ORE.Settings.instance(), []
    for _ in range(3):
        today = settings.evaluationDate
        for day in (today + 1, today):  # a change of date makes it forget every cached value
            settings.evaluationDate = day
        began = time.perf_counter()
        values = {name: instrument.NPV() for name, instrument in instruments.items()}
        reprices.append(time.perf_counter() - began)
    print(
        json.dumps({"nightly": nightly, "reprice": min(reprices), "values": values}),
        flush=True,
    )
    os._exit(0)  # freeing its objects would take minutes


if __name__ == "__main__":
    main(Path(sys.argv[1]))
