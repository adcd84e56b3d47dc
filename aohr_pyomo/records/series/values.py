"""A series' cells as one value for each period, with every code, gap and repeat accounted for."""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH
from aohr_pyomo.records.formats.grid import cell, counted, quoted
from aohr_pyomo.records.layout.table import Cells, Table
from aohr_pyomo.records.parsing.numbers import decimal_mark, has_mark, read_numbers, usual_codes
from aohr_pyomo.records.parsing.titles import declared_codes
from aohr_pyomo.records.parsing.vocabulary import OUTFLOW, SPILL, unjoined
from aohr_pyomo.records.record import IF_NONE, Fault, runs_of
from aohr_pyomo.records.series.timeline import Timeline
from aohr_pyomo.records.source import QuestionError, SeriesFile, one_of
from aohr_pyomo.support.arrays import Flags, Floats, Ints
from aohr_pyomo.support.notices import Notice, Weight


def read_cells(
    cells: Cells, source: SeriesFile, notices: list[str]
) -> tuple[Floats, Flags, Flags, Flags]:
    """The cells as `Numbers`, and which of them stand in a row that may have slipped."""
    pieces = [(t, k, t.lines[rows]) for (t, k), rows in zip(cells.pieces, cells.rows, strict=True)]
    notes = {one for t, _, _ in pieces for one in (*t.header.notes, *t.title, *t.header.names)}
    declared = declared_codes(notes) if source.missing != () else []
    signs = {code for code in declared if len(code) == 1 and not code.isdecimal()}
    texts = [table.texts(column, lines) for table, column, lines in pieces]
    read = []
    ragged = []
    for (table, column, lines), own in zip(pieces, texts, strict=True):
        decimal = source.decimal or _choose_decimal(cells, table, own, texts, notices)
        read.append(read_numbers(own, decimal, [*declared, *(source.missing or ())]))
        run = table.run(column)
        rows = table.grid.rows
        ragged.append(np.repeat([line in table.ragged for line in lines.tolist()], len(run)))
        if signs and column + 1 not in {*table.values, *run}:
            # Some agencies write a number all the same, and the sign for no value beside it.
            beside = (cell(rows[n], k + 1).lower() for n in lines for k in run)
            read[-1].values[[sign in signs for sign in beside]] = np.nan
    values, unreadable, marked = map(np.concatenate, zip(*read, strict=True))
    if source.missing != ():
        values[np.isin(values, usual_codes(values))] = np.nan
    if not source.decimal:
        _check_stray_mark(cells, values)
    return values, unreadable, marked, np.concatenate(ragged)


def rough_values(table: Table, column: int) -> Floats:
    """A column's numbers, to compare it with others. Nothing is asked, and nothing refused."""
    texts = table.texts(column)
    values = read_numbers(texts, _usual_mark(table) or ".", _declared(table)).values
    values[np.isin(values, usual_codes(values))] = np.nan
    return values


def _declared(table: Table) -> list[str]:
    return declared_codes({*table.header.notes, *table.title})


def _check_stray_mark(cells: Cells, values: Floats) -> None:
    """Where nothing else reaches 100, 4.528 has the other decimal mark and is not thousands."""
    large = np.flatnonzero(values >= 1000)
    if 20 * len(large) >= len(values) or np.any((values >= 100) & (values < 1000)):
        return
    for k in large.tolist():
        text = cells.text(k)
        if re.fullmatch(r"\d\d?[.,]\d{3}", text):
            raise InputError(
                f"{cells.name}, {cells.spot(k)}: {quoted(text)} would be {values[k]:g}, far above "
                'the rest; correct its decimal mark, or confirm it with decimal = "." or ","'
            )


