"""Warnings for magnitudes that usually mean a wrong unit."""

from collections.abc import Iterator

from aohr_pyomo.study.model import Demand, Reservoir


def unit_warnings(
    reservoirs: tuple[Reservoir, ...], demands: tuple[Demand, ...], unit: str
) -> Iterator[str]:
    inflow = 12 * sum(reservoir.inflow.mean() for reservoir in reservoirs)
    demand = 12 * sum(demand.target.mean() for demand in demands)
    capacity = sum(reservoir.capacity.max() for reservoir in reservoirs)
    if inflow <= 0:
        yield "Warning: mean inflow is not above zero. Check the inflow's column and sign."
        return
    # Real schemes fall well inside these ranges; a monthly figure given as a yearly one does not.
    for what, volume, low, high in (
        ("yearly demand", demand, 0.02, 2.5),
        ("capacity", capacity, 0.005, 20),
    ):
        if volume > 0 and not low <= volume / inflow <= high:
            yield (
                f"Warning: {what} ({volume:.4g} {unit}) is {volume / inflow:.3g} times the mean "
                f"yearly inflow ({inflow:.4g} {unit}), so a unit is probably wrong. Check the "
                f"inflow's unit, and that demand is in {unit} a month."
            )
