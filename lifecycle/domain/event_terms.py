"""A trade's terms as a field of an event: checks the stored record, and makes a `Trade` of it."""

from functools import cache
from typing import Annotated, Any, Required

from pydantic import ConfigDict, Field, PlainValidator, TypeAdapter, with_config
from typing_extensions import TypedDict

from lifecycle.domain.terms import (
    PART_KEYS,
    REQUIRED,
    SCHEDULE_KEYS,
    Part,
    Row,
    Schedule,
    Trade,
    part_from,
)


def _record_of(name: str, types: dict[str, Any], required: set[str]) -> Any:
    fields: Any = {key: Required[t] if key in required else t for key, t in types.items()}
    make: Any = TypedDict
    return with_config(ConfigDict(extra="forbid"))(make(name, fields, total=False))


@cache
def _trade_record() -> TypeAdapter[Row]:
    """The form that `trade_record` writes, with the types that the terms declare."""
    cells = dict(zip(SCHEDULE_KEYS, Schedule.__annotations__.values(), strict=True))
    cells |= {key: Part.__annotations__[key] for key in PART_KEYS}
    part = _record_of("PartRecord", cells, {*REQUIRED})
    parts = Annotated[list[part], Field(min_length=1)]  # type: ignore[valid-type]
    whole = Trade.__annotations__ | {"parts": parts}
    return TypeAdapter(_record_of("TradeRecord", whole, {*REQUIRED, "parts"}))


def _as_trade(value: object) -> Trade:
    if isinstance(value, Trade):
        return value
    cells = _trade_record().validate_python(value)
    cells["parts"] = tuple(map(part_from, cells["parts"]))
    return Trade(**cells)


Terms = Annotated[Trade, PlainValidator(_as_trade)]
