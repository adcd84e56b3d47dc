"""A study with more or less demand, or with larger or smaller reservoirs."""

from dataclasses import replace

import numpy as np

from aohr_pyomo.study.model import AreaTable, Reservoir, Study
from aohr_pyomo.support.arrays import frozen


def with_demand(study: Study, factor: float) -> Study:
    """Every demand in every period times `factor`."""
    demands = (replace(d, target=frozen(d.target * factor)) for d in study.demands)
    return replace(study, demands=tuple(demands))


def with_storage(study: Study, factor: float) -> Study:
    """Every serving reservoir's capacity in every period times `factor`, and all starting full."""
    pairs = zip(study.reservoirs, study.serving, strict=True)
    lakes = (_resized(lake, factor) if serves else lake for lake, serves in pairs)
    return replace(study, reservoirs=tuple(lakes)).starting_full()


def _resized(lake: Reservoir, factor: float) -> Reservoir:
    capacity = frozen(lake.capacity * factor)
    area = lake.area and _area_up_to(lake.area.whole or lake.area, float(capacity.max()))
    return replace(lake, capacity=capacity, area=area)


def _area_up_to(table: AreaTable, top: float) -> AreaTable:
    """Above its last row, the table goes on at the slope of its last piece."""
    inside = table.storage[(table.storage > 1e-9 * top) & (table.storage < (1 - 1e-9) * top)]
    storage = frozen([0.0, *inside, top])
    above = np.maximum(storage - table.storage[-1], 0.0)
    return AreaTable(storage, frozen(table.at(storage) + above * table.slopes[-1]), table)
