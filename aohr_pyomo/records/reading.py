"""The reader's two entry points."""

from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.columns import (
    check_one_sheet,
    choose_column,
    no_values,
    value_columns,
)
from aohr_pyomo.records.files import tables_in
from aohr_pyomo.records.grid import cell, listed, quoted
from aohr_pyomo.records.meaning import choose_decimal, choose_unit
from aohr_pyomo.records.monthly import Series, to_record
from aohr_pyomo.records.numbers import is_number, read_numbers
from aohr_pyomo.records.record import Record, counted
from aohr_pyomo.records.sites import choose_rows
from aohr_pyomo.records.source import SeriesFile
from aohr_pyomo.records.table import Table
from aohr_pyomo.records.timeline import Timeline, read_timeline
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.records.words import role

Kind = Literal["flow", "depth", "storage"]


def read_record(source: SeriesFile, folder: Path, unit: str, kind: Kind = "flow") -> Record:
    """One series by month: a flow or storage in the volume `unit`, or a depth in millimetres."""
    table, column = choose_column(tables_in(source, folder), source.column)
    notices = _passed_over(table, [column]) if source.column is None else []
    return _read(table, column, source, unit, kind, notices, folder)


def read_traces(source: SeriesFile, folder: Path, unit: str) -> dict[str, Record]:
    """Every numeric column as a flow, or only the one that `source` names."""
    if source.column is not None:
        record = read_record(source, folder, unit)
        return {record.column: record}
    tables = tables_in(source, folder)
    found = [(table, columns) for table in tables if (columns := value_columns(table))]
    if not found:
        raise no_values(tables[0])
    check_one_sheet([table for table, _ in found])
    traces: dict[str, Record] = {}
    for table, columns in found:
        notices = _passed_over(table, columns)
        for column in columns:
            record = _read(table, column, source, unit, "flow", notices, folder)
            if traces.setdefault(record.column, record) is not record:
                raise InputError(
                    f"{table.place(0, column)}: a second table also has a column "
                    f"{quoted(record.column)}; give every trace its own name"
                )
    return traces


@lru_cache(maxsize=8)
def _timeline(table: Table, where: str | None, date_order: str | None, combining: bool) -> Timeline:
    return read_timeline(table, choose_rows(table, where, combining), date_order)


def _read(
    table: Table,
    column: int,
    source: SeriesFile,
    study_unit: str,
    kind: Kind,
    said: list[str],
    folder: Path,
) -> Record:
    scale = 1.0 if kind == "depth" else cubic_metres(study_unit)
    timeline = _timeline(table, source.where, source.date_order, source.duplicates is not None)
    rows = timeline.rows.tolist()
    cells = table.column(column)
    if len(rows) < len(cells):
        cells = [cells[row] for row in rows]
    decimal, on_decimal = (
        (source.decimal, []) if source.decimal else choose_decimal(table, column, cells)
    )
    unit, on_unit = choose_unit(
        table, column, rows[0], source.unit, study_unit, kind, timeline.daily
    )
    ragged = np.zeros(len(rows), dtype=bool)
    if table.ragged:
        ragged[:] = [table.lines[row] in table.ragged for row in rows]
    series = Series(table, column, timeline, read_numbers(cells, decimal, source.missing), ragged)
    notices = [*table.grid.notices, *table.notices, *timeline.notices, *said, *on_decimal, *on_unit]
    notices += _oddities(series, source)
    return to_record(
        series,
        source,
        unit,
        scale,
        kind == "storage",
        notices,
        folder / source.file.replace("\\", "/"),
    )


def _passed_over(table: Table, chosen: list[int]) -> list[str]:
    """The series that was meant may be the one that came out empty."""
    names, used = table.header.names, {*chosen, *table.keys}
    others = [
        name
        for column, name in enumerate(names)
        if column not in used and table.header.labels[column] and not role(name)
    ]
    if not others:
        return []
    read = listed(names[column] for column in chosen)
    return [f"{table.grid.name}: read {read}; there are no numbers in {listed(others, 5)}."]


def _oddities(series: Series, source: SeriesFile) -> list[str]:
    table, numbers, notices = series.table, series.numbers, []
    column = table.across[0] if table.across else series.column
    undated = [line for line in table.skipped if is_number(cell(table.grid.rows[line], column))]
    if undated:
        text = quoted(" ".join(filter(None, table.grid.rows[undated[0]])))
        notices.append(
            f"{series.origin}: left out {counted(len(undated), 'row')} with no date "
            f"({table.grid.spot(undated[0])} reads {text})."
        )
    if len(marked := np.flatnonzero(numbers.marked)):
        notices.append(
            f"{series.origin}: ignored the mark beside {counted(len(marked), 'value')} "
            f"({series.spot(marked[0])} holds {quoted(series.text(marked[0]))})."
        )
    negative = np.flatnonzero(numbers.values < 0)
    if len(negative) and source.missing != () and np.ptp(numbers.values[negative]) == 0:
        value = f"{numbers.values[negative[0]]:.10g}"
        notices.append(
            f"{series.origin}: the only negative value, {value} ({series.spot(negative[0])}), was "
            f"read as real; if it marks a gap, set missing = [{value}]."
        )
    return notices
