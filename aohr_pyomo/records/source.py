"""The table that points a study at a series in a file, and the questions that it answers."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from aohr_pyomo.errors import InputError

Name = Annotated[str, Field(min_length=1)]


class SeriesFile(BaseModel):
    """Where a series is, and the answers to whatever its file leaves open."""

    # Gauges and sheets are often named by a number, which people type without quotes.
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    file: Name | Annotated[tuple[Name, ...], Field(min_length=1)] = Field(
        description="The text file or workbook, relative to the study; or a pattern or a list."
    )
    column: str | Annotated[tuple[Name, ...], Field(min_length=1)] | None = Field(
        None, description="The column to read; or a list, of which the first with a value counts."
    )
    unit: str | None = Field(
        None, description="The unit of the file's values: a volume, or a rate such as m3/s or cfs."
    )
    sheet: str | None = Field(
        None, description='The sheet or the file in a zip archive; or several, as "1973:2003".'
    )
    rows: str | None = Field(None, description='The lines that hold the record, as "5:400".')
    where: str | None = Field(
        None, description='The rows to keep in a file of several sites, as "site=A; parameter=1".'
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 01/02/2000."
    )
    water_year: Literal["start", "end"] | None = Field(
        None, description="Whether a water year is named after the year of its start or its end."
    )
    first_month: int | None = Field(
        None, ge=1, le=12, description="The calendar month that the file numbers 1."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where 1,234 or 1.234 could be read either way."
    )
    encoding: str | None = Field(
        None, description="The code page of a text file that is not Unicode, such as cp1251."
    )
    missing: tuple[str, ...] | None = Field(
        None,
        description="Codes for a missing value, besides the usual ones such as -999. "
        "An empty list makes every number a real value.",
    )
    fill: Literal["linear", "seasonal", "zero"] | None = Field(
        None,
        description="Fill gaps along a straight line, with the calendar month's mean, or with 0.",
    )
    duplicates: Literal["first", "last", "mean", "sum"] | None = Field(
        None, description="What to take from rows that share a date."
    )

    @field_validator("missing", mode="before")
    @classmethod
    def _one_or_many(cls, codes: object) -> object:
        return (codes,) if isinstance(codes, str | int | float) else codes

    @field_validator("rows")
    @classmethod
    def _range(cls, rows: str | None) -> str | None:
        if rows is not None and not re.fullmatch(r"\d{1,9}:\d{0,9}", rows):
            raise ValueError('write the first and last line, such as "5:400", or "5:" for the rest')
        return rows

    @property
    def columns(self) -> tuple[str | None, ...]:
        """The columns in the order of their use; None stands for one that is left open."""
        return self.column if isinstance(self.column, tuple) else (self.column,)

    @property
    def lines(self) -> range:
        """The rows to read, counted from 0."""
        first, _, last = (self.rows or "1:").partition(":")
        return range(int(first) - 1, int(last or 10**9))

    @field_validator("where")
    @classmethod
    def _pairs(cls, where: str | None) -> str | None:
        if where is not None and not all("=" in part for part in where.split(";")):
            raise ValueError('write a column and a value, such as "site=A" or "site=A; type=1"')
        return where


Answer = dict[str, str | int | list[str]]  # settings by name


class QuestionError(InputError):
    """What a file leaves open. The likeliest of the `choices` comes first.

    It is `settled` if the file itself gives that answer, and the study has only to repeat it.
    """

    def __init__(
        self, *problems: str, choices: Sequence[Answer] = (), settled: bool = False
    ) -> None:
        super().__init__(*problems)
        self.choices = list(choices)
        self.settled = settled


def one_of(setting: str, values: Sequence[str]) -> list[Answer]:
    """The choices of a question that one setting answers."""
    return [{setting: value} for value in values]
