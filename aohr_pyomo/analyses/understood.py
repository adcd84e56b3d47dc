"""What `init` understood of a flow file, so that a person can see a misread."""

from typing import Any

import numpy as np

from aohr_pyomo.records.calendar import MONTH, STEPS
from aohr_pyomo.records.formats.grid import counted, joined, listed, quoted
from aohr_pyomo.records.parsing.numbers import is_number
from aohr_pyomo.records.reading import Reading
from aohr_pyomo.records.series.columns import columns_named
from aohr_pyomo.study.model import Study


def of_file(reads: list[Reading], rows: str | None) -> dict[str, Any]:
    """The cells that were read, as they are written, and all else that holds numbers.

    `reads` is the inflow alone, or the storage and the outflows that it is derived from.
    """
    series = [_of_series(read) for read in reads]
    return series[0] | {
        "step": reads[-1].record.step,
        "derived_from": series if len(series) > 1 else [],
        "left_out": _left_out(reads[0], [one["column"] for one in series[1:]], rows),
    }


def _of_series(read: Reading) -> dict[str, Any]:
    series = read.series
    slots = series.timeline.slots
    known = np.flatnonzero(~np.isnan(series.values))
    first, last = (
        {"date": series.timeline.label(slots[k]), "value": series.text(k), "place": series.spot(k)}
        for k in known[[slots[known].argmin(), slots[known].argmax()]].tolist()
    )
    extent = f"{series.spot(known[0])} to {series.spot(known[-1])}"
    cells = f"{counted(len(known), 'value')} in {series.cells.name}, from {extent}"
    return {"column": read.record.column, "cells": cells, "first": first, "last": last}


def _left_out(read: Reading, derived: list[str], rows_given: str | None) -> list[str]:
    cells = read.series.cells
    grids = {table.grid for table, _ in cells.pieces}
    pages = [page for book in read.books for page in book.pages]
    tables = [table for page in pages if page.grid in grids for table in page.tables]
    pieces = [piece for column in read.series.columns for piece in column.pieces]
    pieces += [piece for name in derived for piece in columns_named(tables, name)]
    used = {table.header.names[column] for table, column in pieces}
    columns = {
        table.header.names[k]: None
        for table in tables
        for k in table.columns
        if table.header.names[k] not in used
        and any(map(is_number, table.texts(k, table.lines[:: 1 + len(table.lines) // 50])))
    }
    sheets = [page.grid.part or page.grid.file for page in pages if page.grid not in grids]
    sheets += [name for book in read.books for name in book.unopened]
    said = [
        f"{what} {listed(names, 8)}"
        for what, names in (("columns", columns), ("sheets", sheets))
        if names
    ]
    dated = {(table.grid, line) for table in tables for line in table.lines.tolist()}
    for (table, _), own in zip(cells.pieces, cells.rows, strict=True):
        dated -= {(table.grid, line) for line in table.lines[own].tolist()}
    if rows := len(dated):
        said.append(f"{counted(rows, 'dated row')} of other sites or tables")
    loose = [(page.grid, line) for page in pages if page.grid in grids for line in page.loose]
    if loose:
        grid, line = loose[-1]
        said.append(
            f"{counted(len(loose), 'row')} of summaries or metadata, such as "
            f"{quoted(joined(grid.rows[line]))} ({grid.spot(line)})"
        )
    if rows_given:
        said.append(f'the lines outside rows = "{rows_given}"')
    return said


def of_study(study: Study, read: Reading) -> dict[str, Any]:
    """The study's period, and its inflow by year and against its demand and capacity."""
    inflow = study.reservoirs[0].inflow
    dates = study.dates
    yearly = study.seasons * float(inflow.mean())
    months = MONTH.containing(study.calendar.first_day(study.start + np.arange(study.periods)))
    years, starts, counts = np.unique(months // 12, return_index=True, return_counts=True)
    leap = MONTH.days(12 * years + 1) - 28 if study.step == "day" else 0
    whole = counts == study.seasons + leap
    totals = np.add.reduceat(inflow, starts)
    demand = study.seasons * float(study.demand.mean())
    filled = np.zeros(study.periods) if study.filled is None else study.filled
    shares = np.add.reduceat(filled, starts) / counts
    finest = read.record.resolution.seasons
    return {
        "start": dates[0],
        "end": dates[-1],
        "months": int(np.ptp(months)) + 1,
        "study_step": study.step,
        "finer_steps": [s.name for s in STEPS.values() if study.seasons < s.seasons <= finest],
        "unit": study.unit,
        "mean_annual_inflow": yearly,
        "yearly_inflow": dict(zip(years[whole].tolist(), totals[whole].tolist(), strict=True)),
        "filled_years": dict(
            zip(years[shares > 0].tolist(), shares[shares > 0].tolist(), strict=True)
        ),
        "demand_to_inflow": demand / yearly if yearly > 0 else None,
        "capacity_to_inflow": float(study.capacity.max()) / yearly if yearly > 0 else None,
    }
