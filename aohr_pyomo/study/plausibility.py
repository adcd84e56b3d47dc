"""Notices of what is allowed but probably not meant: odd magnitudes, and keys with no effect."""

from collections.abc import Iterator

from aohr_pyomo.records.units import recognise
from aohr_pyomo.study.model import Demand, Reservoir
from aohr_pyomo.study.schema import Balance, ReservoirSpec, StudySpec, Typed
from aohr_pyomo.support.notices import Notice, Weight


def unit_warnings(
    reservoirs: tuple[Reservoir, ...], demands: tuple[Demand, ...], unit: str, seasons: int
) -> Iterator[str]:
    """Warn of a demand or a capacity so far from the inflow that a unit is probably wrong."""
    inflow = seasons * sum(reservoir.inflow.mean() for reservoir in reservoirs)
    demand = seasons * sum(demand.target.mean() for demand in demands)
    capacity = sum(reservoir.capacity.max() for reservoir in reservoirs)
    if inflow <= 0:
        text = "Warning: mean inflow is not above zero. Check the inflow's column and sign."
        yield Notice(text, "no-inflow", Weight.CAVEAT)
        return
    # Real schemes fall well inside these ranges; a monthly figure given as a yearly one does not.
    for what, volume, low, high in (
        ("yearly demand", demand, 0.02, 2.5),
        ("capacity", capacity, 0.005, 20),
    ):
        if volume > 0 and not low <= volume / inflow <= high:
            text = (
                f"Warning: {what} ({volume:.4g} {unit}) is {volume / inflow:.3g} times the mean "
                f"yearly inflow ({inflow:.4g} {unit}), so a unit is probably wrong. Check the "
                f"inflow's unit, and that demand is in {unit} a month."
            )
            yield Notice(text, "doubtful-unit", Weight.CAVEAT)


def _yearly_outlet(place: str, outlet: object) -> Iterator[str]:
    unit = recognise(outlet.unit) if isinstance(outlet, Typed) else None
    if isinstance(outlet, Typed) and unit and unit.per == "year":
        text = (
            f"{place}.max_release: {outlet.unit} is spread evenly over the year, and limits every "
            "period. For a volume that may be taken at any time, write licence = { volume = ... }."
        )
        yield Notice(text, "yearly-outlet", Weight.CAVEAT)


def idle_keys(spec: StudySpec, reservoirs: tuple[Reservoir, ...]) -> Iterator[str]:
    """Point out the keys that have no effect, or that count a loss twice."""
    for lake in reservoirs:
        own = spec.nodes[lake.name]
        place = lake.key
        if isinstance(own.inflow, Balance) and (lake.loss.any() or lake.area):
            text = (
                f"Warning: {place}: a derived inflow is net of losses, so they are counted twice."
            )
            yield Notice(text, "loss-counted-twice", Weight.CAVEAT)
        yield from _yearly_outlet(place, own.max_release)
        if not isinstance(own, ReservoirSpec):
            continue
        if own.area and not lake.area:
            yield f"{place}.area: has no effect without evaporation_mm; add that, or remove it."
        if own.dead_storage and not (lake.area or lake.level or spec.percent_of == "total"):
            yield (
                f"{place}.dead_storage: has no effect without evaporation or a level table. "
                "It is not taken off capacity, which is active storage."
            )
    for name, demand in spec.demands.items():
        if demand.weight != 1 and len(spec.demands) == 1:
            yield f"demands.{name}.weight: has no effect with one demand."
    if "shortage_risk" in spec.limits.model_fields_set and spec.limits.max_shortage == 1:
        yield "limits.shortage_risk: has no effect without limits.max_shortage."
    if spec.limits.reserve_every_years and spec.limits.reserve is None:
        yield "limits.reserve_every_years: has no effect without limits.reserve, or today's rule."
    if spec.percent_of == "total" and not any(lake.dead_storage for lake in reservoirs):
        yield 'percent_of: "total" has no effect, as no reservoir has dead_storage.'
    for key in sorted({"shape", "spacing"} & spec.triggers.model_fields_set):
        if not spec.stages:
            yield f"triggers.{key}: has no effect without [[stages]]."
    limits = spec.limits
    has_safety_limit = limits.max_shortage < 1 or limits.dry_every_years or limits.reserve
    if "on_record" in spec.limits.model_fields_set and not has_safety_limit:
        yield "limits.on_record: has no effect without max_shortage or dry_every_years."
