"""A quadratic program put together from whole arrays of variables and rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.backends.problem import Problem
from aohr_pyomo.support.arrays import Ints

OBJECTIVE = -1


class Assembly:
    """Every argument is broadcast against the others. The row OBJECTIVE is minimised."""

    def __init__(self) -> None:
        self._bounds: list[Any] = []
        self._row_bounds: list[Any] = []
        self._linear: list[Any] = [np.empty((3, 0))]
        self._squares: list[Any] = [np.empty((2, 0))]

    def variables(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        return _numbered(self._bounds, lower, upper)

    def rows(self, lower: ArrayLike, upper: ArrayLike) -> Ints:
        return _numbered(self._row_bounds, lower, upper)

    def add(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike) -> None:
        self._linear.append(_flat(rows, columns, factors))

    def add_squares(self, columns: ArrayLike, factors: ArrayLike) -> None:
        self._squares.append(_flat(columns, factors))

    def problem(self) -> Problem:
        (lower, upper), (least, most) = np.hstack(self._bounds), np.hstack(self._row_bounds)
        linear, (squared, weights) = np.hstack(self._linear), np.hstack(self._squares)
        linear, count, squared = linear[:, linear[2] != 0], len(least), squared.astype(int)
        rows, columns = linear[:2].astype(int)
        return Problem(
            (lower, upper),
            (least, most),
            np.zeros(count + 1),
            (rows % (count + 1), columns, linear[2]),
            (np.full(len(squared), count), squared, squared, weights),
        )


def _flat(*arrays: ArrayLike) -> Any:
    return np.array(np.broadcast_arrays(*arrays), dtype=float).reshape(len(arrays), -1)


def _numbered(parts: list[Any], lower: ArrayLike, upper: ArrayLike) -> Ints:
    first, shape = sum(part.shape[1] for part in parts), np.broadcast(lower, upper).shape
    parts.append(_flat(lower, upper))
    return first + np.arange(parts[-1].shape[1]).reshape(shape)
