"""A smooth optimisation problem as arrays, with exact sparse first and second derivatives."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.support.arrays import Floats, Ints


class Outcome(NamedTuple):
    """A solver's answer. `duals` are the minimised objective's rates of change with each bound."""

    status: str
    message: str
    x: Floats
    duals: Floats


class Pattern:
    """Where a sparse matrix's entries lie, given contributions that may coincide."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        keys = np.concatenate(rows) * width + np.concatenate(columns)
        unique, self._slots = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(unique, max(width, 1))

    def summed(self, parts: list[Floats]) -> Floats:
        return sum_at(self._slots, np.concatenate(parts), len(self.rows))


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(index, values, size).astype(float, copy=False)


class Problem:
    """Minimise the last row subject to bounds on the others and on the variables."""

    def __init__(
        self,
        bounds: tuple[Floats, Floats],
        row_bounds: tuple[Floats, Floats],
        constant: Floats,
        linear: Sequence[Any],
        quadratic: Sequence[Any],
        terms: Sequence[Any] = (),
    ) -> None:
        """`linear` is rows, columns and factors; `quadratic` has a second array of columns.

        `terms` are what is left, as `derivatives.Terms`.
        """
        (self.lower, self.upper), (self.row_lower, self.row_upper) = bounds, row_bounds
        self.constant, self.linear, self._quadratic, self._terms = (
            constant,
            linear,
            quadratic,
            terms,
        )
        self.size, self.rows = len(self.lower), len(self.row_lower)
        self.start = np.zeros(self.size)
        self._lay_out()

    def _lay_out(self) -> None:
        row, a, b, _ = self._quadratic
        rows, columns, pairs = [self.linear[0], row, row], [self.linear[1], a, b], [(a, b)]
        for terms in self._terms:
            rows.append(np.tile(terms.rows, len(terms.columns)))
            columns.append(terms.columns.ravel())
            pairs += terms.pairs()
        self.jacobian_at = Pattern(rows, columns, self.size)
        lower_triangle = [np.maximum(*p) for p in pairs], [np.minimum(*p) for p in pairs]
        self.hessian_at = Pattern(*lower_triangle, self.size)
        self.is_linear = np.bincount(np.concatenate(rows[1:]), minlength=self.rows + 1)[:-1] == 0
        self._last: tuple[bytes, list[tuple[Floats, Floats]]] | None = None

    @property
    def is_quadratic(self) -> bool:
        """Whether the constraints are linear and the objective at most quadratic."""
        return not self._terms and bool(self.is_linear.all())

    @property
    def is_convex_quadratic(self) -> bool:
        if not self.is_quadratic:
            return False
        at, entries = self.hessian_at, self.hessian(self.lower, np.ones(self.rows + 1))
        off = at.rows != at.columns
        linked = np.unique([at.rows[off], at.columns[off]]) if off.any() else ()
        least = entries[~off].min(initial=0.0)
        if len(linked):
            within = np.isin(at.rows, linked)
            i, j = np.searchsorted(linked, [at.rows[within], at.columns[within]])
            triangle = np.zeros((len(linked), len(linked)))
            triangle[i, j] = entries[within]
            least = min(least, np.linalg.eigvalsh(triangle)[0])
        return bool(least >= -1e-12 * np.abs(entries).max(initial=0.0))

    def _at(self, x: Floats) -> list[tuple[Floats, Floats]]:
        if self._terms and (self._last is None or self._last[0] != x.tobytes()):
            # A solver may relax the bounds, and x**1.5 has no value below 0.
            inside = x.clip(self.lower, self.upper)
            self._last = x.tobytes(), [terms.at(inside) for terms in self._terms]
        return self._last[1] if self._last else []

    def values(self, x: Floats) -> Floats:
        """Each constraint's body, then the objective."""
        size = len(self.constant)
        row, column, factor = self.linear
        total = self.constant + sum_at(row, factor * x[column], size)
        row, a, b, factor = self._quadratic
        total += sum_at(row, factor * x[a] * x[b], size)
        for terms, (values, _) in zip(self._terms, self._at(x), strict=True):
            total += sum_at(terms.rows, values, size)
        return total

    def jacobian(self, x: Floats) -> Floats:
        """The entries at `jacobian_at`, whose last row is the objective's gradient."""
        _, a, b, factor = self._quadratic
        nonlinear = [gradients.ravel() for _, gradients in self._at(x)]
        return self.jacobian_at.summed([self.linear[2], factor * x[b], factor * x[a], *nonlinear])

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The entries at `hessian_at` of the rows' weighted sum."""
        row, a, b, factor = self._quadratic
        self._at(x)
        nonlinear = [part for terms in self._terms for part in terms.hessian(weights)]
        return self.hessian_at.summed([weights[row] * factor * (1 + (a == b)), *nonlinear])

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        """The gradient of the Lagrangian, which the variables' bounds must absorb."""
        at = self.jacobian_at
        return sum_at(at.columns, self.jacobian(x) * np.append(-duals, 1.0)[at.rows], len(x))

    def residual(self, x: Floats, duals: Floats) -> float:
        """Zero exactly at a KKT point: how far a projected gradient step moves anything."""
        point = np.concatenate([x, self.values(x)[:-1]])
        steepest = np.abs(self.reduced_costs(x, 0 * duals)).max(initial=1.0)
        moved = point - np.concatenate([self.reduced_costs(x, duals), duals]) / steepest
        lower, upper = np.append(self.lower, self.row_lower), np.append(self.upper, self.row_upper)
        worst = np.abs(point - moved.clip(lower, upper)).max(initial=0.0)
        # Huge multipliers that cancel prove nothing beyond their own rounding error.
        worst += 1e-16 * np.abs(duals).max(initial=0.0) / steepest
        return float(worst) if np.isfinite(worst) else np.inf

    def judged(self, x: Floats, duals: Floats) -> Outcome:
        """The outcome when the bounds and equations leave only this point."""
        values = self.values(x)
        if not np.isfinite(values).all():
            return Outcome("error", "a function is not defined at the only point left", x, duals)
        rows = values[:-1]
        met = np.allclose(rows, rows.clip(self.row_lower, self.row_upper), rtol=0, atol=1e-9)
        return Outcome("optimal" if met else "infeasible", "every variable is settled", x, duals)
