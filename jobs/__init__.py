"""The end of day and its scheduler. The names in `__all__` are part of the public Python API."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jobs.runner import DayResult, end_of_day, run_job

__all__ = ["DayResult", "end_of_day", "run_job"]


def __getattr__(name: str) -> Any:
    """NumPy and the driver are slow to import, and `lifecycle --help` has no use for them."""
    if name not in __all__:
        raise AttributeError(f"module 'jobs' has no attribute {name!r}")
    import jobs.runner

    return getattr(jobs.runner, name)
