"""Every form of series brought to one value a period over the study's period."""

from itertools import count, takewhile
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import Record, SeriesFile, read_record
from aohr_pyomo.records.calendar import DAY, MONTH, STEPS, Step
from aohr_pyomo.records.reading import Kind
from aohr_pyomo.records.units import cubic_metres, parse_unit, recognise
from aohr_pyomo.study.balance import NetInflow
from aohr_pyomo.study.parts import Part, Series
from aohr_pyomo.study.schema import Balance, PandasLike, Typed
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen

MAX_YEARS = {"month": 10_000, "ten-day": 3_000, "week": 2_000, "day": 500}

Numbers: TypeAlias = float | tuple[float, ...]
SeriesSpec: TypeAlias = "Numbers | Typed[Numbers] | SeriesFile | Balance | PandasLike"


def _record(step: Step, first: int, values: Floats, kind: Kind) -> Record:
    edges = step.first_day(first + np.arange(len(values) + 1))
    return Record(step, edges, values, level=kind == "storage")


def from_pandas(series: PandasLike, kind: Kind) -> Record:
    """A Series with dates, at the step that they show."""
    import pandas as pd

    if (
        not isinstance(series, pd.Series)
        or not isinstance(series.index, pd.PeriodIndex | pd.DatetimeIndex)
        or series.empty
    ):
        raise InputError("give a pandas Series with a PeriodIndex or DatetimeIndex")
    if series.index.hasnans:
        row = int(series.index.isna().argmax()) + 1
        raise InputError(f"row {row} has no date; give it one, or remove it")
    dates, order = series.index.sort_values(return_indexer=True)
    not_numbers = InputError("holds values that are not numbers; convert or remove them")
    if series.dtype.kind in "bcmM":
        raise not_numbers
    try:
        values = series.to_numpy(dtype=float, na_value=np.nan)[order]
    except (TypeError, ValueError):
        raise not_numbers from None
    months = 12 * np.asarray(dates.year, int) + np.asarray(dates.month, int) - 1
    days = MONTH.first_day(months) + np.asarray(dates.day, int) - 1
    step = _step_of(days)
    return _record(step, int(step.containing(days[0])), values, kind)


def _without_gaps(series: PandasLike) -> PandasLike:
    """A Series with NaN on each day, or in each month, that it skips."""
    import pandas as pd

    if not isinstance(series, pd.Series) or series.empty or not series.index.is_unique:
        return series
    dates = series.index
    if isinstance(dates, pd.DatetimeIndex) and (dates.day == dates.day[0]).all():
        series = series.to_period("M")
    elif isinstance(dates, pd.DatetimeIndex):
        series = series.groupby(dates.to_period("D")).last()
    if not isinstance(series.index, pd.PeriodIndex):
        return series
    return series.reindex(pd.period_range(series.index.min(), series.index.max()))


def _step_of(days: Ints) -> Step:
    """A month may be dated by any of its days; a shorter period must be dated by its first."""
    unbroken = [step for step in STEPS.values() if (np.diff(step.containing(days)) == 1).all()]
    if MONTH in unbroken and (len(days) == 1 or np.diff(days).max() > 11):
        return MONTH
    for step in unbroken:
        if (step.first_day(step.containing(days)) == days).all():
            return step
    spacing = np.median(np.diff(days))
    step = min(STEPS.values(), key=lambda step: abs(365 / step.seasons - spacing))
    periods = step.containing(days)
    fault = "not dated by its first day" if step in unbroken else "repeated or missing"
    last_sound = int(periods[np.argmax(np.diff(periods) != 1)])
    raise InputError(
        f"a {step.noun} is {fault} after {step.label(last_sound)}; "
        f"give one volume for every {step.noun}"
    )


