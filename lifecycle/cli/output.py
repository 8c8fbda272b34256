"""Writes the file of `--output` whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lifecycle.errors import LifecycleError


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
