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
    grows = dict(zip(study.names, study.storing.tolist(), strict=True))
    lakes = (_resized(lake, factor) if grows[lake.name] else lake for lake in study.reservoirs)
    transfers = []
    for transfer in study.transfers:
        # Its levels keep their percent full.
        if transfer.keep is not None and grows[transfer.donor]:
            transfer = transfer.with_series(keep=transfer.keep * factor)
        if transfer.fill_to is not None and grows[transfer.receiver]:
            transfer = transfer.with_series(fill_to=transfer.fill_to * factor)
        transfers.append(transfer)
    limits = _grown(study.limits, "capacity", factor)
    resized = replace(study, reservoirs=tuple(lakes), transfers=tuple(transfers), limits=limits)
    return resized.starting_full()


def _grown(limits: Limits, what: str, factor: float) -> Limits:
    """A reserve in days grows with the demand, and one in percent with the capacity."""
    if limits.reserve is None or limits.reserve_follows != what:
        return limits
    return replace(limits, reserve=limits.reserve * factor)


def without_outlet_limits(study: Study) -> Study:
    """With no `max_release` or licence on any node."""
    lakes = (replace(lake, max_release=None, licence=None) for lake in study.reservoirs)
    return replace(study, reservoirs=tuple(lakes))


def _resized(lake: Reservoir, factor: float) -> Reservoir:
    capacity = frozen(lake.capacity * factor)
    area = lake.area and lake.area.up_to(float(capacity.max()))
    return replace(lake, capacity=capacity, area=area)
