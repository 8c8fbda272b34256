"""What people read: tables, explanations, statements and the daily page."""

import csv
import json
import re
import shutil
from decimal import Decimal

import pytest
from python_calamine import CalamineWorkbook
from typer.main import get_command

from jobs.commands import app
from lifecycle import LifecycleError
from tests.desk import average, day, run
from tests.pricing.test_instruments import currencies, vols

SCRIPT, FORMULA = "<script>document.title='x'</script>", "=1+1"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def busy(open_desk):
    """On 2 February: January is settled and adjusted, and one price is missing."""
    with open_desk() as desk:
        vols(desk.market(without=["02-02"]))
        currencies(desk)
        desk.trade(
            {"counterparty": SCRIPT, "book": SCRIPT, "spread": "0.25"},
            {
                "trade_id": "-007",
                "counterparty": FORMULA,
                "currency": "EUR",
                "fixed_currency": "USD",
            },
            {"trade_id": "CAP", "type": "collar", "floor_price": 48, "fixed_price": 53},
        )
        desk.eod("01-28", "02-01")
        desk.price("01-20", 60)
        desk.eod("02-02")
        yield desk


def table(desk, *arguments):
    return list(csv.DictReader(desk.cli(*arguments, "--format", "csv").stdout.splitlines()))


@pytest.mark.parametrize("trade_id", ["T", "-007", "CAP"])
def test_an_explanation_can_be_redone_with_a_calculator(busy, trade_id):
    steps = json.loads(
        busy.cli("explain", "--date", "2021-02-02", "--format", "json", "--", trade_id).stdout
    )
    march = [step for step in steps if step["period"] == 3]
    figures = {step["step"]: step["figure"] for step in march}
    mean = sum(s["weight"] * s["figure"] * (s["fx_rate"] or 1) for s in march if s["weight"])
    assert mean + figures.get("spread", 0) == pytest.approx(figures["expected price"])
    per_unit = (
        figures["collar per unit"]
        if trade_id == "CAP"
        else figures["expected price"] - figures["fixed price"]
    )
    assert figures["quantity"] * per_unit * figures["discount factor"] == pytest.approx(
        figures["value"], abs=1e-3
    )
    assert sum(s["figure"] for s in steps if s["step"] == "value") == pytest.approx(
        busy.npv("02-02", trade_id), abs=1e-3
    )
    days = {step["date"]: step for step in steps if step["weight"]}
    assert days["2021-01-20"]["source"] == "prices.csv line 2, loaded by tester"
    assert [days[f"2021-02-0{n}"]["state"] for n in (1, 2, 3)] == [
        "fixed",
        "estimated",
        "estimated",
    ]


def test_a_statement_shows_fixings_rounding_the_adjustment_and_the_net(busy):
    assert (
        busy.cli(
            "report", "statement", "--counterparty", SCRIPT, "--date", "2021-02-05", "-o", "s.xlsx"
        ).returncode
        == 0
    )
    book = CalamineWorkbook.from_path(busy.folder / "s.xlsx")
    net, amounts, fixings = (
        book.get_sheet_by_name(name).to_python()[1:] for name in ("Net", "Amounts", "Fixings")
    )
    before, after = (
        float(1000 * (x - Decimal("49.75"))) for x in (average(1), average(1, {day("01-20"): 60}))
    )
    assert (net[0][0], net[0][1], net[0][5]) == (SCRIPT, day("02-05"), after)
    assert [row[-3:] for row in amounts] == [
        ["A1", "", before],
        ["A2", before, pytest.approx(after - before)],
    ]
    assert [row[6] for row in fixings if row[3] == day("01-20")][1] == 60
    assert next(row[6] for row in fixings if row[2] == "rounded") == float(average(1))


def test_users_text_stays_text(busy):
    exported = table(busy, "trade", "list")
    assert (exported[0]["trade_id"], exported[0]["counterparty"]) == ("'-007", "'=1+1")
    again = busy.cli("trade", "show", "--format", "csv", "--", "-007").stdout
    assert busy.load("trades", again).unchanged == 1
    busy.cli("trade", "list", "-o", "t.xlsx")
    assert (
        FORMULA
        in CalamineWorkbook.from_path(busy.folder / "t.xlsx").get_sheet_by_index(0).to_python()[1]
    )
    assert "<script>" not in busy.cli("trade", "list", "--format", "html").stdout
    assert len(table(busy, "report", "trades", "--counterparty", SCRIPT)) == 1


