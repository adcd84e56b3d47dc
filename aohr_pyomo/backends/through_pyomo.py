"""A quadratic program handed to any solver that Pyomo knows."""

import re
from math import ceil
from subprocess import TimeoutExpired
from textwrap import shorten

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from aohr_pyomo.backends.highs import run_highs
from aohr_pyomo.backends.programs.arrays import (
    Bounds,
    LinearTerms,
    Options,
    Problem,
    QuadraticTerms,
    Solved,
)
from aohr_pyomo.errors import SolverError
from aohr_pyomo.support.arrays import Floats

STATUS = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.locallyOptimal: "optimal",
    TerminationCondition.globallyOptimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.maxTimeLimit: "time limit",
    TerminationCondition.maxIterations: "iteration limit",
}
"""Our word for each of Pyomo's endings. Any other is an error."""


def pyomo_solvers() -> list[str]:
    """The names that Pyomo's `SolverFactory` has, whether or not the solvers are installed."""
    return sorted(name for name in pyo.SolverFactory if not name.startswith("_"))


def check_installed(solver: str) -> None:
    """Refuse a solver whose program, library or licence is missing."""
    why = ""
    try:
        if pyo.SolverFactory(solver).available(exception_flag=False):
            return
    except Exception as error:  # each vendor has errors of its own
        why = f" ({_in_a_line(error)})"
    raise SolverError(
        f"{solver} is known to Pyomo but not installed{why}; install it, or use another solver"
    ).with_status("not installed")


def run_through_pyomo(program: Problem, solver: str, time_limit: float, options: Options) -> Solved:
    """The solver's own answer, unchecked. It is not asked for duals, which some cannot give."""
    model = _model(program)
    duals = np.zeros(program.rows)
    try:
        results = _solve(model, solver, time_limit, options)
        ending = results.solver.termination_condition
        status = STATUS.get(ending, "error")
        if status == "optimal" and len(results.solution):
            model.solutions.load_from(results)
    except Exception as error:  # each vendor has errors of its own
        return Solved(_status_of(error), _in_a_line(error), program.start, duals)
    # A variable that is in no row and has no cost gets no value.
    x = np.array([variable.value or 0.0 for variable in model.x.values()])
    x = x.clip(program.lower, program.upper)
    if status == "optimal":
        duals = run_highs(_linearised(program, x), time_limit, {}).duals
    return Solved(status, str(ending), x, duals)


def _linearised(program: Problem, x: Floats) -> Problem:
    """With its objective's tangent at the optimum `x`, a convex program has the same duals."""
    at = program.jacobian_at
    none = np.zeros(0, dtype=np.int64)
    return Problem(
        Bounds(program.lower, program.upper),
        Bounds(program.row_lower, program.row_upper),
        program.constant,
        LinearTerms(at.rows, at.columns, program.jacobian(x)),
        QuadraticTerms(none, none, none, np.zeros(0)),
    )


def _status_of(error: Exception) -> str:
    if isinstance(error, TimeoutExpired):
        return "time limit"
    return "refused" if re.search("nonlinear|quadratic|degree", str(error)) else "error"


def _in_a_line(error: Exception) -> str:
    return shorten(f"{type(error).__name__}: {error}", 200)


def _solve(
    model: pyo.ConcreteModel, solver: str, time_limit: float, options: Options
) -> SolverResults:
    """Without a time limit, if the solver's interface has none."""
    interface = pyo.SolverFactory(solver)
    if isinstance(interface, PersistentSolver):
        interface.set_instance(model)
    given = {"options": dict(options)} if options else {}
    try:
        return interface.solve(model, load_solutions=False, timelimit=ceil(time_limit), **given)
    except (TypeError, ValueError) as error:
        if "timelimit" not in str(error):
            raise
    return interface.solve(model, load_solutions=False, **given)


def _finite(bound: float) -> float | None:
    return float(bound) if np.isfinite(bound) else None


def _model(program: Problem) -> pyo.ConcreteModel:
    """The program's linear rows and its quadratic objective."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(program.size))
    for variable, lower, upper in zip(model.x.values(), program.lower, program.upper, strict=True):
        variable.bounds = _finite(lower), _finite(upper)

    origin = np.zeros(program.size)
    terms: list[list[object]] = [[constant] for constant in program.constant.tolist()]
    at = program.jacobian_at
    slopes = program.jacobian(origin).tolist()
    for row, column, slope in zip(at.rows.tolist(), at.columns.tolist(), slopes, strict=True):
        if slope:
            terms[row].append(slope * model.x[column])
    at = program.hessian_at
    curvatures = program.hessian(origin, np.ones(program.rows + 1)).tolist()
    for i, j, curvature in zip(at.rows.tolist(), at.columns.tolist(), curvatures, strict=True):
        factor = curvature / 2 if i == j else curvature
        terms[-1].append(factor * model.x[i] * model.x[j])

    model.objective = pyo.Objective(expr=pyo.quicksum(terms[-1]))
    model.row = pyo.Constraint(range(program.rows))
    for row in range(program.rows):
        lower = _finite(program.row_lower[row])
        upper = _finite(program.row_upper[row])
        body = pyo.quicksum(terms[row])
        if pyo.is_constant(body) or (lower is None and upper is None):
            continue
        model.row[row] = (body, lower) if lower == upper else (lower, body, upper)
    return model
