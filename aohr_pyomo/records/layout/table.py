"""Dated rows under named columns, which is what every layout is."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise

import numpy as np

from aohr_pyomo.records.formats.grid import Grid, cell, counted, joined
from aohr_pyomo.records.layout.column_dates import Run
from aohr_pyomo.records.layout.header import Header
from aohr_pyomo.records.parsing.dates import Stamp
from aohr_pyomo.records.parsing.numbers import is_absent, is_number
from aohr_pyomo.records.parsing.vocabulary import bare, role
from aohr_pyomo.support.arrays import Ints


@dataclass(frozen=True, eq=False)
class Table:
    """A block of dated rows under one header and one title."""

    grid: Grid
    header: Header
    keys: tuple[int, ...]  # the columns that label the rows with a date
    lines: Ints  # the grid's row for each row
    stamps: Ints  # and what its labels and its title say of the date
    runs: dict[int, Run]  # by their first columns, the series that run across
    ragged: frozenset[int]  # of the grid's rows
    values: list[int] = field(default_factory=list)  # the columns that hold series
    title: list[str] = field(default_factory=list)  # the text since the last dated row
    notices: tuple[str, ...] = ()

    def from_line(self, first: int) -> "Table":
        """The table without the rows above this line of its grid."""
        return replace(
            self, lines=self.lines[self.lines >= first], stamps=self.stamps[self.lines >= first]
        )

    def run(self, column: int) -> Run:
        """The columns of a series. In a long table there is one, which adds nothing to the date."""
        return self.runs.get(column, {column: Stamp()})

    @property
    def columns(self) -> list[int]:
        """One for each series, or for each label other than the date."""
        within = {k for first, run in self.runs.items() for k in run if k != first} | set(self.keys)
        return [column for column in range(len(self.header.names)) if column not in within]

    def texts(self, column: int, lines: Ints | None = None) -> list[str]:
        """A series' cells, row by row."""
        rows = self.grid.rows
        columns = self.run(column)
        chosen = (self.lines if lines is None else lines).tolist()
        return [rows[n][k] if k < len(rows[n]) else "" for n in chosen for k in columns]


Piece = tuple[Table, int]  # a series' column in one table


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one series, from any number of tables, in one line."""

    pieces: list[Piece]
    rows: list[Ints]  # those in use, of each table

    @property
    def table(self) -> Table:
        """The first of the tables."""
        return self.pieces[0][0]

    def stamps(self) -> Ints:
        """Each cell's date: what its row says, with what its column says."""
        each = [
            np.maximum(table.stamps[rows, None], np.array([*table.run(column).values()]))
            for (table, column), rows in zip(self.pieces, self.rows, strict=True)
        ]
        return np.concatenate([one.reshape(-1, len(Stamp())) for one in each])

    def locate(self, index: int) -> tuple[Table, int, int]:
        """A cell's table, and its row and column in the grid."""
        for (table, column), rows in zip(self.pieces, self.rows, strict=True):
            columns = list(table.run(column))
            row, slot = divmod(index, len(columns))
            if row < len(rows):
                return table, int(table.lines[rows[row]]), columns[slot]
            index -= len(rows) * len(columns)
        raise IndexError(index)

    @property
    def name(self) -> str:
        """The file and sheet, or the first of several files."""
        grids = [table.grid for table, _ in self.pieces]
        others = len({grid.file for grid in grids}) - 1
        if others:
            return f"{grids[0].file} and {counted(others, 'more file')}"
        return grids[0].name if grids[0] is grids[-1] else grids[0].file

    def spot(self, index: int) -> str:
        """A cell's place within `name`."""
        table, line, column = self.locate(index)
        return table.grid.place(line, column).removeprefix(f"{self.name}, ")

    def text(self, index: int) -> str:
        """A cell as it is written."""
        table, line, column = self.locate(index)
        return cell(table.grid.rows[line], column)

    def date_at(self, index: int) -> str:
        """The place of a cell's date, and the date as it is written."""
        table, line, column = self.locate(index)
        labels = [cell(table.grid.rows[line], key) for key in table.keys]
        labels += [cell(table.grid.rows[row], column) for row in table.header.rows if table.runs]
        place = table.grid.place(line, column if table.runs else table.keys[0])
        return f'{place}: "{joined(labels)}"'


def value_columns(table: Table) -> list[int]:
    """The columns that hold measurements rather than dates, names, codes or row numbers."""
    if table.runs:
        return [first for first in table.runs if table.header.labels[first]]
    found = []
    for column in table.columns:
        texts = list(islice(present(table, column), 20))
        if 2 * sum(map(is_number, texts)) < max(1, len(texts)):
            continue
        if not (all(map(str.isdecimal, texts)) and _is_label(table, column, texts)):
            found.append(column)
    return found


def present(table: Table, column: int) -> Iterator[str]:
    """The column's cells that are neither empty nor a sign for no value."""
    for line in table.lines:
        # Cells that spilled past the headings do not make a column.
        spilled = line in table.ragged and not table.header.labels[column]
        text = cell(table.grid.rows[line], column)
        if text and not is_absent(text) and not spilled:
            yield text


def _is_label(table: Table, column: int, texts: list[str]) -> bool:
    """Whether a column of whole numbers names or counts its rows."""
    name = table.header.names[column]
    what = role(name)
    doubted = not table.header.anchored and any(map(is_number, table.header.names))
    if doubted and column == max(table.keys) + 1:
        what = None  # a note such as "Missing days 12" may only look like headings
    counts = len(texts) > 2 and all(int(b) == int(a) + 1 for a, b in pairwise(texts))
    if what == "site":
        # "Upper gauge" may as well head that gauge's flows.
        return counts or column < table.keys[0] or len(set(texts)) <= len(texts) / 2
    if what and re.fullmatch("[a-z]", bare(name)):
        # D is the day only where it repeats the date's.
        said = np.array([int(text) % 100 for text in texts])[:, None]
        return counts or bool((said == table.stamps[: len(texts)] % 100).all(axis=0).any())
    unnamed = not table.header.labels[column] or name.startswith("Unnamed")
    return what is not None or (
        unnamed and column < min(table.keys) and (counts or len(set(texts)) == 1 < len(texts))
    )