def _typed(spec: SeriesSpec, kind: Kind, unit: str, step: Step, periods: range) -> Record:
    """One number or twelve, as an amount for each month that the periods touch."""
    first = int(MONTH.containing(step.first_day(periods.start)))
    last = int(MONTH.containing(step.first_day(periods.stop) - 1))
    months = np.arange(first, last + 1)
    numbers = np.asarray(spec.value if isinstance(spec, Typed) else spec)
    values = np.broadcast_to(numbers, 12)[months % 12]
    if isinstance(spec, Typed):
        own = parse_unit(spec.unit)
        wanted = "depth" if kind == "depth" else "volume"
        if own.measures != wanted or (own.per and kind == "storage"):
            such = {"depth": "mm or mm/d", "storage": "Mm3", "flow": "Mm3 or m3/s"}[kind]
            raise InputError(f"unit: {spec.unit!r} does not fit here; give one such as {such}")
        edges = MONTH.first_day(np.arange(first, last + 2))
        study_unit = 1.0 if kind == "depth" else cubic_metres(unit)
        values = values * own.over(edges, MONTH) / study_unit
    return _record(MONTH, first, values, kind)


def _is_rate(spelling: str | None) -> bool:
    unit = recognise(spelling or "")
    return unit is not None and unit.per is not None


def term_place(place: str, number: int) -> str:
    """The place in the file of one of the series that are added up, counted from 1."""
    return f"{place} (value {number})"


