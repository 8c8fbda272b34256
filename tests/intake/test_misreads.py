"""A file loads as it was meant, or is refused with advice that works. The figures are made up."""

import io
import re
import shlex
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest
import xlwt

from lifecycle import LifecycleError, ReadOptions
from lifecycle.intake.fx import read_fx
from lifecycle.intake.prices import read_prices
from lifecycle.intake.rates import read_rates
from tests.intake.test_files import KNOWN, workbook

MONDAY, TUESDAY = date(2024, 3, 4), date(2024, 3, 5)
FRONT = {"symbol": "CL", "nearby": 1}
WTI = [(("CL", "2024-04"), MONDAY, Decimal("78.1")), (("CL", "2024-04"), TUESDAY, Decimal("78.2"))]


@pytest.fixture
def read(tmp_path):
    def reading(content, reader=read_prices, **options):
        (path := tmp_path / "file").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        file = reader(path, ReadOptions(**options), KNOWN)
        if file.table.problems:
            raise LifecycleError("\n".join(file.table.problems))
        file.account(file.rows)
        tally = file.table.tally
        assert tally.taken == len({file.table.lines[row.row] for row in file.rows})
        assert tally.lines == tally.title + tally.header + tally.taken + tally.skipped.total()
        reading.warnings, reading.tally = file.table.warnings + file.warnings, tally
        return sorted((row.key, row.day, row.values[0]) for row in file.rows)

    return reading


def rows(header, row="{},{}"):
    return header + "\n" + "".join(row.format(day, price) + "\n" for _, day, price in WTI)


SIDE_BY_SIDE = (
    "CO1 Comdty,,,CL1 Comdty,\nDate,PX_LAST,,Date,PX_LAST\n2024-03-01,82,,2024-03-04,78.1\n"
    "2024-03-04,83,,2024-03-05,78.2\n2024-03-05,84,,,\n"
)
TICKERS = rows("Price,Close,Close\nTicker,BZ=F,CL=F\nDate,,", "{},82,{}")


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows(",Tag,Kurs", "2,{},{}"), {"columns": {"date": "#2", "price": "#3"}}),
        (rows("Tag,Art,Kurs", "{},Close,{}"), {"columns": {"date": "#1", "price": "#3"}}),
        (rows("Oil"), {"columns": {"date": "#1", "price": "#2"}}),
        (rows(",Close"), {}),
        (rows("Period,D\nOil\nTag,Art,Kurs", "{},x,{}"), {"columns": {"date": "#1"}}),
        (rows("Unnamed: 0,Close"), {}),
        (rows("Security,CL1 Comdty\nPeriod,D\nCurrency,USD\nDate,PX_MID"), {}),
        (rows("Date,CO1 Comdty,CL2 Comdty,CL1 Comdty", "{},82,77,{}"), {}),
        (rows("Ticker,BZ=F,,CL=F,\nPrice,Close,Open,Close,Open\nDate", "{},82,1,{},1"), {}),
        (rows("Date,Close\n,CL=F"), {"symbol": None}),
        (TICKERS, {}),
        (SIDE_BY_SIDE, {}),
        (rows("date,contract,price", "{},CL_2024J,{}"), {"symbol": None, "nearby": None}),
        (rows("date,symbol,price", "{},CLJ24 (Apr '24),{}s"), {"symbol": None, "nearby": None}),
        ("Curve\n,2024-03-04,2024-03-05\nApr-24,78.1,78.2\nSource: us\n", {"nearby": None}),
        ("Symbol,Month,4 Mar 2024,5 Mar 2024\nCL,J24,78.1,78.2\nRB,J24,2,2\n", {"nearby": None}),
        (workbook([["Month", MONDAY, TUESDAY], [date(2024, 4, 1), 78.1, 78.2]]), {"nearby": None}),
    ],
    ids=lambda x: repr(x)[:40],
)
def test_a_shape_is_understood(read, content, options):
    assert read(content, **FRONT | options) == WTI


def advised(message):
    """The options that a refusal gives, read from its own words."""
    options = {}
    for flag, word in re.findall(r"--(columns|ignore|symbol|nearby) ('[^']+'|[\w=#-]+)", message):
        (value,) = shlex.split(word)
        if flag == "ignore":
            options["ignore"] = (*options.get("ignore", ()), value)
        elif flag == "columns":
            options.setdefault("columns", dict([value.split("=")]))
        else:
            options[flag] = int(value) if flag == "nearby" else value
    return options


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("date,closed,open,high,low", "{},{},77,79,76"), {}),
        (rows("Date,Day High,Day Low,Settle", "{},0.79,76,{}"), {}),
        (rows("date,settle,hihg", "{},{},79"), {}),
        (rows("Price,Close\nTicker,CL=F\nDate,"), {"symbol": "BRN"}),
        (rows("Security,CL1 Comdty\nDate,PX_LAST"), {"nearby": 2}),
        (rows("Price,Close\nTicker,QM=F\nDate,"), {}),
        (rows("Date,Close,Currency", "{},{},GBp"), {}),
        (rows("Date,Close (GBp)"), {}),
        (rows("Date,Close,Date,Close", "{},{},2024-03-01,82") + ",,2024-03-06,83\n", {}),
    ],
    ids=lambda x: repr(x)[:40],
)
def test_the_options_that_a_refusal_gives_load_the_file_rightly(read, content, options):
    with pytest.raises(LifecycleError) as refusal:
        read(content, **FRONT | options)
    assert read(content, **FRONT | options | advised(str(refusal.value))) == WTI


