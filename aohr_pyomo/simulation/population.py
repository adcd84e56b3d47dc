"""The search's kernel for one reservoir whose demands go short alike: a candidate in each lane."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.rules.base import ClosedForm, Now, Rule, Tables
from aohr_pyomo.simulation.compiling import compiled, once
from aohr_pyomo.simulation.deciding import (
    PREVIOUS,
    SEEN,
    SIGNAL,
    STAGE,
    STORAGE,
    Policy,
    forget,
    forms_of,
    load,
    policy_of,
)
from aohr_pyomo.simulation.lake import (
    AREA,
    CAPACITY,
    DEMAND,
    FULL_AREA,
    HALF,
    IN_YEAR,
    PER_DEMAND,
    WEIGHT,
    Lake,
    carried_out,
    rough_loss,
    settle,
)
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
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.lanes import LANES, ON_LANES, Lanes, blank, inline_part, some, where, wide
from aohr_pyomo.support.turns import in_kernel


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


@inline_part
def _stays_full(periods: Floats, t: int, gain: float, now: Floats) -> bool:
    """With every candidate full, in no stage, and enough coming in, a period changes nothing."""
    if gain - 2 * periods[t, HALF] * periods[t, FULL_AREA] < periods[t, DEMAND]:
        return False
    return not some(now[STORAGE] != periods[t, CAPACITY]) and not some(now[PREVIOUS] > 0)


@inline_part
def _count(periods: Floats, t: int, release: Lanes, scratch: Floats, tally: Floats) -> None:
    ratio = (periods[t, DEMAND] - release) * periods[t, PER_DEMAND]
    tally[SQUARES] += periods[t, WEIGHT] * ratio * ratio
    tally[FAILED] += where(ratio > FAILURE, 1.0, 0.0)
    scratch[IN_YEAR] = max(scratch[IN_YEAR], ratio)


@once
def _kernel(
    closed_form: ClosedForm,
    remember: ClosedForm,
    rows: int,
    constants: int,
    blind: bool,
    rough: bool,
) -> Callable[..., None]:
    """With an explicit loss the closed form is most of the work, and is compiled in.

    Without one (`forget`), this is the one kernel that settles the loss for any policy.
    """
    from aohr_pyomo.simulation import vectors

    settles, table_at = closed_form is forget, vectors.table_at
    remembers = settles or remember is not forget
    vectors.register(closed_form, True)
    vectors.register(remember, True)

    def run_population(lake: Lake, policy: Policy, spare: Floats, out: Floats) -> None:
        now, ended, scratch, periods = (
            wide(policy.now),
            wide(policy.ended),
            wide(spare),
            lake.periods,
        )
        constant = wide(table_at(policy.loaded, (constants, 1)))
        for run in range(len(out) * len(lake.gain)):
            group, member = run // len(lake.gain), run % len(lake.gain)
            if member == 0:
                load(policy.values, group * LANES, policy.loaded)
            tally, gains, signals = wide(out[group]), lake.gain[member], lake.signal[member]
            now[STORAGE], scratch[AREA] = lake.initial, lake.initial_area
            start_stages(now, ended, 0)
            for year in range(len(lake.year_edges) - 1):
                for t in range(lake.year_edges[year], lake.year_edges[year + 1]):
                    if _stays_full(periods, t, gains[t], now):
                        continue
                    start, demand, room = now[STORAGE], periods[t, DEMAND], periods[t, CAPACITY]
                    if settles:
                        now[SIGNAL] = signals[t]
                        release = settle(lake, policy, member, t, scratch)
                        water, stage = now[SEEN], now[STAGE]
                    else:
                        seen = water = start + gains[t]
                        if blind:
                            seen = start + lake.foreseen[member, t]
                            seen = max(seen - 2 * periods[t, HALF] * scratch[AREA], 0.0)
                        if rough:
                            water -= rough_loss(lake, t, start, gains[t], scratch)
                        water = max(water, 0.0)
                        own = policy.loaded[constants + rows * lake.season[t]]
                        table = wide(table_at(own, (rows, 1)))
                        state = (
                            start + ON_CURVE * room,
                            seen if blind else water,
                            demand,
                            room,
                            signals[t],
                        )
                        stage = remember(table, constant, 0, Now(*state, now[PREVIOUS]))
                        release = closed_form(table, constant, 0, Now(*state, stage))
                        if blind:
                            release = carried_out(release, water, demand, room)
                    now[STORAGE] = min(water - release, room)
                    _count(periods, t, release, scratch, tally)
                    if remembers:
                        if len(lake.thresholds):
                            count_stages(tally, now[PREVIOUS], stage, ended, t, lake.seasons)
                        now[PREVIOUS] = stage
                close_year(tally, scratch[IN_YEAR:], lake.cap, lake.thresholds)

    return compiled(run_population)


def score_population(lake: Lake, policy: type[Rule], tables: Tables) -> Scores:
    (_, rows, candidates), forms = tables[0].shape, forms_of(policy)
    has_area = lake.areas.cells.size > 0
    settles = (has_area and not lake.rough) or not set(forms) <= ON_LANES
    variant: Any = (
        (forget, forget, 0, 0, False, False)
        if settles
        else (*forms, rows, len(tables[1]), len(lake.foreseen) > 0, has_area)
    )
    out = blank(LANES, -(-candidates // LANES), AGAINST + len(lake.thresholds))
    scratch = blank(LANES, IN_YEAR + 1)
    in_kernel(
        _kernel(*variant),
        lake,
        policy_of(policy, tables, lake.seasons, LANES, called=settles),
        scratch,
        out,
    )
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
