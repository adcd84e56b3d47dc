"""Ipopt, through cyipopt."""

import time
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from aohr_pyomo.arrays import Floats, Ints
from aohr_pyomo.backends.program import Outcome, Program, sum_at
from aohr_pyomo.errors import InputError, SolverError

MISSING = (
    "Ipopt is not installed; install this package with its ipopt extra "
    '(pip install ".[ipopt]"), or install cyipopt from conda-forge'
)
# From Ipopt's ApplicationReturnStatus. 1 and 3 mean it can get no nearer than it is.
STATUS = {
    0: "optimal",
    1: "near",
    2: "infeasible",
    3: "near",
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
    def __init__(self, program: Program, deadline: float) -> None:
        self.program, self.deadline = program, deadline
        self.split = int(np.searchsorted(program.jacobian_at.rows, len(program.constraints)))

    def objective(self, x: Floats) -> float:
        return self.program.values(x)[-1]

    def gradient(self, x: Floats) -> Floats:
        columns = self.program.jacobian_at.columns[self.split :]
        return sum_at(columns, self.program.jacobian(x)[self.split :], len(x))

    def constraints(self, x: Floats) -> Floats:
        return self.program.values(x)[:-1]

    def jacobian(self, x: Floats) -> Floats:
        return self.program.jacobian(x)[: self.split]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        at = self.program.jacobian_at
        return at.rows[: self.split], at.columns[: self.split]

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        return self.program.hessian(x, np.append(multipliers, factor))

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.program.hessian_at.rows, self.program.hessian_at.columns

    def intermediate(self, *progress: float) -> bool:
        # Ipopt 3.11 has no wall-clock option, so the limit is kept here.
        return time.monotonic() < self.deadline


def run_ipopt(program: Program, time_limit: float, options: Mapping[str, Any]) -> Outcome:
    if library() is None:
        raise SolverError(MISSING)
    problem = library().Problem(
        n=len(program.variables),
        m=len(program.constraints),
        problem_obj=_Callbacks(program, time.monotonic() + time_limit),
        lb=program.lower,
        ub=program.upper,
        cl=program.row_lower,
        cu=program.row_upper,
    )
    quiet = {"print_level": 0, "sb": "yes", "check_derivatives_for_naninf": "yes"}
    for name, setting in (quiet | dict(options)).items():
        try:
            problem.add_option(name, setting)
        except TypeError:
            raise InputError(
                f"ipopt.options.{name}: Ipopt refuses {setting!r}; check the name, "
                "and write a real number with a decimal point"
            ) from None
    x, found = problem.solve(program.current())
    message = found["status_msg"]
    message = message.decode() if isinstance(message, bytes) else message
    return Outcome(STATUS.get(found["status"], "error"), message, x, -found["mult_g"])
