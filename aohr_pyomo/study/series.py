"""Every form of series brought to one value a month over the study's period."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import Record, SeriesFile, read_record
from aohr_pyomo.records.calendar import month_label, parse_month
from aohr_pyomo.support.arrays import Floats, frozen

MAX_YEARS = 10_000
KINDS: dict[str, Literal["depth", "storage"]] = {"evaporation_mm": "depth", "capacity": "storage"}
NEVER_NEGATIVE = ("capacity", "min_release", "target")


@dataclass(frozen=True)
class _FromPandas:
    start: int
    end: int
    values: Floats
    notices: tuple[str, ...] = ()

    def between(self, first: int, last: int) -> tuple[Floats, tuple[str, ...]]:
        return self.values[first - self.start : last - self.start + 1], ()


def _from_pandas(series: Any) -> _FromPandas:
    if series.ndim != 1 or not hasattr(series.index, "month") or series.empty:
        raise InputError("give a pandas Series with a monthly PeriodIndex or DatetimeIndex")
    series = series.sort_index()
    months = np.asarray(12 * series.index.year + series.index.month - 1)
    if (odd := np.flatnonzero(np.diff(months) != 1)).size:
        raise InputError(
            f"a month is repeated or missing after {month_label(months[odd[0]])}; "
            "give one volume for every month"
        )
    try:
        return _FromPandas(int(months[0]), int(months[-1]), series.to_numpy(dtype=float))
    except (TypeError, ValueError):
        raise InputError("holds values that are not numbers; convert or remove them") from None


class SeriesSet:
    """The series of one study, by their place in the file. Collects problems instead of raising."""

    def __init__(self, specs: dict[str, Any], folder: Path, unit: str) -> None:
        self.problems: list[str] = []
        self.notices: list[str] = []
        self._specs = specs
        self._dated: dict[str, Record | _FromPandas] = {}
        for place, spec in specs.items():
            try:
                if isinstance(spec, SeriesFile):
                    kind = KINDS.get(place.rpartition(".")[2]) or "flow"
                    self._dated[place] = read_record(spec, folder, unit, kind)
                elif hasattr(spec, "to_numpy"):
                    self._dated[place] = _from_pandas(spec)
            except InputError as error:
                self.problems += [f"{place}: {problem}" for problem in error.problems]

    def period(self, start: str | None, end: str | None) -> range:
        """The months asked for, or else those that every dated series covers."""
        dated = self._dated.values()
        if not dated and not (start and end):
            self.problems.append("no series has dates; set start and end, or name a file")
            return range(0)
        first = parse_month(start) if start else max(series.start for series in dated)
        last = parse_month(end) if end else min(series.end for series in dated)
        span = f"{month_label(first)} to {month_label(last)}"
        for place, series in self._dated.items():
            covers = f"{place}: covers {month_label(series.start)} to {month_label(series.end)}"
            if not (series.start <= first <= series.end and series.start <= last <= series.end):
                self.problems.append(f"{covers}, not {span}; change start and end, or the series")
            elif (series.start < first and not start) or (series.end > last and not end):
                self.notices.append(f"{covers}; the study uses {span}, which every series covers.")
            self.notices += series.notices
        if last < first and not self.problems:
            self.problems.append(f"start: the period {span} is empty; put start before end")
        if last - first >= 12 * MAX_YEARS:
            self.problems.append(f"end: {span} is over {MAX_YEARS:,} years; shorten it")
        return range(first, last + 1)

    def values(self, place: str, months: range) -> Floats:
        if place not in self._dated:
            return frozen(np.broadcast_to(self._specs[place], 12)[np.asarray(months) % 12])
        try:
            values, notices = self._dated[place].between(months[0], months[-1])
        except InputError as error:
            self.problems += [f"{place}: {problem}" for problem in error.problems]
            return frozen(np.zeros(len(months)))
        self.notices += notices
        wrong = ~(np.abs(values) <= 1e30) | ((values < 0) & place.endswith(NEVER_NEGATIVE))
        if wrong.any():
            t = int(wrong.argmax())
            file = getattr(self._specs[place], "file", "the series")
            self.problems.append(
                f"{place}: {file} has {values[t]:g} in {month_label(months[t])}, "
                "which this series cannot take; correct that month"
            )
        return frozen(values)
