"""From a solver's near-optimum to the exact one, by Newton steps on the active set.

An interior-point method stops about sqrt(tolerance) away from a bound whose multiplier is zero.
In a horizon model that is a tiny shortage in every wet month, which reads as zero reliability.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from aohr_pyomo.backends.problem import Outcome, Problem, sum_at
from aohr_pyomo.support.arrays import Flags, Floats

EXACT = 1e-13
# Keeps the system regular where the multipliers are not unique.
DUAL_DAMPING = 1e-10


Point = tuple[Floats, Floats]


def polish(program: Problem, outcome: Outcome) -> Outcome:
    """The best point met, which is the given one if no step improves on it."""
    start = outcome.x, outcome.duals
    best = program.residual(*start)
    if best == np.inf:
        return outcome
    for steps, damping, most in PLANS:
        for x, duals in islice(steps(program, *start, damping), most if best > EXACT else 0):
            x = x.clip(program.lower, program.upper)
            if (residual := program.residual(x, duals)) < best:
                best, outcome = residual, outcome._replace(x=x, duals=duals)
            if best <= EXACT or residual == np.inf:
                break
    return outcome


def _limits(program: Problem) -> Point:
    """Variables and rows are treated alike, the variables first."""
    return np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)


def _bold(program: Problem, x: Floats, duals: Floats, damping: float) -> Iterator[Point]:
    """Guess the whole active set afresh at each step. Quick on large models, but it can cycle."""
    size, (lower, upper), at = len(x), _limits(program), program.hessian_at
    own = at.rows == at.columns
    while True:
        # A variable belongs on its bound if a step scaled by its own curvature takes it there.
        curvature = np.ones(size)
        curvature[at.rows[own]] = program.hessian(x, np.append(-duals, 1.0))[own].clip(min=1.0)
        slope = program.reduced_costs(x, duals)
        pushed = np.append(x - slope / curvature, program.values(x)[:-1] - duals)
        held, bound = (pushed <= lower) | (pushed >= upper), pushed.clip(lower, upper)
        x, duals = np.where(held[:size], bound[:size], x), np.where(held[size:], duals, 0.0)
        step = _newton(program, x, duals, held, bound[size:], damping)
        x, duals = x + step[:size], duals - step[size:]
        x = x if program.is_quadratic else x.clip(program.lower, program.upper)
        yield x, duals


def _careful(program: Problem, x: Floats, duals: Floats, damping: float) -> Iterator[Point]:
    """Stay feasible, and hold or release one bound at a time. For optima a hair from a bound."""
    size, (lower, upper) = len(x), _limits(program)
    point = np.append(x, program.values(x)[:-1])
    bound = np.where(point - lower < upper - point, lower, upper)
    held = (np.abs(point - bound) < 1e-10) | (lower == upper)
    while True:
        x, duals = np.where(held[:size], bound[:size], x), np.where(held[size:], duals, 0.0)
        step = _newton(program, x, duals, held, bound[size:], damping)
        point = np.append(x, program.values(x)[:-1])
        at = program.jacobian_at
        along = sum_at(at.rows, program.jacobian(x) * step[at.columns], len(duals) + 1)[:-1]
        move = np.append(step[:size], along)
        ahead = np.where(move < 0, lower, upper)
        room = np.full(len(move), np.inf)
        np.divide(ahead - point, move, out=room, where=~held & (np.abs(move) > EXACT / 10))
        blocked = room.argmin()
        x, duals = x + np.clip(room[blocked], 0, 1) * step[:size], duals - step[size:]
        yield x, duals
        if room[blocked] < 1:
            held[blocked], bound[blocked] = True, ahead[blocked]
            continue
        pull = np.append(program.reduced_costs(x, duals), duals) * np.where(bound == lower, -1, 1)
        pull[~held | (lower == upper)] = 0.0
        if pull.max() > 1e-9:
            held[pull.argmax()] = False
        elif np.abs(step).max() < EXACT:
            return


def _newton(
    program: Problem, x: Floats, duals: Floats, held: Flags, targets: Floats, damping: float
) -> Floats:
    """One step on the KKT equations in the free variables and the active rows."""
    size, total = len(x), len(held)
    moving = np.append(~held[:size], held[size:])
    h, j = program.hessian_at, program.jacobian_at
    hessian, jacobian = program.hessian(x, np.append(-duals, 1.0)), program.jacobian(x)
    off, inner, diagonal = h.rows != h.columns, j.rows < len(duals), np.arange(total)
    rows = np.concatenate([h.rows, h.columns[off], size + j.rows[inner], j.columns[inner]])
    columns = np.concatenate([h.columns, h.rows[off], j.columns[inner], size + j.rows[inner]])
    entries = np.concatenate([hessian, hessian[off], jacobian[inner], jacobian[inner]])
    kept = moving[rows] & moving[columns]
    shift = np.where(moving, np.where(diagonal < size, damping, -DUAL_DAMPING), 1.0)
    places = np.append(rows[kept], diagonal), np.append(columns[kept], diagonal)
    matrix = coo_array((np.append(entries[kept], shift), places), shape=(total, total))
    miss = np.append(program.reduced_costs(x, duals), program.values(x)[:-1] - targets)
    try:
        return splu(matrix.tocsc()).solve(-np.where(moving, miss, 0.0))
    except RuntimeError:  # singular
        return np.zeros(total)


# Each is a way of stepping, its damping and its most steps. Heavy damping is slow, but holds where
# the objective is all but flat.
PLANS = ((_bold, 1e-9, 6), (_careful, 1e-9, 25), (_bold, 1e-3, 12), (_bold, 1e-1, 25))
