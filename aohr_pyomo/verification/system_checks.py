"""One period of a system: the kernel's sharing, placement and losses beside the Pyomo model's."""

from collections.abc import Iterator
from math import inf, nan

import numpy as np

from aohr_pyomo.backends.programs.kkt import certify
from aohr_pyomo.backends.solve import solve_model
from aohr_pyomo.errors import InfeasibleError, SolverError
from aohr_pyomo.simulation.engines.trace import Flows, Trace
from aohr_pyomo.study.terms import limited
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.verification.checks import Check, carried_out
from aohr_pyomo.verification.system_model import SystemModel
from aohr_pyomo.verification.terms import StudyTerms


def check_system(
    system: SystemModel, terms: StudyTerms, trace: Trace, t: int, targets: Floats, solver: str
) -> Iterator[tuple[str, Check]]:
    """Each check with its branch."""
    stage = int(trace.stage[t])
    most = terms.most(t, stage)
    backup = terms.backup(t, stage)
    flows = trace.flows.at(t)._replace(outlet=terms.outlets(t))
    branch = "system: sharing" if len(most) > 1 else "system: release"
    try:
        yield branch, _sharing(system, trace, flows, t, most, backup, solver)
        branch = "system: placement"
        if len(system.serving) > 1:
            yield branch, _placement(system, trace, flows, t, targets, solver)
    except InfeasibleError as failure:
        yield branch, Check(solver, inf, inf, detail=str(failure))
    except SolverError as failure:
        yield branch, Check(solver, nan, nan, detail=str(failure))


def _sharing(
    system: SystemModel,
    trace: Trace,
    flows: Flows,
    t: int,
    most: Floats,
    backup: Floats,
    solver: str,
) -> Check:
    sinks = flows.sink_when_planned
    allotted, available = trace.delivered[:, t] - backup, trace.available[t]
    unreached = abs(_most_within_reach(system, flows, t, solver, through_outlets=False) - available)
    if limited(system.study).any():
        available = _most_within_reach(system, flows, t, solver, through_outlets=True)
    system.move_to(t, flows, sinks, 0.0, most, backup)
    spill = None if system.study.inflow_known else system.reach(solver, after_keeping=True)
    planned = trace.planned[t] - backup.sum()
    system.block.allowance = carried_out(planned, available, spill, (most - backup).sum())
    misshared = np.abs(system.share(solver) - allotted).max()
    residual = 0.0
    if len(most) > 1 and (sinks == flows.sink).all():
        program = system.sharing()
        system.assign(flows, allotted)
        residual = certify(program, program.current()).residual
    misshared, unreached = np.array([misshared, unreached]) / system.block.scale.value
    detail = f"deliveries off by {misshared:.1e}, water within reach by {unreached:.1e}"
    return Check(solver, max(misshared, unreached), residual, detail=detail)


def _most_within_reach(
    system: SystemModel, flows: Flows, t: int, solver: str, through_outlets: bool
) -> float:
    """Leaving a loss unfed must not put any water out of reach of a demand that wants it."""
    sinks, least = flows.sink_when_planned, 0.0
    if sinks.any():
        system.move_to(t, flows, 0 * sinks, 0.0, through_outlets=through_outlets)
        least = system.reach(solver, if_wanted=True)
    system.move_to(t, flows, sinks, 0.0, through_outlets=through_outlets)
    return max(system.reach(solver), least)


def _placement(
    system: SystemModel, trace: Trace, flows: Flows, t: int, targets: Floats, solver: str
) -> Check:
    scale = system.block.scale.value
    allotted = trace.delivered[:, t] - trace.backup[:, t]
    system.move_to(t, flows, flows.sink, allotted.sum(), backup=trace.backup[:, t])
    program = system.placement(targets, trace.available[t], allotted)
    solve_model(system.model, program, solver, system.settings)
    misplaced = np.abs(system.values("storage") - flows.end)[system.serving].max() / scale
    system.assign(flows, allotted)
    residual = certify(program, program.current()).residual
    wasted = _wasted(system, t, flows) / scale
    detail = f"storage off by {misplaced:.1e}, losses by {wasted:.1e}"
    return Check(solver, max(misplaced, wasted), residual, detail=detail)


def _wasted(system: SystemModel, t: int, flows: Flows) -> float:
    """The worst breach of the rules on losses, which decide what the model is told is a sink.

    Nothing is let go to a reservoir that only loses it, a sink swallows no more than its loss, and
    being a sink costs no minimum release that could have been made.
    """
    below, sinks = system.downstream, flows.sink > 0
    idle = flows.end + flows.supply + flows.outflow <= 1e-12 * system.block.scale.value
    feeds_idle = (below >= 0) & idle[below]
    needless = np.minimum(flows.outflow - flows.min_release, system.room[t] - flows.end)
    arrivals = np.bincount(below + 1, flows.outflow, len(below) + 1)[1:]
    swallowed = system.own_water(t, flows) + arrivals
    possible, _ = system.made_up(t, flows, np.zeros_like(sinks))
    made, _ = system.made_up(t, flows, sinks)
    return float(np.max([*needless[feeds_idle], *swallowed[sinks], *(possible - made), 0.0]))