def _choose_decimal(
    cells: Cells, table: Table, own: list[str], every: list[list[str]], notices: list[str]
) -> str:
    example = next(filter(has_mark, own), None)
    if example is None:
        return "."
    separator = table.grid.separator
    mark = "," if "," in example else "."
    if found := decimal_mark(own):
        return found
    if separator == "," and mark == ".":
        return "."
    if found := _usual_mark(table) or decimal_mark(islice(chain.from_iterable(every), 20_000)):
        return found
    # From here on every mark is followed by exactly three digits.
    uniform = not any(re.fullmatch(r"(?!0$|-777|-999)-?\d+", text) for text in own)
    if mark == "." and uniform and separator != ";":
        return "."
    index = list(chain.from_iterable(every)).index(example)
    place = f"{cells.name}, {cells.spot(index)}: {quoted(example)}"
    if separator == "," or (uniform and separator == ";"):
        decimal, other = (".", ",") if separator == "," or mark == "." else (",", ".")
        read = example.replace(other, "").replace(",", ".")
        notices.append(f'{place} was read as {read}; if that is wrong, set decimal = "{other}".')
        return decimal
    raise QuestionError(
        f"{place} could be {example.replace(mark, '')} or {example.replace(mark, '.')}; "
        'give the decimal mark as decimal = "." or decimal = ","',
        choices=one_of("decimal", [".", ","]),
    )


@lru_cache(maxsize=1)
def _usual_mark(table: Table) -> str | None:
    texts = islice((text for k in table.lines for text in table.grid.rows[k]), 20_000)
    return decimal_mark(texts) or decimal_mark(_declared(table))


_AVOID = "or set start and end to leave it out"


@dataclass(frozen=True)
class Series:
    """The cells whose dates exist, each with its period and its number."""

    origin: str
    columns: list[Cells]  # the same rows in each of the columns that are joined
    taken_from: Ints  # which of them gave each value
    timeline: Timeline
    values: Floats
    unreadable: Flags
    marked: Flags
    ragged: Flags

    @property
    def cells(self) -> Cells:
        """Those of the first column."""
        return self.columns[0]

    def spot(self, index: int) -> str:
        """Where a cell is in its file."""
        return self.columns[self.taken_from[index]].spot(self.timeline.used[index])

    def text(self, index: int) -> str:
        """A cell as it is written."""
        return self.columns[self.taken_from[index]].text(self.timeline.used[index])

    def fault(self, index: int, kind: Literal["repeat", "text", "slip"], text: str) -> Fault:
        """A fault in this cell's period, which `text` goes on to describe."""
        slot = int(self.timeline.slots[index])
        date = self.timeline.label(slot)
        message = f"{self.origin}, {self.spot(index)}: {date} {text}"
        return Fault(slot, slot, kind, message, self.text(index))


class Gathered(NamedTuple):
    """One value for each period from the first value to the last; see `Record`."""

    edges: Ints
    values: Floats
    filled: Ints
    faults: tuple[Fault, ...]
    empty_means_none: bool


def gather(series: Series, source: SeriesFile, notices: list[str]) -> Gathered:
    """Apply the settings for repeats and gaps, and list what they leave as faults."""
    notices += _oddities(series, source)
    spoiled = series.unreadable | (series.ragged & ~np.isnan(series.values))
    present = ~np.isnan(series.values) | spoiled
    is_log = _empty_means_none(series, present)
    # A log's first spill is not the start of the log.
    if is_log and source.fill == "zero":
        present[:] = True
    span = _span(series, present, is_log, notices)
    faults = [_spoiled(series, index) for index in np.flatnonzero(spoiled).tolist()]
    values = _one_each(series, source.duplicates, faults, notices)
    empty = np.isnan(values)
    empty[series.timeline.slots[spoiled]] = False
    empty[: span.start] = False
    empty[span.stop :] = False
    if source.fill and empty.any():
        values[empty] = _estimates(values, series.timeline.edges, span, source.fill)[empty]
    unfilled = empty & np.isnan(values)
    faults += _gaps(series, unfilled)
    faults = [
        one._replace(first=one.first - span.start, last=one.last - span.start) for one in faults
    ]
    edges = series.timeline.edges[span.start : span.stop + 1]
    filled = np.flatnonzero((empty & ~unfilled)[span])
    return Gathered(edges, values[span], filled, tuple(sorted(faults)), is_log)


