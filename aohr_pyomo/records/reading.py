"""The reader's entry points."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.records.files import Book, books_in
from aohr_pyomo.records.formats.grid import counted, listed, quoted
from aohr_pyomo.records.layout.table import Cells, Piece
from aohr_pyomo.records.parsing.numbers import has_mark
from aohr_pyomo.records.record import Record, continuing
from aohr_pyomo.records.series.columns import (
    by_name,
    choose_column,
    columns_named,
    continuation,
    doubts,
    first_in_each_table,
    same_rows,
    worth_asking,
)
from aohr_pyomo.records.series.left_out import (
    check_loose,
    check_sheets,
    joined_and_left,
    passed_over,
)
from aohr_pyomo.records.series.sites import choose_rows
from aohr_pyomo.records.series.stated_units import choose_unit
from aohr_pyomo.records.series.timeline import Timeline, read_timeline
from aohr_pyomo.records.series.values import Series, gather, read_cells
from aohr_pyomo.records.source import SeriesFile
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.support.notices import Notice, Weight

Kind = Literal["flow", "depth", "storage"]


class _Dated(NamedTuple):
    """A series' cells once their dates are settled."""

    cells: Cells
    timeline: Timeline
    notices: list[str]


class Reading(NamedTuple):
    """A record, with the cells and files that it came from."""

    record: Record
    series: Series
    books: list[Book]


def read_record(source: SeriesFile, folder: Path, unit: str, kind: Kind = "flow") -> Record:
    """One series: a flow or storage in the volume `unit`, or a depth in millimetres."""
    return read_series(source, folder, unit, kind).record


def read_series(source: SeriesFile, folder: Path, unit: str, kind: Kind = "flow") -> Reading:
    """As `read_record`, but keeping the cells and files, to show what was understood."""
    if kind == "storage" and source.fill == "zero":
        raise InputError(f'{source.file}: fill = "zero" would empty a storage; set fill = "linear"')
    flow = kind == "flow"
    books = books_in(source, folder)
    tables = [table for book in books for table in book.tables]
    candidates = candidate_columns(books, source, flow)
    if len(source.columns) == 1:
        pieces = choose_column(books[0].tables, candidates, source.columns[0], flow)
        reading = _read(books, _dated(books, pieces, source, kind), [], source, unit, kind)
        return _with_continuation(reading)
    named = [
        choose_column(tables, columns_named(tables, name), name, flow) for name in source.columns
    ]
    pieces = sorted(first_in_each_table(named), key=lambda piece: tables.index(piece[0]))
    dated = _dated(books, pieces, source, kind)
    later = [same_rows(dated.cells, own) for own in named[1:]]
    return _read(books, dated, later, source, unit, kind)


def _with_continuation(reading: Reading) -> Reading:
    """Point out a column that has values where the one that was read has none."""
    record = reading.record
    if record.empty_means_none or not np.isnan(reading.series.values).any():
        return reading
    for table, column in reading.series.cells.pieces[:50]:
        later = continuation(table, column)
        if later is not None:
            both = (record.column, table.header.names[later])
            remarks = (*record.remarks, continuing(record.origin, both))
            return reading._replace(record=replace(record, continued=both, remarks=remarks))
    return reading


def read_traces(source: SeriesFile, folder: Path, unit: str) -> dict[str, Record]:
    """Every numeric column as a flow, or only the one that `source` names."""
    books = books_in(source, folder)
    return read_each(books, by_name(candidate_columns(books, source, flow=True)), source, unit)


def read_each(
    books: list[Book], named: dict[str, list[Piece]], source: SeriesFile, unit: str
) -> dict[str, Record]:
    """Each of these series as a flow."""
    traces = {}
    shared: dict[object, _Dated] = {}
    for name, own in named.items():
        # The traces of one table share their dates.
        key = tuple((table, *table.run(column).values()) for table, column in own)
        if key not in shared:
            shared[key] = _dated(books, own, source, "flow")
        dated = shared[key]._replace(cells=same_rows(shared[key].cells, own))
        traces[name] = _read(books, dated, [], source, unit, "flow").record
    return traces


def candidate_columns(books: list[Book], source: SeriesFile, flow: bool) -> list[Piece]:
    """The columns that the settings leave open. Every file must have one."""
    pieces = []
    for book in books:
        own = [piece for name in source.columns for piece in columns_named(book.tables, name)]
        check_sheets(book, own, source)
        pieces += own or choose_column(book.tables, own, source.columns[0], flow)
    return pieces if source.column else worth_asking(pieces)


