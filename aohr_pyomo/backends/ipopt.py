"""Ipopt, through cyipopt."""

import time
from functools import cache
from types import ModuleType, SimpleNamespace

import numpy as np

from aohr_pyomo.backends.programs.arrays import Options, Problem, Setting, Solved, sum_at
from aohr_pyomo.backends.programs.presolve import Reduced
from aohr_pyomo.errors import InputError, SolverError
from aohr_pyomo.support.arrays import Flags, Floats, Ints

MISSING = (
    "Ipopt is not installed; install this package with its ipopt extra "
    '(pip install ".[ipopt]"), or install cyipopt from conda-forge'
)
"""What to do when Ipopt is asked for and absent."""
# From Ipopt's ApplicationReturnStatus. Any other is an error.
STATUS = {
    0: "optimal",
    1: "acceptable",
    2: "infeasible",
    3: "acceptable",  # its steps have shrunk to rounding
    4: "unbounded",
    5: "time limit",
    6: "optimal",
    -1: "iteration limit",
    -4: "time limit",
    -5: "time limit",
}
# Options that are known to be integers.
WHOLE = ("print_level", "max_iter")
# The most variables of a small model, such as one period's.
LARGE = 200
# Ipopt's own default for mumps_pivtol.
USUAL_PIVOT = 1e-6


@cache
def library() -> ModuleType | None:
    """The cyipopt module, or None."""
    try:
        import cyipopt
    except ImportError:
        return None
    return cyipopt


def _cyipopt() -> ModuleType:
    module = library()
    if module is None:
        raise SolverError(MISSING)
    return module


class _Callbacks:
    """The methods that cyipopt calls, by its names, over the rows that are `kept`."""

    def __init__(self, program: Problem, kept: Flags, deadline: float) -> None:
        self.program = program
        self.deadline = deadline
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
        renumbered = np.cumsum(self.rows) - 1
        return renumbered[at.rows[self.entries]], at.columns[self.entries]

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        weights = np.zeros(len(self.rows))
        weights[self.rows] = multipliers
        weights[-1] = factor
        return self.program.hessian(x, weights)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self.program.hessian_at.rows, self.program.hessian_at.columns

    def intermediate(self, *progress: float) -> bool:
        # Ipopt 3.11 has no wall-clock option, so the limit is kept here.
        return time.monotonic() < self.deadline


def _typed(name: str, setting: object) -> Setting:
    """A setting as the type that Ipopt wants, however it was written."""
    setting = setting.item() if isinstance(setting, np.generic) else setting
    if isinstance(setting, bool):
        setting = "yes" if setting else "no"
    typed = _accepted(name, setting) if isinstance(setting, str | int | float) else None
    if typed is None:
        raise InputError(
            f"ipopt.options.{name}: Ipopt refuses {setting!r}; check the name and the value "
            "against its list of options"
        )
    return typed


@cache
def _accepted(name: str, setting: str | float) -> Setting | None:
    """The setting as Ipopt takes it, or None if it takes no form of it."""
    try:
        number = float(setting)
    except ValueError:
        return setting if _takes(name, setting) else None
    if not number.is_integer() or abs(number) >= 2**31:
        return number if _takes(name, number) else None
    if name in WHOLE:
        return int(number) if _takes(name, int(number)) else None
    from pyomo.common.tee import capture_output

    # Ipopt tells an option's type only by printing a complaint about the wrong one.
    with capture_output(capture_fd=True):
        for value in (int(number), number):
            if _takes(name, value):
                return value
    return None


def _takes(name: str, setting: Setting) -> bool:
    blank = SimpleNamespace(objective=sum, gradient=np.ones_like)
    try:
        _cyipopt().Problem(n=1, m=0, problem_obj=blank).add_option(name, setting)
    except TypeError:
        return False
    return True


def run_ipopt(program: Problem, time_limit: float, options: Options) -> Solved:
    """Ipopt's own answer from `program.start`, unchecked."""
    cyipopt = _cyipopt()
    typed = {name: _typed(name, setting) for name, setting in options.items()}
    reduced = Reduced(program)
    kept = reduced.kept
    if reduced.broken:
        message = "a constraint whose variables are all fixed does not hold"
        return Solved("infeasible", message, program.start, np.zeros(program.rows))
    if (reduced.lower == reduced.upper).all():
        return program.judged(reduced.lower, reduced.duals(reduced.lower, np.zeros(kept.sum())))
    problem = cyipopt.Problem(
        n=program.size,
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
    if program.size <= LARGE:
        # Tiny pivots speed up a long horizon with many optima, and derail a small model.
        typed["mumps_pivtol"] = max(float(typed.get("mumps_pivtol", 0)), USUAL_PIVOT)
    for name, setting in (slack | quiet | typed).items():
        problem.add_option(name, setting)
    x, found = problem.solve(program.start)
    x = x.clip(reduced.lower, reduced.upper)
    status = STATUS.get(found["status"], "error")
    message = found["status_msg"]
    if status == "time limit":
        message = "Time limit reached"
    elif isinstance(message, bytes):
        message = message.decode()
    return Solved(status, message, x, reduced.duals(x, -found["mult_g"]))
