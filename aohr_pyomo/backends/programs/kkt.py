"""The KKT conditions of a Pyomo model, at a point that came from elsewhere."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from aohr_pyomo.backends.programs.arrays import Problem
from aohr_pyomo.support.arrays import Floats

ACTIVE = 1e-9
"""A bound this near counts as reached."""
# This near a change of active set, a solver may rightly give the multiplier of either side.
KINK = 1e-5
# The point is known only to rounding, and x^m for m near 1 has a gradient that rounding moves.
FLOAT_ERROR = 4e-15


class Certificate(NamedTuple):
    """Residuals are relative to the objective's gradient and in the model's scaled variables."""

    stationarity: float
    feasibility: float
    complementarity: float
    duals: Floats
    unique: bool
    scale: float
    blur: float

    @property
    def residual(self) -> float:
        """The worst of the three."""
        return max(self.stationarity, self.feasibility, self.complementarity)

    def distance(self, dual: float) -> float:
        """How far another multiplier for the first row is from this one, beyond rounding."""
        return max(abs(dual - self.duals[0]) - self.blur, 0.0) / self.scale


def certify(program: Problem, x: Floats, claimed: dict[int, float] | None = None) -> Certificate:
    """Find the multipliers of the right signs that best satisfy stationarity at `x`.

    `claimed` holds multipliers by row that must be used as they are. `unique` says whether the
    first row's multiplier is the only one possible.
    """
    size = len(x)
    rows = program.rows
    lower = np.append(program.row_lower, program.lower)
    upper = np.append(program.row_upper, program.upper)
    inside = x.clip(program.lower, program.upper)
    point = np.append(program.values(inside)[:-1], x)
    feasibility = float(np.abs(point - point.clip(lower, upper)).max())
    at_lower = point - lower <= ACTIVE
    at_upper = upper - point <= ACTIVE

    normals = np.zeros((rows + 1, size))
    normals[program.jacobian_at.rows, program.jacobian_at.columns] = program.jacobian(inside)
    normals = np.vstack([normals[:-1], np.eye(size)])
    low, high = _gradient_range(program, inside, FLOAT_ERROR * (1 + np.abs(x).max()))
    multipliers = np.zeros(rows + size)
    free = at_lower | at_upper
    active = normals[np.minimum(point - lower, upper - point) <= KINK]
    for row, dual in (claimed or {}).items():
        multipliers[row] = dual
        free[row] = False
    scale = max(np.abs(low).max(), np.abs(high).max(), np.abs(multipliers).max(), 1.0)

    # The last columns let the gradient take any value that it has within rounding of the point.
    matrix = np.hstack([normals[free].T, np.diag((low - high) / scale)])
    unexplained = (low - multipliers @ normals) / scale
    least = np.append(np.where(at_upper, -np.inf, 0.0)[free], np.zeros(size))
    most = np.append(np.where(at_lower, np.inf, 0.0)[free], np.ones(size))
    fit = lsq_linear(matrix, unexplained, (least, most), method="bvls", tol=1e-14)
    multipliers[free] = scale * fit.x[: free.sum()]
    gradient = multipliers @ normals
    stationarity = float(np.abs(gradient - gradient.clip(low, high)).max() / scale)
    slack = np.minimum(np.abs(np.where(multipliers > 0, point - lower, upper - point)), 1.0)
    complementarity = float((np.abs(multipliers) * slack).max() / scale)
    unique = bool(np.linalg.matrix_rank(active[1:]) < np.linalg.matrix_rank(active))
    return Certificate(
        stationarity=stationarity,
        feasibility=feasibility,
        complementarity=complementarity,
        duals=multipliers[:rows],
        unique=unique,
        scale=scale,
        blur=(high - low).max(),
    )


def _gradient_range(program: Problem, x: Floats, blur: float) -> tuple[Floats, Floats]:
    """The least and the most of the objective's gradient, a `blur` to either side of `x`."""
    no_duals = np.zeros(program.rows)
    below = program.reduced_costs((x - blur).clip(program.lower, program.upper), no_duals)
    above = program.reduced_costs((x + blur).clip(program.lower, program.upper), no_duals)
    low, high = np.sort([below, above], axis=0)
    return low, high
