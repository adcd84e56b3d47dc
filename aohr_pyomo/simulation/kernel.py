"""The general kernel: any system, one period after another, with every flow recorded."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.rules.base import ClosedForm, Now, Tables
from aohr_pyomo.simulation.compiling import compiled
from aohr_pyomo.simulation.metrics import MSI, SCORES, score, undefined_as_nan
from aohr_pyomo.simulation.network import END, RECORDED, WATER, Network, Scratch
from aohr_pyomo.simulation.period import begin, gather, place, route, settled, share_supply
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.turns import in_kernel

SETTLED = 1e-14
MAX_ROUNDS = 10_000


class Trace(NamedTuple):
    """One run: the recorded rows of each period's work table, and the rule's two numbers."""

    flows: Floats
    available: Floats
    release: Floats

    @classmethod
    def sized(cls, periods: int, reservoirs: int) -> "Trace":
        return cls(np.zeros((periods, RECORDED, reservoirs)), np.zeros(periods), np.zeros(periods))


@cache
def _kernel(closed_form: ClosedForm) -> Callable[..., None]:
    def run_system(
        net: Network,
        inflows: Floats,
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
            inflow, aims, unmet = inflows[member], targets[candidate], 0.0
            for i in range(count):
                work[END, i] = net.initial[i]
            for t in range(len(net.demand)):
                capacity = net.total_capacity[t]
                level = begin(net, t, work) + ON_CURVE * capacity
                table = seasonal[min(net.season[t], len(seasonal) - 1)]
                for _ in range(MAX_ROUNDS):
                    available = gather(net, t, inflow, work)
                    now = Now(level, available, net.demand[t], capacity, inflow[t, 0])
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
                if recording:
                    for row in range(RECORDED):
                        for i in range(count):
                            trace.flows[t, row, i] = work[row, i]
            score(trace.release, net.demand, net.seasons, net.cap, out[candidate, member])
            out[candidate, member, MSI] += unmet_price * unmet

    return compiled(run_system, closed_form)


def run_many(
    net: Network,
    inflows: Floats,
    closed_form: ClosedForm,
    tables: Tables,
    targets: Floats,
    *,
    charge_unmet: bool = False,
    trace: Trace | None = None,
) -> Floats:
    """Scores for each candidate under each member of `inflows` (member, period, reservoir).

    `targets` is (candidate, 2, reservoir). With `charge_unmet`, MSI is raised by the most that the
    water of each missed minimum release could save, so that a search gains nothing by missing one.
    """
    arrays: list[Any] = [np.require(a, float, ["C", "W"]) for a in (inflows, *tables, targets)]
    price = 200 / net.demand.sum() if charge_unmet and net.demand.any() else 0.0
    out = np.empty((len(targets), len(inflows), SCORES))
    trace = trace or Trace.sized(len(net.demand), 0)
    in_kernel(
        _kernel(closed_form),
        net,
        *arrays,
        price,
        Scratch.sized(len(net.initial)),
        trace,
        out,
    )
    return undefined_as_nan(out)