def _empty_means_none(series: Series, present: Flags) -> bool:
    """Whether the column is never 0 and mostly blank, or an outflow that is blank every year."""
    if present.all() or np.any(series.values == 0):
        return False
    slots = series.timeline.slots
    table, column = series.cells.pieces[0]
    rows = np.arange(len(slots))
    name = unjoined(table.header.names[column])
    # Any other column is blank before it was first kept, which says nothing of the flow.
    if present.any() and not SPILL.search(name):
        rows = rows[(slots >= slots[present].min()) & (slots <= slots[present].max())]
    absent = rows[~present[rows]]
    # A code such as -999 or NA says that a value is missing, and a blank or a dash may not.
    sampled = absent[:: 1 + len(absent) // 200].tolist()
    if not sampled or np.mean([not series.text(k).strip("-–—") for k in sampled]) < 0.9:
        return False
    years = MONTH.containing(series.timeline.edges[slots]) // 12
    mixed_years = np.intersect1d(years[absent], years[present])
    recurs = len(mixed_years) > max(2, len(np.unique(years[rows])) / 2)
    is_outflow = OUTFLOW.search(name) or SPILL.search(name)
    return len(absent) > len(rows) * (0.25 if recurs and is_outflow else 0.5)


def suspected_code(values: Floats) -> float | None:
    """A value that may be an agency's own code for a gap, such as -100 or 5000.

    It is the only negative value; or it repeats, and is over three times the size of the next.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 2:
        return None
    if distinct[0] < 0 and (distinct[1] >= 0 or (counts[0] > 1 and distinct[0] < 3 * distinct[1])):
        return float(distinct[0])
    # A series of a few levels, such as a demand, repeats its greatest too.
    if len(distinct) > 24 and counts[-1] > 1 and distinct[-1] > 3 * distinct[-2] > 0:
        return float(distinct[-1])
    return None


def _oddities(series: Series, source: SeriesFile) -> list[str]:
    notices = []
    marked = np.flatnonzero(series.marked)
    if len(marked):
        notices.append(
            f"{series.origin}: ignored the mark beside {counted(len(marked), 'value')} "
            f"({series.spot(marked[0])} holds {quoted(series.text(marked[0]))})."
        )
    code = suspected_code(series.values) if source.missing != () else None
    if code is not None:
        cells = np.flatnonzero(series.values == code)
        said = (
            f"{series.origin}: {code:.10g} stands apart from every other value, in "
            f"{counted(len(cells), 'cell')} from {series.spot(cells[0])}, and was read as real; "
            f"if it marks a gap, set missing = [{code:.10g}], or else missing = []."
        )
        repeated = Notice(f"Warning: {said}", "gap-code", Weight.CAVEAT)
        notices.append(repeated if len(cells) > 1 else said)
    zeros = np.flatnonzero(series.values == 0)
    slots = series.timeline.slots
    flowing = slots[np.abs(series.values) > 0]
    if not (len(zeros) and len(flowing)):
        return notices
    place = series.spot(zeros[0])
    word = series.text(zeros[0])
    within = slots[zeros].clip(flowing.min(), flowing.max())
    if not any(map(str.isdecimal, word)):
        notices.append(f"{series.origin}: {quoted(word)} ({place}) was read as 0.")
    elif series.cells.table.runs and np.all(within != slots[zeros]):
        notices.append(
            f"{series.origin}: the only zeros are at an end of the record ({place}), and were "
            "read as real; if they pad a part year, set missing = [0]."
        )
    return notices


def _span(series: Series, has_value: Flags, is_log: bool, notices: list[str]) -> slice:
    timeline = series.timeline
    present = timeline.slots[has_value]
    hint = f"; {IF_NONE}" if is_log else ""
    if not len(present):
        raise InputError(
            f"{series.origin}: there are no values from {series.spot(0)} down; "
            f"choose another column, or export the record again{hint}"
        )
    first = int(present.min())
    last = int(present.max())
    for side, outside, edge in (
        ("before", timeline.slots < first, first),
        ("after", timeline.slots > last, last),
    ):
        if rows := np.flatnonzero(outside).tolist():
            shown = next((index for index in rows[:400] if series.text(index)), rows[0])
            text = series.text(shown)
            spot = series.spot(shown)
            example = f"{spot} holds {quoted(text)}" if text else f"the first gap is at {spot}"
            notices.append(
                f"{series.origin}: left out {counted(len(rows), 'date')} with no value {side} "
                f"{timeline.label(edge)} ({example}){hint}."
            )
    opening, closing = timeline.edges[[first, last + 1]].tolist()
    if MONTH.containing(closing) - MONTH.containing(opening - 1) < 2:
        raise InputError(
            f"{series.origin}: the days from {DAY.label(opening)} to {DAY.label(closing - 1)} "
            f"make no whole month; give a longer record{hint}"
        )
    return slice(first, last + 1)


def _one_each(series: Series, rule: str | None, faults: list[Fault], notices: list[str]) -> Floats:
    """One value for each period, or NaN."""
    known = np.flatnonzero(~np.isnan(series.values))
    size = len(series.timeline.edges) - 1
    slots = series.timeline.slots[known]
    given = series.values[known]
    counts = np.bincount(slots, minlength=size)
    values = np.full(size, np.nan)
    if rule in ("mean", "sum"):
        divisor = counts if rule == "mean" else 1
        np.divide(np.bincount(slots, given, size), divisor, out=values, where=counts > 0)
    else:
        way = slice(None, None, -1 if rule == "last" else 1)
        distinct, firsts = np.unique(slots[way], return_index=True)
        values[distinct] = given[way][firsts]
    repeated = np.flatnonzero(counts > 1)
    usual = int(np.median(counts[counts > 0])) if len(known) else 0
    if rule and len(repeated):
        uneven = ""
        if usual > 1 and np.ptp(counts[counts > 0]):
            uneven = (
                f"; the number of rows varies from {counts[counts > 0].min()} to {counts.max()}"
            )
            if rule == "mean":
                uneven += ", and they count equally however they are spaced"
        notices.append(
            f'{series.origin}: duplicates = "{rule}" was applied to '
            f"{counted(len(repeated), 'date')} with several rows{uneven}."
        )
        return values
    order = np.argsort(slots, kind="stable")
    for position in np.searchsorted(slots[order], repeated):
        one, other = known[order[position : position + 2]]
        text = f"is a duplicate of the date at {series.spot(one)}"
        if usual > 1:
            text += (
                f", and most dates have {usual} rows. For readings within a day, set "
                'duplicates = "mean" for rates or duplicates = "sum" for volumes; for several '
                'sites, choose one with where = "COLUMN=VALUE" or rows = "FIRST:LAST"'
            )
            faults.append(series.fault(other, "repeat", text)._replace(last=int(repeated[-1])))
            break
        text += f'; remove one, set duplicates = "first", "last", "mean" or "sum", {_AVOID}'
        faults.append(series.fault(other, "repeat", text))
    return values


def _estimates(values: Floats, edges: Ints, span: slice, method: str) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if method == "zero":
        return np.zeros(len(values))
    if method == "linear":
        return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values
    # The days of a partial month at either end would weigh on one part of their season.
    months = MONTH.containing(edges[:-1])
    before, after = MONTH.containing([edges[span.start] - 1, edges[span.stop]])
    known = known[(months[known] > before) & (months[known] < after)]
    counts = np.bincount(months[known] % 12, minlength=12)
    totals = np.bincount(months[known] % 12, values[known], 12)
    return np.divide(totals, counts, out=np.full(12, np.nan), where=counts > 0)[months % 12]


def _spoiled(series: Series, index: int) -> Fault:
    value = quoted(series.text(index))
    cure = f"correct it (to 0 if it means dry), declare it a gap with missing = [{value}]"
    text = f"holds {value}, which is not a number; {cure}"
    if series.ragged[index]:
        text = (
            "has more or fewer cells than the table has columns; put quotes round numbers that "
            "hold commas, write NA in empty cells"
        )
    return series.fault(index, "slip" if series.ragged[index] else "text", f"{text}, {_AVOID}")


def _gaps(series: Series, empty: Flags) -> list[Fault]:
    timeline = series.timeline
    faults = []
    order = np.argsort(timeline.slots, kind="stable")
    ordered = timeline.slots[order]
    for first, last in runs_of(empty):
        index = order[min(int(np.searchsorted(ordered, first)), len(order) - 1)]
        text = series.text(index)
        if timeline.slots[index] != first:
            cause = f"the dates skip to {timeline.label(timeline.slots[index])}"
        elif text:
            cause = f"{quoted(text)} marks a missing value"
            if any(map(str.isdigit, text)):
                cause += " (if it is a real value, set missing = [])"
        else:
            cause = "the cell is empty"
        span = timeline.label(first)
        if last > first:
            span += f" to {timeline.label(last)} ({counted(last - first + 1, timeline.step.noun)})"
        message = f"{series.origin}, {series.spot(index)}: {cause}, which leaves a gap at {span}."
        faults.append(Fault(first, last, "gap", message))
    return faults
