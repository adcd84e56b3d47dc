"""From a solver's near-optimum to the exact one, by Newton steps on the active set.

An interior-point method stops about sqrt(tolerance) away from a bound whose multiplier is zero.
In a horizon model that is a tiny shortage in every wet month, which reads as zero reliability.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from aohr_pyomo.backends.programs.arrays import Problem, Solved, sum_at
from aohr_pyomo.support.arrays import Flags, Floats

EXACT = 1e-13
"""A KKT residual this small is rounding."""
# Keeps the system regular where the multipliers are not unique.
DUAL_DAMPING = 1e-10


Point = tuple[Floats, Floats]
"""The variables and the duals."""


class Stepping(NamedTuple):
    """One way of stepping. Heavy damping is slow, but holds where the objective is all but flat."""

    steps: Callable[[Problem, Floats, Floats, float], Iterator[Point]]
    damping: float
    most_steps: int


def polish(program: Problem, outcome: Solved) -> Solved:
    """The best point met, which is the given one if no step improves on it."""
    best = outcome
    least = program.residual(outcome.x, outcome.duals)
    if least == np.inf:
        return outcome
    for way in WAYS:
        if least <= EXACT:
            break
        steps = way.steps(program, outcome.x, outcome.duals, way.damping)
        for x, duals in islice(steps, way.most_steps):
            x = x.clip(program.lower, program.upper)
            residual = program.residual(x, duals)
            if residual < least:
                least = residual
                best = outcome._replace(x=x, duals=duals)
            if least <= EXACT or residual == np.inf:
                break
    return best


# From here on, `held`, `bound`, `point` and a step have the variables first and then the rows.


def _bold(program: Problem, x: Floats, duals: Floats, damping: float) -> Iterator[Point]:
    """Guess the whole active set afresh at each step. Quick on large models, but it can cycle."""
    size = len(x)
    lower, upper = program.all_bounds()
    at = program.hessian_at
    diagonal = at.rows == at.columns
    while True:
        # A variable belongs on its bound if a step scaled by its own curvature takes it there.
        hessian = program.hessian(x, np.append(-duals, 1.0))
        curvature = np.ones(size)
        curvature[at.rows[diagonal]] = hessian[diagonal].clip(min=1.0)
        slope = program.reduced_costs(x, duals)
        pushed = np.append(x - slope / curvature, program.values(x)[:-1] - duals)
        held = (pushed <= lower) | (pushed >= upper)
        bound = pushed.clip(lower, upper)
        x = np.where(held[:size], bound[:size], x)
        duals = np.where(held[size:], duals, 0.0)
        step = _newton(program, x, duals, held, bound[size:], damping)
        x = x + step[:size]
        duals = duals - step[size:]
        if not program.is_quadratic:
            x = x.clip(program.lower, program.upper)
        yield x, duals


def _careful(program: Problem, x: Floats, duals: Floats, damping: float) -> Iterator[Point]:
    """Stay feasible, and hold or release one bound at a time. For optima a hair from a bound."""
    size = len(x)
    lower, upper = program.all_bounds()
    at = program.jacobian_at
    point = np.append(x, program.values(x)[:-1])
    bound = np.where(point - lower < upper - point, lower, upper)
    held = (np.abs(point - bound) < 1e-10) | (lower == upper)
    while True:
        x = np.where(held[:size], bound[:size], x)
        duals = np.where(held[size:], duals, 0.0)
        step = _newton(program, x, duals, held, bound[size:], damping)

        # Go as far as the first bound in the way.
        point = np.append(x, program.values(x)[:-1])
        along = sum_at(at.rows, program.jacobian(x) * step[at.columns], len(duals) + 1)[:-1]
        move = np.append(step[:size], along)
        ahead = np.where(move < 0, lower, upper)
        room = np.full(len(move), np.inf)
        np.divide(ahead - point, move, out=room, where=~held & (np.abs(move) > EXACT / 10))
        blocked = room.argmin()
        x = x + np.clip(room[blocked], 0, 1) * step[:size]
        duals = duals - step[size:]
        yield x, duals
        if room[blocked] < 1:
            held[blocked] = True
            bound[blocked] = ahead[blocked]
            continue

        # Release the bound that the objective pulls away from hardest.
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
    size = len(x)
    total = len(held)
    moving = np.append(~held[:size], held[size:])

    # The symmetric matrix [[H, J'], [J, 0]], from H's lower triangle and J without the objective.
    h = program.hessian_at
    j = program.jacobian_at
    hessian = program.hessian(x, np.append(-duals, 1.0))
    mirrored = h.rows != h.columns
    constraints = j.rows < len(duals)
    jacobian = program.jacobian(x)[constraints]
    jacobian_rows = size + j.rows[constraints]
    jacobian_columns = j.columns[constraints]
    rows = np.concatenate([h.rows, h.columns[mirrored], jacobian_rows, jacobian_columns])
    columns = np.concatenate([h.columns, h.rows[mirrored], jacobian_columns, jacobian_rows])
    entries = np.concatenate([hessian, hessian[mirrored], jacobian, jacobian])

    # What does not move keeps only a 1 on the diagonal.
    kept = moving[rows] & moving[columns]
    diagonal = np.arange(total)
    shift = np.where(moving, np.where(diagonal < size, damping, -DUAL_DAMPING), 1.0)
    rows = np.append(rows[kept], diagonal)
    columns = np.append(columns[kept], diagonal)
    entries = np.append(entries[kept], shift)
    matrix = coo_array((entries, (rows, columns)), shape=(total, total))
    miss = np.append(program.reduced_costs(x, duals), program.values(x)[:-1] - targets)
    try:
        return splu(matrix.tocsc()).solve(-np.where(moving, miss, 0.0))
    except RuntimeError:  # singular
        return np.zeros(total)


WAYS = (
    Stepping(_bold, damping=1e-9, most_steps=6),
    Stepping(_careful, damping=1e-9, most_steps=25),
    Stepping(_bold, damping=1e-3, most_steps=12),
    Stepping(_bold, damping=1e-1, most_steps=25),
)
"""Tried in turn, each from the solver's own answer."""
