"""Tables with months, years or days across the top, unfolded into one value a row."""

import re
from collections.abc import Iterable
from itertools import pairwise

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.dates import (
    NO_DAY,
    Stamp,
    parse_date,
    parse_month,
    parse_whole,
    parse_year,
)
from aohr_pyomo.records.grid import Grid, cell
from aohr_pyomo.records.header import Header
from aohr_pyomo.records.layout import HEADER_ROWS
from aohr_pyomo.records.numbers import is_number
from aohr_pyomo.records.table import Table, water_year_start
from aohr_pyomo.records.words import ROMAN, month_named, role

VALUES = "values"  # the name of the one series, which has no heading of its own
_Cells = list[tuple[int, int, Stamp]]  # row, column and date


def months_across(grid: Grid, water_year: str | None) -> Table | None:
    """A row for each year, or for each day of a year, and a column for each month."""
    for top, heads in enumerate(grid.rows[:HEADER_ROWS]):
        if top not in grid.ragged and (months := _month_columns(heads)):
            break
    else:
        return None
    others = {k: role(cell(heads, k)) for k in range(len(heads)) if k not in months}
    if "month" in others.values():
        return None
    body = range(top + 1, len(grid.rows))
    day = next((k for k, what in others.items() if what == "day"), None)
    key = next((k for k, what in others.items() if what in ("year", "water year")), None)
    if key is None:
        key = next((k for k in others if k < min(months) and _has_years(grid, body, k)), None)
    if key is None:
        return None

    cells: _Cells = []
    skipped: list[int] = []
    notices: set[str] = set()
    for line in body:
        row = grid.rows[line]
        year = parse_year(cell(row, key))
        number = NO_DAY if day is None else parse_whole(cell(row, day), 31)
        if not year or not number:
            if _month_columns(row) not in (None, months):
                raise InputError(
                    f"{grid.place(line)}: a second table starts here with its months in other "
                    "columns; keep one table in a file or sheet"
                )
            skipped += [] if _month_columns(row) else [line]
            continue
        first, shift = _first_month(months.values()), 0
        if first != 1:
            shift, said = water_year_start(grid.place(top), heads[key], first, year[1], water_year)
            notices.update(said)
        elif year[1] or others[key] == "water year":
            raise InputError(
                f"{grid.place(line, key)}: {row[key]} is a water year, but the months run from 1 "
                "to 12; head the columns with the months' names in the order they occur"
            )
        for column, month in months.items():
            cells.append((line, column, Stamp(year[0] + shift + (month < first), month, number)))
    return _unfold(grid, top, cells, skipped, tuple(notices), {key, day})


def years_across(grid: Grid, water_year: str | None) -> Table | None:
    """A row for each month and a column for each year."""
    named = [k for k, row in enumerate(grid.rows[:HEADER_ROWS]) if parse_month(cell(row, 0))]
    months = {line: parse_month(grid.rows[line][0]) or 0 for line in named}
    if sorted(months.values()) != list(range(1, 13)):
        return None
    top = next((k for k in range(named[0] - 1, -1, -1) if any(grid.rows[k])), None)
    if top is None or top in grid.ragged:
        return None
    first = _first_month(months.values())
    notices: set[str] = set()
    cells: _Cells = []
    for column, text in enumerate(grid.rows[top]):
        if column and (year := parse_year(text)) and year[0] >= 1000:
            shift = 0
            if first != 1:
                shift, said = water_year_start(grid.place(top), "", first, year[1], water_year)
                notices.update(said)
            for line, month in months.items():
                cells.append((line, column, Stamp(year[0] + shift + (month < first), month)))
    return _unfold(grid, top, cells, [], tuple(notices), {0})


def bare_years(grid: Grid) -> Table | None:
    """A year and twelve values a row, perhaps with a total, under no headings at all."""
    lines = [k for k, row in enumerate(grid.rows) if len(row) > 2 and any(row)]
    rows = [grid.rows[line] for line in lines]
    if not rows or not _has_years(grid, range(len(grid.rows)), 0):
        return None
    if not all(len(row) in (13, 14) and parse_year(row[0]) for row in rows):
        return None
    cells = [
        (line, month, Stamp(year[0], month))
        for line in lines
        if (year := parse_year(grid.rows[line][0])) and not year[1]
        for month in range(1, 13)
    ]
    notice = (
        f"{grid.name} has no headings, so the twelve values after each year were read as January "
        "to December; if they are not, add a row of month names."
    )
    return _unfold(grid, lines[0], cells, [], (notice,), set(range(14)))


