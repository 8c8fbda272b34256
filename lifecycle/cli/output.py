"""What a command prints. The file of `--output` is written whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lifecycle.errors import LifecycleError

if TYPE_CHECKING:
    from lifecycle.reports.table import Table

NOT_STORED = "Dry run: nothing was stored."


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    xlsx = "xlsx"
    html = "html"


def say(text: str) -> None:
    """Progress and warnings, which stay out of the results."""
    with suppress(BrokenPipeError):  # the work goes on though nobody watches
        print(text, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def confirm(done: str, dry_run: bool) -> None:
    print(f"{done} {NOT_STORED}" if dry_run else done)


def chosen(form: Format | None, output: Path | None, default: Format = Format.table) -> Format:
    ending = output.suffix[1:].lower() if output else ""
    if form or ending in ("", "txt"):
        return form or default
    if ending not in Format.__members__:
        raise typer.BadParameter(
            f"no format is called {ending}; end it in csv, json, xlsx or html, or give --format",
            param_hint="--output",
        )
    return Format(ending)


def emit(content: str | bytes, output: Path | None) -> None:
    if output:
        with replacing(output) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
        say(f"Wrote {output}")
    elif isinstance(content, bytes) and sys.stdout.isatty():
        raise LifecycleError("a workbook cannot be shown in a terminal; give --output FILE.xlsx")
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content.encode() if isinstance(content, str) else content)


def show(table: "Table", form: Format | None = None, output: Path | None = None) -> None:
    from lifecycle.reports import formats

    form = chosen(form, output)
    if form == Format.xlsx:
        emit(formats.workbook([table], say), output)
    elif output:
        with replacing(output) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            formats.write_text(table, form, file)
        say(f"Wrote {output}")
    else:
        try:
            formats.write_text(table, form, sys.stdout)
        except BrokenPipeError:  # such as `| head`, which is no failure
            close_output()


def close_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write to, which becomes the file if the block succeeds."""
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        yield path  # a pipe or a device holds nothing to lose, and the rest will refuse
        return
    real = Path(os.path.realpath(path))
    # No rename is possible in a read-only folder, or of the open file behind /dev/stdout.
    by_rename = os.access(real.parent, os.W_OK) and not str(path).startswith(("/dev/", "/proc/"))
    try:
        with tempfile.TemporaryDirectory(
            ".part", ".", real.parent if by_rename else None
        ) as folder:
            draft = Path(folder) / real.name
            yield draft
            if not by_rename:
                shutil.copyfile(draft, path)
                return
            if real.exists():
                shutil.copymode(real, draft)
            with draft.open("rb") as written:
                os.fsync(written.fileno())
            draft.replace(real)
    except OSError as error:
        raise LifecycleError(f"cannot write {path}: {error.strerror}") from None
