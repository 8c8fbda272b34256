"""Files as people and publishers save them. Every figure here is made up."""

import io
import resource
import zipfile
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from lifecycle import LifecycleError, ReadOptions
from lifecycle.domain.reference import Reference
from lifecycle.intake.fx import read_fx
from lifecycle.intake.prices import read_prices, read_vols
from lifecycle.intake.rates import read_rates
from lifecycle.intake.trades import read_trades
from lifecycle.store.reference import built_in

KNOWN = Reference(built_in())
CLEAN = (
    "date,symbol,contract,price\n2020-04-01,GASOIL,2020-05,1020.25\n"
    "2020-04-20,GASOIL,2020-05,-37.63\n"
)
EXPECTED = [
    (("GASOIL", "2020-05"), date(2020, 4, n), Decimal(x))
    for n, x in [(1, "1020.25"), (20, "-37.63")]
]
ONE = {"symbol": "GASOIL", "contract": "2020-05"}


@pytest.fixture
def read(tmp_path):
    def reading(content, reader=read_prices, **options):
        path = tmp_path / "file"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = reader(path, ReadOptions(**options), KNOWN)
        table = found[0] if reader is read_trades else found.table
        if table.problems:
            raise LifecycleError("\n".join(table.problems))
        if reader is read_trades:
            return found[1]
        return sorted({(row.key, row.day, row.values[0]) for row in found.rows})

    return reading


def series(header, row="{},{}"):
    return header + "\n" + "".join(row.format(day, price) + "\n" for _, day, price in EXPECTED)


