"""PIQP, an interior-point method that is quick on long, sparse convex quadratic programs."""

import numpy as np
import piqp
from scipy.sparse import csc_matrix, csr_array

from aohr_pyomo.backends.programs.arrays import Options, Problem, Solved
from aohr_pyomo.errors import InputError

STATUS = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "PIQP_MAX_ITER_REACHED": "iteration limit",
}
"""Our word for each of PIQP's endings. Any other is an error."""


def run_piqp(program: Problem, time_limit: float, options: Options) -> Solved:
    """PIQP's own answer, unchecked. It has no time limit, as its iterations are few."""
    solver = piqp.SparseSolver()
    for name, setting in options.items():
        try:
            setattr(solver.settings, name, setting)
        except (AttributeError, TypeError):
            raise InputError(
                f"piqp.options.{name}: PIQP refuses {setting!r}; check its manual"
            ) from None
    size = program.size
    origin = np.zeros(size)
    at = program.jacobian_at
    matrix = csr_array((program.jacobian(origin), (at.rows, at.columns)), (program.rows + 1, size))
    at = program.hessian_at
    curvature = program.hessian(origin, np.ones(program.rows + 1))
    upper_triangle = csc_matrix((curvature, (at.columns, at.rows)), (size, size))
    lower = program.row_lower - program.constant[:-1]
    upper = program.row_upper - program.constant[:-1]
    equal = np.flatnonzero(lower == upper)
    ranged = np.flatnonzero((lower != upper) & (np.isfinite(lower) | np.isfinite(upper)))
    solver.setup(
        P=upper_triangle,
        c=matrix[[-1]].toarray()[0],
        A=csc_matrix(matrix[equal]),
        b=lower[equal],
        G=csc_matrix(matrix[ranged]),
        h_l=lower[ranged],
        h_u=upper[ranged],
        x_l=program.lower,
        x_u=program.upper,
    )
    status = solver.solve().name
    found = solver.result
    duals = np.zeros(program.rows)
    duals[equal] = -found.y
    duals[ranged] = found.z_l - found.z_u
    x = found.x.clip(program.lower, program.upper)
    return Solved(STATUS.get(status, "error"), status, x, duals)
