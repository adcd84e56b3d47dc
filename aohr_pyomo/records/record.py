"""A series in whole months, which objects to a fault only when a study's period touches it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import month_label
from aohr_pyomo.support.arrays import Floats, Ints, frozen

_MOST_SHOWN = 5


class Fault(NamedTuple):
    first: int  # the months it spoils
    last: int
    message: str


@dataclass(frozen=True, eq=False)
class Record:
    start: int
    end: int  # inclusive
    step: Literal["daily", "monthly"]  # of the file's rows
    column: str
    notices: tuple[str, ...]
    origin: str  # the file and column, for messages
    fill: str | None = field(repr=False)
    _values: Floats = field(repr=False)
    _filled: Ints = field(repr=False)  # how many of each month's rows were made up
    _faults: tuple[Fault, ...] = field(repr=False)

    def between(self, first: int, last: int) -> tuple[Floats, tuple[str, ...]]:
        """The values from one month to another inclusive, and notices of what was filled."""
        if not self.start <= first <= last <= self.end:
            raise InputError(
                f"{self.origin} covers {month_label(self.start)} to {month_label(self.end)}, not "
                f"{month_label(first)} to {month_label(last)}; set start and end within it"
            )
        faults = [one.message for one in self._faults if one.first <= last and one.last >= first]
        if len(faults) > _MOST_SHOWN + 1:
            more = f"{self.origin} has {len(faults) - _MOST_SHOWN:,} more such places"
            faults = [*faults[:_MOST_SHOWN], more]
        if faults:
            raise InputError(*faults)
        window = slice(first - self.start, last - self.start + 1)
        return frozen(self._values[window]), self._fill_notices(first, self._filled[window])

    def _fill_notices(self, first: int, filled: Ints) -> tuple[str, ...]:
        months = [month_label(first + int(index)) for index in np.flatnonzero(filled)]
        if not months:
            return ()
        count = counted(int(filled.sum()), "day" if self.step == "daily" else "month")
        shown = ", ".join(months[:12]) + (f" and {len(months) - 12:,} more" * (len(months) > 12))
        return (f'{self.origin}: fill = "{self.fill}" filled {count} without a value, in {shown}.',)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
