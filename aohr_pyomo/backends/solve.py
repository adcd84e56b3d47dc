"""Solve a program, polish the answer and check it. A failure gives a message, never a number."""

import os
import tempfile
from typing import TYPE_CHECKING

import numpy as np

from aohr_pyomo.backends.programs.arrays import Options, Problem, Solved
from aohr_pyomo.backends.programs.polish import polish
from aohr_pyomo.errors import InfeasibleError, InputError, SolverError
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.settings import Settings, SolverSettings

if TYPE_CHECKING:
    from pyomo.core.base.block import BlockData

    from aohr_pyomo.backends.programs.from_pyomo import Program

RUNNERS = ("highs", "ipopt")
"""The solvers for period models."""
DIRECT = ("piqp", "ipopt", "highs", "dp")
"""The solvers that the package calls itself. Any other name is one of Pyomo's."""
# The KKT residual that an answer must meet, and the one below which it is not polished again.
CHECKED = 1e-7
SETTLED = 1e-11
CAUSES = {
    "infeasible": "a limit or an added constraint cannot be met",
    "unbounded": "a variable that the objective rewards has no bound",
    "time limit": "raise time_limit with --settings, or use another solver",
    "refused": "use a solver that takes a convex quadratic objective",
    "iteration limit": "raise the solver's limit with --settings, or use another solver",
}
"""The likely cause of each failure, or its cure."""


def check_solver(solver: str) -> None:
    """Refuse a name that is not a solver for period models."""
    if solver not in RUNNERS:
        raise InputError(f"solver: {solver!r} is not known; choose from {', '.join(RUNNERS)}")


def attempt(
    program: Problem, solver: str, time_limit: float, options: Options, exact: bool = True
) -> Solved:
    """The solver's answer, polished if the solver converged.

    Polish never rescues a failure, since first-order conditions hold at a maximum too. An answer
    that met only Ipopt's looser, "acceptable" tolerance is optimal if it then passes the check.
    """
    no_duals = np.zeros(program.rows)
    if (program.lower > program.upper).any() or (program.row_lower > program.row_upper).any():
        message = "a lower bound is above its upper bound"
        return Solved("infeasible", message, program.start, no_duals)
    if program.size == 0:
        return program.judged(program.start, no_duals)
    outcome = _run(program, solver, time_limit, options)
    if outcome.status not in ("optimal", "acceptable"):
        return outcome
    if outcome.status == "optimal" and not exact:
        return outcome
    least = CHECKED
    best = outcome if outcome.status == "optimal" else outcome._replace(status="error")
    # Both solvers can stall a hair from the optimum, with multipliers that are of no use.
    for start in (outcome, outcome._replace(duals=no_duals)):
        if start.duals.shape == no_duals.shape and least > SETTLED:
            polished = polish(program, start)
            residual = program.residual(polished.x, polished.duals)
            if residual <= least and not _climbs(program, outcome.x, polished):
                least = residual
                best = polished._replace(status="optimal")
    return best


def _run(program: Problem, solver: str, time_limit: float, options: Options) -> Solved:
    """Each solver's library is slow to import, so it waits until it is used."""
    if solver == "highs":
        from aohr_pyomo.backends.highs import run_highs

        return run_highs(program, time_limit, options)
    if solver == "ipopt":
        from aohr_pyomo.backends.ipopt import run_ipopt

        return run_ipopt(program, time_limit, options)
    if solver == "piqp":
        from aohr_pyomo.backends.piqp import run_piqp

        return run_piqp(program, time_limit, options)
    from aohr_pyomo.backends.through_pyomo import run_through_pyomo

    return run_through_pyomo(program, solver, time_limit, options)


def settings_table(solver: str) -> str:
    """The table of the settings that a solver reads."""
    return solver if solver in DIRECT else "pyomo"


def _climbs(program: Problem, x: Floats, polished: Solved) -> bool:
    """Whether Newton's steps went uphill by more than it cost to become feasible."""
    before = program.values(x)
    after = program.values(polished.x)[-1]
    rows = before[:-1]
    repair = np.abs(polished.duals) @ np.abs(rows - rows.clip(program.row_lower, program.row_upper))
    return bool(after - before[-1] > 2 * repair + CHECKED * (1 + abs(after)))


def solve_checked(
    program: Problem,
    solver: str,
    settings: Settings,
    options: Options | None = None,
    exact: bool = True,
) -> Solved:
    """As `attempt`, for well-scaled models: the solver's word alone is not enough."""
    own = getattr(settings, settings_table(solver))
    time_limit = own.time_limit if isinstance(own, SolverSettings) else np.inf
    outcome = attempt(program, solver, time_limit, own.options | dict(options or {}), exact)
    if outcome.status == "optimal" and exact:
        residual = program.residual(outcome.x, outcome.duals)
        if residual > CHECKED:
            message = f"its answer misses the optimality conditions by {residual:.1e}"
            return outcome._replace(status="error", message=message)
    return outcome


def failure(model: "BlockData | None", solver: str, outcome: Solved) -> SolverError:
    """The error for a failed solve, with any Pyomo model saved for a look."""
    cause = CAUSES.get(outcome.status, "try another solver")
    if model is not None and outcome.status not in CAUSES:
        cause += ", and check the scale of added terms"
    text = f"{solver} found no solution ({outcome.status}: {outcome.message.rstrip('.')}): {cause}."
    if model is not None:
        handle, path = tempfile.mkstemp(prefix="aohr-model-", suffix=".txt")
        with os.fdopen(handle, "w", encoding="utf-8") as file:
            model.pprint(ostream=file)
        text += f" The model is saved in {path}"
    kind = InfeasibleError if outcome.status == "infeasible" else SolverError
    return kind(text).with_status(outcome.status)


def solve_model(model: "BlockData", program: "Program", solver: str, settings: Settings) -> None:
    """Load the optimum into the model; anything else raises."""
    outcome = solve_checked(program, solver, settings)
    if outcome.status != "optimal":
        raise failure(model, solver, outcome)
    program.load(outcome.x)