@pytest.mark.parametrize(
    ("content", "told", "wrong", "right"),
    [
        (rows("Currency,GBp\nDate,Close"), "in pence.*change those words", "GBp", "USD"),
        (rows("Currency: GBp\nDate,Close"), "in pence", "GBp", "USD"),
        (rows("US cents per gallon\nDate,Close"), "in cents", "cents per gallon", "dollars"),
        (rows("Prices in EUR/bbl\nDate,Close"), "quoted in USD/bbl", "EUR", "USD"),
        (rows("Unit,gallons\nDate,Close"), "quoted in USD/bbl", "gallons", "barrels"),
        (rows("Multiplier:,100\nDate,Close"), "scaled by '100'", "100", "1"),
        (rows("Date,Close,Open", "{},{},7")[:-4], "cut short", "05,78.", "05,78.2,7\n"),
        (
            "2024-03-04,78.1\nDate,Close\n2024-03-05,78.2\n",
            "move the header",
            "2024-03-04,78.1\nDate,Close",
            "Date,Close\n2024-03-04,78.1",
        ),
    ],
    ids=lambda x: repr(x)[:30],
)
def test_the_edit_that_a_refusal_asks_for_loads_the_file(read, content, told, wrong, right):
    with pytest.raises(LifecycleError, match=told):
        read(content, **FRONT, columns={"price": "#2"})
    assert read(content.replace(wrong, right), **FRONT) == WTI


@pytest.mark.parametrize("content", [TICKERS, SIDE_BY_SIDE])
def test_naming_another_series_column_does_not_make_it_ours(read, content):
    with pytest.raises(LifecycleError, match="not of CL"):
        read(content, **FRONT, columns={"price": "#2"})


def test_one_series_dates_are_not_given_to_anothers_prices(read):
    with pytest.raises(LifecycleError, match="side by side"):
        read(SIDE_BY_SIDE, **FRONT, columns={"date": "#1", "price": "#5"})


def test_a_curve_takes_its_date_from_the_option_and_a_history_does_not(read):
    curve = (
        "Contract,Last,Time\nCLY00 (Cash),77,3/1/24\nCLJ24 (Apr '24),78.1s,17:40 CT\n"
        "Downloaded from Barchart.com as of 03-04-2024 06:00pm CST"
    )
    with pytest.raises(LifecycleError, match="--date"):
        read(curve)
    assert read(curve, day=MONDAY) == WTI[:1]
    assert str(read.tally) == "4 lines: 0 title, 1 header, 1 taken, 2 skipped"
    with pytest.raises(LifecycleError, match="leave out --date"):
        read(rows("Date,Close"), **FRONT, day=MONDAY)


def test_what_is_only_suspect_is_a_warning(read):
    assert read(rows("Date,Settle,High,Low", "{},{},0.79,0.77"), **FRONT) == WTI
    assert "line 2, 3: the high or low is far" in read.warnings[0]
    read("Date,Close\n" + "\n".join(f"2024-03-0{n},78.25" for n in (4, 5, 6, 7))[:-1], **FRONT)
    assert read.warnings == ["file line 5: '78.2' may be cut short"]


def test_an_error_in_an_xls_is_not_an_empty_cell(read):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("prices")
    for line, row in enumerate([["date", "price"], ["2024-03-04", 78.1], ["2024-03-05"]]):
        for n, cell in enumerate(row):
            sheet.write(line, n, cell)
    sheet.row(2).set_cell_error(1, "#REF!")
    book.save(content)
    with pytest.raises(LifecycleError, match="line 3, column price, value '#REF!'"):
        read(content.getvalue(), **FRONT)


def test_the_feds_yields_are_the_treasurys(read):
    h15 = (
        "Series Description,6-month,2-year,5-year indexed\nUnit:,Percent,Percent,Percent\n"
        "Multiplier:,1,1,1\nCurrency:,NA,NA,NA\nUnique Identifier: ,a,b,c\n"
        "Time Period,RIFLGFCM06_N.B,RIFLGFCY02_N.B,RIFLGFCY05_XII_N.B\n"
        "2024-03-04,5.3,4.6,1.8\n2024-03-05,ND,ND,ND\n"
    )
    assert read(h15, read_rates) == read("Date,6 Mo,2 Yr\n2024-03-04,5.3,4.6\n", read_rates)


