"""Where a plan's triggers may stand, and the season of need that they follow.

Triggers are in percent full, on the first day of each month.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aohr_pyomo.records.calendar import MONTH, Step
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.simulation.scoring import histories
from aohr_pyomo.study.gauge import to_percent
from aohr_pyomo.study.model import Reservoir, Study
from aohr_pyomo.support.arrays import Floats, Ints

SPACING = 5.0
"""The least distance under each trigger, unless the study gives another."""
FREE_SPACING = 2.0
"""The same for free triggers. Closer ones cannot be told apart on a gauge."""
HIGHEST = 0.95
"""No trigger is above this share of the month's capacity, unless it is free."""
MOST_FLOOR = 0.15
"""Without a reserve, triggers stand above a month's demand, but at most this share of capacity."""
NEED_QUANTILE = 0.9
"""The need is the storage that is enough in this share of years."""
USUAL_SWING = 20.0
"""A trigger may always rise this far through the year, whatever today's does."""
DUST = 1e-6


def first_days(step: Step) -> Ints:
    """The season that holds the first day of each month."""
    return step.season(step.containing(MONTH.first_day(MONTH.common_year)))


def season_of_need(study: Study, inflows: Floats) -> Floats:
    """The storage on the first of each month that sees the next year through, scaled to 0 to 1.

    The traces of `inflows` are run unrationed through reservoirs that can neither fill nor empty.
    The need is the furthest that their storage falls within a year.
    """
    if study.periods < 2 * study.seasons:
        return np.zeros(12)
    room = float(np.abs(inflows).sum(axis=(1, 2)).max() + study.demand.sum())
    pairs = zip(study.reservoirs, study.serving, strict=True)
    lakes = tuple(_bottomless(lake, room) if serves else lake for lake, serves in pairs)
    roomy = replace(study, reservoirs=lakes, inflow_known=True)
    storage = histories(roomy, SopRule().forcing(roomy, inflows), SopRule()).storage
    years = sliding_window_view(storage, study.seasons + 1, axis=1)
    # A year begins with the period after that whose end storage comes first in it.
    begins = study.season[1 : years.shape[1] + 1]
    need = np.empty(12)
    for month, season in enumerate(first_days(study.calendar)):
        own = years[:, begins == season]
        need[month] = np.quantile(own[..., 0] - own.min(axis=2), NEED_QUANTILE)
    if np.ptp(need) <= DUST * study.capacity.max():
        return np.zeros(12)
    return (need - need.min()) / np.ptp(need)


def _bottomless(lake: Reservoir, room: float) -> Reservoir:
    if not lake.capacity.any():
        return lake
    area = lake.area.km2.mean() if lake.area else 0.0
    lake = replace(lake, area=None, initial=room)
    zeros = np.zeros(lake.capacity.shape)
    return lake.with_series(
        capacity=zeros + 2 * room, loss=lake.loss + lake.depth * area, depth=zeros
    )


def in_percent(study: Study, storage: Floats) -> Floats:
    """Of the reservoirs that set the stage."""
    return to_percent(study, storage, study.triggering)


def most_swings(study: Study, today: Rule | None) -> Floats:
    """How far each trigger may rise in a year. A seasonal plan in use shows what is accepted."""
    if today is not None and today.declares(study):
        swings = np.ptp(in_percent(study, today.storage_curves), axis=1)
        if swings.max() > SPACING:
            return np.maximum.accumulate(swings[::-1])[::-1].clip(min=USUAL_SWING)
    return np.full(len(study.stages), np.inf)


def _floor(study: Study, reserve_is_typed: bool) -> float:
    """The storage that the deepest trigger stands above, as a share of capacity."""
    capacity = float(study.capacity.max())
    reserve = (study.limits.reserve or 0.0) / capacity
    if reserve_is_typed:
        return reserve
    a_month = float(study.demand.mean()) * study.seasons / 12 / capacity
    return max(reserve, min(a_month, MOST_FLOOR))


@dataclass(frozen=True)
class Room:
    """The room for each stage's trigger in each month, as (stage, month).

    A trigger is within `low` and `high`, and `gaps` above the next stage's. The study's own bounds
    on it are `least` and `most`. `spacing` is the gap that was wanted.
    """

    low: Floats
    high: Floats
    gaps: Floats
    least: Floats
    most: Floats
    spacing: float

    @property
    def is_cramped(self) -> bool:
        """Whether some triggers may be closer than was wanted, to each other or to the reserve."""
        return bool((self.gaps < self.spacing - DUST).any())

    def placed(self, wanted: Floats) -> Floats:
        """The nearest whole percentages that there is room for. Both have candidates last."""
        triggers = np.empty_like(wanted)
        below = np.full(wanted.shape[1:], -np.inf)
        for k in reversed(range(len(wanted))):
            lowest = np.maximum(self.low[k, :, None], below + self.gaps[k, :, None])
            highest = np.floor(self.high[k, :, None] + DUST)
            whole = np.maximum(np.minimum(np.rint(wanted[k]), highest), np.ceil(lowest - DUST))
            triggers[k] = whole.clip(self.least[k, :, None], self.most[k, :, None])
            below = triggers[k]
        return triggers


def room_for(study: Study, reserve_is_typed: bool, today: Rule | None = None) -> Room:
    """The distances shrink only where the stages would not otherwise fit."""
    count = len(study.stages)
    capacity = study.greatest_by_season(study.trigger_capacity)[first_days(study.calendar)]
    empty = float(in_percent(study, np.zeros(1))[0])
    full = in_percent(study, capacity)
    is_free = study.triggers.shape == "free"
    spacing = FREE_SPACING if is_free else SPACING
    if study.triggers.spacing is not None:
        spacing = float(in_percent(study, np.array([study.triggers.spacing]))[0]) - empty

    floor = np.full(12, empty)
    ceiling = full
    if not is_free:
        floor = in_percent(study, np.full(12, _floor(study, reserve_is_typed) * capacity.max()))
        ceiling = HIGHEST * full
    if today is not None and not reserve_is_typed and today.declares(study):
        # A stage that begins higher than today's would have to come more often.
        lowest = in_percent(study, today.storage_curves).min()
        floor = np.minimum(floor, max(lowest - spacing, empty))
    if study.triggers.shape == "flat":
        ceiling = np.full(12, ceiling.min())

    least = np.array([stage.trigger_min or np.zeros(12) for stage in study.stages])
    most = np.array([stage.trigger_max or capacity for stage in study.stages])
    least = np.maximum.accumulate(in_percent(study, least)[::-1])[::-1]
    most = np.maximum(np.minimum.accumulate(in_percent(study, most)), least)

    # The last row is the floor, which is fixed.
    low = np.vstack([least, floor])
    high = np.vstack([np.minimum(np.maximum(np.floor(ceiling + DUST), least), most), floor])
    gaps = np.full((count, 12), spacing)
    for upper, lower in combinations(range(count + 1), 2):
        even = np.floor((high[upper] - low[lower]) / (lower - upper) + DUST).clip(min=0)
        fits = high[upper] - low[lower] >= (lower - upper) * spacing - DUST
        gaps[upper:lower] = np.minimum(gaps[upper:lower], np.where(fits, spacing, even))
    low[-2] = np.maximum(low[-2], np.minimum(floor + gaps[-1], high[-2]))
    for k in range(1, count):
        high[k] = np.minimum(high[k], np.floor(high[k - 1] + DUST) - gaps[k - 1])
    return Room(low[:-1], high[:-1], gaps, least, most, spacing)
