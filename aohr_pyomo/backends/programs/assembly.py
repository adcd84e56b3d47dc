"""A quadratic program put together from whole arrays of variables and rows."""

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.backends.programs.arrays import Bounds, LinearTerms, Problem, QuadraticTerms, sum_at
from aohr_pyomo.support.arrays import Floats, Ints

OBJECTIVE = -1
"""The row that is minimised."""


class Assembly:
    """Collects a program. In each call, the arguments are broadcast against each other."""

    def __init__(self) -> None:
        self._bounds: list[Floats] = []
        self._row_bounds: list[Floats] = []
        self._constants: list[Floats] = [np.empty((2, 0))]
        self._linear: list[Floats] = [np.empty((3, 0))]
        self._products: list[Floats] = [np.empty((3, 0))]

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add variables with these bounds, and give their columns in the same shape."""
        return _numbered(self._bounds, lower, upper)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add constraints with these bounds, and give their rows in the same shape."""
        return _numbered(self._row_bounds, lower, upper)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        """Add factor * variable to each row."""
        self._linear.append(_flat(rows, columns, factors))

    def add_constants(self, rows: ArrayLike, values: ArrayLike) -> None:
        """Add a value to each constraint."""
        self._constants.append(_flat(rows, values))

    def add_products(self, first: ArrayLike, second: ArrayLike, factors: ArrayLike) -> None:
        """Add factor * variable * variable to the objective."""
        self._products.append(_flat(first, second, factors))

    def parts(self) -> tuple[Bounds, Bounds, LinearTerms, QuadraticTerms]:
        """The bounds on the variables and on the rows, and the terms. The last row is minimised."""
        least, most = np.hstack(self._row_bounds)
        last_row = len(least)
        shifted, values = np.hstack(self._constants)
        constants = sum_at(shifted.astype(int), values, last_row)

        rows, columns, factors = np.hstack(self._linear)
        rows = np.where(rows == OBJECTIVE, last_row, rows)
        linear = LinearTerms(rows.astype(int), columns.astype(int), factors)

        first, second, weights = np.hstack(self._products)
        in_objective = np.full(len(first), last_row)
        products = QuadraticTerms(in_objective, first.astype(int), second.astype(int), weights)
        bounds = Bounds(*np.hstack(self._bounds))
        return bounds, Bounds(least - constants, most - constants), linear, products

    def problem(self) -> Problem:
        """All that has been added, ready for a solver."""
        bounds, row_bounds, linear, products = self.parts()
        linear = LinearTerms._make(part[linear.factors != 0] for part in linear)
        return Problem(bounds, row_bounds, np.zeros(len(row_bounds.lower) + 1), linear, products)


def _flat(*arrays: ArrayLike) -> Floats:
    stacked = np.empty((len(arrays), *np.broadcast(*arrays).shape))
    for k, values in enumerate(arrays):
        stacked[k] = values
    return stacked.reshape(len(arrays), -1)


def _numbered(parts: list[Floats], lower: ArrayLike, upper: ArrayLike) -> Ints:
    first = sum(part.shape[1] for part in parts)
    shape = np.broadcast(lower, upper).shape
    parts.append(_flat(lower, upper))
    return first + np.arange(parts[-1].shape[1]).reshape(shape)