class SeriesSet:
    """The series of one study, by their place in the file. Collects problems instead of raising."""

    def __init__(
        self, specs: dict[str, tuple[SeriesSpec, Series]], folder: Path, unit: str, step: Step
    ) -> None:
        self.problems: list[str] = []
        self.notices: list[str] = []
        self._specs = specs
        self._unit = unit
        self._step = step
        self._dated: dict[str, Record | NetInflow] = {}
        for place, (spec, kind) in specs.items():
            try:
                if isinstance(spec, SeriesFile):
                    self._dated[place] = read_record(spec, folder, unit, kind.measure)
                elif isinstance(spec, Balance):
                    self._dated[place] = NetInflow.read(spec, folder, unit)
                elif isinstance(spec, PandasLike):
                    whole = _without_gaps(spec) if kind.nature == "observation" else spec
                    self._dated[place] = from_pandas(whole, kind.measure)
                elif kind.nature == "observation":
                    raise InputError('give a record with dates, as { file = "storage.csv" }')
            except InputError as error:
                self.problems += [f"{place}: {problem}" for problem in error.problems]
        # Observations may cover any part of the record, so they have no say in its period.
        observations = [place for place in self._dated if specs[place][1].nature == "observation"]
        self._observed = {place: cast(Record, self._dated.pop(place)) for place in observations}
        self._faulty = [
            series
            for series in self._dated.values()
            if isinstance(series, NetInflow) or series.lacking_rows.any()
        ]
        for place, series in self._dated.items():
            own = series.resolution
            if self._is_inflow(place) and own.seasons < step.seasons:
                self.problems.append(
                    f"{place}: has one value a {own.noun}, too coarse for step = "
                    f'"{step.name}"; give a finer record, or write step = "{own.name}"'
                )

    def _is_inflow(self, place: str) -> bool:
        _, kind = self._specs[place]
        return kind.nature == "inflow"

    @property
    def files(self) -> tuple[Path, ...]:
        """Every file that a series was read from, once."""
        read = [*self._dated.values(), *self._observed.values()]
        return tuple(dict.fromkeys(file for one in read for file in one.files))

    def period(self, start: str | None, end: str | None) -> range:
        """The periods asked for, or else those that every dated series covers."""
        step = self._step
        spans = {place: series.span(step) for place, series in self._dated.items()}
        if not spans and not (start and end):
            self.problems.append("no series has dates; set start and end, or name a file")
            return range(0)
        first = step.parse(start) if start else max(span[0] for span in spans.values())
        last = step.parse(end, last=True) if end else min(span[1] for span in spans.values())
        asked = " to ".join(step.labels([first, last]))
        for place, (low, high) in spans.items():
            covers = f"{place}: covers {' to '.join(step.labels([low, high]))}"
            if high < low:
                self.problems.append(f"{place}: covers no whole {step.noun}; give a longer series")
            elif not (low <= first <= high and low <= last <= high):
                self.problems.append(f"{covers}, not {asked}; change start and end, or the series")
            elif (low < first and not start) or (high > last and not end):
                self.notices.append(f"{covers}; the study uses {asked}, which every series covers.")
            self.notices += self._dated[place].notices_at(step)
        if last < first and not self.problems:
            self.problems.append(f"start: the period {asked} is empty; put start before end")
        years = MAX_YEARS[step.name]
        periods_a_year = 365.25 if step == DAY else step.seasons
        if last - first >= years * periods_a_year:
            self.problems.append(
                f"end: {asked} is over {years:,} years, the most for this step; shorten it"
            )
        return range(first, last + 1)

    def _complete(self, periods: range) -> Flags:
        """The periods in which every series is complete, so that advice on one suits them all."""
        complete = np.ones(len(periods), dtype=bool)
        for series in self._faulty:
            complete &= series.complete(periods[0], periods[-1], self._step)
        return complete

    def filled_share(self, periods: range, inflows_only: bool = False) -> Floats | None:
        """The most that any series was filled in each period; None if none was."""
        shares = [
            series.filled_share(periods[0], periods[-1], self._step)
            for place, series in self._dated.items()
            if self._is_inflow(place) or not inflows_only
        ]
        return frozen(np.max(shares, axis=0)) if np.any(shares) else None

    def of_part(self, part: type[Part], place: str, periods: range) -> dict[str, Any]:
        """By field, the values of each series that the part at this place was given."""
        found: dict[str, Any] = {"typed_units": ()}
        for field, kind in part.kinds().items():
            own = f"{place}.{kind.key or field}"
            if own in self._observed:
                found[field] = self._observations(own, periods)
            elif term_place(own, 1) in self._specs:
                terms = takewhile(self._specs.__contains__, (term_place(own, k) for k in count(1)))
                found[field] = frozen(np.sum([self.values(one, periods) for one in terms], axis=0))
            elif own in self._specs:
                found[field] = self.values(own, periods)
                spec, _ = self._specs[own]
                if isinstance(spec, Typed | SeriesFile) and _is_rate(spec.unit):
                    found["typed_units"] += ((field, spec.unit),)
        return found

    def _observations(self, place: str, periods: range) -> Floats:
        """The reading that ends with each period, or NaN."""
        record = self._observed[place]
        ends = self._step.first_day(np.array(periods) + 1)
        readings = np.where(record.lacking_rows, np.nan, record.values)
        rows = record.edges[1:].searchsorted(ends).clip(max=len(readings) - 1)
        values = np.where(record.edges[1:][rows] == ends, readings[rows], np.nan)
        self.notices += record.remarks
        if np.isnan(values).all():
            self.problems.append(
                f"{place}: has no reading at the end of any {self._step.noun} of the study; "
                "check its dates, or remove the key"
            )
        return frozen(values)

    def values(self, place: str, periods: range) -> Floats:
        """One value a period of the series at this place; zeros if it has a problem."""
        step = self._step
        spec, kind = self._specs[place]
        try:
            series = self._dated.get(place) or _typed(spec, kind.measure, self._unit, step, periods)
            values, notices = series.between(periods[0], periods[-1], step, self._complete(periods))
        except InputError as error:
            self.problems += [f"{place}: {problem}" for problem in error.problems]
            return frozen(np.zeros(len(periods)))
        self.notices += notices
        wrong = np.isnan(values) | (np.abs(values) > 1e30)
        if kind.nature == "setting":
            wrong |= values < 0
        if wrong.any():
            t = int(wrong.argmax())
            origin = series.origin if isinstance(series, Record) else "the series"
            self.problems.append(
                f"{place}: {origin} has {values[t]:g} in "
                f"{step.label(periods[t])}, which this series cannot take; correct that {step.noun}"
            )
        return frozen(values)
