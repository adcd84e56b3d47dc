"""A smooth Pyomo model as arrays: values, and exact sparse first and second derivatives."""

from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from aohr_pyomo.backends.derivatives import Jet, Shape, Terms, shape_of, split_terms
from aohr_pyomo.errors import SolverError
from aohr_pyomo.support.arrays import Floats, Ints

UNSUPPORTED = ("Disjunction", "SOSConstraint", "LogicalConstraint", "Complementarity")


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


def _columns(entries: list[tuple[Any, ...]], indices: int) -> list[Any]:
    table = np.array(entries, dtype=float).reshape(-1, indices + 1).T
    return [*table[:-1].astype(np.int64), table[-1]]


class Program:
    """Minimise the last row subject to bounds on the others and on the variables."""

    def __init__(self, objective: Any, constraints: Iterable[Any], weight: float = 1.0) -> None:
        """`weight` multiplies the objective; a negative one maximises it."""
        self.constraints, self.weight = list(constraints), weight
        self.variables: list[Any] = []
        self._index: dict[int, int] = {}
        bounded = [c.to_bounded_expression(evaluate_bounds=True) for c in self.constraints]
        self.row_lower = np.array([-np.inf if b[0] is None else b[0] for b in bounded], float)
        self.row_upper = np.array([np.inf if b[2] is None else b[2] for b in bounded], float)
        self._read([*(b[1] for b in bounded), objective])
        for variable in self.variables:
            if not variable.is_continuous():
                raise SolverError(
                    f"{variable.name} is an integer variable, and this solver takes only "
                    "continuous ones; fix it, relax it, or use a mixed-integer solver"
                )
        bounds = [variable.bounds for variable in self.variables]
        self.lower = np.array([-np.inf if low is None else low for low, _ in bounds], float)
        self.upper = np.array([np.inf if high is None else high for _, high in bounds], float)
        self._lay_out()
        self._last: tuple[bytes, list[Jet]] | None = None

    @classmethod
    def of(cls, model: Any) -> "Program":
        """The active objective and constraints of a model."""
        for kind in model.collect_ctypes(active=True):
            if kind.__name__ in UNSUPPORTED:
                raise SolverError(f"the model has an active {kind.__name__}; transform it first")
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise SolverError("the model has several active objectives; deactivate all but one")
        goal, sense = (objectives[0].expr, float(objectives[0].sense)) if objectives else (0, 1.0)
        return cls(goal, model.component_data_objects(pyo.Constraint, active=True), sense)

    def _column(self, variable: Any) -> int:
        column = self._index.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _read(self, bodies: list[Any]) -> None:
        linear: list[tuple[int, int, float]] = []
        quadratic: list[tuple[int, int, int, float]] = []
        groups: dict[Shape, list[Any]] = defaultdict(list)
        self.constant, self.is_linear = np.zeros(len(bodies)), np.zeros(len(bodies) - 1, bool)
        for row, body in enumerate(bodies):
            weight = self.weight if row == len(bodies) - 1 else 1.0
            form = generate_standard_repn(body, quadratic=True)
            self.constant[row] = weight * form.constant
            if row < len(self.constraints):
                self.is_linear[row] = form.is_linear() or form.is_fixed()
            for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
                linear.append((row, self._column(variable), weight * factor))
            for (a, b), factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                quadratic.append((row, self._column(a), self._column(b), weight * factor))
            if form.nonlinear_expr is not None:
                for factor, term in split_terms(form.nonlinear_expr, weight):
                    variables: dict[int, Any] = {}
                    constants: list[float] = []
                    shape = shape_of(term, variables, constants)
                    columns = [self._column(variable) for _, variable in variables.values()]
                    groups[shape].append((row, factor, columns, constants))
        self.linear, self._quadratic = _columns(linear, 2), _columns(quadratic, 3)
        self._terms = []
        for shape, terms in groups.items():
            rows, factors, places, numbers = (np.array(part) for part in zip(*terms, strict=True))
            self._terms.append(Terms(shape, rows, factors, places.T.astype(int), 1.0 * numbers.T))

    def _lay_out(self) -> None:
        row, a, b, _ = self._quadratic
        rows, columns = [self.linear[0], row, row], [self.linear[1], a, b]
        firsts, seconds = [a], [b]
        for terms in self._terms:
            rows.append(np.tile(terms.rows, len(terms.columns)))
            columns.append(terms.columns.ravel())
            i, j = np.tril_indices(len(terms.columns))
            firsts.append(terms.columns[i].ravel())
            seconds.append(terms.columns[j].ravel())
        self.jacobian_at = Pattern(rows, columns, len(self.variables))
        first, second = np.concatenate(firsts), np.concatenate(seconds)
        lower_triangle = [np.maximum(first, second)], [np.minimum(first, second)]
        self.hessian_at = Pattern(*lower_triangle, len(self.variables))

    @property
    def is_quadratic(self) -> bool:
        """Whether the constraints are linear and the objective at most quadratic."""
        return not self._terms and bool(self.is_linear.all())

    def linearised(self, x: Floats, reach: float) -> "Program":
        """This program with its nonlinear terms replaced by their tangents at `x`.

        Their variables may move by no more than `reach`.
        """
        flat, parts = copy(self), [self.linear]
        flat.constant, room = self.constant.copy(), np.full(len(x), np.inf)
        for terms, jet in zip(self._terms, self._jets(x), strict=True):
            room[terms.columns] = reach
            offsets = jet.value - (jet.gradient * x[terms.columns]).sum(axis=0)
            flat.constant += sum_at(terms.rows, offsets, len(self.constant))
            rows = np.tile(terms.rows, len(terms.columns))
            parts.append([rows, terms.columns.ravel(), jet.gradient.ravel()])
        at = Pattern([part[0] for part in parts], [part[1] for part in parts], len(x))
        flat.linear = [at.rows, at.columns, at.summed([part[2] for part in parts])]
        flat.is_linear = ~np.isin(range(len(self.constraints)), self._quadratic[0])
        flat.lower, flat.upper = np.maximum(self.lower, x - room), np.minimum(self.upper, x + room)
        flat._terms, flat._last = [], None
        flat._lay_out()
        return flat

    def _jets(self, x: Floats) -> list[Jet]:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = x.tobytes(), [terms.at(x) for terms in self._terms]
        return self._last[1]

    def values(self, x: Floats) -> Floats:
        """Each constraint's body, then the objective."""
        size = len(self.constant)
        row, column, factor = self.linear
        total = self.constant + sum_at(row, factor * x[column], size)
        row, a, b, factor = self._quadratic
        total += sum_at(row, factor * x[a] * x[b], size)
        for terms, jet in zip(self._terms, self._jets(x), strict=True):
            total += sum_at(terms.rows, jet.value, size)
        return total

    def jacobian(self, x: Floats) -> Floats:
        """The entries at `jacobian_at`, whose last row is the objective's gradient."""
        _, a, b, factor = self._quadratic
        nonlinear = [jet.gradient.ravel() for jet in self._jets(x)]
        return self.jacobian_at.summed([self.linear[2], factor * x[b], factor * x[a], *nonlinear])

    def hessian(self, x: Floats, weights: Floats) -> Floats:
        """The entries at `hessian_at` of the rows' weighted sum."""
        row, a, b, factor = self._quadratic
        parts = [weights[row] * factor * (1 + (a == b))]
        for terms, jet in zip(self._terms, self._jets(x), strict=True):
            triangle = jet.hessian[np.tril_indices(len(terms.columns))]
            # x**1.5 has no second derivative at 0, where only a variable held on its bound lies.
            parts.append(
                (weights[terms.rows] * np.where(np.isfinite(triangle), triangle, 0)).ravel()
            )
        return self.hessian_at.summed(parts)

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
        rows = self.values(x)[:-1]
        met = np.allclose(rows, rows.clip(self.row_lower, self.row_upper), rtol=0, atol=1e-9)
        return Outcome("optimal" if met else "infeasible", "every variable is settled", x, duals)

    def duals_by_constraint(self, duals: Floats) -> dict[Any, float]:
        """The duals of the model's own objective, before `weight`."""
        return dict(zip(self.constraints, (duals / self.weight).tolist(), strict=True))

    def current(self) -> Floats:
        """The model's own values, with 0 for any that are unset."""
        return np.array([variable.value or 0.0 for variable in self.variables], float)

    def load(self, x: Floats) -> None:
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
