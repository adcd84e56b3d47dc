"""A series at its file's own step, which objects to a fault only when a study touches it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, TEN_DAY, WEEK, Step
from aohr_pyomo.records.formats.grid import counted, listed
from aohr_pyomo.records.source import Answer, QuestionError, one_of
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen

ADJECTIVES = {MONTH: "monthly", TEN_DAY: "ten-day", WEEK: "weekly", DAY: "daily"}
ONE_MONTH = 31  # days
TWO_MONTHS = 62
IF_NONE = 'it is often empty and never 0, so if an empty cell means none, set fill = "zero"'
_MOST_SHOWN = 5


class Fault(NamedTuple):
    """A gap, a repeated date, a cell that is no number, or a row that has slipped."""

    first: int  # the rows it spoils, as indices of the record's values
    last: int
    kind: Literal["gap", "repeat", "text", "slip"]
    message: str
    text: str = ""  # of the cell that is no number


class Span(NamedTuple):
    """The first and last of a run of a study's periods."""

    start: str
    end: str
    years: float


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


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """The first and last index of each unbroken run of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def longest_span(sound: Flags, first: int, step: Step) -> Span | None:
    """The longest run of sound periods, of those from period `first` on."""
    if not sound.any():
        return None
    low, high = max(runs_of(sound), key=lambda run: run[1] - run[0])
    return Span(step.label(first + low), step.label(first + high), (high - low + 1) / step.seasons)


def refusal(record: Record, faults: list[Fault], complete: Span | None) -> QuestionError:
    """The first wrong cells and the longest gaps, with advice that suits the gaps' length."""
    wrong = [fault for fault in faults if fault.kind != "gap"]
    gaps = [fault for fault in faults if fault.kind == "gap"]
    gaps.sort(key=lambda gap: gap.first - gap.last)
    problems = [fault.message for fault in wrong[:_MOST_SHOWN]]
    if len(wrong) > _MOST_SHOWN:
        problems.append(f"{record.origin} has {len(wrong) - _MOST_SHOWN:,} more such places")
    choices = _corrections(wrong)
    if gaps:
        advice, ways = _gap_advice(record, gaps, complete)
        problems += [gap.message for gap in gaps[:3]]
        problems.append(advice)
        if record.continued:
            problems.append(continuing(record.origin, record.continued))
            ways.insert(0, {"column": list(record.continued)})
        choices = choices if wrong else ways
    return QuestionError(*problems, choices=choices)


def _corrections(wrong: list[Fault]) -> list[Answer]:
    if any(fault.kind == "repeat" for fault in wrong):
        return one_of("duplicates", ["mean", "first", "last", "sum"])
    texts = list(dict.fromkeys(fault.text for fault in wrong if fault.kind == "text"))
    return [{"missing": texts}] if 0 < len(texts) <= 10 else []


def _gap_advice(
    record: Record, gaps: list[Fault], complete: Span | None
) -> tuple[str, list[Answer]]:
    days = record.edges[gaps[0].last + 1] - record.edges[gaps[0].first]
    rows = sum(gap.last - gap.first + 1 for gap in gaps)
    said = f"{record.origin} lacks {counted(rows, record.resolution.noun)}"
    said += f" in {counted(len(gaps), 'gap')}"
    fills = ["seasonal"]
    if record.empty_means_none:
        fills = ["zero", "seasonal"]
        said += f"; {IF_NONE}. Any other fill would then invent water."
    elif record.fill == "seasonal":
        fills = ["linear"]
        said += ', in months that have no value in any year; supply some, or set fill = "linear".'
    elif days <= ONE_MONTH or (record.level and days <= TWO_MONTHS):
        fills = ["linear", "seasonal"]
        said += '; for so short a time, set fill = "linear" or fill = "seasonal".'
    elif days <= TWO_MONTHS:
        said += '; a straight line would miss the season, so set fill = "seasonal".'
    else:
        said += (
            ". Filling over two months can invent a drought or hide one, so supply the values or "
            'leave that time out; fill = "seasonal" would make it an average time.'
        )
    choices = one_of("fill", fills)
    if complete:
        said += f" {_selecting(complete)}"
        # A few months are no record to plan on, however complete.
        best = days > TWO_MONTHS and complete.years >= 1 and not record.empty_means_none
        choices.insert(0 if best else len(choices), {"start": complete.start, "end": complete.end})
    return said, choices


def _selecting(span: Span) -> str:
    return (
        f"The longest complete span is {span.start} to {span.end} ({span.years:.1f} years), which "
        f'start = "{span.start}" and end = "{span.end}" select.'
    )


def continuing(origin: str, columns: tuple[str, ...]) -> str:
    """The notice of a record that goes on in the last of these columns."""
    return (
        f"{origin}: the record seems to continue in {listed(columns[-1:])}; if it does, join them "
        f"with column = [{listed(columns)}]."
    )


def fill_notice(record: Record, rows: Ints, complete: Span | None) -> str:
    """What was filled in these rows: a warning if that is over two months of any twelve."""
    months = MONTH.labels(np.unique(MONTH.containing(record.edges[rows])))
    shown = ", ".join(months[:12])
    if len(months) > 12:
        shown += f" and {len(months) - 12:,} more"
    count = counted(len(rows), record.resolution.noun)
    if record.empty_means_none and record.fill == "zero":
        return f'{record.origin}: fill = "zero" read {count} without a value as 0.'
    said = f'{record.origin}: fill = "{record.fill}" filled {count} without a value, in {shown}.'
    if record.empty_means_none:
        return f"Warning: {said} That may invent water: {IF_NONE}."
    # Only some of a storage's rows are used, but they rest on the whole gap around them.
    filled = np.asarray(record.filled)
    near = filled[(filled >= rows[0]) & (filled <= rows[-1])]
    starts = record.edges[near]
    days = np.cumsum([0, *np.diff(record.edges)[near]])
    within_a_year = days[starts.searchsorted(starts + 365)] - days[:-1]
    if within_a_year.max() <= TWO_MONTHS:
        return said
    said += " Filling over two months of a year can invent a drought or hide one."
    return f"Warning: {said} {_selecting(complete)}" if complete else f"Warning: {said}"
