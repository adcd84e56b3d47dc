"""HiGHS, for linear constraints under a linear or convex quadratic objective."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from aohr_pyomo.backends.problem import Outcome, Problem, sum_at
from aohr_pyomo.errors import InputError, SolverError

# The QP solver fails on solutions with entries near 1e-5, but not once they are magnified.
ZOOMS = (1.0, 2.0**14)
STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time limit",
    "kIterationLimit": "iteration limit",
}


def run_highs(program: Problem, time_limit: float, options: Mapping[str, Any]) -> Outcome:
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
    for name, setting in ({"output_flag": False, "time_limit": time_limit} | dict(options)).items():
        if highs.setOptionValue(name, setting) == highspy.HighsStatus.kError:
            raise InputError(f"highs.options.{name}: HiGHS refuses {setting!r}; check its manual")
    for zoom in ZOOMS:
        highs.passModel(_model(program, zoom))
        highs.run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status.name in STATUS:
            break
    return Outcome(
        STATUS.get(status.name, "error"),
        highs.modelStatusToString(status),
        np.array(solution.col_value) / zoom,
        np.array(solution.row_dual) / zoom,
    )


def _model(program: Problem, zoom: float) -> highspy.HighsModel:
    """The program in variables that are `zoom` times as large."""
    columns, rows = program.size, program.rows
    origin = np.zeros(columns)
    constant, entries, at = program.values(origin), program.jacobian(origin), program.jacobian_at
    starts = np.searchsorted(at.rows, np.arange(rows + 1))
    split = starts[-1]
    model = highspy.HighsModel()
    lp: Any = model.lp_
    lp.num_col_, lp.num_row_ = columns, rows
    lp.col_cost_ = zoom * sum_at(at.columns[split:], entries[split:], columns)
    lp.col_lower_, lp.col_upper_ = zoom * program.lower, zoom * program.upper
    lp.row_lower_ = zoom * (program.row_lower - constant[:-1])
    lp.row_upper_ = zoom * (program.row_upper - constant[:-1])
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts, at.columns[:split], entries[:split]
    at = program.hessian_at
    if len(at.rows):
        # HiGHS wants the lower triangle column by column.
        order = np.lexsort((at.rows, at.columns))
        hessian: Any = model.hessian_
        hessian.dim_, hessian.format_ = columns, highspy.HessianFormat.kTriangular
        hessian.start_ = np.searchsorted(at.columns[order], np.arange(columns + 1))
        hessian.index_ = at.rows[order]
        hessian.value_ = program.hessian(origin, np.append(np.zeros(rows), 1.0))[order]
    return model
