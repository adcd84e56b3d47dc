"""One price that makes several clipped, rising claims add up to a total.

Sharing a shortage and placing storage both come down to this, by their KKT conditions.
"""

from collections.abc import Sequence

from aohr_pyomo._compiled.lanes import Lanes, part, some, where
from aohr_pyomo.simulation.physics.state import Claim
from aohr_pyomo.support.arrays import Ints

UNBOUNDED = 1e100
TINY = 1e-200
"""The least divisor, so that a lane with nothing to divide still gets a number."""
SUM_ERROR = 4e-15
# Halving alone would exhaust a float's digits by then.
MAX_STEPS = 100


@part
def trim(claims: Sequence[Claim], members: Ints | range, total: Lanes) -> Lanes:
    """Lower what these members are allotted, at one price, until it fits within `total`.

    Returns the price. The sum is piecewise linear in it, so Newton's method ends exactly once it is
    on the right piece; where a step would leave the bracket, the bracket is halved.
    """
    most = 0.0
    for j in members:
        most += claims[j].allotted
    binding = most > total
    if not some(binding):
        return UNBOUNDED

    low, high = UNBOUNDED, -UNBOUNDED
    size = most
    rates = offset = 0.0
    for j in members:
        claim = claims[j]
        used = claim.allotted > 0
        rate = where(used, claim.rate, 0.0)
        rates += rate
        offset += rate * claim.floor
        size += rate * abs(claim.floor)
        low = where(used, min(low, claim.floor), low)
        high = where(used, max(high, claim.floor + claim.allotted * claim.span), high)
    if_none_is_clipped = min(max((total + offset) / max(rates, TINY), low), high)
    price = where(binding, where(total > 0, if_none_is_clipped, low), UNBOUNDED)
    margin = 1e-3 * (high - low)
    low -= margin
    high += margin

    for _ in range(MAX_STEPS):
        gap = total
        slope = 0.0
        for j in members:
            claim = claims[j]
            aimed = claim.rate * (price - claim.floor)
            amount = min(max(aimed, 0.0), claim.allotted)
            gap -= amount
            slope += where(amount == aimed, claim.rate, 0.0)
        moving = binding & (abs(gap) > SUM_ERROR * size)
        if not some(moving):
            break
        low = where(gap > 0, price, low)
        high = where(gap < 0, price, high)
        newton = price + gap / max(slope, TINY)
        bracketed = where((newton > low) & (newton < high), newton, 0.5 * (low + high))
        price = where(moving, bracketed, price)

    for j in members:
        claim = claims[j]
        amount = min(max(claim.rate * (price - claim.floor), 0.0), claim.allotted)
        claim.allotted = min(amount, total)
    return price
