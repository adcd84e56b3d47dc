"""One period's terms, and a lone reservoir's release, beside what the study's keys lead to."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.simulation.engines.trace import Flows, Trace
from aohr_pyomo.simulation.physics.terms import UNLIMITED
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import has_choices
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.verification.checks import Check, carried_out
from aohr_pyomo.verification.system_model import SystemModel
from aohr_pyomo.verification.terms import StudyTerms


def _compared(study: Study, solver: str, what: str, found: ArrayLike, right: ArrayLike) -> Check:
    found = np.ravel(found)
    right = np.ravel(right)
    worst = np.abs(found - right).argmax()
    error = abs(found[worst] - right[worst]) / study.typical_volume
    detail = f"{what} {found[worst]:.9g}, where the study leads to {right[worst]:.9g}"
    return Check(solver, float(error), 0.0, detail=detail)


def check_terms(
    terms: StudyTerms, trace: Trace, t: int, solver: str
) -> Iterator[tuple[str, Check]]:
    """Each term of the stage that the trace is in, with its branch."""
    study = terms.study
    stage = int(trace.stage[t])
    flows = trace.flows.at(t)
    inflow = np.array([reservoir.inflow[t] for reservoir in study.reservoirs])
    moved, gained = terms.moved(t, stage, inflow)
    pairs = {
        "minimum release": (flows.min_release, terms.min_releases(t, stage, inflow)),
        "supply to a reservoir": (flows.inflow - inflow, gained),
        "supply to a demand": (trace.backup[:, t], terms.backup(t, stage)),
        "demand after its cut": (trace.wanted[:, t], terms.most(t, stage)),
    }
    if has_choices(study):
        outlets = terms.outlets(t).clip(max=UNLIMITED)
        found = np.append(trace.moved[t], flows.outlet)
        pairs["transfer or licence"] = found, np.append(moved, outlets)
    for what, (found, right) in pairs.items():
        yield f"terms: {what}", _compared(study, solver, what, found, right)


def _spare(flows: Flows) -> float:
    """Of a lone reservoir."""
    return max(float((flows.start + flows.inflow - flows.loss - flows.min_release)[0]), 0.0)


def check_foreseen(
    terms: StudyTerms,
    trace: Trace,
    t: int,
    expected: Floats | None,
    system: SystemModel | None,
    solver: str,
) -> Iterator[tuple[str, Check]]:
    """The water that the policy planned on. `expected` is None where the inflow is known."""
    study, stage = terms.study, int(trace.stage[t])
    if expected is None:
        water = float(trace.available[t])
    else:
        flows = _as_expected(terms, trace.flows.at(t), t, stage, expected[t])
        if system is None:
            water = _spare(flows)
        elif (system.own_water(t, flows) < 0).any():
            # The trace does not say which reservoirs were expected to be sinks.
            return
        else:
            system.move_to(t, flows, 0 * flows.sink, 0.0, through_outlets=False)
            water = system.reach(solver)
    right = water + terms.backup(t, stage).sum()
    yield "terms: water foreseen", _compared(study, solver, "foresaw", trace.foreseen[t], right)


def _as_expected(terms: StudyTerms, flows: Flows, t: int, stage: int, inflow: Floats) -> Flows:
    """Before the inflow is known, the loss is taken at the start area."""
    losses = []
    for reservoir, start in zip(terms.study.reservoirs, flows.start, strict=True):
        km2 = reservoir.area.at(start) if reservoir.area else 0.0
        losses.append(reservoir.loss[t] + reservoir.depth[t] * km2)
    _, gained = terms.moved(t, stage, inflow)
    return flows._replace(
        inflow=inflow + gained,
        loss=np.array(losses),
        min_release=terms.min_releases(t, stage, inflow),
    )


def check_release(terms: StudyTerms, trace: Trace, t: int, solver: str) -> tuple[str, Check]:
    """What one reservoir with one demand makes of the plan."""
    study, stage = terms.study, int(trace.stage[t])
    (reservoir,) = study.reservoirs
    available = _spare(trace.flows.at(t))
    capacity = reservoir.capacity[t]
    backup = float(terms.backup(t, stage)[0])
    most = float(terms.most(t, stage)[0]) - backup
    most = min(most, terms.outlets(t)[0])
    spill = None if study.inflow_known else available - capacity
    release = carried_out(trace.planned[t] - backup, available, spill, most)
    pairs = {
        "released": (trace.release[t], release),
        "delivered": (trace.delivered[0, t], release + backup),
        "had available": (trace.available[t], available),
        "kept": (trace.flows.end[t, 0], min(available - release, capacity)),
    }
    checks = [_compared(study, solver, what, *pair) for what, pair in pairs.items()]
    branch = "terms: release" if study.inflow_known else "inflow unknown: release"
    return branch, max(checks, key=lambda check: check.error)
