"""From a solver's near-optimum to the exact one, by Newton steps on the active set.

An interior-point method stops about sqrt(tolerance) away from a bound whose multiplier is zero.
In a horizon model that is a tiny shortage in every wet month, which reads as zero reliability.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from aohr_pyomo.arrays import Flags, Floats
from aohr_pyomo.backends.program import Outcome, Program

EXACT = 1e-13
# Keeps the system regular where the optimum or its multipliers are not unique.
PROXIMAL = 1e-10
STEPS = 12


def polish(program: Program, outcome: Outcome) -> Outcome:
    """The best point met, which is the given one if no step improves on it."""
    x, duals = outcome.x, outcome.duals
    size = len(x)
    lower = np.append(program.lower, program.row_lower)
    upper = np.append(program.upper, program.row_upper)
    best = program.residual(x, duals)
    for _ in range(STEPS):
        if best <= EXACT:
            break
        # A variable belongs on its bound if a step scaled by its own curvature takes it there.
        at, curvature = program.hessian_at, np.ones(size)
        own = at.rows == at.columns
        curvature[at.rows[own]] = program.hessian(x, np.append(-duals, 1.0))[own].clip(min=1.0)
        slope = program.reduced_costs(x, duals)
        pushed = np.append(x - slope / curvature, program.values(x)[:-1] - duals)
        held = (pushed <= lower) | (pushed >= upper)
        bound = pushed.clip(lower, upper)
        x, duals = np.where(held[:size], bound[:size], x), np.where(held[size:], duals, 0.0)
        try:
            step = _newton(program, x, duals, np.append(~held[:size], held[size:]), bound[size:])
        except RuntimeError:
            break
        x, duals = x + step[:size], duals - step[size:]
        inside = x.clip(program.lower, program.upper)
        residual = program.residual(inside, duals)
        if residual < best:
            best, outcome = residual, outcome._replace(x=inside, duals=duals)
        if not program.is_quadratic:
            x = inside
        if not np.isfinite(residual):
            break
    return outcome


def _newton(program: Program, x: Floats, duals: Floats, moving: Flags, targets: Floats) -> Floats:
    """One step on the KKT equations in the free variables and the active rows."""
    size, total = len(x), len(moving)
    h, j = program.hessian_at, program.jacobian_at
    hessian, jacobian = program.hessian(x, np.append(-duals, 1.0)), program.jacobian(x)
    off, inner, diagonal = h.rows != h.columns, j.rows < len(duals), np.arange(total)
    rows = np.concatenate([h.rows, h.columns[off], size + j.rows[inner], j.columns[inner]])
    columns = np.concatenate([h.columns, h.rows[off], j.columns[inner], size + j.rows[inner]])
    entries = np.concatenate([hessian, hessian[off], jacobian[inner], jacobian[inner]])
    kept = moving[rows] & moving[columns]
    shift = np.where(moving, np.where(diagonal < size, PROXIMAL, -PROXIMAL), 1.0)
    places = np.append(rows[kept], diagonal), np.append(columns[kept], diagonal)
    matrix = coo_array((np.append(entries[kept], shift), places), shape=(total, total))
    miss = np.append(program.reduced_costs(x, duals), program.values(x)[:-1] - targets)
    return splu(matrix.tocsc()).solve(-np.where(moving, miss, 0.0))
