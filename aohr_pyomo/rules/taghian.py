"""Taghian's method: end as close to the curves as the rationing factors allow."""

from aohr_pyomo.rules.base import Now
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.support.arrays import Floats


def release(curves: Floats, rationing: Floats, i: int, now: Now) -> float:
    """Eq. 23, which solves the method's LP from any starting zone."""
    planned = top = now.demand
    for k in range(len(curves)):
        floor = rationing[k, i] * now.demand
        gap = min(curves[k, i], now.capacity) + top - now.available
        planned -= min(max(gap, 0.0), top - floor)
        top = floor
    return min(planned, now.available)


class TaghianRule(ZonedRule):
    method = "taghian"
    closed_form = release
