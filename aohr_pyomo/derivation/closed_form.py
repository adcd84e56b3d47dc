"""A problem's optimum without a solver: by its pieces, or by the root of its slope."""

from collections.abc import Sequence

import numpy as np

from aohr_pyomo.derivation.pieces import NEXT_TO_NOTHING, Pieces
from aohr_pyomo.derivation.problem import Problem
from aohr_pyomo.derivation.roots import Roots
from aohr_pyomo.derivation.writing import Piece, described, python_of

STATES = 20_000
"""Those that are sampled in the search for pieces."""
CURVATURES = 2000
"""Those of them in which the model is tested for convexity."""


class ClosedForm:
    """It has `pieces` if every case is a linear or a quadratic program, and else `roots`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.pieces: Pieces | None = None
        rng = np.random.default_rng(0)
        states = problem.sample(rng, STATES)
        problem.check_convex(states[:, :CURVATURES], rng)
        if all(case.is_quadratic for case in problem.cases):
            self.pieces = Pieces(problem, states)
            self.pieces.explore(rng)
        else:
            self.roots = Roots(problem, states)

    @property
    def count(self) -> int:
        """How many pieces are known."""
        return len(self.pieces.found) if self.pieces else 0

    def described(self) -> list[Piece]:
        """For people."""
        return described(self.pieces) if self.pieces else list(self.roots.described())

    def python(self) -> str:
        """The text of its function."""
        return python_of(self.pieces) if self.pieces else self.roots.python()

    def decisions_at(self, inputs: Sequence[float]) -> list[float] | None:
        """By the piece that holds there, which is added if new. None if only a solver can say."""
        if self.pieces is None or (self.problem.only_monthly and inputs[0] > 11):
            return None
        state = np.array(inputs, float)[:, None]
        state[1:][state[1:] == 0] = NEXT_TO_NOTHING
        (piece,) = self.pieces.cover(state)
        decisions = self.problem.evaluated(piece.formulas.values(), state).ravel()
        return decisions.tolist() if np.isfinite(decisions).all() else None
