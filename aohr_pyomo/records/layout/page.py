"""The tables in a grid. A cell's date is made of its row's labels, its column's and a title."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from aohr_pyomo.records.formats.grid import Grid, cell, joined, sample
from aohr_pyomo.records.layout.column_dates import Axis, find_axes
from aohr_pyomo.records.layout.header import axis_header, find_header, is_header, overlong
from aohr_pyomo.records.layout.row_dates import Dating, best_of, find_dating, heading_row, packed
from aohr_pyomo.records.layout.table import Table, value_columns
from aohr_pyomo.records.parsing.dates import (
    ANY_ORDER,
    DAY_OF,
    FORM,
    NTH,
    READERS,
    SPANNED,
    YEAR,
    Stamp,
    parse_date,
)
from aohr_pyomo.records.parsing.numbers import is_absent, is_number
from aohr_pyomo.records.parsing.titles import is_summary, period_of, title_lines
from aohr_pyomo.records.parsing.vocabulary import DATE_ROLES, bare, halves, month_named, role
from aohr_pyomo.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Page:
    """A grid, with the tables that were found in it."""

    grid: Grid
    tables: list[Table]
    loose: list[int]  # the rows that hold numbers, but neither head a table nor belong to one
    yearless: bool  # months or days were found, but no year for them


def read_page(grid: Grid, wanted: range) -> Page:
    """Only the `wanted` rows give values, but those above them may give headings and titles."""
    below = [row if not any(map(is_number, row)) else [] for row in grid.rows[wanted.stop :]]
    grid = replace(grid, rows=grid.rows[: wanted.stop] + below)
    found: list[Table | None] = []
    for side in sides(grid):
        top = 0
        for dating, axis in sorted(blocks_in(side), key=lambda block: block[0].rows[0]):
            found += _tables(
                side, dating, axis, min(top, dating.rows[0]), found[-1] if found else None
            )
            top = dating.rows[-1] + 1
    tables = [replace(table, grid=grid) for table in found if table]
    used = {line for table in tables for line in (*table.header.rows, *table.lines.tolist())}
    # Rows that spill past every heading give no series, and so stay unexplained.
    used -= {k for table in tables if not table.values for k in table.ragged & {*table.lines}}
    loose = [k for k, row in enumerate(grid.rows) if k not in used and any(map(is_number, row))]
    tables = [table.from_line(wanted.start) for table in tables if table.lines[-1] >= wanted.start]
    return Page(grid, tables, [k for k in loose if k in wanted], None in found)


def _tables(
    grid: Grid, dating: Dating, axis: Axis | None, top: int, before: Table | None
) -> Iterator[Table | None]:
    """A table for each title among the rows, or None for one that has no year."""
    keys = dating.columns
    lines = dating.rows.tolist()
    header = axis_header(grid, top, lines, axis) if axis else find_header(grid, top, lines, keys)
    runs = {min(run): run for _, run in axis.runs} if axis else {}
    ragged = grid.ragged | overlong(grid, header, lines)
    whole = Table(grid, header, keys, dating.rows, dating.stamps, runs, ragged)
    whole = replace(whole, values=value_columns(whole), notices=_notices(dating, axis))
    above = [row for k, row in enumerate(grid.rows[top : lines[0]], top) if k not in header.rows]
    titles = {row: title_lines(text) for row, text in breaks_in(grid, dating.rows).items()}
    heads = [text for line in header.rows for text in grid.rows[line]]
    # A site's name may stand in the corner of its table.
    above += [
        [text]
        for text in heads[: min(keys, default=0)]
        if axis and text and not any(map(role, halves(text)))
    ]
    titles = {0: title_lines(above[-500:])} | {row: text for row, text in titles.items() if text}
    period = None if dating.borrowed else Stamp()
    if before and dating.borrowed and dating.stamps[0, NTH] == before.stamps[-1, NTH] + 1 > 1:
        period = Stamp._make(before.stamps[-1].tolist())._replace(nth=-1)  # the same page goes on
    for first, stop in pairwise([*titles, len(lines)]):
        if dating.borrowed:
            period = period_of(grid, titles[first], heads, dating.borrowed > 1, period)
        part = dating[first:stop]
        stamps = np.maximum(part.stamps, period or Stamp())
        yield (
            replace(whole, lines=part.rows, stamps=stamps, title=titles[first]) if period else None
        )


def _notices(dating: Dating, axis: Axis | None) -> tuple[str, ...]:
    """What was inferred, rather than read from a heading."""
    guessed = [key for key in dating.keys if not key.sure and key.part != "packed date"]
    said = [f"column {key.column + 1} as the {key.part}" for key in guessed]
    if dating.borrowed:
        said.append("the year from a title, or the name of the sheet or file")
    if axis and not axis.body:
        said.append("the values as January to December, or from first_month, for want of headings")
    return (f"read {', and '.join(said)}.",) if said else ()


Block = tuple[Dating, Axis | None]  # the dated rows under one heading


def sides(grid: Grid) -> list[Grid]:
    """Tables side by side, each with dates of its own, are read one at a time."""
    probes = [grid.rows[index] for index in sample(len(grid.rows), 40)]
    top = heading_row(grid.rows)
    heads = [] if top is None else grid.rows[top]
    if heads and 2 * len(heads) < np.median([len(row) for row in probes]):
        return [grid]  # a comment that explains the columns, and not their heading
    marks = [k for k, text in enumerate(heads) if role(text) in ("date", "year", "water year")]
    if top is None:
        dated = Counter(k for row in probes for k, text in enumerate(row[:60]) if parse_date(text))
        marks = sorted(k for k, count in dated.items() if count > max(5, len(probes) / 4))
    cuts = []
    for before, k in pairwise(marks):
        headed_alike = bare(cell(heads, k))[:4] == bare(cell(heads, marks[0]))[:4]
        after_blank = not any(cell(row, k - 1) for row in probes)
        if k > before + 1 and (headed_alike or after_blank):
            body = grid.rows[(top or 0) + 1 :]
            own = [cell(row, k) for row in body if cell(row, k)]
            # The dates on which the rows were published repeat, and begin no table.
            repeats = role(cell(heads, k)) == "date" and 40 * len(set(own)) < len(own)
            if not repeats and any(cell(row, k) != cell(row, marks[0]) for row in body):
                cuts.append(k)
    if not cuts:
        return [grid]
    return [
        replace(grid, rows=[[""] * first + row[first:stop] for row in grid.rows])
        for first, stop in zip([0, *cuts], [*cuts, None], strict=True)
    ]


def blocks_in(grid: Grid) -> list[Block]:
    """Under each heading row that runs through a calendar; then in whatever rows are left."""
    axes = find_axes(grid.rows, grid.ragged)
    blocks: list[Block] = []
    rows = list(grid.rows)
    stop = len(grid.rows)
    for axis in reversed(axes):
        if dating := _under(grid, axis, stop):
            blocks.append((dating, axis))
            stop = axis.row
            for line in (axis.row, *dating.rows.tolist()):
                rows[line] = []
    for _ in range(3):
        head = heading_row(rows)
        dating = _dating_under(rows, [] if head is None else rows[head])
        if not dating or (blocks and (len(dating.rows) < 13 or dating.borrowed)):
            break
        blocks += [(part, None) for part in _headed_parts(grid, dating)]
        for line in dating.rows.tolist():
            rows[line] = []
        if head is not None:
            rows[head] = []
    return blocks or list(_unheaded(grid))


def _dating_under(rows: list[list[str]], heads: list[str]) -> Dating | None:
    """A row with one word for a date may be a note, or out of line, and then misleads."""
    headed = find_dating(rows, heads, set())
    plain = headed and headed.covers and headed.keys[0].part == "date"
    if plain or sum(role(text) in DATE_ROLES for text in heads) != 1:
        return headed
    return best_of([one for one in (headed, find_dating(rows, [], set())) if one], heads)


def _under(grid: Grid, axis: Axis, stop: int) -> Dating | None:
    """How the rows under a calendar's headings are dated, unless those only number traces."""
    rows = grid.rows[axis.body : stop]
    columns = axis.columns
    # A diagonal in the corner puts the heading of the rows under that of the columns.
    near = [grid.rows[axis.row], *grid.rows[axis.body - 1 : axis.body + 1]]
    heads = [_row_heading([cell(row, k) for row in near], axis) for k in range(len(near[0]))]
    dating = find_dating(rows, heads, axis.parts, columns)
    if not dating:
        return None
    alone = find_dating(rows, heads, set(), columns)
    if alone and alone.covers and not alone.borrowed and all(key.sure for key in alone.keys):
        # The last of 31 traces has a value in short months too.
        run = axis.runs[0][1]
        first = min(run, key=lambda column: run[column])
        last = max(run, key=lambda column: run[column])
        ends = [cell(rows[k], last) for k in dating.rows if is_number(cell(rows[k], first))]
        short = sum(not is_number(end) or end[0] == "-" or not end.strip("0.,") for end in ends)
        if {*alone.columns} - {*dating.columns} or (
            axis.parts == {"day"} and 4 * short < len(ends)
        ):
            return None
    # A footnote may start with a number too.
    filled = [[text for k in columns if (text := cell(rows[line], k))] for line in dating.rows]
    if max(map(len, filled)) < 4 < max(map(_figures, rows[: dating.rows[0]]), default=0):
        return None  # these months head summaries, and a narrow table follows
    dating = dating[[len(own) > 3 or bool(own and all(map(_is_figure, own))) for own in filled]]
    if [key.part for key in dating.keys] == ["day"]:
        dating = dating[_are_days(dating.stamps[:, NTH])]
    # "Mean" beside the first of some rows covers them all.
    kept = []
    label = ""
    left = min(dating.columns, default=0)
    for number, line in enumerate(dating.rows):
        if line != dating.rows[number - 1] + 1:
            label = ""
        label = "".join(rows[line][:left]) or label
        if not is_summary([label]) or any(rows[dating.rows[0]][:left]):
            kept.append(number)
    return replace(dating[kept], rows=dating.rows[kept] + axis.body) if kept else None


