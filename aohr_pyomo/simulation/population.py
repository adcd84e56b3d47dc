"""The search's kernel for one reservoir whose demands go short alike: a candidate in each lane."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.rules.base import Cues, Rule, Tables
from aohr_pyomo.simulation.areas import (
    SHORT_TABLE,
    Areas,
    areas_of,
    coarse,
    hinged_area,
    hinges_of,
    look_up,
)
from aohr_pyomo.simulation.compiling import compiled
from aohr_pyomo.simulation.deciding import (
    PLANNED,
    PREVIOUS,
    SEEN,
    SIGNAL,
    STAGE,
    STORAGE,
    Policy,
    load,
    policy_of,
)
from aohr_pyomo.simulation.lanes import LANES, Lanes, blank, call, inline_part, some, where, wide
from aohr_pyomo.simulation.metrics import FAILURE
from aohr_pyomo.simulation.tally import (
    AGAINST,
    ENDS,
    FAILED,
    OVER,
    RETURNED,
    SQUARES,
    WORST,
    close_year,
    count_stages,
    start_stages,
)
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.turns import in_kernel

SETTLED = 1e-13
MAX_ROUNDS = 10_000
# Secant steps settle a piecewise linear map at once, but only plain steps are sure to converge.
SECANT_ROUNDS = 6
ROUGH_PIECES = 6

# Columns of a lake's periods.
DEMAND, PER_DEMAND, WEIGHT, CAPACITY, HALF, FULL_AREA = range(6)
# Rows of the scratch table. The first two are the pair that `look_up` takes.
LEFT, AREA, IN_YEAR = range(3)


class Lake(NamedTuple):
    """`gain` is inflow less fixed loss and minimum release, a row a member.

    `foreseen` is the same for the expected inflow, and has no rows where the inflow is known.
    `hinges` has no pieces where the area table is long, or absent.
    """

    initial: float
    initial_area: float
    gain: Floats
    foreseen: Floats
    signal: Floats
    periods: Floats
    season: Ints
    year_edges: Ints
    cap: float
    thresholds: Floats
    soon: int
    areas: Areas
    hinges: Floats
    rough: bool


class Scores(NamedTuple):
    """One value a candidate. `over_cap` is the share of years with a shortage above the cap.

    `over_stage` is (stage, candidate): the share of years against each stage. `endings` is how many
    times a year a stage ends, and `returns` how many times it is back within a quarter of a year.
    """

    msi: Floats
    reliability: Floats
    msr: Floats
    over_cap: Floats
    over_stage: Floats = np.empty((0, 1))
    endings: Floats = np.zeros(1)
    returns: Floats = np.zeros(1)


def is_lake(study: Study, cues: Cues) -> bool:
    """Whether this kernel can score the study."""
    alike = len({demand.weight for demand in study.demands}) == 1
    alike &= all(len(set(stage.cuts)) == 1 for stage in study.stages)
    return len(study.reservoirs) == 1 and alike and cues.shares is None


def lake_of(study: Study, cues: Cues, rough: bool = False) -> Lake:
    """With `rough`, the loss is explicit, from a few rows of the area table."""
    (reservoir,), demand = study.reservoirs, study.demand
    area, half, fixed = reservoir.area, reservoir.depth / 2, reservoir.loss + reservoir.min_release
    hinges = np.empty((0, 0, 2))
    if area and rough:
        area = coarse(area, ROUGH_PIECES)
        hinges = hinges_of(area, np.zeros(1))
    elif area and len(area.slopes) <= SHORT_TABLE:
        hinges = hinges_of(area, half)
    asking = np.array([own.target > 0 for own in study.demands])
    weight = study.demand_weights @ asking if study.demands[1:] else np.ones(study.periods)
    per_demand = np.divide(1, demand, out=np.zeros(study.periods), where=demand > 0)
    full_area = area.at(reservoir.capacity) if area else np.zeros(study.periods)
    expected = cues.inflow[:0] if cues.expected is None else cues.expected
    return Lake(
        initial=float(reservoir.initial),
        initial_area=float(area.at(np.array(reservoir.initial))) if area else 0.0,
        gain=np.ascontiguousarray(cues.inflow[:, :, 0] - reservoir.loss - reservoir.min_release),
        foreseen=np.ascontiguousarray(expected[:, :, 0] - fixed),
        signal=np.require(cues.signal, float, ["C", "W"]),
        periods=np.column_stack([demand, per_demand, weight, study.capacity, half, full_area]),
        season=study.season.copy(),
        year_edges=study.year_edges,
        cap=float(study.limits.max_shortage),
        thresholds=study.stage_thresholds[:, :1].copy(),
        soon=study.seasons // 4,
        areas=areas_of([area]),
        hinges=hinges,
        rough=rough and area is not None,
    )


@inline_part
def _release(lake: Lake, policy: Policy, t: int, water: Lanes, decided: bool) -> Lanes:
    """The rule's release. Without knowing the inflow it is `decided` once, and then carried out."""
    now, demand, capacity = wide(policy.now), lake.periods[t, DEMAND], lake.periods[t, CAPACITY]
    blind = len(lake.foreseen) > 0
    if not blind:
        now[SEEN] = water
    if not (blind and decided):
        table = policy.seasonal[lake.season[t] if len(policy.seasonal) > 1 else 0]
        call(policy.decide, policy.now, table, policy.constant, demand, capacity)
    if blind:
        return min(max(now[PLANNED], min(water - capacity, demand)), water)
    return now[PLANNED]


