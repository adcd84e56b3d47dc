"""Ipopt, through cyipopt."""

import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from aohr_pyomo.backends.presolve import Reduced
from aohr_pyomo.backends.program import Outcome, Program, sum_at
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.support.arrays import Flags, Floats, Ints

MISSING = (
    "Ipopt is not installed; install this package with its ipopt extra "
    '(pip install ".[ipopt]"), or install cyipopt from conda-forge'
)
# From Ipopt's ApplicationReturnStatus. Any other is an error, unless the KKT check passes.
STATUS = {
    0: "optimal",
    2: "infeasible",
    4: "unbounded",
    5: "time limit",
    6: "optimal",
    -1: "iteration limit",
    -4: "time limit",
    -5: "time limit",
}


@cache
def library() -> Any:
    """The cyipopt module, or None."""
    try:
        import cyipopt
    except ImportError:
        return None
    return cyipopt


class _Callbacks:
    def __init__(self, program: Program, kept: Flags, deadline: float) -> None:
        self.program, self.deadline = program, deadline
        self.rows = np.append(kept, False)
        self.entries = self.rows[program.jacobian_at.rows]
        self.in_objective = program.jacobian_at.rows == len(kept)

    def objective(self, x: Floats) -> float:
        return self.program.values(x)[-1]

    def gradient(self, x: Floats) -> Floats:
        columns = self.program.jacobian_at.columns[self.in_objective]
        return sum_at(columns, self.program.jacobian(x)[self.in_objective], len(x))

    def constraints(self, x: Floats) -> Floats:
        return self.program.values(x)[self.rows]

    def jacobian(self, x: Floats) -> Floats:
        return self.program.jacobian(x)[self.entries]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        at = self.program.jacobian_at
        return (np.cumsum(self.rows) - 1)[at.rows[self.entries]], at.columns[self.entries]

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        weights = np.zeros(len(self.rows))
        weights[self.rows], weights[-1] = multipliers, factor
        return self.program.hessian(x, weights)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.program.hessian_at.rows, self.program.hessian_at.columns

    def intermediate(self, *progress: float) -> bool:
        # Ipopt 3.11 has no wall-clock option, so the limit is kept here.
        return time.monotonic() < self.deadline


def run_ipopt(program: Program, time_limit: float, options: Mapping[str, Any]) -> Outcome:
    if library() is None:
        raise SolverError(MISSING)
    reduced = Reduced(program)
    kept = reduced.kept
    if (reduced.lower == reduced.upper).all():
        return program.judged(reduced.lower, reduced.duals(reduced.lower, np.zeros(kept.sum())))
    problem = library().Problem(
        n=len(program.variables),
        m=int(kept.sum()),
        problem_obj=_Callbacks(program, kept, time.monotonic() + time_limit),
        lb=reduced.lower,
        ub=reduced.upper,
        cl=program.row_lower[kept],
        cu=program.row_upper[kept],
    )
    quiet = {"print_level": 0, "sb": "yes", "check_derivatives_for_naninf": "yes"}
    # Slack in the bounds keeps multipliers finite where there is no interior, but would let
    # fractional powers see negative arguments.
    slack = {"bound_relax_factor": 1e-9 if program.is_quadratic else 0.0}
    for name, setting in (slack | quiet | dict(options)).items():
        try:
            problem.add_option(name, setting)
        except TypeError:
            raise InputError(
                f"ipopt.options.{name}: Ipopt refuses {setting!r}; check the name, "
                "and write a real number with a decimal point"
            ) from None
    x, found = problem.solve(program.current())
    x, message = x.clip(reduced.lower, reduced.upper), found["status_msg"]
    message = message.decode() if isinstance(message, bytes) else message
    status = STATUS.get(found["status"], "error")
    message = "Time limit reached" if status == "time limit" else message
    return Outcome(status, message, x, reduced.duals(x, -found["mult_g"]))
