"""An open back office for commodity swaps. The names in `__all__` are its public Python API."""

from typing import TYPE_CHECKING, Any

from lifecycle.errors import DatabaseError, InputError, LifecycleError

if TYPE_CHECKING:
    from lifecycle.api import Book, ReadOptions, open_book

__all__ = ["Book", "DatabaseError", "InputError", "LifecycleError", "ReadOptions", "open_book"]


def __getattr__(name: str) -> Any:
    """The driver is slow to import, and `lifecycle --help` has no use for it."""
    if name not in __all__:
        raise AttributeError(f"module 'lifecycle' has no attribute {name!r}")
    import lifecycle.api

    return getattr(lifecycle.api, name)
