"""What a run's backup supplies and transfers gave, and what that cost."""

from dataclasses import dataclass

import numpy as np

from aohr_pyomo.records.calendar import begins_season
from aohr_pyomo.simulation.engines.trace import Trace
from aohr_pyomo.simulation.performance.levels_of_service import Columns
from aohr_pyomo.study.model import Study, Supply, Transfer
from aohr_pyomo.study.network import network_of
from aohr_pyomo.support.arrays import Floats


@dataclass(frozen=True)
class SupplyUse:
    """A supply's or a transfer's volume in a mean year and in the worst, from `worst_year` on.

    The costs are None if it has none, and `worst_year` if it was never used.
    """

    name: str
    total: float
    mean_volume: float
    worst_volume: float
    worst_year: str | None
    mean_cost: float | None
    worst_cost: float | None


def column_of(works: Supply | Transfer) -> str:
    """That of a run's table which has its volumes."""
    return f"supplied_{works.name}" if isinstance(works, Supply) else f"transfer_{works.name}"


def supplied_columns(study: Study, trace: Trace) -> dict[str, Floats]:
    """Each supply's and transfer's volume in each period, all that was delivered, and the cost."""
    if not study.works:
        return {}
    arcs = network_of(study).operated.values()
    volumes = {arc.name: flows for arc, flows in zip(arcs, trace.moved.T, strict=True)}
    columns = {column_of(works): volumes[works.name] for works in study.works}
    if study.supplies:
        columns["delivered"] = trace.delivered.sum(axis=0)
    if any(works.cost for works in study.works):
        columns["cost"] = trace.moved @ [arc.cost for arc in arcs]
    return columns


def use_of(study: Study, works: Supply | Transfer, table: Columns) -> SupplyUse:
    """From a run's table."""
    firsts = study.year_edges[:-1]
    years = np.count_nonzero(begins_season(study.season)) / study.seasons
    volumes = np.asarray(table[column_of(works)], float)
    yearly = np.add.reduceat(volumes, firsts)
    mean = float(volumes.sum() / years)
    worst = float(yearly.max())
    worst_year = study.calendar.label(study.start + int(firsts[yearly.argmax()]))
    return SupplyUse(
        name=works.name,
        total=float(volumes.sum()),
        mean_volume=mean,
        worst_volume=worst,
        worst_year=worst_year if worst > 0 else None,
        mean_cost=None if works.cost is None else works.cost * mean,
        worst_cost=None if works.cost is None else works.cost * worst,
    )
