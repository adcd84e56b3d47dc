"""Dated rows under named columns: the one shape that every layout is brought to."""

from dataclasses import dataclass, field

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.dates import Stamp
from aohr_pyomo.records.grid import Grid
from aohr_pyomo.records.header import Header


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    header: Header
    keys: tuple[int, ...]  # the columns that give the date
    rows: list[list[str]]
    stamps: list[Stamp]
    lines: list[int]  # the grid's row for each row
    across: list[int] | None = None  # in an unfolded table, the grid's column for each row
    ragged: frozenset[int] = frozenset()  # of the grid's rows
    skipped: list[int] = field(default_factory=list)  # the grid's rows that have no date
    notices: tuple[str, ...] = ()

    def column(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def spot(self, row: int, column: int) -> str:
        return self.grid.spot(self.lines[row], self.across[row] if self.across else column)

    def place(self, row: int, column: int) -> str:
        return f"{self.grid.name}, {self.spot(row, column)}"


def water_year_start(
    place: str, heading: str, first: int, spanned: bool, setting: str | None
) -> tuple[int, tuple[str, ...]]:
    """What to add to a water year's label to get the year it starts in, and any notice."""
    if spanned or setting:
        return (0 if spanned or setting == "start" else -1), ()
    if first == 10 and heading.replace("_", " ").lower() in ("wy", "water year", "wateryear"):
        return -1, (
            f"{place}: each water year was taken to end in September of the year that names it, "
            'as in the United States; if it starts in that year, set water_year = "start".',
        )
    raise InputError(
        f"{place}: the years start in month {first}, so a year such as 1990 could be 1989/90 or "
        '1990/91; set water_year = "end" for the first or water_year = "start" for the second'
    )
