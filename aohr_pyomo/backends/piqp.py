"""PIQP, an interior-point method that is quick on long, sparse convex quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp
from scipy.sparse import csc_matrix, csr_array

from aohr_pyomo.backends.problem import Outcome, Problem
from aohr_pyomo.errors import InputError

STATUS = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "PIQP_MAX_ITER_REACHED": "iteration limit",
}


def run_piqp(program: Problem, time_limit: float, options: Mapping[str, Any]) -> Outcome:
    """PIQP has no time limit; its iterations are few and equally long."""
    solver: Any = piqp.SparseSolver()
    for name, setting in options.items():
        try:
            setattr(solver.settings, name, setting)
        except (AttributeError, TypeError):
            raise InputError(
                f"piqp.options.{name}: PIQP refuses {setting!r}; check its manual"
            ) from None
    origin, at, bent = np.zeros(program.size), program.jacobian_at, program.hessian_at
    matrix = csr_array(
        (program.jacobian(origin), (at.rows, at.columns)), (program.rows + 1, program.size)
    )
    curvature = program.hessian(origin, np.ones(program.rows + 1))
    lower, upper = np.array([program.row_lower, program.row_upper]) - program.constant[:-1]
    equal = np.flatnonzero(lower == upper)
    ranged = np.flatnonzero((lower != upper) & (np.isfinite(lower) | np.isfinite(upper)))
    solver.setup(
        csc_matrix((curvature, (bent.columns, bent.rows)), (program.size, program.size)),
        matrix[[-1]].toarray()[0],
        *(csc_matrix(matrix[equal]), lower[equal]),
        *(csc_matrix(matrix[ranged]), lower[ranged], upper[ranged]),
        *(program.lower, program.upper),
    )
    status, found, duals = solver.solve().name, solver.result, np.zeros(program.rows)
    duals[equal], duals[ranged] = -found.y, found.z_l - found.z_u
    x = found.x.clip(program.lower, program.upper)
    return Outcome(STATUS.get(status, "error"), status, x, duals)
