"""A smooth optimisation problem as arrays, with exact sparse first and second derivatives."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends.programs.derivatives import Terms
from aohr_pyomo.support.arrays import Floats, Ints

Setting = bool | int | float | str
"""The value of one of a solver's own options."""
Options = Mapping[str, Setting]
"""A solver's own options, by name."""


class Solved(NamedTuple):
    """A solver's answer. `duals` are the minimised objective's rates of change with each bound."""

    status: str
    message: str
    x: Floats
    duals: Floats


class Bounds(NamedTuple):
    """The least and the most that each variable, or each row, may be."""

    lower: Floats
    upper: Floats


class LinearTerms(NamedTuple):
    """Each entry adds factor * x[column] to its row."""

    rows: Ints
    columns: Ints
    factors: Floats


class QuadraticTerms(NamedTuple):
    """Each entry adds factor * x[first] * x[second] to its row."""

    rows: Ints
    first: Ints
    second: Ints
    factors: Floats


class Pattern:
    """Where a sparse matrix's entries lie, given contributions that may coincide."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        keys = np.concatenate(rows) * width + np.concatenate(columns)
        unique, self._slots = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(unique, max(width, 1))

    def summed(self, parts: list[Floats]) -> Floats:
        """The entries, from contributions in the order in which their places were given."""
        return sum_at(self._slots, np.concatenate(parts), len(self.rows))


def sum_at(index: Ints, values: Floats, size: int) -> Floats:
    """An array of `size` in which each value is added at its index."""
    return np.bincount(index, values, size).astype(float, copy=False)


class Problem:
    """Minimise the last row subject to bounds on the others and on the variables."""

    def __init__(
        self,
        bounds: Bounds,
        row_bounds: Bounds,
        constant: Floats,
        linear: LinearTerms,
        quadratic: QuadraticTerms,
        terms: Sequence[Terms] = (),
    ) -> None:
        """A row is its `constant` plus its terms. `terms` are neither linear nor quadratic."""
        self.lower, self.upper = bounds
        self.row_lower, self.row_upper = row_bounds
        self.constant = constant
        self.linear = linear
        self._quadratic = quadratic
        self._terms = terms
        self.size = len(self.lower)
        self.rows = len(self.row_lower)
        self.start = np.zeros(self.size)
        self._last_point: bytes | None = None
        self._last_terms: list[tuple[Floats, Floats]] = []
        self._lay_out()

    def _lay_out(self) -> None:
        """Find where the Jacobian and the Hessian's lower triangle have entries."""
        quadratic = self._quadratic
        curved_rows = [quadratic.rows, quadratic.rows]
        curved_columns = [quadratic.first, quadratic.second]
        pairs = [(quadratic.first, quadratic.second)]
        for terms in self._terms:
            curved_rows.append(np.tile(terms.rows, len(terms.columns)))
            curved_columns.append(terms.columns.ravel())
            pairs += terms.pairs()
        self.jacobian_at = Pattern(
            [self.linear.rows, *curved_rows], [self.linear.columns, *curved_columns], self.size
        )
        hessian_rows = [np.maximum(first, second) for first, second in pairs]
        hessian_columns = [np.minimum(first, second) for first, second in pairs]
        self.hessian_at = Pattern(hessian_rows, hessian_columns, self.size)
        curved_terms = np.bincount(np.concatenate(curved_rows), minlength=self.rows + 1)
        self.is_linear = curved_terms[:-1] == 0

    @property
    def is_quadratic(self) -> bool:
        """Whether the constraints are linear and the objective at most quadratic."""
        return not self._terms and bool(self.is_linear.all())

    @property
    def is_convex_quadratic(self) -> bool:
        """Whether it is quadratic, and the Hessian has no negative eigenvalue."""
        if not self.is_quadratic:
            return False
        at = self.hessian_at
        entries = self.hessian(self.lower, np.ones(self.rows + 1))
        off_diagonal = at.rows != at.columns
        least = entries[~off_diagonal].min(initial=0.0)
        linked = np.unique([at.rows[off_diagonal], at.columns[off_diagonal]])
        if len(linked):
            within = np.isin(at.rows, linked)
            i, j = np.searchsorted(linked, [at.rows[within], at.columns[within]])
            triangle = np.zeros((len(linked), len(linked)))
            triangle[i, j] = entries[within]
            least = min(least, np.linalg.eigvalsh(triangle)[0])
        return bool(least >= -1e-12 * np.abs(entries).max(initial=0.0))

    def _at(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """The nonlinear terms' values and gradients, which are kept until `x` changes."""
        if self._terms and self._last_point != x.tobytes():
            # A solver may relax the bounds, and x**1.5 has no value below 0.
            inside = x.clip(self.lower, self.upper)
            self._last_terms = [terms.at(inside) for terms in self._terms]
            self._last_point = x.tobytes()
        return self._last_terms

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
        return self.jacobian_at.summed(
            [self.linear.factors, factor * x[b], factor * x[a], *nonlinear]
        )

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The entries at `hessian_at` of the rows' weighted sum."""
        row, a, b, factor = self._quadratic
        self._at(x)
        nonlinear = [part for terms in self._terms for part in terms.hessian(weights)]
        quadratic = weights[row] * factor * np.where(a == b, 2, 1)
        return self.hessian_at.summed([quadratic, *nonlinear])

    def reduced_costs(self, x: Floats, duals: Floats) -> Floats:
        """The gradient of the Lagrangian, which the variables' bounds must absorb."""
        at = self.jacobian_at
        return sum_at(at.columns, self.jacobian(x) * np.append(-duals, 1.0)[at.rows], len(x))

    def all_bounds(self) -> Bounds:
        """Those of the variables, then those of the rows."""
        return Bounds(np.append(self.lower, self.row_lower), np.append(self.upper, self.row_upper))

    def residual(self, x: Floats, duals: Floats) -> float:
        """Zero exactly at a KKT point: how far a projected gradient step moves anything."""
        point = np.concatenate([x, self.values(x)[:-1]])
        steepest = np.abs(self.reduced_costs(x, 0 * duals)).max(initial=1.0)
        moved = point - np.concatenate([self.reduced_costs(x, duals), duals]) / steepest
        lower, upper = self.all_bounds()
        worst = np.abs(point - moved.clip(lower, upper)).max(initial=0.0)
        # Huge multipliers that cancel prove nothing beyond their own rounding error.
        worst += 1e-16 * np.abs(duals).max(initial=0.0) / steepest
        return float(worst) if np.isfinite(worst) else np.inf

    def judged(self, x: Floats, duals: Floats) -> Solved:
        """The outcome when the bounds and equations leave only this point."""
        values = self.values(x)
        if not np.isfinite(values).all():
            return Solved("error", "a function is not defined at the only point left", x, duals)
        rows = values[:-1]
        met = np.allclose(rows, rows.clip(self.row_lower, self.row_upper), rtol=0, atol=1e-9)
        return Solved("optimal" if met else "infeasible", "every variable is settled", x, duals)
