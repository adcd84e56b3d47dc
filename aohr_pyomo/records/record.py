"""A series at its file's own step, which objects to a fault only when a study touches it."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, TEN_DAY, WEEK, Step
from aohr_pyomo.records.faults import Fault, Span, fill_notice, longest_span, refusal
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen

ADJECTIVES = {MONTH: "monthly", TEN_DAY: "ten-day", WEEK: "weekly", DAY: "daily"}


@dataclass(frozen=True, eq=False)
class Record:
    """A dated series in the study's unit, with a row for each period of its file."""

    resolution: Step  # of the file's rows
    edges: Ints = field(repr=False)  # each row's first day, then the day after the last row
    values: Floats = field(repr=False)  # one for each row; NaN where there is a fault
    level: bool  # a storage, which is not summed
    origin: str = "the series"  # the file and column, for messages
    column: str = ""
    remarks: tuple[str, ...] = ()  # the notices that hold at any step
    files: tuple[Path, ...] = ()
    unit_assumed: bool = False  # neither the file nor its settings give one
    fill: str | None = None
    filled: Ints | tuple[()] = field(default=(), repr=False)  # the rows that were made up
    faults: tuple[Fault, ...] = field(default=(), repr=False)
    empty_means_none: bool = False  # it looks like a log of spills, blank where there was none
    continued: tuple[str, ...] = ()  # its column, and another in which it seems to go on

    @property
    def step(self) -> str:
        """The file's step as an adjective, such as "daily"."""
        return ADJECTIVES[self.resolution]

    @property
    def start(self) -> int:
        """The first whole month."""
        return self.span(MONTH)[0]

    @property
    def end(self) -> int:
        """The last whole month."""
        return self.span(MONTH)[1]

    @property
    def notices(self) -> tuple[str, ...]:
        """The notices for a monthly study."""
        return self.notices_at(MONTH)

    def notices_at(self, step: Step) -> tuple[str, ...]:
        """What reading took, and the periods at either end that the record only touches."""
        first, last = self.span(step)
        ends = step.containing(self.edges[[0, -1]] - np.array([0, 1])).tolist()
        partial = [step.label(period) for period in ends if not first <= period <= last]
        said = [f"{self.origin}: left out {label}, a partial {step.noun}." for label in partial]
        return (*self.remarks, *said)

    def span(self, step: Step) -> tuple[int, int]:
        """The first and last of the whole periods that the record covers."""
        before, after = step.containing([self.edges[0] - 1, self.edges[-1]]).tolist()
        return before + 1, after - 1

    @property
    def lacking_rows(self) -> Flags:
        """The rows that have no value of their own: faults, and gaps that were filled."""
        rows = self.filled_rows
        for fault in self.faults:
            rows[fault.first : fault.last + 1] = True
        return rows

    @property
    def filled_rows(self) -> Flags:
        """The rows that were made up. The blanks of a log that are read as 0 are not."""
        rows = np.zeros(len(self.values), dtype=bool)
        if not (self.fill == "zero" and self.empty_means_none):
            rows[list(self.filled)] = True
        return rows

    def filled_share(self, first: int, last: int, step: Step) -> Floats:
        """The share of each period that rests on filled values."""
        return self._share(self.filled_rows, first, last, step)

    def complete(self, first: int, last: int, step: Step) -> Flags:
        """The periods that rest on recorded values alone."""
        return self._share(self.lacking_rows, first, last, step) == 0

    def _share(self, rows: Flags, first: int, last: int, step: Step) -> Floats:
        bounds = step.first_day(np.arange(first, last + 2))
        if self.level:
            return rows[self.edges.searchsorted(bounds[1:]) - 1].astype(float)
        days = np.append(0, np.cumsum(np.where(rows, np.diff(self.edges), 0)))
        return np.diff(np.interp(bounds, self.edges, days)) / np.diff(bounds)

    def between(
        self, first: int, last: int, step: Step = MONTH, complete: Flags | None = None
    ) -> tuple[Floats, tuple[str, ...]]:
        """The values from one period to another inclusive, and notices of what was filled.

        For advice, `complete` may give the periods in which all of a study's series are.
        """
        start, end = self.span(step)
        if not start <= first <= last <= end:
            raise InputError(
                f"{self.origin} covers {step.label(start)} to {step.label(end)}, not "
                f"{step.label(first)} to {step.label(last)}; set start and end within it"
            )
        bounds = step.first_day(np.arange(first, last + 2))
        # A piece is the part of one row that lies in one period; of a level, only the last counts.
        inner = self.edges[(self.edges > bounds[0]) & (self.edges < bounds[-1])]
        whole = self.level or np.array_equal(inner, bounds[1:-1])
        cuts = bounds if whole else np.union1d(bounds, inner)
        rows = np.searchsorted(self.edges, cuts[1:]) - 1
        if complete is None:
            complete = self.complete(first, last, step)
        notices = self.vouch(rows, longest_span(complete, first, step))
        values = self.values[rows]
        if not self.level:
            shares = np.diff(cuts) / np.diff(self.edges)[rows]
            values = np.add.reduceat(values * shares, np.searchsorted(cuts, bounds[:-1]))
        return frozen(values), notices

    def vouch(self, rows: Ints, complete: Span | None) -> tuple[str, ...]:
        """Refuse any fault in these ascending rows, and give notice of those that were filled."""
        faults = [
            fault
            for fault in self.faults
            if rows.searchsorted(fault.first) < rows.searchsorted(fault.last, "right")
        ]
        if faults:
            raise refusal(self, faults, complete)
        filled = np.intersect1d(self.filled, rows) if len(self.filled) else rows[:0]
        return (fill_notice(self, filled, complete),) if len(filled) else ()
