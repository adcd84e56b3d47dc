"""A study with more or less demand, or with larger or smaller reservoirs."""

from dataclasses import replace

from aohr_pyomo.study.model import Limits, Reservoir, Study
from aohr_pyomo.support.arrays import frozen


def with_demand(study: Study, factor: float) -> Study:
    """Every demand in every period times `factor`."""
    demands = (replace(d, target=frozen(d.target * factor)) for d in study.demands)
    return replace(study, demands=tuple(demands), limits=_grown(study.limits, "demand", factor))


def with_storage(study: Study, factor: float) -> Study:
    """Every serving reservoir's capacity in every period times `factor`, and all starting full."""
    pairs = zip(study.reservoirs, study.serving, strict=True)
    lakes = (_resized(lake, factor) if serves else lake for lake, serves in pairs)
    limits = _grown(study.limits, "capacity", factor)
    return replace(study, reservoirs=tuple(lakes), limits=limits).starting_full()


def _grown(limits: Limits, what: str, factor: float) -> Limits:
    """A reserve in days grows with the demand, and one in percent with the capacity."""
    if limits.reserve is None or limits.reserve_follows != what:
        return limits
    return replace(limits, reserve=limits.reserve * factor)


def without_outlet_limits(study: Study) -> Study:
    """With no `max_release` on any reservoir."""
    lakes = (replace(lake, max_release=None) for lake in study.reservoirs)
    return replace(study, reservoirs=tuple(lakes))


def _resized(lake: Reservoir, factor: float) -> Reservoir:
    capacity = frozen(lake.capacity * factor)
    area = lake.area and lake.area.up_to(float(capacity.max()))
    return replace(lake, capacity=capacity, area=area)