def _row_heading(texts: list[str], axis: Axis) -> str:
    """A corner may name the columns too, as "Day/Month" does."""
    own = [
        half
        for text in texts
        for half in halves(text)
        if role(half) in set(DATE_ROLES) - axis.parts
    ]
    return next(iter(own + [text for text in texts if role(text) in DATE_ROLES]), texts[0])


def _figures(row: list[str]) -> int:
    return sum(map(is_number, row))


def _is_figure(text: str) -> bool:
    return is_number(text) or is_absent(text)


def _are_days(numbers: Ints) -> list[bool]:
    """Days run on, unlike the 1, 2, 3 of ten-day means or the 10, 30 of a duration table."""
    steps = np.diff(numbers)
    runs = np.split(numbers, np.flatnonzero((steps < -1) | (steps > 11)) + 1)
    even = [len(run) > 2 and np.median(np.abs(np.diff(run))) in (0, 1, 10) for run in runs]
    return [ok and [*run] != [1, 2, 3] for run, ok in zip(runs, even, strict=True) for _ in run]


def _unheaded(grid: Grid) -> Iterator[Block]:
    """A year and its 12 or 36 values a row, perhaps with a site, a day and a total, unheaded."""
    rows = [row for row in grid.rows if sum(map(is_number, row[:6])) > 2]
    notes = [
        re.findall(r"\w[^\s/–-]*", joined(row)) for row in grid.rows[:50] if row not in rows[:50]
    ]
    # Headings that are not understood, or a note, may start the year in another month.
    doubted = any(len(words) > 11 or any(map(month_named, words)) for words in notes)
    for key, (count, part) in product((2, 1, 0), {12: "month", 36: "third of the year"}.items()):
        if all(len(row) - key - count in (1, 2) and READERS["year"](row[key]) for row in rows):
            run = {key + n: READERS[part](str(n)) or Stamp() for n in range(1, count + 1)}
            axis = Axis(0, 0, [("", run)])
            table = [row if len(row) > count else [] for row in grid.rows]
            dating = find_dating(table, [], axis.parts, axis.columns)
            # The year stands first or after a site, or else beside a day.
            places = [(key - 1, key), (key,)] if key < 2 else [(key - 1, key), ()]
            if rows and dating and dating.columns in places:
                if not doubted or dating.stamps[0, SPANNED] > 0:
                    yield dating, axis
                return


