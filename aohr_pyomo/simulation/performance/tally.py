"""The running sums that the kernels keep, and from which scores are made."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import Lanes, inline_part, part, some, where
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.simulation.physics.state import DemandState, Period
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.terms import cuts_by_month, cuts_vary_by_month, month_of_cut
from aohr_pyomo.support.arrays import Floats, Ints

ROUNDING = 1e-9
NEVER = -1e18


@dataclass(slots=True)
class Tally:
    """All that a limit or a search may ask of a run. Every engine counts each of these."""

    squares: Lanes
    """The sum of the weighted, squared shortage ratios."""
    worst: Lanes
    failed_periods: Lanes
    failed_years: Lanes
    years_over_cap: Lanes
    dry_years: Lanes
    dry_this_year: Lanes
    level_this_year: Lanes
    """The deepest stage that was declared, or reached by a shortage beyond a monthly cut."""
    stage_endings: Lanes
    stage_returns: Lanes
    """The endings after which the stage was back within a quarter of a year."""
    years_below_reserve: Lanes
    below_reserve: Lanes
    """The furthest that the serving storage fell below the reserve."""
    below_reserve_this_year: Lanes
    cost: Lanes
    """That of the supplies and transfers."""


@dataclass(slots=True)
class FullTally(Tally):
    """With what the other metrics need, which only the network kernel counts."""

    asked: Lanes
    supplied: Lanes
    events: Lanes
    """Runs of failed periods."""
    event_depths: Lanes
    """The sum of each event's worst shortage ratio."""
    depth: Lanes
    """The worst so far of the event under way."""
    unmet_min_release: Lanes


@dataclass(slots=True)
class StageTally:
    """The years that count against one of the study's stages."""

    years: Lanes


@dataclass(slots=True)
class StageEnding:
    """The period in which one of a rule's stages last ended."""

    period: Lanes


class MonthlyThresholds(NamedTuple):
    """`thresholds` is (calendar month, demand, stage), and has no stages if no cut varies."""

    thresholds: Floats
    month: Ints


class Yardsticks(NamedTuple):
    """What a run is held against. `weights` is (period, demand), `thresholds` (stage, demand).

    With `declared`, the rule's stages are the study's, and declaring one counts against it.
    """

    weights: Floats
    year_edges: Ints
    seasons: int
    cap: float
    thresholds: Floats
    by_month: MonthlyThresholds
    declared: bool
    reserve: float
    """A storage that ends a period under this is below the reserve."""


def counted_years(study: Study) -> Ints:
    """Where each whole year begins, and then the number of periods.

    A part year at the end is no year of its own. It counts with the last, so that it can neither
    pass for a good year nor hide a shortage.
    """
    return np.append(study.year_edges[: max(study.whole_years, 1)], study.periods)


def yardsticks_of(study: Study, declared: bool = False) -> Yardsticks:
    """From the study's demands, limits and stages."""
    weights = study.msi_weights.T if len(study.demands) > 1 else np.ones((study.periods, 1))
    varying = len(study.stages) if cuts_vary_by_month(study) else 0
    monthly = cuts_by_month(study)[:, :varying].transpose(0, 2, 1).copy()
    return Yardsticks(
        weights=np.ascontiguousarray(weights),
        year_edges=counted_years(study),
        seasons=study.seasons,
        cap=float(study.limits.max_shortage),
        thresholds=np.ascontiguousarray(study.stage_thresholds, float),
        by_month=MonthlyThresholds(monthly, month_of_cut(study)),
        declared=declared,
        reserve=(study.limits.reserve or 0.0) - ON_CURVE * float(study.capacity.max()),
    )


@inline_part
def count_shortage(tally: Tally, demand: DemandState, weight: float, ratio: Lanes) -> None:
    """Add one demand's shortage ratio in one period."""
    tally.squares += weight * ratio * ratio
    demand.worst_in_year = max(demand.worst_in_year, ratio)


@inline_part
def count_by_month(tally: Tally, by_month: MonthlyThresholds, d: int, ratio: Lanes, t: int) -> None:
    """Where cuts vary by month, hold demand `d`'s shortage against this month's."""
    for k in range(by_month.thresholds.shape[2]):
        beyond = ratio - by_month.thresholds[by_month.month[t], d, k] > FAILURE
        tally.level_this_year = max(tally.level_this_year, where(beyond, k + 1.0, 0.0))


@inline_part
def count_failure(tally: Tally, worst_ratio: Lanes) -> Lanes:
    """Count the period if it failed. Returns 1 where it did, and else 0."""
    failed = where(worst_ratio > FAILURE, 1.0, 0.0)
    tally.failed_periods += failed
    return failed


@inline_part
def count_storage(tally: Tally, reserve: float, storage: Lanes) -> None:
    """Hold the serving storage at the end of a period against the reserve."""
    tally.below_reserve_this_year = max(tally.below_reserve_this_year, reserve - storage)


@part
def close_year(
    tally: Tally,
    against: list[StageTally],
    demands: list[DemandState],
    cap: float,
    thresholds: Floats,
) -> None:
    """Count a year by each demand's worst shortage in it, and start the next."""
    for k, stage in enumerate(against):
        beyond = 0.0
        for d, demand in enumerate(demands):
            beyond = max(beyond, demand.worst_in_year - thresholds[k, d])
        stage.years += where((beyond > FAILURE) | (tally.level_this_year > k), 1.0, 0.0)
    worst = 0.0
    for demand in demands:
        worst = max(worst, demand.worst_in_year)
        demand.worst_in_year = 0.0
    tally.worst = max(tally.worst, worst)
    tally.years_over_cap += where(worst > cap + ROUNDING, 1.0, 0.0)
    tally.failed_years += where(worst > FAILURE, 1.0, 0.0)
    tally.dry_years += tally.dry_this_year
    tally.years_below_reserve += where(tally.below_reserve_this_year > 0, 1.0, 0.0)
    tally.below_reserve = max(tally.below_reserve, tally.below_reserve_this_year)
    tally.dry_this_year = tally.level_this_year = tally.below_reserve_this_year = 0.0


@inline_part
def start_stages(period: Period, endings: list[StageEnding], stage: int, began: float) -> None:
    """Begin a run with this stage in force, and none that has ended."""
    period.stage = stage
    period.stage_began = began
    for ending in endings:
        ending.period = NEVER


@inline_part
def count_stages(
    tally: Tally, endings: list[StageEnding], period: Period, t: int, seasons: int, declared: bool
) -> None:
    """Count the stages that end in period `t`, and those back within a quarter of a year."""
    before, stage = period.previous_stage, period.stage
    if declared:
        tally.level_this_year = max(tally.level_this_year, stage)
    if some(stage != before):
        tally.stage_endings += max(before - stage, 0.0)
        for k, ending in enumerate(endings):
            begins = (before <= k) & (stage > k)
            ends = (before > k) & (stage <= k)
            tally.stage_returns += where(begins & (ending.period >= t - seasons // 4), 1.0, 0.0)
            ending.period = where(ends, t, ending.period)
