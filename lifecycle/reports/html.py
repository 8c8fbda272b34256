"""Renders the page templates. Everything is escaped unless it is marked as markup."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from lifecycle.reports.table import Table, for_reading, money, numeric_columns


def _cells(table: Table) -> dict[str, Any]:
    table = table._replace(rows=list(table.rows))
    return {
        "headings": [column.replace("_", " ") for column in table.columns],
        "rows": list(for_reading(table)),
        "numeric": numeric_columns(table),
    }


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("lifecycle.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cells": _cells, "money": money}
    return environment


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)