def _dated(books: list[Book], pieces: list[Piece], source: SeriesFile, kind: Kind) -> _Dated:
    pages = [page for book in books for page in book.pages]
    grids = {table.grid for table, _ in pieces}
    for page in pages:
        if page.grid in grids:
            check_loose(page)
    cells = choose_rows(pieces, source)
    timeline = read_timeline(cells, source)
    # What one of many files needed is said for all.
    notices = [one for table, _ in cells.pieces for one in table.grid.notices][:1]
    notices += [f"{cells.name}: {one}" for table, _ in cells.pieces for one in table.notices]
    notices += [
        *timeline.notices,
        *joined_and_left(pages, pieces, cells),
        *doubts(cells, bool(source.column), kind == "flow"),
    ]
    return _Dated(cells, timeline, notices + passed_over(pages, cells))


def _read(
    books: list[Book], dated: _Dated, later: list[Cells], source: SeriesFile, unit: str, kind: Kind
) -> Reading:
    """`later` is the same rows in the columns that give what the first one lacks."""
    step = dated.timeline.step
    notices = list(dated.notices)
    columns = [dated.cells, *later]
    every = Cells(
        [piece for cells in columns for piece in cells.pieces], dated.cells.rows * len(columns)
    )
    names = list(by_name(every.pieces if later else every.pieces[:1]))
    origin = dated.cells.name
    if len(names) > 1:
        origin += f", columns {listed(names)}"
    elif not dated.cells.table.runs:
        origin += f", column {quoted(names[0])}"
    series = _series(origin, columns, dated.timeline, source, notices)
    given, assumed = choose_unit(every, source.unit, unit, kind, step, notices)
    if assumed and kind == "flow" and step != MONTH:
        # Agencies publish days and weeks as rates far more often than as volumes.
        text = (
            f"Warning: {dated.cells.name} states no unit, so each value was taken as {unit} a "
            f'{step.noun}. Set unit = "{unit}" if that is right, or else a rate such as "m3/s".'
        )
        notices.append(Notice(text, "assumed-unit", Weight.CAVEAT))
    gathered = gather(series, source, notices)
    study_unit = 1.0 if kind == "depth" else cubic_metres(unit)
    notices += _idle(series, source, len(gathered.filled) > 0)
    record = Record(
        resolution=step,
        edges=gathered.edges,
        values=gathered.values * (given.over(gathered.edges, step) / study_unit),
        level=kind == "storage",
        origin=origin,
        column=", ".join(names),
        remarks=tuple(dict.fromkeys(notices)),
        files=tuple(book.path for book in books),
        unit_assumed=assumed,
        fill=source.fill,
        filled=gathered.filled,
        faults=gathered.faults,
        empty_means_none=gathered.empty_means_none and kind != "storage",
    )
    return Reading(record, series, books)


def _series(
    origin: str, columns: list[Cells], timeline: Timeline, source: SeriesFile, notices: list[str]
) -> Series:
    """Each date's number, from the first column that has one."""
    each = [read_cells(cells, source, notices) for cells in columns]
    values, unreadable, marked, ragged = map(np.array, zip(*each, strict=True))
    # Text that is no number is not passed over, for it may be a mistyped one.
    taken_from = (~np.isnan(values) | unreadable).argmax(axis=0)[timeline.used]
    taken = taken_from, timeline.used
    # Pages that each have one of the columns are joined with nothing to choose.
    if any(cells.pieces != columns[0].pieces for cells in columns):
        count = counted(int(np.count_nonzero(taken_from)), "value")
        notices.append(f"{origin}: took {count} from a later column, where the first has none.")
    return Series(
        origin,
        columns,
        taken_from,
        timeline,
        values[taken],
        unreadable[taken],
        marked[taken],
        ragged[taken],
    )


def _idle(series: Series, source: SeriesFile, filled: bool) -> list[str]:
    """Notices of the settings that the file gives nothing to do."""
    tables = [table for table, _ in series.cells.pieces]
    known = ~np.isnan(series.values)
    texts = (text for table, column in series.cells.pieces for text in table.texts(column))
    letters = (text for t in tables if t.grid.sheet is None for row in t.grid.rows for text in row)
    slots = series.timeline.slots[known]
    codes = map(series.text, np.flatnonzero(~known).tolist())
    needless: dict[str, Callable[[], bool]] = {
        "decimal": lambda: not any(map(has_mark, texts)),
        "encoding": lambda: all(map(str.isascii, letters)),
        "missing": lambda: bool(source.missing) and not any(codes),
        "fill": lambda: not filled,
        "duplicates": lambda: len(np.unique(slots)) == len(slots),
    }
    return [
        f"{series.origin}: the setting {key} has no effect on this record."
        for key, idle in needless.items()
        if getattr(source, key) is not None and idle()
    ]
