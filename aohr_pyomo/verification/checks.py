"""One case: a closed form's answer beside each solver's, and its KKT residual on the model."""

from collections.abc import Iterator, Sequence
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.backends.period_solver import program_of, solve_period
from aohr_pyomo.backends.programs.kkt import certify
from aohr_pyomo.errors import SolverError
from aohr_pyomo.rules.closed_form import Moment
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.solver_loop import PeriodModel

TOLERANCE = 1e-6
"""The most that a check may miss by."""


class Check(NamedTuple):
    """`error` is a share of demand, or NaN if the solver gave no answer.

    `dual_error` is NaN where the multiplier is not unique.
    """

    solver: str
    error: float
    kkt_residual: float
    dual_error: float = np.nan
    detail: str = ""

    @property
    def failed(self) -> bool:
        """Whether any of the three measures is over the tolerance."""
        return any(miss > TOLERANCE for miss in (self.error, self.kkt_residual, self.dual_error))


def check_period(
    model: PeriodModel,
    t: int,
    state: Moment,
    release: float,
    water_value: float,
    solvers: Sequence[str],
    settings: Settings,
    declared: int | None = None,
) -> Iterator[Check]:
    """`water_value` is the closed form's own multiplier, or NaN to have one found.

    `declared` is the stage in force, where the state alone does not set it.
    """
    block = model.block
    model.move_to(t, state, declared)
    if not np.isfinite(release):
        yield from (Check(solver, inf, inf, detail=f"gave {release}") for solver in solvers)
        return
    solutions: dict[str, Any] = {}
    failures: dict[str, str] = {}
    for solver in solvers:
        try:
            solutions[solver] = solve_period(block, solver, settings)
        except SolverError as failure:
            failures[solver] = str(failure)
    # Where two pieces meet the point lies in both, and its multiplier belongs to one of them.
    certificates = []
    for piece in block.pieces():
        program = program_of(piece)
        block.assign(piece, release)
        per_dual = block.water_value(1.0) / program.weight
        claimed = None if isnan(water_value) else {0: water_value / per_dual}
        certificates.append((certify(program, program.current(), claimed), per_dual))
    if not certificates:
        yield from (Check(solver, inf, inf, detail=failures[solver]) for solver in solvers)
        return
    certificate, per_dual = min(certificates, key=lambda pair: pair[0].residual)
    # Without a solver's answer, the closed form is still held to the optimality conditions.
    for solver, detail in failures.items():
        yield Check(solver, np.nan, certificate.residual, detail=detail)
    for solver, solution in solutions.items():
        dual_error = np.nan
        if certificate.unique and len(certificates) == 1:
            dual_error = certificate.distance(solution.water_value / per_dual)
        error = abs(solution.release - release) / block.reservoir.scale.value
        detail = f"closed form {release:.9g}, solver {solution.release:.9g}"
        yield Check(solver, error, certificate.residual, dual_error, detail)


def carried_out(planned: float, available: float, spill: float | None, most: float) -> float:
    """The release that a plan leads to. `spill` is what cannot be kept, if the plan was blind."""
    meant = planned if spill is None else max(planned, spill)
    return float(max(min(meant, available, most), 0.0))