def test_csv_is_plain_and_json_keeps_every_digit(busy):
    query = (
        "select date '2020-04-30' d, 1e-7::float8 small, 1e20::float8 large, null n, "
        "12345678901234567.89 exact"
    )
    assert (
        busy.cli("sql", query, "--format", "csv").stdout.splitlines()[1]
        == "2020-04-30,0.0000001,100000000000000000000,,12345678901234567.89"
    )
    assert json.loads(busy.cli("sql", query, "--format", "json").stdout, parse_float=Decimal)[0][
        "exact"
    ] == Decimal("12345678901234567.89")


def test_every_view_prints_and_filters(busy):
    from lifecycle.api import database_of
    from lifecycle.reports import query

    with database_of(busy.book) as db:
        for name, description in query.views(db):
            with query.view(db, name, query.Filters(limit=3)) as found:
                assert (len(list(found.rows)) <= 3, bool(description)) == (True, True)
    assert (
        len(table(busy, "report", "valuations", "--from", "2021-02-01", "--where", "currency=USD"))
        == 4
    )
    assert "did you mean valuations" in busy.cli("report", "valuation").stderr


@pytest.mark.parametrize(
    "query",
    [
        "delete from book.breaks",
        "with gone as (delete from book.breaks returning *) select * from gone",
        "select 1; commit; delete from book.breaks",
        "explain analyze delete from book.breaks",
        "explain select 1; commit; delete from book.breaks",
        "select * into scribble from trades",
    ],
)
def test_sql_only_reads(busy, query):
    with pytest.raises(LifecycleError):
        busy.book.sql(query)
    assert len(busy.breaks()) == 1


def test_exit_statuses(busy):
    commands = [
        "status",
        "eod --date 2021-02-02",
        "trade show NONE",
        "eod --date 2021-02-30",
        "eod",
        "verify",
    ]
    assert [busy.cli(*each.split()).returncode for each in commands] == [3, 3, 1, 2, 2, 0]


def test_every_command_has_an_example():
    def leaves(command):
        return (
            [leaf for each in command.commands.values() for leaf in leaves(each)]
            if hasattr(command, "commands")
            else [command]
        )

    assert [
        each.name for each in leaves(get_command(app)) if "Example:" not in (each.epilog or "")
    ] == []


def test_the_help_lists_every_command_under_a_task():
    tasks = run("--help").stdout.partition("\nCommands:")[2]
    listed = [line.split()[0] for line in tasks.splitlines() if re.match(r"  \S", line)]
    assert sorted(listed) == sorted(get_command(app).commands)


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")
@pytest.mark.parametrize("page", ["daily", "statement"])
def test_pages_work_offline_wide_and_narrow(busy, page):
    from playwright.sync_api import sync_playwright

    filters = ["--counterparty", SCRIPT, "--date", "2021-02-05"] * (page == "statement")
    assert busy.cli("report", page, *filters, "-o", f"{page}.html").returncode == 0
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])
        tab, requests, complaints = browser.new_page(offline=True), [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.goto((busy.folder / f"{page}.html").as_uri())
        for width in (1280, 375):
            tab.set_viewport_size({"width": width, "height": 800})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
            clipped = "all => all.filter(each => each.scrollWidth > each.clientWidth).length"
            assert tab.locator("figure .scroll").evaluate_all(clipped) == 0
        assert (len(requests), complaints, tab.locator("script").count()) == (1, [], 0)
        assert SCRIPT in tab.inner_text("body")
        if page == "daily":
            assert tab.locator("h2").first.inner_text() == "Open breaks"
            assert "2021-02-02" in tab.inner_text(".alarm")
            assert [chart.bounding_box()["height"] > 100 for chart in tab.locator("svg").all()] == [
                True
            ] * 6
        browser.close()