def days_across(table: Table) -> Table | None:
    """A row for each month and a column for each day, as national archives keep them."""
    series: dict[str, dict[int, int]] = {}
    for column, name in enumerate(table.header.names):
        if found := re.fullmatch(r"(\D*)(\d\d?)", name):
            series.setdefault(found[1], {})[int(found[2])] = column
    days = next((one for one in series.values() if sorted(one) == list(range(1, 32))), None)
    if days is None or table.header.row is None:
        return None
    # An ensemble of 31 traces has a last trace in February too.
    last = [t for t, s in zip(table.column(days[31]), table.stamps, strict=True) if s.month == 2]
    if not last or any(is_number(text) and not text.startswith("-9") for text in last):
        return None
    cells = [
        (line, column, stamp._replace(day=day))
        for line, stamp in zip(table.lines, table.stamps, strict=True)
        for day, column in days.items()
    ]
    return _unfold(table.grid, table.header.row, cells, [], table.notices, set(table.keys))


def _month_columns(row: list[str]) -> dict[int, int] | None:
    if not 12 <= len(row) <= 200:
        return None
    initials = "".join(text.upper() if len(text) == 1 else " " for text in row)
    for first in range(12):
        if (start := initials.find((2 * "JFMAMJJASOND")[first : first + 12])) >= 0:
            return {start + k: (first + k) % 12 + 1 for k in range(12)}
    for read in (_named_month, _numbered_month):
        months: dict[int, int] = {}
        for column, text in enumerate(row):
            # A flag column may repeat its month's name.
            if (month := read(text)) and not (read is _named_month and role(text) == "flag"):
                months[column] = month
        if sorted(months.values()) == list(range(1, 13)):
            return months
    return None


def _named_month(text: str) -> int | None:
    if text.lower() in ROMAN:
        return ROMAN.index(text.lower()) + 1
    words = [text, *re.split(r"[\s_(\[]+", text)]
    return next(filter(None, map(month_named, words)), None)


def _numbered_month(text: str) -> int | None:
    found = re.fullmatch(r"(?:m|mon|month|mes)?[ _]?(\d\d?)", text.lower())
    return int(found[1]) if found else None


def _first_month(months: Iterable[int]) -> int:
    """Where the year starts, if the months run in order one way or the other."""
    order = list(months)
    for run in (order, order[::-1]):
        if all(late == early % 12 + 1 for early, late in pairwise(run)):
            return run[0]
    return 1


def _has_years(grid: Grid, body: range, column: int) -> bool:
    texts = [cell(grid.rows[line], column) for line in body[:HEADER_ROWS]]
    years = {year[0] for text in texts if (year := parse_year(text))}
    # 2000-01 is a water year, unless 2000-02 follows it.
    if sum(bool(parse_date(text)) and not parse_year(text) for text in texts) >= len(years):
        return False
    # Not a site's number, nor the days of a month or a count of rows.
    return min(years) >= 1000 and max(years) - min(years) < 3 * len(years)


def _unfold(
    grid: Grid,
    top: int,
    cells: _Cells,
    skipped: list[int],
    notices: tuple[str, ...],
    keys: set[int | None],
) -> Table | None:
    if not cells:
        return None
    heads = grid.rows[top]
    first = min(column for _, column, _ in cells)
    # The columns to the left may name a site; those to the right are means and totals.
    kept = [
        k for k in range(len(heads)) if k not in keys and (k < first or role(heads[k]) == "site")
    ]
    names = [VALUES, *(heads[k] or f"column {k + 1}" for k in kept)]
    notes = [" ".join(filter(None, row)) for row in [*grid.rows[:top], heads] if any(row)]
    notes += [" ".join(grid.rows[line]) for line in skipped[:5]]
    overlong = {
        line
        for line in {line for line, _, _ in cells}
        if grid.separator == "," and any(map(is_number, grid.rows[line][len(heads) :]))
    }
    return Table(
        grid,
        Header(top, names, [[heads[first]], *([] for _ in kept)], notes),
        keys=(),
        rows=[[cell(grid.rows[line], k) for k in (column, *kept)] for line, column, _ in cells],
        stamps=[stamp for _, _, stamp in cells],
        lines=[line for line, _, _ in cells],
        across=[column for _, column, _ in cells],
        ragged=grid.ragged | overlong,
        skipped=skipped,
        notices=notices,
    )
