"""The surface area at the end of a period, from what is left after the release.

With `half` for half the period's depth, what is left is S1 + half * area(S1). That rises with S1
and is piecewise linear, so the end area follows from it without iteration.
"""

from aohr_pyomo.simulation.compiling import inlined, part
from aohr_pyomo.support.arrays import Floats

# Up to this many pieces, adding up hinges in vector registers beats a search for each candidate.
SHORT_TABLE = 16
KNOT, AREA, SLOPE, BEND = range(4)


@part
def shift_table(table: Floats, half: float, shifted: Floats) -> None:
    """Restate the area table against what is left."""
    knots = table.shape[1]
    for j in range(knots):
        shifted[j, KNOT], shifted[j, AREA] = table[0, j] + half * table[1, j], table[1, j]
    below = 0.0
    for j in range(knots - 1):
        slope = (table[1, j + 1] - table[1, j]) / (shifted[j + 1, KNOT] - shifted[j, KNOT])
        shifted[j, SLOPE], shifted[j, BEND] = slope, slope - below
        below = slope


@inlined
def end_area(shifted: Floats, hinges: int, left: float) -> float:
    """`hinges` is the number of pieces, or 0 for a table too long to unroll."""
    if hinges:
        area = shifted[0, AREA]
        for j in range(hinges):
            area += shifted[j, BEND] * max(left - shifted[j, KNOT], 0.0)
        return area
    low, size = 0, len(shifted) - 1
    while size > 1:
        low += size // 2 * (shifted[low + size // 2, KNOT] <= left)
        size -= size // 2
    return shifted[low, AREA] + shifted[low, SLOPE] * max(left - shifted[low, KNOT], 0.0)
