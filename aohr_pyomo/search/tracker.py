"""What a search is given, and how it keeps its best point."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from aohr_pyomo._compiled.compiler import compiled
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.parallel.tasks import Stop

Cost = Callable[[Floats], tuple[Floats, Floats]]
"""From points, one a column, to each one's objective and by how much it breaks the limits."""


@compiled
def _best(objective: Floats, violation: Floats) -> int:
    best = 0
    for k in range(len(objective)):
        if (violation[k], objective[k]) < (violation[best], objective[best]):
            best = k
    return best


@dataclass
class Tracker:
    """Evaluates points and remembers the best: any within the limits beats any outside them.

    Where `cost` is only a rough one, the search calls `make_exact` to finish on the `exact` one.
    """

    cost: Cost
    size: int
    on_evaluated: Callable[[int], None] | None = None
    exact: Cost | None = None
    point: Floats | None = None
    objective: float = inf
    violation: float = inf
    evaluations: int = 0
    stopped: bool = False

    def __enter__(self) -> None:
        """Within this context, `Stop` ends the search and keeps the best point."""

    def __exit__(self, kind: type | None, *details: object) -> bool:
        self.stopped = kind is Stop
        if kind is None or self.stopped:
            self.make_exact()
        return self.stopped

    def make_exact(self) -> None:
        """Change to the exact cost, and score the best point afresh on it."""
        if self.exact:
            self.cost, self.exact = self.exact, None
            if self.point is not None:
                scores = self.cost(self.point[:, None])
                self.objective, self.violation = (float(one[0]) for one in scores)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The points' objectives and violations."""
        objective, violation = self.cost(points)
        k = _best(objective, violation)
        if (violation[k], objective[k]) < (self.violation, self.objective):
            self.point = points[:, k].copy()
            self.violation = float(violation[k])
            self.objective = float(objective[k])
        self.evaluations += len(objective)
        if self.on_evaluated:
            self.on_evaluated(len(objective))
        return objective, violation
