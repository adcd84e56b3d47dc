"""A canal and an intake that feed a dry basin, each pumped only as far as it pays.

aohr compare two-basins --plugin models/basin_transfer.py --methods pumped,aohr,mpc
"""

import aohr_pyomo as aohr


def model(block, target, weight, pumping):
    """The loss from shortages, from missing the carry-over, and from using the canal."""
    short = sum((block.demand[d] - block.delivered[d]) ** 2 for d in block.demands)
    low = sum((target[r] * block.capacity[r] - block.storage[r]) ** 2 for r in block.reservoirs)
    return (short + weight * low + pumping * block.transfer["canal"] ** 2) / block.scale**2


ranges = {"target": {"north": (0, 1), "south": (0, 1)}, "weight": (0.001, 1), "pumping": (0.001, 1)}
aohr.register_policy("pumped", parameters=ranges, model=model, system=True)
