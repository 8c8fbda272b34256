"""Writes ORE's folder of input files: calendars, conventions, curves, quotes and trades."""

from datetime import date

import numpy as np


def _expiry_rule(day, months_ahead, days_back, calendar="NYMEX"):
    return {
        "AnchorDay": {"DayOfMonth": day},
        "ContractFrequency": "Monthly",
        "Calendar": f"OUR{calendar}",
        "ExpiryMonthLag": months_ahead,
        "OffsetDays": days_back,
        "BusinessDayConvention": "Preceding",
    }


# ORE works out each contract's last trading day for itself.
EXPIRY_RULES = {
    "CL": _expiry_rule(day=25, months_ahead=1, days_back=3),
    "HO": _expiry_rule(day=31, months_ahead=1, days_back=0),
    "RB": _expiry_rule(day=31, months_ahead=1, days_back=0),
    "NG": _expiry_rule(day=31, months_ahead=1, days_back=2),
    "BRN": _expiry_rule(day=31, months_ahead=2, days_back=0, calendar="ICE"),
}
ENGINES = {
    'Product type="CommoditySwap"': {
        "Model": "DiscountedCashflows",
        "ModelParameters": "",
        "Engine": "CommoditySwapEngine",
        "EngineParameters": "",
    },
    # With a beta of 0, all of a future's contracts move together, as ours do.
    'Product type="CommodityAveragePriceOption"': {
        "Model": "Black",
        "ModelParameters": "",
        "Engine": "AnalyticalApproximation",
        "EngineParameters": {'Parameter name="beta"': 0},
    },
}


def xml(value):
    """A dict's keys are tags, perhaps with attributes; a list repeats its tag."""
    if not isinstance(value, dict):
        return str(value)
    return "".join(
        f"<{tag}>{xml(each)}</{tag.split()[0]}>"
        for tag, inner in value.items()
        for each in (inner if isinstance(inner, list) else [inner])
    )


def write_inputs(folder, market, portfolio):
    """`portfolio` has each of ORE's trades under its name."""
    trades = {f'Trade id="{name}"': trade for name, trade in portfolio.items()}
    files = {
        "calendarAdjustment": {"CalendarAdjustments": _calendars(market)},
        "conventionsFile": {"Conventions": _conventions(market)},
        "curveConfigFile": {"CurveConfiguration": _curves(market)},
        "marketConfigFile": {"TodaysMarket": _curve_names(market)},
        "pricingEnginesFile": {"PricingEngines": ENGINES},
        "portfolioFile": {"Portfolio": trades},
        "marketDataFile": "\n".join(
            f"{market.day} {name} {value}" for name, value in _quotes(market).items()
        ),
        # ORE names a contract for the month in which it expires.
        "fixingDataFile": "\n".join(
            "{price_date} COMM-{symbol}-{last_trade_date:%Y-%m} {price}".format(**row)
            for row in market.prices
        ),
    }
    setup = _parameters(
        asofDate=market.day,
        inputPath=folder,
        outputPath=folder,
        logFile="log.txt",
        logMask=7,
        implyTodaysFixings="N",
        observationModel="Disable",
        **{name: name for name in files},
    )
    analytics = {
        'Analytic type="npv"': _parameters(
            active="Y", baseCurrency="USD", outputFileName="npv.csv"
        ),
        'Analytic type="cashflow"': _parameters(active="Y", outputFileName="flows.csv"),
    }
    files["ore.xml"] = {"ORE": {"Setup": setup, "Analytics": analytics}}
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_text(xml(content))


def _parameters(**values):
    return {f'Parameter name="{name}"': value for name, value in values.items()}


def _calendars(market):
    return {
        f'Calendar name="OUR{name}"': {
            "BaseCalendar": "WeekendsOnly",
            "AdditionalHolidays": {"Date": days},
        }
        for name, days in market.holidays.items()
    }


def _conventions(market):
    futures = {symbol: {"Id": symbol} | EXPIRY_RULES[symbol] for symbol in market.symbols}
    if "BRN" in futures:  # it expires by London's days, and never on the last one of a year
        year_ends = [date(market.day.year + ahead, 12, 31) for ahead in range(-1, 5)]
        last_days = np.busday_offset(year_ends, 0, "backward", holidays=market.holidays["LONDON"])
        futures["BRN"]["ExpiryCalendar"] = "OURLONDON"
        futures["BRN"]["ProhibitedExpiries"] = {"Dates": {"Date": last_days.tolist()}}
    zero = {"Id": "ZERO", "TenorBased": "false", "DayCounter": "A365", "Compounding": "Continuous"}
    return {"Zero": zero, "CommodityFuture": list(futures.values())}


def _zero_quotes(market):
    return {f"ZERO/RATE/USD/USD/A365/{day}": x for day, x in sorted(market.zero_rates.items())}


def _forward_quotes(market, symbol):
    return {
        f"COMMODITY_FWD/PRICE/{symbol}/USD/{row['last_trade_date']}": row["price"]
        for row in market.prices
        if row["symbol"] == symbol and row["price_date"] == market.day
    }


def _vol_quote(symbol):
    return f"COMMODITY_OPTION/RATE_LNVOL/{symbol}/USD/1Y/ATM/AtmFwd"


def _quotes(market):
    quotes = _zero_quotes(market)
    for symbol in market.symbols:
        quotes |= _forward_quotes(market, symbol) | {_vol_quote(symbol): market.vols[symbol]}
    return quotes


def _curves(market):
    def curve(name, **terms):
        return {"CurveId": name, "CurveDescription": "", "Currency": "USD", **terms}

    zeros = {"Type": "Zero", "Quotes": {"Quote": list(_zero_quotes(market))}, "Conventions": "ZERO"}
    discounting = curve(
        "USD",
        DiscountCurve="",
        Segments={"Direct": zeros},
        InterpolationVariable="Discount",
        InterpolationMethod="LogLinear",
    )
    forwards = [
        curve(
            symbol,
            Quotes={"Quote": list(_forward_quotes(market, symbol))},
            InterpolationMethod="LinearFlat",
        )
        for symbol in market.symbols
    ]
    vols = [
        curve(symbol, Constant={"Quote": _vol_quote(symbol)}, DayCounter="A365")
        for symbol in market.symbols
    ]
    return {
        "YieldCurves": {"YieldCurve": discounting},
        "CommodityCurves": {"CommodityCurve": forwards},
        "CommodityVolatilities": {"CommodityVolatility": vols},
    }


def _curve_names(market):
    return {
        'DiscountingCurves id="default"': {'DiscountingCurve currency="USD"': "Yield/USD/USD"},
        'CommodityCurves id="default"': {
            f'CommodityCurve name="{symbol}"': f"Commodity/USD/{symbol}"
            for symbol in market.symbols
        },
        'CommodityVolatilities id="default"': {
            f'CommodityVolatility name="{symbol}"': f"CommodityVolatility/USD/{symbol}"
            for symbol in market.symbols
        },
    }
