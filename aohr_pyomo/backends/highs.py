"""HiGHS, for linear constraints under a linear or convex quadratic objective."""

from typing import Any

import highspy
import numpy as np

from aohr_pyomo.backends.programs.arrays import Options, Problem, Solved, sum_at
from aohr_pyomo.errors import InputError, SolverError

# The QP solver fails, or cycles, on entries and slopes near 1e-5, but not once they are magnified.
ZOOMS = (1.0, 2.0**14)
# It moves one bound in or out at a step, so this many for each bound means that it is cycling.
STEPS_PER_BOUND = 50
STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time limit",
    "kIterationLimit": "iteration limit",
}
"""Our word for each of HiGHS's endings. Any other is an error."""


def run_highs(program: Problem, time_limit: float, options: Options) -> Solved:
    """HiGHS's own answer, unchecked. A problem that it would misread is refused."""
    if not program.is_quadratic:
        raise SolverError(
            "HiGHS takes only linear constraints and a quadratic objective, which rules out "
            "area-dependent loss and any exponent but 2; use the solver ipopt"
        )
    # HiGHS looks only at the diagonal, and would stop at a saddle point.
    if not program.is_convex_quadratic:
        raise SolverError(
            "HiGHS takes only a convex objective, and a term of this one is not; "
            "rewrite that term, or use the solver ipopt"
        )
    highs = highspy.Highs()
    chosen: Options = {
        "output_flag": False,
        "time_limit": time_limit,
        "qp_iteration_limit": STEPS_PER_BOUND * (program.size + program.rows),
        **options,
    }
    for name, setting in chosen.items():
        if highs.setOptionValue(name, setting) == highspy.HighsStatus.kError:
            raise InputError(f"highs.options.{name}: HiGHS refuses {setting!r}; check its manual")
    for zoom in ZOOMS:
        highs.passModel(_model(program, zoom))
        highs.run()
        status = highs.getModelStatus()
        if status.name in STATUS and status.name != "kIterationLimit":
            break
    solution = highs.getSolution()
    return Solved(
        STATUS.get(status.name, "error"),
        highs.modelStatusToString(status),
        np.array(solution.col_value) / zoom,
        np.array(solution.row_dual) / zoom,
    )


def _model(program: Problem, zoom: float) -> highspy.HighsModel:
    """The program in variables that are `zoom` times as large."""
    columns = program.size
    rows = program.rows
    origin = np.zeros(columns)
    constant = program.values(origin)[:-1]
    entries = program.jacobian(origin)
    at = program.jacobian_at
    starts = np.searchsorted(at.rows, np.arange(rows + 1))
    # The objective's entries come after those of the constraints.
    split = starts[-1]
    model = highspy.HighsModel()
    lp: Any = model.lp_  # highspy's stubs do not allow for arrays
    lp.num_col_ = columns
    lp.num_row_ = rows
    lp.col_cost_ = zoom * sum_at(at.columns[split:], entries[split:], columns)
    lp.col_lower_ = zoom * program.lower
    lp.col_upper_ = zoom * program.upper
    lp.row_lower_ = zoom * (program.row_lower - constant)
    lp.row_upper_ = zoom * (program.row_upper - constant)
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = starts
    matrix.index_ = at.columns[:split]
    matrix.value_ = entries[:split]
    at = program.hessian_at
    if len(at.rows):
        # HiGHS wants the lower triangle column by column.
        order = np.lexsort((at.rows, at.columns))
        hessian: Any = model.hessian_
        hessian.dim_ = columns
        hessian.format_ = highspy.HessianFormat.kTriangular
        hessian.start_ = np.searchsorted(at.columns[order], np.arange(columns + 1))
        hessian.index_ = at.rows[order]
        hessian.value_ = program.hessian(origin, np.append(np.zeros(rows), 1.0))[order]
    return model
