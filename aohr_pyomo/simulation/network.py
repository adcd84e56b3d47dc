"""A study as the plain arrays that the kernels read, and the scratch rows they write."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags, Floats, Ints

# Rows of the work table. It has a column a reservoir, and a last one for the whole system, which
# is where a `downstream` of -1 points.
START, END, LOSS, WATER, FREE, SUPPLY, OUTFLOW, CUT = range(8)
RECORDED = 8
HELD, SPARE, TARGET, PRICE, AREA = range(RECORDED, RECORDED + 5)


class Network(NamedTuple):
    """Series are periods by reservoirs. Area tables are padded to one length."""

    downstream: Ints
    serving: Flags
    initial: Floats
    capacity: Floats
    loss: Floats
    depth: Floats
    min_release: Floats
    area_storage: Floats
    area_km2: Floats
    steepest: Floats
    demand: Floats
    total_capacity: Floats
    season: Ints
    year_edges: Ints
    cap: float
    thresholds: Floats
    soon: int


class Scratch(NamedTuple):
    work: Floats
    kinks: Floats
    base: Ints

    @classmethod
    def sized(cls, reservoirs: int) -> "Scratch":
        columns = reservoirs + 1
        return cls(
            np.zeros((AREA + 1, columns)), np.zeros((2, 3 * columns)), np.zeros(columns, np.int64)
        )


def network_of(study: Study) -> Network:
    tables = [reservoir.area for reservoir in study.reservoirs]
    width = max((len(table.km2) for table in tables if table), default=0)
    storage, km2 = np.zeros((2, len(tables), width))
    for i, table in enumerate(tables):
        if table:
            storage[i] = np.pad(table.storage, (0, width - len(table.km2)), "edge")
            km2[i] = np.pad(table.km2, (0, width - len(table.km2)), "edge")
    return Network(
        downstream=study.downstream,
        serving=study.serving,
        initial=np.array([reservoir.initial for reservoir in study.reservoirs], dtype=float),
        capacity=study.stack("capacity"),
        loss=study.stack("loss"),
        depth=study.stack("depth"),
        min_release=study.stack("min_release"),
        area_storage=storage,
        area_km2=km2,
        steepest=np.array([table.slopes.max() if table else 0.0 for table in tables]),
        demand=study.demand,
        total_capacity=study.capacity,
        season=study.season.copy(),
        year_edges=study.year_edges,
        thresholds=study.with_joint_demand().stage_thresholds[:, 0].copy(),
        soon=study.seasons // 4,
        cap=float(study.limits.max_shortage),
    )
