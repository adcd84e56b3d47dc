"""The parts that every account of a result is made of, whatever shows it.

A result is put into words once, as an `Account`. The terminal, the pages and a notebook each lay
out the same parts in their own way.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

LONGEST_FIGURE = 28
"""A cell with more characters than this on its first line is prose, as is a sentence."""

Summary = dict[str, Any]
"""A result as plain data, for JSON."""
Entry = TypeVar("Entry")


class Heading(str):
    """The title of the parts that follow it."""


class Verbatim(str):
    """Formulas or code for the terminal, whose lines are never wrapped."""


class Picture(NamedTuple):
    """The figure with this name in `aohr.figures`. A page leaves it out if there is none."""

    name: str
    caption: str


class Table(NamedTuple):
    """Cells of text. What follows a cell's first line is shown smaller, or in brackets."""

    headings: list[str]
    rows: list[list[str]]
    caption: str = ""

    @classmethod
    def of(cls, records: Iterable[Mapping[str, str]], caption: str = "") -> "Table":
        """A row for each record and a column for each key, with a dash where one is missing."""
        records = list(records)
        headings = list(dict.fromkeys(key for record in records for key in record))
        rows = [[record.get(key, "–") for key in headings] for record in records]
        return cls(headings, rows, caption)

    @property
    def columns(self) -> list[list[str]]:
        """Each column's heading, and then its cells."""
        return [list(column) for column in zip(self.headings, *self.rows, strict=True)]

    @property
    def numeric(self) -> list[bool]:
        """Which columns hold figures, and so are set flush right. The first names the rows."""
        return [k > 0 and _are_figures(cells) for k, (_, *cells) in enumerate(self.columns)]

    @property
    def least_width(self) -> int:
        """The characters that it needs if no word is to be broken."""
        words = (" ".join(column).split() for column in self.columns)
        return sum(1 + max(map(len, own), default=0) for own in words)

    @property
    def full_width(self) -> int:
        """The characters that it needs if every cell is to be on one line."""
        return sum(2 + max(map(len, cells), default=0) for _, *cells in self.columns)

    def in_brief(self) -> "Table":
        """With only the first line of each cell, and of the caption."""
        rows = [[cell.partition("\n")[0] for cell in row] for row in self.rows]
        return Table(self.headings, rows, self.caption.partition("\n")[0])

    def transposed(self) -> "Table":
        """With its rows as columns."""
        headings, *rows = self.columns
        return Table(headings, rows, self.caption)


def _are_figures(cells: Sequence[str]) -> bool:
    firsts = [cell.partition("\n")[0] for cell in cells]
    return all(len(first) <= LONGEST_FIGURE and not first.endswith(".") for first in firsts)


Part = str | Table | Picture
"""Plain text is a paragraph."""


class Account(NamedTuple):
    """The `answer` is always shown, and the `details` with --verbose. The `summary` is the JSON."""

    answer: Iterable[Part]
    details: Iterable[Part]
    notices: Iterable[str]
    summary: Summary


def by_kind(table: Mapping[str, Entry], result: object) -> Entry:
    """The entry under the name of a result's class. To import them all would load every solver."""
    for kind in type(result).__mro__:
        if kind.__name__ in table:
            return table[kind.__name__]
    raise TypeError(f"give one of {', '.join(table)}, and not {type(result).__name__}")