@inline_part
def _with_area(
    lake: Lake, policy: Policy, t: int, gain: float, scratch: Floats
) -> tuple[Lanes, Lanes]:
    """The water and the release, at the end area that agrees with the release it leads to."""
    half, capacity = lake.periods[t, HALF], lake.periods[t, CAPACITY]
    brim, area = capacity + half * lake.periods[t, FULL_AREA], scratch[AREA]
    base = wide(policy.now)[STORAGE] + gain - half * area
    water = release = last_area = last_miss = area
    for turn in range(MAX_ROUNDS):
        water = max(base - half * area, 0.0)
        release = _release(lake, policy, t, water, turn > 0)
        left = min(base - release, brim)
        if turn == 0 or some(left != scratch[LEFT]):
            scratch[LEFT] = left
            if len(lake.hinges):
                scratch[AREA] = hinged_area(lake.hinges[t], lake.areas.pieces[0, 0, 1], left)
            else:
                look_up(lake.areas, 0, half, scratch)
        miss = scratch[AREA] - area
        unsettled = abs(half * miss) > SETTLED * capacity
        if not some(unsettled):
            break
        step = miss
        if 0 < turn < SECANT_ROUNDS:
            step *= min(max((area - last_area) / (last_miss - miss + 1e-300), 0.1), 10.0)
        last_area, last_miss, area = area, miss, where(unsettled, area + step, area)
    return water, release


@inline_part
def _rough_loss(lake: Lake, t: int, start: Lanes, gain: float, scratch: Floats) -> Lanes:
    """The loss at the period's mean storage, were the whole demand released."""
    depth, net = 2 * lake.periods[t, HALF], gain - lake.periods[t, DEMAND]
    end = min(max(start + net - depth * scratch[AREA], 0.0), lake.periods[t, CAPACITY])
    scratch[AREA] = hinged_area(lake.hinges[0], lake.areas.pieces[0, 0, 1], 0.5 * (start + end))
    return depth * scratch[AREA]


@inline_part
def _run_period(
    lake: Lake, policy: Policy, member: int, t: int, scratch: Floats, tally: Floats
) -> None:
    now, gain = wide(policy.now), lake.gain[member, t]
    now[SIGNAL] = lake.signal[member, t]
    if len(lake.foreseen):
        loss = 2 * lake.periods[t, HALF] * scratch[AREA]
        now[SEEN] = max(now[STORAGE] + lake.foreseen[member, t] - loss, 0.0)
    if lake.areas.cells.shape[1] and not lake.rough:
        water, release = _with_area(lake, policy, t, gain, scratch)
    else:
        water = now[STORAGE] + gain
        if lake.rough:
            water -= _rough_loss(lake, t, now[STORAGE], gain, scratch)
        water = max(water, 0.0)
        release = _release(lake, policy, t, water, False)
    now[STORAGE] = min(water - release, lake.periods[t, CAPACITY])
    ratio = (lake.periods[t, DEMAND] - release) * lake.periods[t, PER_DEMAND]
    tally[SQUARES] += lake.periods[t, WEIGHT] * ratio * ratio
    tally[FAILED] += where(ratio > FAILURE, 1.0, 0.0)
    scratch[IN_YEAR] = max(scratch[IN_YEAR], ratio)
    if policy.remembers:
        if len(lake.thresholds):
            count_stages(tally, now, wide(policy.ended), t, lake.soon)
        now[PREVIOUS] = now[STAGE]


@inline_part
def _stays_full(lake: Lake, now: Floats, member: int, t: int) -> bool:
    """With every candidate full, in no stage, and enough coming in, a period changes nothing."""
    loss = 2 * lake.periods[t, HALF] * lake.periods[t, FULL_AREA]
    if lake.gain[member, t] - loss < lake.periods[t, DEMAND]:
        return False
    return not some((now[STORAGE] != lake.periods[t, CAPACITY]) | (now[PREVIOUS] > 0))


def run_population(lake: Lake, policy: Policy, rows: Floats, out: Floats) -> None:
    now, scratch = wide(policy.now), wide(rows)
    for group in range(len(out)):
        load(policy.all_seasonal, group * LANES, policy.seasonal)
        load(policy.all_constant, group * LANES, policy.constant)
        tally = wide(out[group])
        for member in range(len(lake.gain)):
            now[STORAGE], scratch[AREA] = lake.initial, lake.initial_area
            start_stages(now, wide(policy.ended), 0)
            for year in range(len(lake.year_edges) - 1):
                for t in range(lake.year_edges[year], lake.year_edges[year + 1]):
                    if not _stays_full(lake, now, member, t):
                        _run_period(lake, policy, member, t, scratch, tally)
                close_year(tally, scratch[IN_YEAR:], lake.cap, lake.thresholds)


def score_population(lake: Lake, policy: type[Rule], tables: Tables) -> Scores:
    candidates = tables[0].shape[2]
    out = blank(LANES, -(-candidates // LANES), AGAINST + len(lake.thresholds))
    scratch = blank(LANES, IN_YEAR + 1)
    in_kernel(compiled(run_population), lake, policy_of(policy, tables, LANES), scratch, out)
    tally = out.transpose(1, 0, 2).reshape(out.shape[1], -1)[:, :candidates]
    periods, yearly = lake.gain.size, tally / (len(lake.gain) * (len(lake.year_edges) - 1))
    return Scores(
        100 / periods * tally[SQUARES],
        (periods - tally[FAILED]) / periods,
        tally[WORST],
        yearly[OVER],
        yearly[AGAINST:],
        yearly[ENDS],
        yearly[RETURNED],
    )
