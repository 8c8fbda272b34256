"""Creates the views from `sql/`, and takes them off the tables while those are migrated.

The remarks beside each `report` view become its SQL comments.
"""

import re
from pathlib import Path

from psycopg import sql

from lifecycle.store import catalogue
from lifecycle.store.catalogue import Relation, quoted
from lifecycle.store.database import Database

FOLDER = Path(__file__).with_name("sql")
VIEW = re.compile(r"^-- (.*)\ncreate or replace view report\.(\w+) as((?s:.*?));$", re.MULTILINE)
INTERNAL_VIEW = re.compile(r"^create or replace view (?:book\.)?(\w+)\s", re.MULTILINE)
COLUMN = re.compile(r"(\w+),?  -- (.*)$", re.MULTILINE)

# This comment tells our views in schema `book` from a user's, even after `sql/` has dropped one.
INTERNAL = "Internal to lifecycle: an upgrade may change it. Build on schema report instead."
UNMARKED_IN_FORMAT_1 = {
    *("current_periods", "dated_totals", "dated_values", "input_events"),
    *("latest_run", "latest_set", "latest_strips", "open_marks"),
}


def _script() -> str:
    return "\n".join(path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.sql")))


def install(db: Database) -> None:
    """In place, so that users' own views and grants on them survive an upgrade."""
    script = _script()
    db.script(script)
    reports = {each.name: each for each in catalogue.relations(db) if each.schema == "report"}
    comments = [_comment("view", INTERNAL, "book", name) for name in INTERNAL_VIEW.findall(script)]
    usual: dict[str, str] = {}
    for description, view, body in VIEW.findall(script):
        own = dict(COLUMN.findall(body))
        usual = own | usual
        comments.append(_comment("view", description, "report", view))
        for column in catalogue.columns(db, reports[view]):
            remark = (usual | own)[column.name]
            comments.append(_comment("column", remark, "report", view, column.name))
    db.script(";".join(comments))


def _comment(kind: str, text: str, *name: str) -> str:
    return f"comment on {kind} {quoted(*name)} is {sql.Literal(text).as_string()}"


def detach(db: Database) -> list[str]:
    """Leaves no view of ours standing on a table, until `install`.

    A `report` view is emptied in place, since users' views and grants hang on it. An internal
    view is dropped, so that it can come back with other columns. If a user's view stands on one,
    it is only emptied too; the answer describes those views.
    """
    published = {name for _, name, _ in VIEW.findall(_script())}
    views = [each for each in catalogue.relations(db) if each.kind == catalogue.VIEW]
    reports = [each for each in views if each.schema == "report" and each.name in published]
    internal = [each for each in views if _is_internal(each)]
    for view in (*reports, *internal):
        _empty(db, view)
    in_the_way = []
    for view in internal:
        if users_views := catalogue.views_on(db, view):
            in_the_way += [f"view {name} depends on view book.{view.name}" for name in users_views]
        else:
            db.script(f"drop view {view.quoted}")
    return in_the_way


def _is_internal(view: Relation) -> bool:
    return view.schema == "book" and (view.comment == INTERNAL or view.name in UNMARKED_IN_FORMAT_1)


def _empty(db: Database, view: Relation) -> None:
    """Gives it no rows and no source, but the same columns."""
    nulls = []
    for column in catalogue.columns(db, view):
        collate = f" collate {quoted(column.collation)}" if column.collation else ""
        nulls.append(f"null::{column.type}{collate} as {quoted(column.name)}")
    db.script(f"create or replace view {view.quoted} as select {', '.join(nulls)} where false")
