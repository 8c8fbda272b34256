"""The docs' examples run. `python -m tests.test_docs` writes docs/views.md again."""

import inspect
import os
import re
import shlex
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

import pytest

import lifecycle
from jobs import end_of_day, run_job
from jobs.scheduling.config import load
from lifecycle import open_book
from lifecycle.domain.terms import COLUMNS
from lifecycle.reports import query
from lifecycle.store.connection import connect
from tests.desk import Desk, run

DOCS = Path(__file__).parents[1] / "docs"
README = DOCS.parent / "README.md"
INTRODUCTION = """# Views

Schema `report`, written from its SQL comments. `lifecycle report NAME` prints a view, and takes
`--date`, `--from`, `--to`, `--month`, `--trade`, `--book` and `--counterparty` where the view has
such a column, and `--where COLUMN=VALUE` and `--limit`. Amounts are signed from our side, and
months are text.
"""


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (DOCS / page).read_text())


def views_page(db):
    lines = [INTRODUCTION]
    for name, description in query.views(db):
        lines += [f"## {name}\n\n{description}\n\n| Column | Meaning |\n|---|---|"]
        lines += [f"| `{column}` | {meaning} |" for column, meaning in query.columns_of(db, name)]
        lines.append("")
    return "\n".join(lines)


def test_the_views_page_is_the_sql_comments(desk):
    with connect(desk.url) as db:
        page = views_page(db)
    assert page == (DOCS / "views.md").read_text()
    assert not re.search(r"\bNone\b", page)


@pytest.fixture
def tutorial(desk):
    for name, content in zip(
        ("trades.csv", "prices.csv"), blocks("tutorial.md", "csv"), strict=True
    ):
        desk.file(name, content)
    return desk


def follow(desk, page):
    """Each command of the page must succeed, and print the lines that stand under it."""
    steps = "".join(blocks(page, "console")).split("$ lifecycle ")[1:]
    for command, *expected in map(str.splitlines, steps):
        done = desk.cli(*shlex.split(command))
        absent = set(expected) - set(done.stdout.splitlines())
        assert (done.returncode, absent) == (0, set()), (command, done.stdout, done.stderr)


def test_going_live(desk):
    names = "trades.csv", "prices.csv", "rates.csv"
    for name, content in zip(names, blocks("going-live.md", "csv"), strict=True):
        desk.file(name, content)
    follow(desk, "going-live.md")
    assert desk.rows("select distinct quality from valuations") == [("firm",)]


def test_the_tutorial(tutorial):
    follow(tutorial, "tutorial.md")
    assert str(tutorial.value("select amount from payments where status = 'paid'")) == "-333010.00"


def test_the_python_example(tutorial):
    command = [sys.executable, "-c", blocks("python.md", "python")[0]]
    assert (
        subprocess.run(
            command, cwd=tutorial.folder, env=os.environ | {"LIFECYCLE_DATABASE_URL": tutorial.url}
        ).returncode
        == 0
    )


def test_every_public_name_and_trade_column_is_documented():
    public = [name for name in (*lifecycle.__all__, *vars(lifecycle.Book)) if name[0] != "_"]
    for page, names in (("python.md", public), ("files.md", COLUMNS)):
        assert [
            name for name in names if not re.search(rf"`{name}\b", (DOCS / page).read_text())
        ] == []


def test_the_python_page_shows_true_signatures():
    def bare(function):
        parameters = inspect.signature(function).parameters.values()
        return inspect.Signature(
            [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
        )

    methods = {name: each for name, each in vars(lifecycle.Book).items() if name[0] != "_"}
    functions = {each.__name__: each for each in (open_book, end_of_day, run_job)}
    shown = re.findall(r"(?m)^(?:[|-] )?`(\w+\(.*?\))`", (DOCS / "python.md").read_text())
    true = [f"{name}{bare(each)}" for name, each in (methods | functions).items()]
    assert sorted(shown) == sorted(true)


def anchors(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    headings = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in (README, *DOCS.glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", README.read_text())
    assert set(listed) == {page.name for page in DOCS.glob("*.md")}


def test_the_toml_examples_load(desk):
    assert desk.load("reference", blocks("reference-data.md", "toml")[0]).new == 8
    assert (
        load(desk.file("schedule.toml", "".join(blocks("scheduler.md", "toml"))))
        .feed[0]
        .options.nearby
        == 1
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home = tmp_path_factory.mktemp("demo")
    env = {"LIFECYCLE_HOME": str(home), "LIFECYCLE_DATABASE_URL": "not the demo's"}
    printed = run("demo", env=env).stdout
    with open_book(home=home / "demo") as book:
        yield Desk(book, None, home), env, printed


def test_the_demo_keeps_to_itself_and_its_suggestions_work(demo):
    desk, env, printed = demo
    assert printed.startswith("The market is simulated")
    assert not (desk.folder / "server").exists()
    suggestions = re.findall(r"lifecycle (--demo .*)", printed)
    assert [run(*shlex.split(line), env=env).returncode for line in suggestions] == [0] * 5


def test_the_ten_queries_give_rows(demo):
    assert [bool(demo[0].rows(each)) for each in blocks("queries.md", "sql")] == [True] * 10


def test_every_instrument_lives_a_whole_life(demo, desk):
    for kind in ("prices", "rates", "fx", "vols"):
        desk.book.load(kind, demo[0].folder / "demo" / f"simulated-{kind}.csv")
    for rows in blocks("instruments.md", "csv"):
        desk.load("trades", rows.replace(",2026-03,", ",2026-02,"))
    end_of_day(desk.book, date(2026, 2, 26), date(2026, 3, 2))
    first_period = "select trade_id, sum(amount) from settlements where period = 1 group by 1"
    before = dict(desk.rows(first_period))
    for trade_id, direction in desk.rows("select trade_id, direction from trades"):
        desk.book.correct(
            trade_id,
            {"direction": "buy" if direction == "sell" else "sell"},
            day=date(2026, 3, 3),
            reason="test",
        )
        desk.book.amend(
            trade_id, {"quantity": 5}, first=date(2026, 4, 1), day=date(2026, 3, 3), reason="test"
        )
    assert end_of_day(desk.book, date(2026, 3, 3))[0].open_breaks == 0
    after = dict(desk.rows(first_period))
    assert (len(before), after) == (13, {name: -amount for name, amount in before.items()})
    assert desk.book.verify(date(2026, 3, 3)) == []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, connect(home=Path(home)) as database:
        (DOCS / "views.md").write_text(views_page(database))
