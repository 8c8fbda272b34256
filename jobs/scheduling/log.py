"""The scheduler's log: one JSON object a line, on standard error."""

import json
import sys
from contextlib import suppress
from datetime import UTC, datetime


def storable(text: str) -> str:
    """A file's name or content need not be text that JSON and the database can hold."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def log(event: str, level: str = "info", **details: object) -> None:
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = json.dumps({"time": now, "level": level, "event": event, **details}, default=str)
    with suppress(OSError):  # a full log disk must not stop the end of day
        print(line, file=sys.stderr, flush=True)
