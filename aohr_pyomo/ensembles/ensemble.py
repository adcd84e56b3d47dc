"""Many traces of inflow for one study, generated here or made elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from aohr_pyomo.ensembles.fragments import Fragments
from aohr_pyomo.ensembles.imported import read_ensemble
from aohr_pyomo.ensembles.statistics import (
    by_month,
    no_flow_limit,
    share_without_flow,
    statistics_of,
)
from aohr_pyomo.ensembles.stretches import matched, places_in_common_years
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH, begins_season
from aohr_pyomo.study.filled import recorded_months
from aohr_pyomo.study.model import PARTS, Study
from aohr_pyomo.study.parts import Part
from aohr_pyomo.support.arrays import Floats, Ints, frozen
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.notices import Notice, Weight

if TYPE_CHECKING:
    import pandas as pd

MIN_YEARS, TRACE_YEARS = 5, 100
MAX_VALUES = 120_000_000
AnyPart = TypeVar("AnyPart", bound=Part)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Many traces of inflow. `statistics(study)` sets their statistics beside the record's.

    Every year has the same number of periods, so at daily steps there is no 29 February. Imported
    traces add its water to the 28th's, and keep it apart in `as_dated`.

    Attributes:
        inflows: an array by trace, period and reservoir, in the study's unit.
        start: the number of the first period, as in a study.
        label: where the traces came from, in words.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    inflows: Floats
    start: int
    label: str
    notices: tuple[str, ...] = ()
    as_dated: Floats | None = None
    files: tuple[Path, ...] = ()

    def setting(self, study: Study) -> Study:
        """The study over one trace's length, its other series repeating in whole years."""
        whole = common_years(study)
        if not len(whole) or self.inflows.shape[2] != len(study.reservoirs):
            raise InputError(
                f"{study.name}: an ensemble needs a study of a year or more, "
                "and one inflow for each of its reservoirs"
            )
        step = study.calendar
        offset = (step.season(self.start) - study.season[0]) % study.seasons
        rows = whole[(offset + np.arange(self.inflows.shape[1])) % len(whole)]
        if self.as_dated is None or self.as_dated.shape == self.inflows.shape:
            return replace(study.take(rows), start=self.start)
        days = self.start + np.arange(self.as_dated.shape[1])
        every_day = study.take(matched(study, rows[places_in_common_years(step, days)], days))
        return replace(_with_leap_days_joined(every_day), start=self.start)

    def statistics(self, study: Study) -> "pd.DataFrame":
        """The ensemble's statistics beside the record's, for the total inflow."""
        import pandas as pd  # slow to load, and `advise` does without it

        flows = _joining_leap_days(study.stack("inflow")[None], study.season)
        sites = study.has_inflow if study.has_inflow.any() else slice(None)
        record = statistics_of(flows[..., sites], study.start, study.calendar)
        own = statistics_of(self.inflows[..., sites], self.start, study.calendar)
        return pd.DataFrame({"record": record, "ensemble": own}).rename_axis("statistic")


