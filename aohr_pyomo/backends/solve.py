"""Solve a program, polish the answer and check it. A failure gives a message, never a number."""

import os
import tempfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from aohr_pyomo.backends.highs import run_highs
from aohr_pyomo.backends.ipopt import run_ipopt
from aohr_pyomo.backends.polish import polish
from aohr_pyomo.backends.program import Outcome, Program
from aohr_pyomo.errors import InfeasibleError, InputError, SolverError
from aohr_pyomo.support.settings import Settings

RUNNERS = {"highs": run_highs, "ipopt": run_ipopt}
CHECKED, SETTLED = 1e-7, 1e-11
CAUSES = {
    "infeasible": "a limit or an added constraint cannot be met",
    "unbounded": "a variable that the objective rewards has no bound",
    "time limit": "raise time_limit with --settings, or use another solver",
    "iteration limit": "raise the solver's limit with --settings, or use another solver",
}


def check_solver(solver: str) -> None:
    if solver not in RUNNERS:
        raise InputError(f"solver: {solver!r} is not known; choose from {', '.join(RUNNERS)}")


def attempt(
    program: Program, solver: str, time_limit: float, options: Mapping[str, Any]
) -> Outcome:
    """The solver's answer, polished. Its status is "optimal" only if the solver or KKT says so."""
    x, duals = program.current(), np.zeros(len(program.constraints))
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return Outcome("infeasible", "a lower bound is above its upper bound", x, duals)
    if not program.variables:
        return program.judged(x, duals)
    outcome = RUNNERS[solver](program, time_limit, options)
    if outcome.status not in ("optimal", "error") or outcome.x.shape != x.shape:
        return outcome
    # Both solvers can stall a hair from the optimum, with multipliers that are of no use.
    least, best = CHECKED, outcome
    for start in (outcome, outcome._replace(duals=duals)):
        if start.duals.shape == duals.shape and least > SETTLED:
            polished = polish(program, start)
            if (residual := program.residual(polished.x, polished.duals)) <= least:
                least, best = residual, polished._replace(status="optimal")
    return best


def solve_checked(program: Program, solver: str, settings: Settings) -> Outcome:
    """As `attempt`, for well-scaled models: the solver's word alone is not enough."""
    own = getattr(settings, solver)
    outcome = attempt(program, solver, own.time_limit, own.options)
    if outcome.status == "optimal":
        residual = program.residual(outcome.x, outcome.duals)
        if residual > CHECKED:
            message = f"its answer misses the optimality conditions by {residual:.1e}"
            return outcome._replace(status="error", message=message)
    return outcome


def failure(model: Any, solver: str, outcome: Outcome) -> SolverError:
    """The error for a failed solve, with the model saved for a look."""
    handle, path = tempfile.mkstemp(prefix="aohr-model-", suffix=".txt")
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        model.pprint(ostream=file)
    cause = CAUSES.get(outcome.status, "try another solver, and check the scale of added terms")
    kind = InfeasibleError if outcome.status == "infeasible" else SolverError
    return kind(
        f"{solver} found no solution ({outcome.status}: {outcome.message.rstrip('.')}): {cause}. "
        f"The model is saved in {path}"
    )


def solve_model(model: Any, program: Program, solver: str, settings: Settings) -> dict[Any, float]:
    """Load the optimum into the model and return each constraint's dual."""
    return load_optimum(model, program, solver, solve_checked(program, solver, settings))


def load_optimum(model: Any, program: Program, solver: str, outcome: Outcome) -> dict[Any, float]:
    """The same for an outcome already in hand; any but an optimum raises."""
    if outcome.status != "optimal":
        raise failure(model, solver, outcome)
    program.load(outcome.x)
    return program.duals_by_constraint(outcome.duals)