@pytest.mark.parametrize(
    "heads",
    [[["years:", 0.5, 1]], [["months:", 5.99999976, 12], ["years:", 0.49999998, 1]]],
)
def test_the_bank_of_englands_spot_curve_loads_and_its_forward_curve_does_not(read, heads):
    body = [[], ["Maturity"], *heads, [["=1/0", "#VALUE!"]], [MONDAY, 5.1, 4.9], [TUESDAY]]
    assert read(workbook([["", "UK OIS spot curve"], *body]), read_rates) == [
        (("GBP", "1Y"), MONDAY, Decimal("4.9")),
        (("GBP", "6M"), MONDAY, Decimal("5.1")),
    ]
    with pytest.raises(LifecycleError, match="spot curve"):
        read(workbook([["", "UK instantaneous OIS forward curve"], *body]), read_rates)


def test_rates_with_their_dates_across_the_top(read):
    assert read(",2024-03-04\nEURUSD,1.08\n", read_fx) == [(("EURUSD",), MONDAY, Decimal("1.08"))]
    found = read("Tenor,2024-03-04\n3M,5.2\n", read_rates, currency="USD")
    assert found == [(("USD", "3M"), MONDAY, Decimal("5.2"))]


def laid_out(random, prices):
    """The cells of a file that holds these prices of CL, and options that a user might give."""
    style = random.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"])
    days, figures = [f"{day:{style}}" for day in prices], list(map(str, prices.values()))
    others = ["82.55"] * len(days)
    date_name, name = random.choice(["Date", "", "Tag"]), random.choice(["Close", "Settle", "Kurs"])
    shape = random.choice(["plain", "plain", "tickers", "beside", "across"])
    if shape == "across":
        return [[random.choice(["Contract", ""]), *days], ["Dec-24", *figures]], {}
    ours, dates = [name, *figures], [date_name, *days]
    if shape == "plain":
        numbers = ["", *map(str, range(len(days)))]
        columns = [dates, ours, *random.sample([numbers, ["Open", *others], ["Vol", *others]], 2)]
        random.shuffle(columns)
    elif shape == "tickers":
        ours = [name, "CL=F", *figures]
        dates = [date_name, "", *days]
        columns = [dates, *random.sample([ours, [name, "BZ=F", *others]], 2)]
    else:
        ours, dates = ["", *ours, ""], ["CL1 Comdty", *dates, ""]
        longer = [["CO1 Comdty", date_name, "2024-01-02", *days], ["", name, "81.5", *others]]
        columns = [each for block in random.sample([[dates, ours], longer], 2) for each in block]
    places = {"date": f"#{columns.index(dates) + 1}", "price": f"#{columns.index(ours) + 1}"}
    options = {"columns": {key: x for key, x in places.items() if random.random() < 0.7}}
    cells = [list(row) for row in zip(*columns, strict=True)]
    if shape == "plain" and random.random() < 0.2:
        del cells[0]
    return cells, options | {"contract": "2024-12"}


def test_known_rows_in_any_layout_come_back_exactly_or_are_refused(read):
    random, loaded, tries = Random(1), 0, 600
    for _ in range(tries):
        offsets = random.sample(range(40), random.randint(1, 6))
        prices = {MONDAY + timedelta(n): Decimal(random.randint(-99, 9999)) / 100 for n in offsets}
        cells, options = laid_out(random, prices)
        titles = [["Daily prices"], ["Exported", "2024-05-01"], ["Period", "D"], ["Rows", "2"], []]
        footers = [["Source: the exchange"], ["Total", "12"], []]
        cells = random.sample(titles, random.randint(0, 2)) + cells + random.sample(footers, 1)
        separator = random.choice(",;\t")
        content = "".join(separator.join(row) + "\n" for row in cells)
        try:
            found = read(content, symbol="CL", **options)
        except LifecycleError:
            continue
        loaded += 1
        expected = sorted((("CL", "2024-12"), day, price) for day, price in prices.items())
        assert found == expected, (content, options)
        assert read.tally.lines == sum(map(any, cells))
    assert loaded > tries / 2


def test_the_day_of_a_load_dates_a_curve(desk, tmp_path):
    (path := tmp_path / "curve.csv").write_text("symbol,contract,price\nCL,2024-04,78.1\n")
    desk.book.load("prices", path, day=MONDAY)
    assert desk.book.sql("select price_date from prices") == [{"price_date": MONDAY}]


def test_a_footnote_of_another_unit_is_refused(read):
    with pytest.raises(LifecycleError, match="in cents"):
        read(rows("Date,Close") + "Note: prices are in cents per gallon\n", **FRONT)
    assert read(rows("Date,Close") + "Note: prices are in dollars\n", **FRONT) == WTI


@pytest.mark.parametrize(("sign", "warnings"), [("€", 1), ("$", 0)])
def test_another_currency_sign_gets_a_warning(read, sign, warnings):
    assert read(rows("Date,Close", "{}," + sign + "{}"), **FRONT) == WTI
    assert sum("quoted in USD" in warning for warning in read.warnings) == warnings


@pytest.mark.parametrize(
    ("header", "warned"),
    [
        ("Date,DCOILBRENTEU", True),
        ("Brent\nDate,Close", True),
        ("WTI, Brent\nDate,WTI Close", False),
    ],
)
def test_brent_taken_as_wti_gets_a_warning(read, header, warned):
    assert read(rows(header), **FRONT) == WTI
    assert any("are headed" in warning for warning in read.warnings) == warned
