"""Creates the views from `sql/`, and turns the remarks beside them into SQL comments."""

import re
from pathlib import Path

from psycopg import sql

from lifecycle.store.database import Database

VIEW = re.compile(r"^-- (.*)\ncreate or replace view report\.(\w+) as((?s:.*?));$", re.MULTILINE)
COLUMN = re.compile(r"(\w+),?  -- (.*)$", re.MULTILINE)


def install(db: Database) -> None:
    """In place, so that users' own views and grants on them survive an upgrade."""
    usual: dict[str, str] = {}
    comments = []
    for path in sorted(Path(__file__).with_name("sql").glob("*.sql")):
        script = path.read_text(encoding="utf-8")
        db.execute(script)
        for description, view, body in VIEW.findall(script):
            own = dict(COLUMN.findall(body))
            usual = own | usual
            comments.append(_comment("view", description, view))
            for column in db.link.execute(f"select * from report.{view} limit 0").description or ():
                comments.append(_comment("column", (usual | own)[column.name], view, column.name))
    db.link.execute(sql.SQL(";").join(comments))


def _comment(kind: str, text: str, *name: str) -> sql.Composed:
    return sql.SQL("comment on {} {} is {}").format(
        sql.SQL(kind), sql.Identifier("report", *name), sql.Literal(text)
    )
