"""Two reservoirs in parallel, with a demand each and one that they share. Only the model is given.

aohr compare joint-demand --plugin models/joint_demand.py --methods joint,aohr,mpc
"""

import aohr_pyomo as aohr


def model(block, target, weight):
    """The loss from each demand's shortage, and from each reservoir missing its carry-over."""
    short = sum((block.demand[d] - block.delivered[d]) ** 2 for d in block.demands)
    low = sum((target[r] * block.capacity[r] - block.storage[r]) ** 2 for r in block.reservoirs)
    return (short + weight * low) / block.scale**2


ranges = {"target": {"west": (0, 1), "east": (0, 1)}, "weight": (0.001, 1)}
aohr.register_policy("joint", parameters=ranges, model=model, system=True)