def _headed_parts(grid: Grid, dating: Dating) -> list[Dating]:
    """The rows of a long table, cut wherever a header stands between them."""
    # A row that was commented out keeps its date, unless the date comes first.
    plain = np.array([not grid.rows[line][0].startswith("#") for line in dating.rows.tolist()])
    dating = dating[plain | (2 * plain.sum() < len(plain))]
    dating = dating[_end_of_metadata(grid, dating) :]
    last = dating.rows[-1]
    stands_apart = len(dating.rows) > 1 and last > dating.rows[-2] + 1
    if stands_apart and not any(map(is_number, grid.rows[last])):
        dating = dating[:-1]  # the day of the download
    between = breaks_in(grid, dating.rows).items()
    starts = [row for row, text in between if any(is_header(one, dating.columns) for one in text)]
    cuts = pairwise([0, *starts, len(dating.rows)])
    return [dating[first:stop] for first, stop in cuts if dating.covers or len(dating.rows) > 2]


def breaks_in(grid: Grid, lines: Ints) -> dict[int, list[list[str]]]:
    """Each dated row that other text parts from the one before, with that text."""
    rows = (np.flatnonzero(np.diff(lines) > 1) + 1).tolist()
    text = {row: list(filter(any, grid.rows[lines[row - 1] + 1 : lines[row]])) for row in rows}
    return {row: between for row, between in text.items() if between}


