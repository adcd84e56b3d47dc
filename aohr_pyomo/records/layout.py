"""Which columns of a grid give each row's date."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from aohr_pyomo.records.dates import (
    NO_DAY,
    Stamp,
    parse_date,
    parse_month,
    parse_packed,
    parse_whole,
    parse_year,
)
from aohr_pyomo.records.grid import Grid, cell, sample
from aohr_pyomo.records.words import role

HEADER_ROWS = 500  # how far down a header is looked for
_Rows = list[list[str]]


@dataclass(frozen=True)
class Layout:
    columns: tuple[int, ...]  # one of dates, or year, month and perhaps day
    stamps: list[Stamp | None]  # one for each row of the grid
    notices: tuple[str, ...] = ()


def find_layout(grid: Grid) -> Layout | None:
    """The surest sign wins: plain dates, named parts, numbers that run like a calendar."""
    sampled = [grid.rows[index] for index in sample(len(grid.rows), 40)]
    probes = [row for row in sampled if sum(map(bool, row[:60])) > 1]
    parts = _named_parts(grid)
    whole = _date_column(grid, probes, parse_date, 0)
    if whole and parts and len(set(parts.stamps)) > len(set(whole.stamps)):
        return parts
    if whole and 3 * sum(map(bool, whole.stamps)) >= len(probes):
        return whole
    return (
        parts
        or _unnamed_parts(grid, probes)
        or _date_column(grid, probes, parse_packed, 0.8)
        or _serial_dates(grid)
        or _date_column(grid, sampled, parse_date, 0)
    )


def _date_column(
    grid: Grid, probes: _Rows, parse: Callable[[str], Stamp | None], regular: float
) -> Layout | None:
    ranks = []
    width = max(map(len, probes), default=0)
    for column in {*range(min(width, 30)), *range(max(0, width - 3), width)}:
        stamps = [stamp for row in probes if (stamp := parse(cell(row, column)))]
        if stamps and _regularity(stamps) >= regular:
            # Of a period's start and end, the start is the one sure to lie within it.
            ranks.append((-len(set(stamps)), min(stamps), column))
    if not ranks:
        return None
    column = min((rank for rank in ranks if rank[0] <= 0.9 * min(ranks)[0]), key=lambda r: r[1:])[2]
    return Layout((column,), [parse(cell(row, column)) for row in grid.rows])


def _named_parts(grid: Grid) -> Layout | None:
    for index, row in enumerate(grid.rows[:HEADER_ROWS]):
        roles = [role(text) if text[:1].isalpha() or "#" in text else None for text in row[:30]]
        year = next((roles.index(name) for name in ("year", "water year") if name in roles), None)
        others = tuple(roles.index(name) for name in ("month", "day") if name in roles)
        if year is None or not others or index in grid.ragged:
            continue
        below = grid.rows[index + 1 :]
        if "month" not in roles:
            stamps = [_day_of_year(cell(one, year), cell(one, others[0])) for one in below]
            if not any(stamp and stamp.month > 1 for stamp in stamps):
                continue
        else:
            stamps = _from_parts(below, (year, *others))
            # In monthly rows, a column headed D is more likely the demand than the day.
            months = _from_parts(below, (year, others[0])) if len(others) > 1 else stamps
            if len(set(months)) >= len(set(stamps)):
                stamps, others = months, others[:1]
        if any(stamps):
            above: list[Stamp | None] = [None] * (index + 1)
            return Layout((year, *others), above + stamps)
    return None


def _unnamed_parts(grid: Grid, probes: _Rows) -> Layout | None:
    for orders in (((0, 1, 2), (2, 1, 0), (2, 0, 1)), ((0, 1), (1, 0))):
        for first in range(4):
            for order in orders:
                columns = tuple(first + offset for offset in order)
                stamps = [stamp for stamp in _from_parts(probes, columns) if stamp]
                # A month or a small year that never moves on could as well be a constant.
                if (
                    2 * len(stamps) > len(probes)
                    and len({stamp.month for stamp in stamps}) > 1
                    and (stamps[0].year >= 1000 or stamps[0].year != stamps[-1].year)
                    and _regularity(stamps) >= 0.75
                ):
                    return Layout(columns, _from_parts(grid.rows, columns))
    return None


def _from_parts(rows: _Rows, columns: tuple[int, ...]) -> list[Stamp | None]:
    stamps: list[Stamp | None] = []
    year = month = None
    for row in rows:
        texts = [cell(row, column) for column in columns]
        # Merged cells give a year, or a month of days, only on its first row.
        year = parse_year(texts[0]) if texts[0] else year
        day = parse_whole(texts[2], 31) if len(texts) > 2 else NO_DAY
        month = parse_month(texts[1]) if texts[1] or day == NO_DAY else month
        stamps.append(Stamp(year[0], month, day) if year and month and day else None)
    return stamps


def _day_of_year(year_text: str, day_text: str) -> Stamp | None:
    year, number = parse_year(year_text), parse_whole(day_text, 366)
    if not year or not number:
        return None
    start = date(2000 + year[0] % 400, 1, 1)  # the calendar repeats every 400 years
    day = start + timedelta(number - 1)
    return Stamp(year[0], day.month, day.day) if day.year == start.year else Stamp(year[0], 12, 32)


def _serial_dates(grid: Grid) -> Layout | None:
    """Date cells that lost their format, and show the days since 1900."""

    def parse(text: str) -> Stamp | None:
        whole = text.removesuffix(".0")
        if not (whole.isdecimal() and len(whole) <= 5 and int(whole) > 366):
            return None
        day = date(1899, 12, 30) + timedelta(int(whole))
        return Stamp(day.year, day.month, day.day)

    for row in grid.rows[:HEADER_ROWS]:
        for column in [k for k, text in enumerate(row[:30]) if role(text) in ("date", "month")]:
            stamps = [parse(cell(one, column)) for one in grid.rows]
            dated = [stamp for stamp in stamps if stamp]
            # Years, or a count of rows, rise by one as days do; no record of days is so early.
            if dated and max(dated).year > 1930 and _regularity(dated) >= 0.8:
                notice = (
                    f"The numbers under {row[column]!r} in {grid.name} were read as spreadsheet "
                    "dates, which count days from 1900."
                )
                return Layout((column,), stamps, (notice,))
    return None


def _regularity(stamps: list[Stamp]) -> float:
    """The share of changes of date that are of one day, or of one month."""
    steps: Counter[str] = Counter()
    for one, other in pairwise(stamps):
        if one != other:
            early, late = sorted((one, other))
            months = 12 * (late.year - early.year) + late.month - early.month
            if (months, late.day - early.day) == (0, 1):
                steps["day"] += 1
            elif months == 1 and (late.day == early.day or early.day >= 28):
                steps["month"] += 1
            else:
                steps["other"] += 1
    return 1 - steps["other"] / steps.total() if steps else 0.0
