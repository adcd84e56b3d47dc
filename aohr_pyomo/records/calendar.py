"""Months as whole numbers (12 * year + month - 1), which unlike timestamps fit any year."""

import re

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.arrays import Ints

NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def parse_month(text: str) -> int:
    """The month written as YYYY-MM."""
    found = re.fullmatch(r"(\d{4,5})-(\d{1,2})", text.strip())
    if not found or not 1 <= int(found[2]) <= 12:
        raise InputError(f"{text!r} is not a month; write it as YYYY-MM, such as 1985-09")
    return 12 * int(found[1]) + int(found[2]) - 1


def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def days_in(months: ArrayLike) -> Ints:
    """Each month's true length, leap years included."""
    starts = (np.asarray(months, dtype=np.int64) - 12 * 1970).astype("datetime64[M]")
    return ((starts + 1).astype("datetime64[D]") - starts.astype("datetime64[D]")).astype(np.int64)
