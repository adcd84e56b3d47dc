"""What a study's stages do besides cut demand, as arrays over its periods and stages.

Stages are numbered from 1, and stage 0 is none.
"""

from dataclasses import replace

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH, Step
from aohr_pyomo.study.model import Reservoir, Study, Supply, Triggers
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen
from aohr_pyomo.support.formatting import listed


def stages_act(study: Study) -> bool:
    """Whether some stage switches on a supply, lowers a release or has a least time."""
    switches = any(supply.stage for supply in study.supplies)
    return switches or any(stage.min_release or stage.min_months for stage in study.stages)


def check_promised(study: Study, method: str) -> None:
    """Refuse to fit triggers for a stage that gives water and may be declared at will."""
    problems = []
    for k, stage in enumerate(study.stages, 1):
        actions = [f"switches on {supply.name}" for supply in study.supplies if supply.stage == k]
        if stage.min_release:
            actions.append("lowers a minimum release")
        if actions and not stage.every_years:
            problems.append(
                f"{study.name}: stages (value {k}).every_years: add it, to fit {method}. "
                f"{stage.name} {listed(actions)}, which costs the shortage index nothing, so "
                "without a limit on how often it may come the search would declare it all the time"
            )
    if problems:
        raise InputError(*problems)


def cuts_vary_by_month(study: Study) -> bool:
    """Whether some stage's cut does."""
    return any(stage.monthly_cuts for stage in study.stages)


def has_terms(study: Study) -> bool:
    """Whether a period has more to it than inflows, losses, fixed releases and even cuts."""
    for reservoir in study.reservoirs:
        if reservoir.max_release is not None or reservoir.min_release_inflow_share is not None:
            return True
    if study.supplies or study.triggers.are_restricted:
        return True
    return stages_act(study) or cuts_vary_by_month(study)


def cuts_by_month(study: Study) -> Floats:
    """(calendar month, stage from 0, demand)."""
    cuts = np.zeros((12, len(study.stages) + 1, len(study.demands)))
    for k, stage in enumerate(study.stages, 1):
        cuts[:, k] = np.transpose(stage.monthly_cuts) if stage.monthly_cuts else stage.cuts
    return cuts


def release_shares(study: Study) -> Floats:
    """(stage from 0, reservoir): the share of each minimum release that is still required."""
    shares = np.ones((len(study.stages) + 1, len(study.reservoirs)))
    for k, stage in enumerate(study.stages, 1):
        shares[k] = shares[k - 1]
        for name, share in stage.min_release:
            shares[k, study.names.index(name)] = share
    return shares


def max_releases(study: Study) -> Floats:
    """(period, reservoir): the most that each may supply to demands; infinite for no limit."""
    unlimited = np.full(study.periods, np.inf)
    limits = [reservoir.max_release for reservoir in study.reservoirs]
    return np.column_stack([unlimited if limit is None else limit for limit in limits])


def supplies_in_order(study: Study) -> list[Supply]:
    """The order in which a demand uses them: the cheapest first, and then as they are listed."""
    return sorted(study.supplies, key=lambda supply: supply.cost or 0.0)


def always_on(study: Study, to: str) -> Floats:
    """The capacity, in each period, of the supplies to this name that need no stage."""
    own = [supply.capacity for supply in study.supplies if supply.to == to and not supply.stage]
    return np.sum([np.zeros(study.periods), *own], axis=0)


def normal_min_release(reservoir: Reservoir) -> Floats:
    """In each period of the record, before any stage lowers it."""
    if reservoir.min_release_inflow_share is None:
        return reservoir.min_release
    by_inflow = reservoir.min_release_inflow_share * reservoir.inflow.clip(min=0)
    return np.minimum(reservoir.min_release, by_inflow)


def fed_inflows(study: Study) -> Floats:
    """(period, reservoir): each one's inflow, with its supplies that are always on."""
    return np.column_stack([lake.inflow + always_on(study, lake.name) for lake in study.reservoirs])


def left_to_reservoirs(study: Study) -> Floats:
    """(demand, period): each target, less what the supplies that are always on meet of it."""
    return np.array([(d.target - always_on(study, d.name)).clip(min=0) for d in study.demands])


def most_generous(study: Study) -> Study:
    """With every supply always on, and the least minimum release that any stage requires.

    No way of running the study itself has more water for its demands, so its bound is a bound.
    """
    if not has_terms(study):
        return study
    reservoirs = []
    for reservoir, share in zip(study.reservoirs, release_shares(study).min(axis=0), strict=True):
        least = frozen(share * normal_min_release(reservoir))
        reservoirs.append(replace(reservoir, min_release=least, min_release_inflow_share=None))
    return replace(
        study,
        reservoirs=tuple(reservoirs),
        supplies=tuple(replace(supply, stage=0) for supply in study.supplies),
        stages=tuple(replace(stage, min_release=(), min_months=0) for stage in study.stages),
        triggers=Triggers(),
    )


def month_of_cut(study: Study) -> Ints:
    """The calendar month, from 0, whose cut each period has: that of its middle day."""
    step = study.calendar
    middles = step.first_day(step.common_year) + step.days(step.common_year) // 2
    return MONTH.season(MONTH.containing(middles))[study.season]


def _month_beginnings(step: Step) -> Ints:
    """The season that holds each calendar month's first day."""
    return step.season(step.containing(MONTH.first_day(MONTH.common_year)))


def month_begun_in(step: Step, season: int) -> int:
    """The calendar month, from 0, whose first day this season holds."""
    return _month_beginnings(step).tolist().index(season)


def seasons_of_change(study: Study) -> Ints:
    """Those that hold the first day of a month in which the stage may change; by default, all."""
    if not study.triggers.months:
        return np.arange(study.seasons)
    months = np.sort(study.triggers.months) - 1
    return _month_beginnings(study.calendar)[months]


def may_change_stage(study: Study) -> Flags:
    """The periods in those seasons."""
    return np.isin(study.season, seasons_of_change(study))


def months_into_year(step: Step) -> Floats:
    """When each season begins, such that the same day of the next month is 1 later.

    A week that holds the first of a month is taken to begin then, as it does for the triggers.
    """
    days = step.first_day(step.common_year)
    months = MONTH.containing(days)
    clock: Floats = (days - MONTH.first_day(months)) / 31 + MONTH.season(months).astype(float)
    clock[_month_beginnings(step)] = np.arange(12)
    return clock


def months_elapsed(study: Study) -> Floats:
    """From the start of the first period to that of each."""
    years = np.cumsum(np.diff(study.season, prepend=study.season[0]) < 0)
    clock = months_into_year(study.calendar)[study.season] + 12.0 * years
    return clock - clock[0]
