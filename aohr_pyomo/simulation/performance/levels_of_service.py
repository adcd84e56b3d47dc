"""From a run's table: how often its shortages reach each of the study's stages, and its scores."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.simulation.performance.metrics import shortage_ratio
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import ROUNDING, Tally, yardsticks_of
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import cuts_by_month, month_of_cut
from aohr_pyomo.support.arrays import Flags, Floats, Ints

Columns = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class Level:
    """One stage, promised and achieved. `years` of `record_years` count against it.

    `longest_spell` is in periods. Of the `endings` of the stage, `returns` were followed by it
    again within a quarter of a year; both are None for a rule that has no stages.
    """

    name: str
    every_years: float | None
    years: int
    record_years: int
    share_of_time: float
    longest_spell: int
    endings: int | None = None
    returns: int | None = None


def deliveries(study: Study, table: Columns) -> Floats:
    """What each demand got, as (demand, period)."""
    if len(study.demands) == 1:
        return np.array([table["delivered" if study.supplies else "release"]])
    return np.array([table[f"delivered_{demand.name}"] for demand in study.demands])


def storage_in(study: Study, table: Columns, counted: Flags | None = None) -> Floats:
    """At the end of each period, in the `counted` reservoirs or else in those that serve."""
    counted = study.serving if counted is None else counted
    if counted.all():
        return np.asarray(table["storage"])
    names = compress(study.names, counted)
    return np.sum([np.asarray(table[f"storage_{name}"]) for name in names], axis=0)


def least_storage(study: Study, table: Columns) -> float:
    """The lowest that the serving storage falls."""
    return float(storage_in(study, table).min())


def _spells(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of True begins, and where it has ended."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def longest_spell(flags: Flags) -> int:
    """The most periods in a row that are flagged."""
    begins, ends = _spells(flags)
    return int((ends - begins).max(initial=0))


def _years_with(flags: Flags, year_edges: Ints) -> int:
    return int(np.logical_or.reduceat(flags, year_edges[:-1]).sum())


def _endings_and_returns(study: Study, in_stage: Flags) -> tuple[int, int]:
    begins, ends = _spells(in_stage)
    soon_back = begins[1:] - ends[:-1] <= study.seasons // 4
    return int((ends < study.periods).sum()), int(soon_back.sum())


def levels_of(study: Study, table: Columns, declared: bool) -> list[Level]:
    """Shortages count, so running dry does; and so does the stage, if the rule `declared` it."""
    ratios = shortage_ratio(deliveries(study, table), study.wanted)
    yardsticks = yardsticks_of(study)
    cuts = cuts_by_month(study)[month_of_cut(study)]
    levels = []
    for k, stage in enumerate(study.stages):
        counted = (ratios - cuts[:, k].T).max(axis=0) > FAILURE
        if declared:
            counted |= np.asarray(table["stage"]) > k
        endings = returns = None
        if "stage" in table:
            endings, returns = _endings_and_returns(study, np.asarray(table["stage"]) > k)
        level = Level(
            name=stage.name,
            every_years=stage.every_years,
            years=_years_with(counted, yardsticks.year_edges),
            record_years=len(yardsticks.year_edges) - 1,
            share_of_time=float(counted.mean()),
            longest_spell=longest_spell(counted),
            endings=endings,
            returns=returns,
        )
        levels.append(level)
    return levels


def scores_of(study: Study, table: Columns, declared: bool) -> Scores:
    """All that a kernel would have counted, whatever made the table."""
    ratios = shortage_ratio(deliveries(study, table), study.wanted)
    worst = ratios.max(axis=0)
    yardsticks = yardsticks_of(study)
    edges = yardsticks.year_edges
    stage = np.asarray(table.get("stage", 0))
    changes = [_endings_and_returns(study, stage > k) for k in range(stage.max())]
    below_reserve = yardsticks.reserve - storage_in(study, table)
    tally = Tally(
        squares=float((yardsticks.weights.T * ratios**2).sum()),
        worst=float(worst.max(initial=0.0)),
        failed_periods=int((worst > FAILURE).sum()),
        failed_years=_years_with(worst > FAILURE, edges),
        years_over_cap=_years_with(worst > yardsticks.cap + ROUNDING, edges),
        dry_years=_years_with(np.asarray(table["ran_dry"]) > 0, edges),
        dry_this_year=0,
        level_this_year=0,
        stage_endings=sum(endings for endings, _ in changes),
        stage_returns=sum(returns for _, returns in changes),
        years_below_reserve=_years_with(below_reserve > 0, edges),
        below_reserve=float(below_reserve.max(initial=0.0)),
        below_reserve_this_year=0,
        cost=float(np.asarray(table.get("cost", 0.0)).sum()),
    )
    against = np.array([level.years for level in levels_of(study, table, declared)], float)
    return Scores(Tally, np.array(astuple(tally), float), against, study.periods, len(edges) - 1)