def _end_of_metadata(grid: Grid, dating: Dating) -> int:
    """A gauge's datum has dates too, but few, far apart, and above the record."""
    keys = dating.columns
    stamps = dating.stamps
    breaks = breaks_in(grid, dating.rows)
    years = np.where(stamps[:, FORM] == ANY_ORDER, stamps[:, DAY_OF], stamps[:, YEAR])
    for first, stop in pairwise([0, *breaks]):
        rows = [grid.rows[line] for line in dating.rows[first:stop]]
        above = breaks.get(first, [*filter(any, grid.rows[: dating.rows[0]])])[-3:]
        below = breaks[stop]
        headed = [any(is_header(row, keys) for row in text) for text in (above, below)]
        noted = len(below) == 1 and not headed[1] and not joined(below[0]).endswith(":")
        steps = np.diff(packed(stamps[stop - 1 : stop + 2]))
        runs_on = all(headed) or (noted and abs(years[stop] - years[stop - 1]) < 2)
        runs_on |= len(steps) == 2 and steps[0] == steps[1]
        valued = any(is_number(text) for row in rows for k, text in enumerate(row) if k not in keys)
        # Rows between two lines such as "Valid since:" and "Values:" are one item of metadata.
        item = (
            above
            and len(rows) < 28
            and all(joined(text[-1]).endswith(":") for text in (above, below))
        )
        if not item and (len(rows) > 2 + np.ptp(years[first:stop]) or (valued and runs_on)):
            return first
    return max(breaks, default=0)
