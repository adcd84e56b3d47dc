"""The reservoirs and demands in the periods to come, which may lie outside the record."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.study.model import Demand, Part, Reservoir, Series, Study
from aohr_pyomo.support.arrays import Flags, Floats, Ints


def period_named(study: Study, when: int | str) -> tuple[int, bool]:
    """The period, and whether it was given a year. One without is in a common year to come."""
    text = str(when).strip().lower()
    step = study.calendar
    if re.match(r"\d{3,}-", text):
        return step.parse(text), True
    year = int(MONTH.containing(step.first_day(study.start + study.periods))) // 12 + 1
    if MONTH.days(12 * year + 1) == 29:
        year += 1
    for month, name in enumerate(NAMES, 1):
        if len(text) > 2 and name.lower().startswith(text):
            text = str(month)
    found = re.fullmatch(r"(\d\d?)" if step == MONTH else r"(\d\d?)(-\d\d?)?", text)
    if not found or not 1 <= int(found[1]) <= 12:
        forms = "or YYYY-MM" if step == MONTH else "MM-DD, or YYYY-MM-DD"
        raise InputError(f"month: {when!r} is not a month; give 1 to 12, a name, {forms}")
    try:
        return step.parse(f"{year:04}-{found[0]}".replace("-02-29", "-02-28")), False
    except InputError:
        raise InputError(f"month: no year has {when!r}; give it as MM-DD") from None


@dataclass
class _Outside:
    """One period's value of each series, and what had to be assumed for it."""

    study: Study
    period: int
    assumed: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        study = self.study
        step = study.calendar
        # Every period, and those of this season, from the nearest to the farthest.
        self.nearest = np.arange(study.periods)[:: 1 if self.period < study.start else -1]
        self.same = self.nearest[study.season[self.nearest] == step.season(self.period)]
        if not len(self.same):
            name = step.season_names[step.season(self.period)]
            raise InputError(f"month: the study has no {name}, so its demand is not known")

    def _date(self, t: int) -> str:
        return self.study.calendar.label(self.study.start + t)

    def setting(self, label: str, series: Floats) -> float:
        """Of what people decide, such as capacity: its nearest value for this time of year."""
        t = int(self.same[0])
        edge = int(self.nearest[0])
        year = self.study.seasons
        recent = series[self.nearest[: year + 1]]
        source = f"that of {self._date(t)}"
        if len(recent) > year and recent[0] != recent[-1]:
            # A seasonal pattern both rises and falls in a year; a lasting change goes one way.
            steps = np.diff(recent)
            if (steps >= 0).all() or (steps <= 0).all():
                t = edge
                source = f"that of {self._date(edge)}"
            elif t != edge and len(self.same) > 1 and series[t] == series[self.same[1]]:
                source += f", though it had changed by {self._date(edge)}"
        rated = self._by_leap_year(series)
        if t == self.same[0] and rated is not None:
            return rated
        return self._chosen(label, series, series[t], source)

    def _by_leap_year(self, series: Floats) -> float | None:
        """Where the last years differ only in being leap years, as a rate makes them."""
        near = self.same[:9]
        leap = _in_leap_year(self.study, np.append(self.study.start + near, self.period))
        alike = series[near[leap[:-1] == leap[-1]]]
        other = series[near[leap[:-1] != leap[-1]]]
        steady = all(len(own) > 1 and np.ptp(own) == 0 for own in (alike, other))
        return float(alike[0]) if steady else None

    def weather(self, label: str, series: Floats, capacity: Floats) -> float:
        """Of a loss: a figure that was set is kept, and one that varies by year is averaged."""
        recent = series[self.nearest[: self.study.seasons + 1]]
        own = series[self.same]
        if (own[:2] == own[0]).all() or np.count_nonzero(np.diff(recent)) <= 1:
            return self.setting(label, series)
        rated = self._by_leap_year(series)
        if rated is not None:
            return rated
        # Years under another capacity were those of another lake.
        alike = own[np.logical_and.accumulate(capacity[self.same] == capacity[self.same[0]])]
        years = "1 year" if len(alike) == 1 else f"{len(alike)} years"
        source = f"this {self.study.calendar.noun}'s mean over {years}"
        return self._chosen(label, series, alike.mean(), source)

    def _chosen(self, label: str, series: Floats, value: float, source: str) -> float:
        if (series[self.same] != value).any() or "though" in source:
            self.assumed[label] = source
        return float(value)


