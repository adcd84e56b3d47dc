"""A policy's free parameters as one vector in the unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import prod

import numpy as np

from aohr_pyomo._compiled.compiler import compiled
from aohr_pyomo.support.arrays import Floats, Ints

# Keeps Eq. 25's inequalities strict even where the search sits on a bound.
GAP = 1e-9


@dataclass(frozen=True, eq=False)
class Frame:
    """What a study and the user's settings say about the parameters' ranges."""

    capacity: Floats
    curves: int
    least_rationing: float
    penalties: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Range:
    """One parameter. `order` is 1 or -1 where it must rise or fall along its first axis."""

    name: str
    shape: tuple[int, ...]
    low: float | Floats
    high: float | Floats
    order: int = 0
    strict: bool = False
    seasonal: bool = False

    def _scaling(self) -> tuple[Floats, Floats]:
        low = np.broadcast_to(self.low, self.shape)
        high = np.broadcast_to(self.high, self.shape)
        if not self.strict:
            return low, high - low
        steps = GAP * np.arange(1, self.shape[0] + 1)[:: self.order]
        return low + steps * (high - low), (high - low) * (1 - GAP - steps.max())


@compiled
def _decode(points: Floats, swaps: Ints, offset: Floats, span: Floats) -> Floats:
    values = points.copy()
    for k in range(len(swaps)):
        low, high = values[swaps[k, 0]], values[swaps[k, 1]]
        for c in range(len(low)):
            # abs() keeps the stores unconditional, and so vectorised.
            one, other = low[c], high[c]
            low[c] = abs(min(one, other))
            high[c] = abs(max(one, other))
    for row in range(len(values)):
        own, first, size = values[row], offset[row], span[row]
        for c in range(len(own)):
            own[c] = first + size * own[c]
    return values


class Space:
    """Maps columns of numbers between 0 and 1 to parameters that obey the policy's constraints."""

    def __init__(self, ranges: list[Range]) -> None:
        self.ranges = ranges
        ends = np.cumsum([0] + [prod(r.shape) for r in ranges])
        self.rows = {r.name: slice(int(ends[k]), int(ends[k + 1])) for k, r in enumerate(ranges)}
        self.size = int(ends[-1])
        self._layout = [(r.name, self.rows[r.name], (*r.shape, -1)) for r in ranges]
        scalings = [r._scaling() for r in ranges]
        self._offset, self._span = (
            np.concatenate([np.ravel(pair[side]) for pair in scalings]) for side in (0, 1)
        )
        self._unscaled = np.zeros(self.size), np.ones(self.size)
        # An insertion network: the pairs of rows to put in order, one after another.
        swaps: list[tuple[int, int]] = []
        for r in ranges:
            if r.order:
                rows = np.arange(self.size)[self.rows[r.name]].reshape(r.shape[0], -1)[:: r.order]
                for top in range(1, len(rows)):
                    for k in range(top, 0, -1):
                        swaps += zip(rows[k - 1], rows[k], strict=True)
        self._swaps = np.array(swaps, dtype=np.int64).reshape(-1, 2)

    def ordered(self, points: Floats) -> Floats:
        """The points with each ordered parameter sorted, which leaves their meaning unchanged."""
        return _decode(np.ascontiguousarray(points), self._swaps, *self._unscaled)

    def decode(self, points: Floats) -> dict[str, Floats]:
        """Each parameter, with a last axis for the points."""
        values = _decode(np.ascontiguousarray(points), self._swaps, self._offset, self._span)
        return {name: values[rows].reshape(shape) for name, rows, shape in self._layout}

    def encode(self, parameters: Mapping[str, Floats]) -> Floats:
        """The point nearest to these parameters; any that are absent take the middle."""
        point = np.full(self.size, 0.5)
        for name, rows in self.rows.items():
            if name in parameters:
                span = np.maximum(self._span[rows], 1e-300)
                point[rows] = (np.ravel(parameters[name]) - self._offset[rows]) / span
        return point.clip(0, 1)

    def trade_offs(self) -> Ints:
        """Rows of (coordinate, first, stop). A deeper cut can make up for a lower curve.

        In a policy without rationing factors, any value may make up for any seasonal one.
        """
        every = range(self.size)
        factors = every[self.rows.get("rationing", slice(None))]
        runs = self.seasonal_rows() or [range(k, k + 1) for k in every]
        return np.array([(factor, run.start, run.stop) for factor in factors for run in runs])

    def seasonal_rows(self) -> list[range]:
        """The runs of coordinates that each trace one value through the year."""
        return [
            range(first, first + r.shape[-1])
            for r in self.ranges
            if r.seasonal
            for first in range(self.rows[r.name].start, self.rows[r.name].stop, r.shape[-1])
        ]
