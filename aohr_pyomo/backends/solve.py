"""Solve a program, polish the answer and check it. A failure gives a message, never a number."""

import os
import tempfile
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.backends.polish import polish
from aohr_pyomo.backends.problem import Outcome, Problem
from aohr_pyomo.errors import InfeasibleError, InputError, SolverError
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings

if TYPE_CHECKING:
    from aohr_pyomo.backends.program import Program

# For period models. Each solver has a module of its name, imported only when it is used.
RUNNERS = ("highs", "ipopt")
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
    program: Problem, solver: str, time_limit: float, options: Mapping[str, Any], exact: bool = True
) -> Outcome:
    """The solver's answer, polished if the solver converged.

    Polish never rescues a failure, since first-order conditions hold at a maximum too. An answer
    that met only Ipopt's looser, "acceptable" tolerance is optimal if it then passes the check.
    """
    x, duals = program.start, np.zeros(program.rows)
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        return Outcome("infeasible", "a lower bound is above its upper bound", x, duals)
    if not program.size:
        return program.judged(x, duals)
    run = getattr(import_module(f"aohr_pyomo.backends.{solver}"), f"run_{solver}")
    outcome = run(program, time_limit, options)
    if outcome.status not in ("optimal", "acceptable") or (
        outcome.status == "optimal" and not exact
    ):
        return outcome
    # Both solvers can stall a hair from the optimum, with multipliers that are of no use.
    least = CHECKED
    best = outcome if outcome.status == "optimal" else outcome._replace(status="error")
    for start in (outcome, outcome._replace(duals=duals)):
        if start.duals.shape == duals.shape and least > SETTLED:
            polished = polish(program, start)
            residual = program.residual(polished.x, polished.duals)
            if residual <= least and not _climbs(program, outcome.x, polished):
                least, best = residual, polished._replace(status="optimal")
    return best


def _climbs(program: Problem, x: Floats, polished: Outcome) -> bool:
    """Whether Newton's steps went uphill by more than it cost to become feasible."""
    before, after = program.values(x), program.values(polished.x)[-1]
    rows = before[:-1]
    repair = np.abs(polished.duals) @ np.abs(rows - rows.clip(program.row_lower, program.row_upper))
    return bool(after - before[-1] > 2 * repair + CHECKED * (1 + abs(after)))


def solve_checked(
    program: Problem,
    solver: str,
    settings: Settings,
    options: Mapping[str, Any] | None = None,
    exact: bool = True,
) -> Outcome:
    """As `attempt`, for well-scaled models: the solver's word alone is not enough."""
    own = getattr(settings, solver)
    outcome = attempt(
        program,
        solver,
        getattr(own, "time_limit", np.inf),
        own.options | dict(options or {}),
        exact,
    )
    if outcome.status == "optimal" and exact:
        residual = program.residual(outcome.x, outcome.duals)
        if residual > CHECKED:
            message = f"its answer misses the optimality conditions by {residual:.1e}"
            return outcome._replace(status="error", message=message)
    return outcome


def failure(model: Any, solver: str, outcome: Outcome) -> SolverError:
    """The error for a failed solve, with any Pyomo model saved for a look."""
    cause = CAUSES.get(outcome.status, "try another solver, and check the scale of added terms")
    text = f"{solver} found no solution ({outcome.status}: {outcome.message.rstrip('.')}): {cause}."
    if model is not None:
        handle, path = tempfile.mkstemp(prefix="aohr-model-", suffix=".txt")
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            model.pprint(ostream=file)
        text += f" The model is saved in {path}"
    return (InfeasibleError if outcome.status == "infeasible" else SolverError)(text)


def solve_model(model: Any, program: "Program", solver: str, settings: Settings) -> None:
    """Load the optimum into the model; anything else raises."""
    outcome = solve_checked(program, solver, settings)
    if outcome.status != "optimal":
        raise failure(model, solver, outcome)
    program.load(outcome.x)