def common_years(study: Study) -> Ints:
    """The periods of the study's whole years, less any 29 February."""
    periods = np.flatnonzero(begins_season(study.season))
    return periods[: len(periods) // study.seasons * study.seasons]


def _joining_leap_days(flows: Floats, season: Ints) -> Floats:
    """Along the second axis, the water of 29 February goes to the 28th."""
    return np.add.reduceat(flows, np.flatnonzero(begins_season(season)), axis=1)


def _with_leap_days_joined(study: Study) -> Study:
    """A 28 February that has two days' inflow must meet two days' demands and losses."""
    joined = study.take(np.flatnonzero(begins_season(study.season)))

    def with_flows_of(part: AnyPart, every_day: AnyPart) -> AnyPart:
        flows = {
            name: _joining_leap_days(values[None], study.season)[0]
            for name, kind, values in every_day.series()
            if kind.measure != "storage"
        }
        return part.with_series(**flows)

    tables: dict[str, Any] = {}
    for table in (kind.table for kind in PARTS):
        tables[table] = tuple(map(with_flows_of, getattr(joined, table), getattr(study, table)))
    return replace(joined, **tables)


def generate(study: Study, years: int, *, traces: int | None = None, seed: int = 0) -> Ensemble:
    """Make synthetic inflows, which take the record's statistics as true. Returns an `Ensemble`.

    Arguments:
        study: the study whose record the generator is fitted to. It needs five whole years.
        years: the years in each trace; or without `traces`, the years in all, a century to a trace.
        traces: the number of traces.
        seed: the same seed gives the same inflows.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> aohr.generate(study, 10, traces=5).inflows.shape
        (5, 120, 1)
    """
    years = count("ensemble", years)
    traces = count("traces", traces)
    rng = np.random.default_rng(count("seed", seed))
    if traces is None:
        traces = ceil(years / TRACE_YEARS)
        years = ceil(years / traces)
    inflows = synthetic(study, traces, years, rng)
    return of_synthetic(study, inflows)


def of_synthetic(study: Study, inflows: Floats) -> Ensemble:
    """The flows as an ensemble, with a warning if they lack the river's years without flow."""
    traces, periods, _ = inflows.shape
    label = f"{traces} synthetic traces of {periods // study.seasons} years"
    record = monthly_totals(study)[0]
    limit = no_flow_limit(record)
    recorded = share_without_flow(record[None], limit)
    ephemeral = (recorded > 0) & (limit > 0)
    if not ephemeral.any() or periods < 2 * study.seasons:
        return Ensemble(inflows, study.start, label)
    made = share_without_flow(by_month(inflows[:100], study.start, study.calendar)[0], limit)
    notices = tuple(
        Notice(
            f"Warning: {study.names[site]} has no flow in {recorded[site]:.1%} of the record's "
            f"twelve-month spans, but in only {made[site]:.1%} of the synthetic ones, so chances "
            "of running dry may be too low. Give traces of your own, or rely on the record.",
            "years-without-flow",
            Weight.CAVEAT,
        )
        for site in np.flatnonzero(ephemeral & (made < recorded / 2))
    )
    return Ensemble(inflows, study.start, label, notices)


def can_generate(study: Study) -> bool:
    """Whether the record has enough of every calendar month to fit the generator to."""
    return min(map(len, monthly_inflows(study))) >= MIN_YEARS


def monthly_totals(study: Study) -> tuple[Floats, int]:
    """The record's whole months as (month, reservoir), and the first of them."""
    if study.calendar == MONTH:
        return study.stack("inflow"), study.start
    fragments = Fragments(study)
    return fragments.totals, fragments.start


def monthly_inflows(study: Study) -> list[Floats]:
    """The record's inflows that can reach a demand in each calendar month, from January.

    Those of years that were mostly filled are left out.
    """
    flows, start = monthly_totals(study)
    months = start + np.arange(len(flows))
    recorded = recorded_months(study, months)
    totals = flows[:, study.feeding].sum(axis=1)
    return [totals[recorded & (months % 12 == month)] for month in range(12)]


def scaled(inflows: Floats, factor: Floats | float) -> Floats:
    """A factor under 1 means less water, also where the inflow is negative.

    No factor makes a negative inflow positive, so a dry month stays dry.
    """
    changed = inflows + (factor - 1) * np.abs(inflows)
    return np.where(inflows < 0, changed.clip(max=0), changed)


def check_can_generate(study: Study, traces: int, periods: int) -> None:
    """Refuse a record that is too short to fit to, or more flows than memory should hold."""
    if traces * periods * len(study.reservoirs) > MAX_VALUES:
        raise InputError(f"ensemble: that is over {MAX_VALUES:,} flows; ask for fewer")
    if not can_generate(study):
        which = "" if study.filled_inflow is None else " that were not mostly filled"
        raise InputError(
            f"{study.name}: synthetic inflows need {MIN_YEARS} whole years to fit to, "
            f"and there are {min(map(len, monthly_inflows(study)))}{which}; "
            "use a longer record, or supply traces"
        )


def synthetic(
    study: Study, traces: int, years: int, rng: np.random.Generator, steadied: bool = False
) -> Floats:
    """Flows as (trace, period, reservoir), from the time of year at which the study starts."""
    from aohr_pyomo.ensembles.river import river_of  # SciPy is slow to load

    check_can_generate(study, traces, years * study.seasons)
    flows = river_of(study, steadied).sample(traces, study.start, years * study.seasons, rng)
    flows.flags.writeable = False
    return flows


def load_ensemble(
    study: Study,
    files: str | Path | Mapping[str, str | Path],
    *,
    site: str | Mapping[str, str] | None = None,
    **reading: object,
) -> Ensemble:
    """Read traces that were made elsewhere, such as a forecast's. Returns an `Ensemble`.

    Arguments:
        study: the study that they are for.
        files: a flow file with a column, a row or a block of rows for each trace. For a system, a
            dictionary with such a file for each node that has an inflow of its own.
        site: in a file of several sites, part of the name of the traces to read, or "*" for all.
            For a system, a dictionary of these.
        reading: the settings for reading a flow file, such as `unit`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> import pandas as pd
        >>> study = aohr.load_study("xujiahe-like")
        >>> months = pd.period_range("2030-01", "2030-12", freq="M", name="date")
        >>> pd.DataFrame({"m1": 20.0, "m2": 30.0}, months).to_csv("traces.csv")
        >>> aohr.load_ensemble(study, "traces.csv", unit="Mm3").inflows.shape
        (2, 12, 1)
    """
    read = read_ensemble(study, files, site, reading)
    season = study.calendar.season(read.start + np.arange(read.inflows.shape[1]))
    inflows = frozen(_joining_leap_days(read.inflows, season))
    return Ensemble(inflows, read.start, read.label, read.notices, read.inflows, read.files)
