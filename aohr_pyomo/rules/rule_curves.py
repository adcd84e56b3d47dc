"""Conventional rule curves: the zone of the start storage alone sets the share released."""

from aohr_pyomo.rules.base import Now
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.support.arrays import Floats


def release(curves: Floats, rationing: Floats, i: int, now: Now) -> float:
    share = 1.0
    for k in range(len(curves)):
        below = rationing[k, i]
        share = below if now.level < min(curves[k, i], now.capacity) else share
    return min(now.available, share * now.demand)


class RuleCurvesRule(ZonedRule):
    method = "rule-curves"
    closed_form = release
