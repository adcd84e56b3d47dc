"""Whole-number options, and the sizes beyond which they can only be slips."""

from numbers import Real
from typing import Any

from aohr_pyomo.errors import InputError

# Each upper end takes hours or gigabytes; ten times more would take days, or all the memory.
RANGES: dict[str, tuple[int, int | None]] = {
    "seed": (0, None),
    "threads": (1, 1024),
    "restarts": (1, 10_000),
    "evaluations": (1, 10**10),
    "cases": (1, 1_000_000),
    "points": (2, 100),
    "traces": (1, 100_000),
    "years": (1, 10_000),
    "ensemble": (1, 1_000_000),
}


def count(name: str, value: Any, within: tuple[int, int | None] | None = None) -> Any:
    """The value as an int, or None for None. 1e6 and NumPy's integers are whole numbers too."""
    if value is None:
        return None
    least, most = within or RANGES[name]
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else -1
    if not (least <= number < float("inf") and number <= (most or number) and number % 1 == 0):
        span = f"{least} to {most:,}" if most else f"{least} or more"
        raise InputError(f"{name}: give {span}, as a whole number, not {value!r:.30}")
    return int(number)
