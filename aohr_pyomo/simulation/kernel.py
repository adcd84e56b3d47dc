"""The general kernel: any system, one period after another, with every flow recorded."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.rules.base import ClosedForm, Cues, Now, Rule, Tables
from aohr_pyomo.simulation.compiling import compiled, inlined
from aohr_pyomo.simulation.metrics import MSI, SCORES, score, undefined_as_nan
from aohr_pyomo.simulation.network import END, RECORDED, WATER, Network, Scratch
from aohr_pyomo.simulation.period import begin, gather, place, route, settled, share_supply
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.turns import in_kernel

SETTLED = 1e-14
MAX_ROUNDS = 10_000


class Trace(NamedTuple):
    """One run: the recorded rows of each period's work table, and what the rule saw and did."""

    flows: Floats
    available: Floats
    release: Floats
    signal: Floats
    stage: Floats

    @classmethod
    def sized(cls, periods: int, reservoirs: int) -> "Trace":
        return cls(np.zeros((periods, RECORDED, reservoirs)), *np.zeros((4, periods)))


def forget(seasonal: Floats, constant: Floats, i: int, now: Now) -> float:
    return 0.0


@cache
def _kernel(closed_form: ClosedForm, remember: ClosedForm) -> Callable[..., None]:
    def run_system(
        net: Network,
        inflows: Floats,
        signal: Floats,
        seasonal: Floats,
        constant: Floats,
        targets: Floats,
        unmet_price: float,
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
            inflow, aims, unmet, stage = inflows[member], targets[candidate], 0.0, 0.0
            for i in range(count):
                work[END, i] = net.initial[i]
            for t in range(len(net.demand)):
                capacity = net.total_capacity[t]
                level = begin(net, t, work) + ON_CURVE * capacity
                table = seasonal[min(net.season[t], len(seasonal) - 1)]
                now = Now(level, 0.0, net.demand[t], capacity, signal[member, t], stage)
                stage = remember(table, constant, candidate, now)
                for _ in range(MAX_ROUNDS):
                    available = gather(net, t, inflow, work)
                    now = Now(level, available, net.demand[t], capacity, signal[member, t], stage)
                    release = max(closed_form(table, constant, candidate, now), 0.0)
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
                if recording:
                    for row in range(RECORDED):
                        for i in range(count):
                            trace.flows[t, row, i] = work[row, i]
            score(trace.release, net.demand, net.seasons, net.cap, out[candidate, member])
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
) -> Floats:
    """Scores for each candidate under each member of the cues.

    `targets` is (candidate, 2, reservoir). With `charge_unmet`, MSI is raised by the most that the
    water of each missed minimum release could save, so that a search gains nothing by missing one.
    """
    arrays: list[Any] = [
        np.require(a, float, ["C", "W"]) for a in (cues.inflow, cues.signal, *tables, targets)
    ]
    price = 200 / net.demand.sum() if charge_unmet and net.demand.any() else 0.0
    out = np.empty((len(targets), len(cues.inflow), SCORES))
    trace = trace or Trace.sized(len(net.demand), 0)
    in_kernel(
        _kernel(policy.closed_form, policy.remember or forget),
        net,
        *arrays,
        price,
        Scratch.sized(len(net.initial)),
        trace,
        out,
    )
    return undefined_as_nan(out)
