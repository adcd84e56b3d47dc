"""The general kernel: any system, one period after another, with every flow recorded."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.rules.base import ClosedForm, Cues, Now, Rule, Tables
from aohr_pyomo.simulation.compiling import compiled, inlined, part
from aohr_pyomo.simulation.metrics import ENDINGS, MSI, OVER_STAGE, RETURNS, score, undefined_as_nan
from aohr_pyomo.simulation.network import END, RECORDED, WATER, Network, Scratch
from aohr_pyomo.simulation.period import begin, gather, place, route, settled, share_supply
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.turns import in_kernel

SETTLED = 1e-14
MAX_ROUNDS = 10_000


class Trace(NamedTuple):
    """One run: the recorded rows of each period's work table, and what the rule saw and did.

    The rule `planned` its release on the water `foreseen`, with the `expected` inflow. `stored` is
    the serving storage at the end.
    """

    flows: Floats
    available: Floats
    release: Floats
    signal: Floats
    stage: Floats
    planned: Floats
    foreseen: Floats
    expected: Floats
    stored: Floats

    @classmethod
    def sized(cls, periods: int, reservoirs: int) -> "Trace":
        return cls(np.zeros((periods, RECORDED, reservoirs)), *np.zeros((8, periods)))


@part
def carry_out(planned: float, available: float, demand: float, capacity: float) -> float:
    """A release planned before the inflow was known: raised by a spill, cut to what is there."""
    return min(max(planned, min(demand, available - capacity)), available)


def forget(seasonal: Floats, constant: Floats, i: int, now: Now) -> float:
    return 0.0


@cache
def _kernel(closed_form: ClosedForm, remember: ClosedForm) -> Callable[..., None]:
    def run_system(
        net: Network,
        inflows: Floats,
        expected: Floats,
        signal: Floats,
        seasonal: Floats,
        constant: Floats,
        targets: Floats,
        unmet_price: float,
        first_stage: float,
        ended: Floats,
        history: Floats,
        scratch: Scratch,
        trace: Trace,
        out: Floats,
    ) -> None:
        work, count = scratch.work, len(net.downstream)
        recording = trace.flows.shape[2] > 0
        has_area = net.area_km2.shape[1] > 0
        # Unless some reservoir lies below every source, flows do not affect storage.
        routed = recording
        for i in range(count):
            routed |= not net.serving[i]
        for run in range(out.shape[0] * out.shape[1]):
            candidate, member = divmod(run, out.shape[1])
            inflow, aims, unmet, stage = inflows[member], targets[candidate], 0.0, first_stage
            endings = returns = 0
            for k in range(len(ended)):
                ended[k] = -1e9
            for i in range(count):
                work[END, i] = net.initial[i]
            for t in range(len(net.demand)):
                capacity = net.total_capacity[t]
                level = begin(net, t, work) + ON_CURVE * capacity
                table = seasonal[min(net.season[t], len(seasonal) - 1)]
                now = Now(level, 0.0, net.demand[t], capacity, signal[member, t], stage)
                before, stage = stage, remember(table, constant, candidate, now)
                for k in range(int(stage), int(before)):
                    endings, ended[k] = endings + 1, t
                for k in range(int(before), int(stage)):
                    returns += t - ended[k] <= net.soon
                foreseen = gather(net, t, expected[member], work) if len(expected) else 0.0
                for _ in range(MAX_ROUNDS):
                    available = gather(net, t, inflow, work)
                    foreseen = foreseen if len(expected) else available
                    now = Now(level, foreseen, net.demand[t], capacity, signal[member, t], stage)
                    release = planned = max(closed_form(table, constant, candidate, now), 0.0)
                    if len(expected):
                        release = carry_out(planned, available, net.demand[t], capacity)
                    place(net, t, available - release, aims, scratch)
                    if routed:
                        share_supply(net, release, work)
                        route(net, t, work)
                    if not has_area or settled(net, t, work, SETTLED):
                        break
                for i in range(count):
                    unmet += max(net.min_release[t, i] - work[WATER, i], 0.0)
                trace.available[t], trace.release[t] = available, release
                trace.signal[t], trace.stage[t] = signal[member, t], stage
                trace.planned[t], trace.foreseen[t], trace.stored[t] = planned, foreseen, 0.0
                for i in range(count):
                    trace.stored[t] += work[END, i] * net.serving[i]
                if len(history):
                    history[0, member, t], history[1, member, t] = trace.stored[t], release
                    history[2, member, t] = stage
                if recording:
                    for row in range(RECORDED):
                        for i in range(count):
                            trace.flows[t, row, i] = work[row, i]
            score(
                trace.release,
                net.demand,
                net.year_edges,
                net.cap,
                net.thresholds,
                out[candidate, member],
            )
            out[candidate, member, ENDINGS] = endings / (len(net.year_edges) - 1)
            out[candidate, member, RETURNS] = returns / (len(net.year_edges) - 1)
            out[candidate, member, MSI] += unmet_price * unmet

    inlined(remember)
    return compiled(run_system, closed_form)


def run_many(
    net: Network,
    cues: Cues,
    policy: type[Rule],
    tables: Tables,
    targets: Floats,
    *,
    charge_unmet: bool = False,
    trace: Trace | None = None,
    stage: int = 0,
    history: Floats | None = None,
) -> Floats:
    """Scores for each candidate under each member of the cues.

    `targets` is (candidate, 2, reservoir). With `charge_unmet`, MSI is raised by the most that the
    water of each missed minimum release could save, so that a search gains nothing by missing one.
    """
    expected = cues.inflow[:0] if cues.expected is None else cues.expected
    arrays: list[Any] = [
        np.require(a, float, ["C", "W"])
        for a in (cues.inflow, expected, cues.signal, *tables, targets)
    ]
    price = 200 / net.demand.sum() if charge_unmet and net.demand.any() else 0.0
    out = np.empty((len(targets), len(cues.inflow), OVER_STAGE + len(net.thresholds)))
    trace = trace or Trace.sized(len(net.demand), 0)
    in_kernel(
        _kernel(policy.closed_form, policy.remember or forget),
        net,
        *arrays,
        price,
        float(stage),
        np.empty(max(len(tables[1]), stage)),
        np.empty((0, 0, 0)) if history is None else history,
        Scratch.sized(len(net.initial)),
        trace,
        out,
    )
    return undefined_as_nan(out)
