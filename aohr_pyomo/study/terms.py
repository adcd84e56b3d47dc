"""A study's terms, such as what its stages do, as arrays over its periods and stages.

Stages are numbered from 1, and stage 0 is none.
"""

from dataclasses import replace

import numpy as np

from aohr_pyomo.records.calendar import MONTH, Step, begins_season
from aohr_pyomo.study.model import Licence, Reservoir, Study, Supply, Transfer, Triggers
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen


def stages_act(study: Study) -> bool:
    """Whether some stage opens a supply or a transfer, lowers a release or has a least time."""
    switches = any(works.stage for works in study.works)
    return switches or any(stage.min_release or stage.min_months for stage in study.stages)


def cuts_vary_by_month(study: Study) -> bool:
    """Whether some stage's cut does."""
    return any(stage.monthly_cuts for stage in study.stages)


def has_terms(study: Study) -> bool:
    """Whether a period has more to it than inflows, losses, fixed releases and even cuts."""
    for reservoir in study.reservoirs:
        if reservoir.max_release is not None or reservoir.min_release_inflow_share is not None:
            return True
    if study.works or study.licences or study.triggers.are_restricted:
        return True
    return stages_act(study) or cuts_vary_by_month(study)


def cuts_by_month(study: Study) -> Floats:
    """(calendar month, stage from 0, demand)."""
    cuts = np.zeros((12, len(study.stages) + 1, len(study.demands)))
    for k, stage in enumerate(study.stages, 1):
        cuts[:, k] = np.transpose(stage.monthly_cuts) if stage.monthly_cuts else stage.cuts
    return cuts


def has_choices(study: Study) -> bool:
    """Whether it has a transfer or a licence, so that storage alone does not say how it stands."""
    return bool(study.transfers or study.licences)


def release_shares(study: Study) -> Floats:
    """(calendar month, stage from 0, node): the share of each minimum release that is required."""
    shares = np.ones((12, len(study.stages) + 1, len(study.reservoirs)))
    for k, stage in enumerate(study.stages, 1):
        shares[:, k] = shares[:, k - 1]
        for name, share in stage.min_release:
            shares[:, k, study.names.index(name)] = share
    return shares


def outlets(study: Study) -> Floats:
    """(period, node): the most that each may supply to demands; infinite for no limit."""
    unlimited = np.full(study.periods, np.inf)
    limits = [reservoir.max_release for reservoir in study.reservoirs]
    return np.column_stack([unlimited if limit is None else limit for limit in limits])


def limited(study: Study) -> Flags:
    """The nodes whose supply to demands an outlet or a licence limits."""
    return np.array([r.max_release is not None or bool(r.licence) for r in study.reservoirs])


def hands_off(study: Study) -> Flags:
    """The junctions with no reservoir above. A river that falls short there has missed nothing."""
    flags = study.junctions
    for i, below in enumerate(study.downstream):
        if below >= 0 and not flags[i]:
            flags[below] = False
    return flags


def transfer_levels(study: Study, transfer: Transfer) -> tuple[Floats, Floats]:
    """In each period, the storage that the donor keeps and that to which the receiver is filled."""
    receiver = study.reservoirs[study.names.index(transfer.receiver)]
    keep = np.zeros(study.periods) if transfer.keep is None else transfer.keep
    return keep, receiver.capacity if transfer.fill_to is None else transfer.fill_to


def supplies_in_order(study: Study) -> list[Supply]:
    """The order in which a demand uses them: the cheapest first, and then as they are listed."""
    return sorted(study.supplies, key=lambda supply: supply.cost or 0.0)


def standing_flows(study: Study) -> dict[str, Floats]:
    """What each supply that has neither a stage nor a licence gives, when no demand is cut."""
    wanted = {demand.name: demand.target for demand in study.demands}
    flows = {}
    for supply in supplies_in_order(study):
        if supply.stage or supply.licence:
            continue
        flows[supply.name] = np.minimum(supply.capacity, wanted.get(supply.to, np.inf))
        if supply.to in wanted:
            wanted[supply.to] = wanted[supply.to] - flows[supply.name]
    return flows


def always_on(study: Study, to: str) -> Floats:
    """The capacity, in each period, of the supplies to this name that have no stage or licence."""
    own = [supply for supply in study.supplies if supply.to == to]
    standing = [supply.capacity for supply in own if not (supply.stage or supply.licence)]
    return np.sum([np.zeros(study.periods), *standing], axis=0)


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


def within_river(study: Study, required: Floats, river: Floats) -> Floats:
    """Minimum releases, with nodes last. At a junction that nothing feeds, at most its `river`."""
    fed = {node.downstream for node in study.reservoirs}
    fed |= {supply.to for supply in study.supplies}
    fed |= {transfer.receiver for transfer in study.transfers}
    alone = [node.is_junction and node.name not in fed for node in study.reservoirs]
    return np.where(alone, np.minimum(required, river.clip(min=0)), required)


def most_generous(study: Study) -> Study:
    """With every supply and transfer open, and the least minimum release that any stage requires.

    No way of running the study itself has more water for its demands, so its bound is a bound.
    """
    if not (has_terms(study) or study.junctions.any()):
        return study
    shares = release_shares(study).min(axis=1)[month_of_cut(study)]
    normal = np.column_stack([normal_min_release(node) for node in study.reservoirs])
    least = within_river(study, shares * normal, study.stack("inflow") - study.stack("loss"))
    reservoirs = [
        replace(node, min_release=frozen(own), min_release_inflow_share=None)
        for node, own in zip(study.reservoirs, least.T, strict=True)
    ]
    return replace(
        study,
        reservoirs=tuple(reservoirs),
        supplies=tuple(replace(supply, stage=0) for supply in study.supplies),
        transfers=tuple(replace(transfer, stage=0) for transfer in study.transfers),
        stages=tuple(replace(stage, min_release=(), min_months=0) for stage in study.stages),
        triggers=Triggers(),
    )


def _dated_periods(study: Study) -> Ints:
    """Each period's number. Years that were strung together in another order are common years."""
    step = study.calendar
    periods = study.start + np.arange(study.periods)
    if np.array_equal(step.season(periods), study.season):
        return periods
    return step.common_year[study.season]


def month_of_cut(study: Study) -> Ints:
    """The calendar month, from 0, whose cut each period has: that of its middle day."""
    step = study.calendar
    periods = _dated_periods(study)
    return MONTH.season(MONTH.containing(step.first_day(periods) + step.days(periods) // 2))


def licence_years(study: Study, licence: Licence) -> Ints:
    """How often it has been renewed by each period: once in that which holds its month's first."""
    step = study.calendar
    periods = _dated_periods(study)
    before = MONTH.containing(step.first_day(periods) - 1)
    last = MONTH.containing(step.first_day(periods + 1) - 1)
    renewed = (last != before) & (MONTH.season(last) == licence.month - 1)
    return np.cumsum(renewed & begins_season(study.season))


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