def ahead(study: Study, periods: Ints, starts: list[float]) -> tuple[Study, dict[str, str]]:
    """The study over consecutive periods, from these storages and with no inflow as yet.

    A period after the record finds the reservoirs and demands as they last were, and one before it
    as they first were. The second result names each series for which that was a choice.
    """
    inside = (periods >= study.start) & (periods < study.start + study.periods)
    outside = [_Outside(study, period) for period in periods[~inside].tolist()]

    def extended(part: Part, field: str, kind: Series, own: Floats) -> Floats:
        if kind.nature == "inflow":
            return np.zeros(len(periods))
        values = np.full(len(periods), np.nan)
        values[inside] = own[periods[inside] - study.start]
        if kind.nature == "observation":
            return values
        label = _label(study, part, kind)
        if np.ptp(own) == 0:
            values[~inside] = own[0]
        elif kind.nature == "setting":
            values[~inside] = [period.setting(label, own) for period in outside]
        else:
            assert isinstance(part, Reservoir)
            # A depth is the climate's, whatever the size of the lake.
            size = np.zeros(study.periods) if kind.measure == "depth" else part.capacity
            values[~inside] = [period.weather(label, own, size) for period in outside]
        return values

    longer = study.with_each_series(extended)
    pairs = zip(longer.reservoirs, starts, strict=True)
    assumed: dict[str, str] = {}
    for period in reversed(outside):
        assumed.update(period.assumed)
    coming = replace(
        longer,
        start=int(periods[0]),
        season=study.calendar.season(periods),
        reservoirs=tuple(replace(lake, initial=start) for lake, start in pairs),
        filled=None,
        filled_inflow=None,
    )
    return coming, assumed


def _label(study: Study, part: Part, kind: Series) -> str:
    """A lone reservoir or demand needs no name."""
    is_lone = isinstance(part, Reservoir | Demand) and len(getattr(study, part.table)) == 1
    return kind.label if is_lone else f"{kind.label} of {part.name}"


def as_it_stands(study: Study) -> tuple[Study, list[str]]:
    """The study in which what has changed for good has its last values in every year.

    A series that only varies with the weather keeps its years. The second result names the others.
    """
    if study.whole_years < 2:
        return study, []
    january, _ = period_named(study, 1)
    next_year = january + np.arange(study.seasons)
    coming, _ = ahead(study, next_year, [lake.initial for lake in study.reservoirs])
    changed: list[str] = []

    def latest(part: Part, field: str, kind: Series, values: Floats) -> Floats:
        may_change = kind.nature in ("setting", "weather") and kind.measure != "depth"
        if not (may_change and _has_changed(study, values)):
            return values
        changed.append(f"{kind.label} of {part.name}")
        next_years = next(own for own in getattr(coming, part.table) if own.name == part.name)
        return getattr(next_years, field)[study.season]

    standing = study.with_each_series(latest)
    return standing if changed else study, changed


def _in_leap_year(study: Study, periods: Ints) -> Flags:
    february = MONTH.containing(study.calendar.first_day(periods)) // 12 * 12 + 1
    return MONTH.days(february) == 29


def _follows_the_calendar(study: Study, series: Floats) -> bool:
    """Whether it differs between years only as a leap year differs from a common one."""
    kind = 2 * study.season + _in_leap_year(study, study.start + np.arange(study.periods))
    _, first, of_kind = np.unique(kind, return_index=True, return_inverse=True)
    return np.allclose(series, series[first][of_kind], rtol=1e-9, atol=0)


def _has_changed(study: Study, series: Floats) -> bool:
    """Weather forgets itself from year to year. A trend does not, and a set figure repeats."""
    if _follows_the_calendar(study, series):
        return False
    edges = study.year_edges
    # The last year counts even if it is not whole, so years are counted back from the end.
    ends = study.periods - (edges[: study.whole_years + 1])
    totals = np.add.reduceat(series, ends[:0:-1]) / np.diff(ends[::-1])
    # Leap years move a rate's total by a few parts in a thousand.
    if np.ptp(totals) <= 0.005 * np.abs(totals).max():
        return False
    steps = np.abs(np.diff(totals))
    repeats = np.median(steps) <= 0.005 * np.abs(totals).mean()
    anomaly = totals - totals.mean()
    persists = anomaly[1:] @ anomaly[:-1] > 0.6 * (anomaly @ anomaly)
    return bool(repeats or persists)
