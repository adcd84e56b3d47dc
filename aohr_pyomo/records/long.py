"""Tables with one date a row. A file may hold several, one below the other."""

from dataclasses import replace
from itertools import pairwise

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.dates import parse_year
from aohr_pyomo.records.grid import Grid, cell
from aohr_pyomo.records.header import DATE_ROLES, Header, find_header
from aohr_pyomo.records.layout import Layout
from aohr_pyomo.records.numbers import is_number
from aohr_pyomo.records.table import Table, water_year_start
from aohr_pyomo.records.words import role


def long_tables(grid: Grid, layout: Layout, water_year: str | None) -> list[Table]:
    keys = layout.columns
    layout = _without_comments(grid, layout)
    blocks: dict[tuple[str, ...], tuple[Header, list[int]]] = {}
    top = 0
    for lines in _blocks(grid, layout):
        header = find_header(grid, top, lines, keys)
        # The same header again is a new page of the same table.
        blocks.setdefault(tuple(header.names), (header, []))[1].extend(lines)
        top = lines[-1] + 1

    undated = [k for k, row in enumerate(grid.rows) if not layout.stamps[k] and any(row)]
    tables = []
    for header, lines in blocks.values():
        start = max(0, lines[0] - 1) if header.row is None else header.row + 1
        table = Table(
            grid,
            header,
            keys,
            rows=[grid.rows[line] for line in lines],
            stamps=[stamp for line in lines if (stamp := layout.stamps[line])],
            lines=lines,
            ragged=grid.ragged | _overlong(grid, header, lines),
            skipped=[k for k in undated if k >= start and (len(blocks) == 1 or k < lines[-1])],
            notices=layout.notices,
        )
        tables.append(_in_calendar_years(table, water_year) if len(keys) > 1 else table)
    return tables


def _without_comments(grid: Grid, layout: Layout) -> Layout:
    """A row that was commented out keeps its date, unless the date comes first."""
    marked = {k for k, row in enumerate(grid.rows) if layout.stamps[k] and row[0].startswith("#")}
    if not marked or 2 * len(marked) > sum(map(bool, layout.stamps)):
        return layout
    return replace(layout, stamps=[None if k in marked else s for k, s in enumerate(layout.stamps)])


def _blocks(grid: Grid, layout: Layout) -> list[list[int]]:
    """The dated rows, cut wherever a header stands between them."""
    key = layout.columns[0]
    blocks: list[list[int]] = [[]]
    for index, (row, stamp) in enumerate(zip(grid.rows, layout.stamps, strict=True)):
        if stamp:
            blocks[-1].append(index)
        elif blocks[-1] and any(row):
            heading = role(cell(row, key)) in DATE_ROLES and sum(map(bool, row)) > 1
            # Metadata has dates too, but only a few, and no values beside them.
            if len(blocks) == 1 and len(blocks[0]) < 5 and not _has_values(grid, layout, blocks[0]):
                blocks[0] = []
            elif heading:
                blocks.append([])
    blocks = [lines for lines in blocks if lines]
    if len(blocks) > 1 and len(blocks[0]) < 3:
        headed = any(role(cell(row, key)) in DATE_ROLES for row in grid.rows[: blocks[0][0]])
        return blocks if headed else blocks[1:]
    return blocks


def _has_values(grid: Grid, layout: Layout, lines: list[int]) -> bool:
    return any(
        is_number(text)
        for line in lines
        for column, text in enumerate(grid.rows[line])
        if column not in layout.columns
    )


def _overlong(grid: Grid, header: Header, lines: list[int]) -> frozenset[int]:
    """Rows with cells past the last heading, as when a comma inside a number splits it."""
    if grid.separator in (None, " "):
        return frozenset()
    rows = [grid.rows[line] for line in lines]
    width = sorted(map(len, rows))[len(rows) // 2]
    if header.row is not None:
        named = max(k + 1 for k, labels in enumerate(header.labels) if labels)
        spare = [row for row in rows[:200] if is_number(cell(row, named))]
        # A column may lack a heading, but then the header keeps its place or says "date".
        kept = len(grid.rows[header.row]) > named or (grid.separator != "," and header.anchored)
        width = width if kept and 2 * len(spare) > len(rows[:200]) else named
    # A number pushed into a last column of flags is as telling as one pushed past it.
    usual = [row[width - 1] for row in rows[:200] if len(row) == width]
    start = width - 1 if usual and not any(map(is_number, usual)) else width
    return frozenset(
        line
        for line, row in zip(lines, rows, strict=True)
        if len(row) > width and any(map(is_number, row[start:]))
    )


def _in_calendar_years(table: Table, setting: str | None) -> Table:
    """Year and month columns may count water years, which shows in where the year changes."""
    key, stamps = table.keys[0], table.stamps
    heading, place = table.header.names[key], table.place(0, key)
    ordered = stamps if stamps[0].year <= stamps[-1].year else stamps[::-1]
    turns = {
        late.month
        for early, late in pairwise(ordered)
        if late.year == early.year + 1 and late.month == early.month % 12 + 1
    }
    if stamps[0].year == stamps[-1].year and any(
        (early.month, late.month) == (12, 1) for early, late in pairwise(stamps)
    ):
        turns = {stamps[0].month}
    label = parse_year(cell(table.rows[0], key))
    spanned = bool(label and label[1])
    if len(turns) != 1 or turns == {1}:
        if spanned or role(heading) == "water year":
            raise InputError(
                f"{place}: the years are water years, but the rows do not show which month starts "
                "one; add a column of calendar years headed Year, or one of dates"
            )
        return table
    (first,) = turns
    shift, notices = water_year_start(place, heading, first, spanned, setting)
    stamps = [one._replace(year=one.year + shift + (one.month < first)) for one in stamps]
    return replace(table, stamps=stamps, notices=table.notices + notices)