def workbook(*sheets, hidden=None):
    """A cell is a value, a value and its number format, or a list: a formula and its result."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for line, row in rows.items() if isinstance(rows, dict) else enumerate(rows):
                for n, cell in enumerate(row):
                    if isinstance(cell, list):
                        sheet.write_formula(line, n, cell[0], None, cell[1])
                        continue
                    value, code = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(line, n, value, code and book.add_format({"num_format": code}))
        if hidden is not None:
            book.worksheets()[hidden - 1].activate()
            book.worksheets()[hidden].hide()
    return content.getvalue()


SHEET = [
    ["Gasoil"],
    [],
    ["Date", "Month", "Settle"],
    [date(2020, 4, 1), date(2020, 5, 1), 1020.25],
    [43941, "May-20", -37.630001068115234],
]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        *((CLEAN.encode(each), {}) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((CLEAN.replace("\n", end), {}) for end in ("\r\n", "\r", "\n\n", ",,\n", "\r\r\n")),
        *((CLEAN.replace(",", each), {}) for each in (";", "\t", "|", " , ", "  ")),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), {}),
        (
            ("Préis, täglich\nDate: 2020-04-21\n\n" + CLEAN + "Source: ICE, delayed").encode(
                "cp1252"
            ),
            {},
        ),
        (CLEAN + "Total,,,982.62\n(2 rows)\n", {}),
        (CLEAN + CLEAN, {}),
        (CLEAN + "2020-04-21,GASOIL,2020-05,N/A\n2020-04-22,GASOIL,2020-05,.", {}),
        (
            "TRADE DATE,Ticker,Delivery Month,Last,Settle ($/mt)\n"
            '4/1/20,gasoil,K20,1,"$1,020.25"\n4/20/20,Gas Oil,MAY 20,2,(37.63)',
            {},
        ),
        ('Datum;Close\n01.04.2020;1.020,25 €\n20.04.2020;"-37,63"', ONE),
        (
            "Price,Close,Volume\nTicker,G=F,G=F\nDate,,\n"
            "2020-04-01 00:00:00-04:00,1020.25,5\n2020-04-20 00:00:00-04:00,-37.630001,6",
            ONE,
        ),
        (
            "Day,Gasoil future in dollars\n1-Apr-20,1020.25\n20-Apr-20,-37.63",
            {"symbol": "GASOIL", "nearby": 1, "first": date(2020, 4, 20)},
        ),
        (
            "Jour,Dernier,Ouvert\n2020-04-01,1020.25,1\n2020-04-20,-37.63,1",
            ONE | {"columns": {"date": "jour", "price": "#2"}},
        ),
        ("date,contract,price\n2020-04-01,GASOILK20,1020.25\n2020-04-20,GASOILK0,-37.63", {}),
        ("Date,May-20,Jun-20\n2020-04-01,1020.25,\n2020-04-20,-37.63,", {"symbol": "GASOIL"}),
        (
            "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,PRIOR "
            "SETTLE,SETTLE,TRADEDATE\n0A,05,2020,0AK20 D02,1,CAB,04/20/2020\n"
            "GASOIL,05,2020,x,1,1020.25,04/01/2020\nGASOIL,5,20,x,1,-37.63,04/20/2020",
            {},
        ),
        (workbook([["Contents"]], SHEET), {"symbol": "GASOIL"}),
        (workbook(SHEET[:4], SHEET, hidden=0), {"symbol": "GASOIL"}),
        (workbook([*SHEET[:4], ["", "", "", "rang at 4"], SHEET[4]]), {"symbol": "GASOIL"}),
        (CLEAN.replace("\n2020-04-20", "\nApril 2020\n2020-04-20"), {}),
        (CLEAN + "Max,,,1020.25\n1) Provisional figures\n2020 Acme, all rights reserved", {}),
        (series("Datum,Zuletzt"), ONE),
        (series("Dates,PX_LAST") + "2020-04-21,#N/A N/A", ONE),
        (series("<TICKER>,<DATE>,<CLOSE>", "LF.F,{},{}"), ONE),
        (series("date,ticker,px_last", "{},GASOILK0 Comdty,{}"), {}),
        (series("date,Settle (prior),Close", "{},1,{}"), ONE),
        (series(",Prior,\ndate,Settle,Last", "{},1,{}"), ONE),
        (series("index,date,close", "0,{},{}").replace("\n0,", "\n1,", 1), ONE),
        (series("date,settle,high,low", "{},{},2000.5B,-50A"), ONE),
        (series("BizDt,Sym,MMY,StrkPx,SettlePrice", "{},GASOIL,202005,,{}"), {}),
        (
            series("Trade Date,Product,Strip,Contract,Strike,Settle", "{},Gas Oil LS,May20,G,,{}")
            + "2020-04-20,Gas Oil LS,May20,G,300,2\n2020-04-20,Gas Oil LS,Q3 20,G,,3\n"
            + "2020-04-20,Brent,Jun20,B,,4",
            {"symbol": "GASOIL=G"},
        ),
        (workbook(SHEET, SHEET), {"symbol": "GASOIL", "sheet": "sheet2"}),
    ],
    ids=lambda x: repr(x)[:40],
)
def test_prices_read_the_same_however_they_were_saved(read, content, options):
    assert read(content, **options) == EXPECTED["first" in options :]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        ("", "is empty"),
        ("2020-04-01,20.31\n2020-04-02,25.32", "no header"),
        ("date,price\n01/04/2020,1\n02/04/2020,2", "--day-first"),
        ("date,price\n13/04/2020,1\n04/14/2020,2\n15/04/2020,3", "line 3, column date"),
        ("date;price\n2020-04-01;1.020\n2020-04-02;1.021", "--decimal"),
        ('date,price\n2020-04-01,"1,020"', "--decimal"),
        ("date;price\n2020-04-01;10,5\n2020-04-02;10,6\n2020-04-03;10.7", "decimal mark"),
        ("date,price\n2020-04-01,20,31", "3 cells under 2 columns"),
        ("date,price\n2020-04-01,1\n2020-04-31,2", "no such day"),
        ("date,price\n2020-04-01,1\n,2", "it is required"),
        ("date,prcie\n2020-04-01,1", "did you mean price"),
        ("date,close,Close\n2020-04-01,1,2", "--columns price=#2"),
        ("date,WTI,Brent\n2020-04-01,1,2", "--columns"),
        ("date,volume\n2020-04-01,1", "--columns"),
        ('date,price,note\n2020-04-01,1,"open\n2020-04-02,2,"x"\n', "never closed"),
        ("<html><table><tr><td>date</td></tr>", "HTML"),
        (b"\x1f\x8b\x08\0\0\0\x81\x8d", "compressed"),
        (workbook(SHEET)[:900], "cannot be read as a workbook"),
        (workbook(SHEET, SHEET), "--sheet"),
        ("date,price\n2020-04-01,1\n02/04/2020,2", "line 3, column date, value '02/04/2020'"),
        ("date,price\n2020-04-31,1x\n2020-04-01,1\n2020-04-02,2", "line 2, column date"),
        ("date,price\n2020-04-01,1\n,$2.5", "line 3, column date"),
        ("date,price\n2020-04-01,1\n########,2", "line 3, column date"),
        ("date,price\n2020-04-01,1\n2020-04-02;2;as agreed", "line 3, column date"),
        ("date,price\n20/04/13,1\n20/04/14,2", "year could come first"),
        (workbook([["date", "price"], [date(2020, 1, 4), 1], ["13/04/2020", 2]]), "swapped"),
        ("date\tprice\n2020-04-01\t1.000", "--decimal"),
        ("date,Price (cents/gal)\n2020-04-01,55", "quoted in USD/mt"),
        ("date,Price (EUR/mt)\n2020-04-01,255", "quoted in USD/mt"),
        ("date,symbol,price\n2020-04-01,BRENT,1", "GASOIL=THEIRS"),
        ("date,TAPIS\n2020-04-01,1", "price of GASOIL"),
        (workbook([*SHEET[2:], [date(2020, 4, 2), "May-20", ["=1/0", "#DIV/0!"]]]), "#DIV/0!"),
        (workbook([*SHEET[2:], [date(2020, 4, 2), "May-20", ["=C2", 0]]]), "not calculated"),
        (("Цены\n" + CLEAN).encode("cp1251"), "line 1: .*--encoding"),
        ("Préis\n".encode() + "Préis\n".encode("cp1252") + CLEAN.encode(), "--encoding"),
    ],
    ids=lambda x: repr(x)[:40],
)
def test_what_stays_unclear_is_refused_with_its_cure(read, content, told):
    with pytest.raises(LifecycleError, match=told):
        read(content, **ONE)


def test_day_order_is_decided_from_rows_that_are_then_skipped(read):
    rows = read("date,price\n01/04/2020,1\n20/04/2020,2", last=date(2020, 4, 10), **ONE)
    assert [row[1] for row in rows] == [date(2020, 4, 1)]


def test_trades_with_a_desks_own_headers_and_cell_formats(read):
    head = [
        "Deal ID",
        "Trade Date",
        "Cpty",
        "Buy/Sell",
        "Index",
        "Start Date",
        "End Date",
        "Volume (bbl)",
        "Strike",
    ]
    april = date(2020, 4, 1), "mmm-yy"
    typed = workbook(
        [
            head,
            [(17, "00000"), date(2020, 2, 24), "NA", "S", "wti cushing", april, april, 10000, 50.1],
        ]
    )
    text = (
        ",".join(head) + '\n="00017",24 Feb 2020,NA,Sell,WTI_Cushing,Apr-20,Apr-20,"10,000",$50.10'
    )
    clean = (
        "trade_id,trade_date,counterparty,direction,index,start,end,quantity,fixed_price\n"
        "00017,2020-02-24,NA,sell,WTI-CUSHING,2020-04-01,2020-04-30,10000,50.1"
    )
    assert read(typed, read_trades) == read(text, read_trades) == read(clean, read_trades)
    assert read(clean, read_trades)[0]["trade_id"] == "00017"


TRADES = (
    "counterparty,trade_id,trade_date,direction,index,start,end,quantity,fixed_price,spread,book\n"
    "Acme,A1,2020-02-24,buy,WTI,2020-04,2020-05,1000,50,1,b\n"
)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("b\n", "b\nTotal SA,A2,2020-02-30,buy,WTI,2020-04,2020-05,1,2,,", "no such day"),
        ("Acme", "N/A", "it is required"),
        ("A1", "1.23457E+11", "rounded it"),
        ("2020-05", "30-May", "a day or a month"),
        (",1,b", ",#N/A,b", "formula found nothing"),
        ("quantity", "Volume (gal)", "unit is bbl"),
        ("quantity", "Volume (bbl/day)", "quantity_per is period"),
        ("quantity", "Volume ('000 bbl)", "is in '000'"),
        ("fixed_price", "Price (EUR/bbl)", "currency is USD"),
    ],
)
def test_a_trade_is_not_dropped_or_booked_on_other_terms_than_written(read, old, new, told):
    with pytest.raises(LifecycleError, match=told):
        read(TRADES.replace(old, new), read_trades)


def test_names_are_kept_in_one_spelling(read):
    (row,) = read(TRADES.replace("Acme", "Acme\u0301").replace(",1,b", ",-,NA"), read_trades)
    assert (row["counterparty"], row["book"], "spread" in row) == ("Acmé", "NA", False)


@pytest.mark.parametrize(
    ("content", "symbol", "price"),
    [
        ("Date,Rate Type,Rate (%)\n2020-04-01,EFFR,9\n2020-04-01,SOFR,1.5", "SOFR", "1.5"),
        ("Date,Month,Price\n2020-04-01,Apr-20,1.5", "WTI-CUSHING", "1.5"),
        ("Date,Symbol,Price\n2020-04-01,WTI,1.5", "WTI-CUSHING", "1.5"),
        ("Date,Gas (Dollars per Million Btu)\n2020-04-01,1.5", "NGK20", "1.5"),
        ('Datum,Close,Vol.\n20.04.2020,"1,924","31,22K"', "NGK20", "1.924"),
    ],
)
def test_one_series_among_a_publishers_other_columns(read, content, symbol, price):
    assert [row[2] for row in read(content, symbol=symbol)] == [Decimal(price)]


@pytest.mark.parametrize(
    "content",
    [
        "CURRENCY,CURRENCY_DENOM,TIME_PERIOD,OBS_VALUE\nUSD,EUR,2023-03-06,1.06\nGBP,EUR,2023-03-07,1",
        "DATE,TIME PERIOD,US dollar/Euro\n2023-03-06,06 Mar 2023,1.06",
        "Date,USD,Day\n2023-03-06,1.06,Mon",
    ],
)
def test_an_exchange_rate_is_of_the_pair_that_the_file_says(read, content):
    rows = read(content, read_fx, symbol="EURUSD")
    assert rows == [(("EURUSD",), date(2023, 3, 6), Decimal("1.06"))]


@pytest.mark.parametrize(
    ("content", "reader", "options", "told"),
    [
        ("date,pair,rate\n2023-03-06,USDEUR,0.9", read_fx, {"symbol": "EURUSD"}, "has USDEUR"),
        ("date,currency,rate\n2023-03-06,GBP,0.9", read_fx, {"symbol": "EURUSD"}, "not part of"),
        ("date,volume\n2023-03-06,9", read_fx, {"symbol": "EURUSD"}, "no column rate"),
        ("date,12M,1Y\n2023-03-06,4,5", read_rates, {"currency": "USD"}, "same tenor"),
        ("date,5 YR,7 YR\n2023-03-06,1,2", read_rates, {}, "--currency"),
        ("date,ccy,tenor,Rate (bp)\n2023-03-06,USD,1Y,410", read_rates, {}, "is in 'bp'"),
    ],
)
def test_rates_of_something_else_are_refused(read, content, reader, options, told):
    with pytest.raises(LifecycleError, match=told):
        read(content, reader, **options)


def test_a_range_of_zeros_is_no_range(tmp_path):
    (path := tmp_path / "file").write_text("date,price,high,low\n2020-04-01,20,0,0")
    assert read_prices(path, ReadOptions(**ONE), KNOWN).rows[0].values == (20, None, None)


def test_round_thousands_between_commas_need_no_option(read):
    assert read('date,price\n2020-04-01,"10,000"', **ONE)[0][2] == 10_000


def test_a_cell_shown_in_percent_is_in_percent(read):
    sheet = workbook([["date", "symbol", "vol_pct"], [date(2020, 4, 1), "CL", (0.425, "0.0%")]])
    assert (
        read(sheet, read_vols)[0][2]
        == read("date;symbol;Vol %\n2020-04-01;CL;42,5 %", read_vols)[0][2]
        == Decimal("42.5")
    )


def test_a_table_by_currency_is_against_the_euro(read):
    rows = read("Date,USD,CYP,GBP,\n2023-03-06,1.06,N/A,0.88,", read_fx)
    assert [(row[0][0], str(row[2])) for row in rows] == [("EURGBP", "0.88"), ("EURUSD", "1.06")]
    with pytest.raises(LifecycleError, match="--currency"):
        read("Date,EUR,GBP\n2023-03-06,0.94,0.83", read_fx)


def test_the_treasurys_spelling_marks_par_yields_and_another_tables_does_not(read):
    (par,) = read("Date,3 Mo,6 Mo\n03/16/23,,5.22", read_rates)
    assert (par[0], float(par[2])) == (
        ("USD", "6M"),
        pytest.approx(100 * 0.0257652 * 365 / 184, abs=1e-4),
    )
    assert read("Date,6M\n2023-03-16,5.22", read_rates, currency="eur")[0][2] == Decimal("5.22")


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.binary(max_size=3) | st.sampled_from([b'"', b",", b"\n", b";"]),
        ),
        max_size=4,
    )
)
def test_a_damaged_file_gives_rows_or_a_refusal(tmp_path_factory, edits):
    content, path = CLEAN.encode(), tmp_path_factory.getbasetemp() / "damaged"
    for place, inserted in edits:
        content = content[:place] + inserted + content[place + 1 :]
    path.write_bytes(content)
    with suppress(LifecycleError):
        assert len(read_prices(path, ReadOptions(), KNOWN).rows) <= 2


def padded(path):
    with (
        zipfile.ZipFile(io.BytesIO(workbook(SHEET))) as small,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as large,
    ):
        for name in small.namelist():
            large.writestr(name, small.read(name))
        with large.open("xl/sharedStrings2.xml", "w") as member:
            for _ in range(513):
                member.write(bytes(2**20))


def sparse(path):
    with path.open("wb") as file:
        file.truncate(257 * 2**20)


@pytest.mark.parametrize(
    "write",
    [
        sparse,
        padded,
        lambda path: path.write_bytes(workbook({0: ["date"], 1_000_000: [""] * 1500 + [1]})),
        lambda path: path.write_text(CLEAN + "\n" * 5_000_200),
        lambda path: path.write_text(CLEAN + "x" * 40_000),
        lambda path: path.write_text(CLEAN + "," * 30_000_000),
    ],
)
def test_past_a_limit_a_file_is_refused_under_a_cap_on_memory(desk, write):
    write(desk.folder / "large")
    done = desk.cli(
        "import",
        "prices",
        "large",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29)),
    )
    assert (done.returncode, "limit of" in done.stderr) == (1, True), done.stderr


def test_standard_input_is_a_file_and_the_import_says_what_it_understood(desk):
    done = desk.cli(
        "import",
        "prices",
        "-",
        "--symbol",
        "CL",
        "--nearby",
        "2",
        input="Day;Close;Vol.\n20.04.2020;20,43;1\n21.04.2020;;2",
    )
    assert done.stdout.splitlines() == [
        "standard input (UTF-8, semicolons): 2 rows, 2020-04-20 to 2020-04-20",
        "  3 lines: 0 title, 1 header, 1 taken, 1 skipped",
        "  columns taken: date from 'Day', price from 'Close'",
        "  columns passed over: Vol.",
        "  dates are read day first",
        "  numbers are read with a decimal comma",
        "  skipped 1: no figure",
        "prices: 1 new, 0 changed, 0 unchanged, 1 skipped",
    ]
    assert desk.rows("select contract, price from prices") == [("2020-06", Decimal("20.43"))]
