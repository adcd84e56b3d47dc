"""Dated values gathered into whole months, with every gap and repeat accounted for."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH
from aohr_pyomo.records.grid import cell, quoted
from aohr_pyomo.records.numbers import Numbers
from aohr_pyomo.records.record import Fault, Record, counted
from aohr_pyomo.records.source import SeriesFile
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.timeline import Timeline
from aohr_pyomo.records.units import Unit
from aohr_pyomo.support.arrays import Flags, Floats, Ints

_AVOID = "or set start and end to leave it out"


@dataclass(frozen=True)
class Series:
    """One column, row for row with its timeline."""

    table: Table
    column: int
    timeline: Timeline
    numbers: Numbers
    ragged: Flags

    @property
    def origin(self) -> str:
        name = quoted(self.table.header.names[self.column])
        return self.table.grid.name + ("" if self.table.across else f", column {name}")

    def spot(self, index: int) -> str:
        return self.table.spot(self.timeline.rows[index], self.column)

    def text(self, index: int) -> str:
        return cell(self.table.rows[self.timeline.rows[index]], self.column)


def to_record(
    series: Series,
    source: SeriesFile,
    unit: Unit,
    scale: float,
    level: bool,
    notices: list[str],
    path: Path,
) -> Record:
    timeline, numbers = series.timeline, series.numbers
    spoiled = numbers.unreadable | (series.ragged & ~np.isnan(numbers.values))
    ticks = _whole_months(series, spoiled, notices)
    months = timeline.months(ticks)
    inside = np.flatnonzero((timeline.ticks >= ticks[0]) & (timeline.ticks <= ticks[-1]))
    slots = timeline.ticks[inside] - ticks[0]

    faults = [_spoiled(series, index) for index in inside[spoiled[inside]]]
    values = _one_each(series, inside, slots, len(ticks), source.duplicates, faults, notices)
    empty = np.isnan(values)
    empty[slots[spoiled[inside]]] = False
    if source.fill and empty.any():
        values[empty] = _estimates(values, ticks, timeline, source.fill)[empty]
    faults += _gaps(series, ticks, empty & np.isnan(values), source.fill)

    values *= unit.amounts(months, timeline.daily) / scale
    step = DAY if timeline.daily else MONTH
    return Record(
        step,
        series.table.header.names[series.column],
        tuple(notices),
        series.origin,
        (path,),
        source.fill,
        level,
        step.first_day(np.append(ticks, ticks[-1] + 1)),
        values,
        empty,
        tuple(
            sorted(
                one._replace(first=one.first - ticks[0], last=one.last - ticks[0]) for one in faults
            )
        ),
    )


def _whole_months(series: Series, spoiled: Flags, notices: list[str]) -> Ints:
    """Every day or month from the first that has a value to the last."""
    timeline = series.timeline
    present = timeline.ticks[~np.isnan(series.numbers.values) | spoiled]
    if not len(present):
        raise InputError(
            f"{series.origin}: there are no values from {series.spot(0)} down; "
            "choose another column, or export the record again"
        )
    first, last = int(present.min()), int(present.max())
    for side, outside, edge in (
        ("before", timeline.ticks < first, first),
        ("after", timeline.ticks > last, last),
    ):
        if rows := np.flatnonzero(outside).tolist():
            shown = next((index for index in rows if series.text(index)), rows[0])
            holds = f"holds {quoted(series.text(shown))}" if series.text(shown) else "is empty"
            notices.append(
                f"{series.origin}: left out {counted(len(rows), 'date')} with no value {side} "
                f"{timeline.label(edge)} ({series.spot(shown)} {holds})."
            )
    if not timeline.daily:
        return np.arange(first, last + 1)
    before, after = timeline.months(np.array([first - 1, last + 1]))
    if before + 1 > after - 1:
        raise InputError(
            f"{series.origin}: the days from {timeline.label(first)} to {timeline.label(last)} "
            "make no whole month; give a longer record"
        )
    return np.arange(first, last + 1)


def _one_each(
    series: Series,
    inside: Ints,
    slots: Ints,
    size: int,
    rule: str | None,
    faults: list[Fault],
    notices: list[str],
) -> Floats:
    """One value for each day or month, or NaN."""
    known = ~np.isnan(series.numbers.values[inside])
    inside, slots = inside[known], slots[known]
    given, counts = series.numbers.values[inside], np.bincount(slots, minlength=size)
    values = np.full(size, np.nan)
    if rule in ("mean", "sum"):
        np.divide(
            np.bincount(slots, given, size),
            counts if rule == "mean" else 1,
            out=values,
            where=counts > 0,
        )
    else:
        way = slice(None, None, -1 if rule == "last" else 1)
        distinct, firsts = np.unique(slots[way], return_index=True)
        values[distinct] = given[way][firsts]
    repeated = np.flatnonzero(counts > 1)
    if not len(repeated):
        return values
    usual = int(np.median(counts))
    if rule:
        short = int(((counts > 0) & (counts < usual)).sum())
        notices.append(
            f'{series.origin}: duplicates = "{rule}" was applied to '
            f"{counted(len(repeated), 'date')} with several rows"
            + (f"; {counted(short, 'date')} had fewer than the usual {usual}." if short else ".")
        )
        return values
    order = np.argsort(slots, kind="stable")
    for position in np.searchsorted(slots[order], repeated):
        one, other = inside[order[position : position + 2]]
        text = f"is a duplicate of the date at {series.spot(one)}"
        if usual > 1:
            text += (
                f", and most dates have {usual} rows. For readings within a day, set "
                'duplicates = "mean" for rates or duplicates = "sum" for volumes; for several '
                'sites, choose one with where = "COLUMN=VALUE"'
            )
            last = _fault(series, inside[slots == repeated[-1]][0], "").last
            faults.append(_fault(series, other, text)._replace(last=last))
            break
        text += f'; remove one, set duplicates = "first", "last", "mean" or "sum", {_AVOID}'
        faults.append(_fault(series, other, text))
    return values


def _estimates(values: Floats, ticks: Ints, timeline: Timeline, method: str) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return values
    if method == "linear":
        return np.interp(np.arange(len(values)), known, values[known])
    months = timeline.months(ticks)
    before, after = timeline.months(ticks[[0, -1]] + np.array([-1, 1]))
    known = known[(months[known] > before) & (months[known] < after)]
    seasons = months % 12
    counts = np.bincount(seasons[known], minlength=12)
    totals = np.bincount(seasons[known], values[known], 12)
    return np.divide(totals, counts, out=np.full(12, np.nan), where=counts > 0)[seasons]


def _fault(series: Series, index: int, text: str) -> Fault:
    tick = series.timeline.ticks[index : index + 1]
    date = series.timeline.label(tick[0])
    return Fault(
        int(tick[0]), int(tick[0]), f"{series.origin}, {series.spot(index)}: {date} {text}"
    )


def _spoiled(series: Series, index: int) -> Fault:
    if series.ragged[index]:
        text = (
            "has more or fewer cells than the table has columns; put quotes round numbers that "
            f"hold commas, write NA in empty cells, {_AVOID}"
        )
    else:
        value = quoted(series.text(index))
        text = (
            f"holds {value}, which is not a number; correct it, declare it a gap with "
            f"missing = [{value}], {_AVOID}"
        )
    return _fault(series, index, text)


def _gaps(series: Series, ticks: Ints, empty: Flags, fill: str | None) -> list[Fault]:
    timeline, faults = series.timeline, []
    if not empty.any():
        return []
    order = np.argsort(timeline.ticks, kind="stable")
    ordered = timeline.ticks[order]
    edges = np.flatnonzero(np.diff(empty, prepend=False, append=False))
    for first, last in zip(ticks[edges[::2]], ticks[edges[1::2] - 1], strict=True):
        index = order[np.searchsorted(ordered, first)]
        text, real = series.text(index), ""
        if timeline.ticks[index] != first:
            cause = f"the dates skip to {timeline.label(timeline.ticks[index])}"
        elif text:
            cause = f"{quoted(text)} marks a missing value"
            real = " (if it is a real value, set missing = [])" * any(map(str.isdigit, text))
        else:
            cause = "the cell is empty"
        span = timeline.label(first) + f" to {timeline.label(last)}" * int(last > first)
        fills = 'fill = "linear"' + ("" if fill else ' or fill = "seasonal"')
        message = (
            f"{series.origin}, {series.spot(index)}: {cause}{real}, which leaves a gap at {span}; "
            f"supply the values, set {fills}, {_AVOID}"
        )
        faults.append(Fault(int(first), int(last), message))
    return faults
