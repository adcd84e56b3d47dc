"""Whether a study's shortage cap can be met at all."""

from dataclasses import replace
from math import ceil

import pyomo.environ as pyo

from aohr_pyomo.backends.successive import solve_nearly_linear
from aohr_pyomo.errors import LimitsError
from aohr_pyomo.formulations.horizon import HorizonBlock
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.metrics import MSR, ROUNDING
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings, load_settings


def least_max_shortage(study: Study, settings: Settings | None = None) -> float:
    """The lowest cap on a single shortage that can be kept, even with perfect foresight."""
    even = _least_even_cut(study)
    if len(study.reservoirs) == 1:
        return even
    model = pyo.ConcreteModel()
    model.lake = HorizonBlock(study=study)
    model.worst = pyo.Var(bounds=(0, 1))
    model.cap = pyo.Constraint(
        model.lake.shortage.index_set(), rule=lambda m, *key: m.lake.shortage[key] <= m.worst
    )
    model.objective = pyo.Objective(expr=model.worst)
    solver = "ipopt" if any(reservoir.area for reservoir in study.reservoirs) else "highs"
    solve_nearly_linear(model, solver, settings or load_settings())
    return min(model.worst.value, even if len(study.demands) == 1 else 1.0)


def _least_even_cut(study: Study) -> float:
    """The least cut that, made in every period, is never exceeded: exact for one reservoir."""
    joint, inflows = replace(study.with_joint_demand(), inflow_known=True), study.stack("inflow")

    def holds(cut: float) -> bool:
        return ensemble_scores(joint, inflows[None], SopRule(), 1 - cut)[0, MSR] == 0

    low, high = 0.0, float(not holds(0.0))
    while high - low > ROUNDING / 10:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def check_cap(study: Study, settings: Settings) -> None:
    cap = study.limits.max_shortage + ROUNDING
    if cap >= 1 or (len(study.demands) == 1 and _least_even_cut(study) <= cap):
        return
    least = least_max_shortage(study, settings)
    if least > cap:
        raise LimitsError(
            f"limits.max_shortage: a cap of {study.limits.max_shortage:g} is impossible on this "
            f"record, even with perfect foresight. The least possible is {least:.3f}; set it to "
            f"{ceil(100 * least) / 100:g} or more, with a margin for a rule that cannot see ahead",
            least,
        )
