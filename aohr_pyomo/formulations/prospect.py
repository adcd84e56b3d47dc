"""The numbers of one rolling-horizon problem, which its Pyomo block and its fast route share."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from aohr_pyomo.study.ahead import ahead
from aohr_pyomo.study.model import AreaTable, Reservoir, Study
from aohr_pyomo.study.network import Network, network_of
from aohr_pyomo.study.terms import always_on, within_river
from aohr_pyomo.support.arrays import Floats, Ints

MIN_RELEASE_PRIORITY = 100.0
"""Water missing from a minimum release costs this many times the most that it is worth in supply.

So even one scenario in 30 that would miss a release outweighs any cut.
"""
STORAGE_REWARD = 5e-5
MOVING_PRICE = 1e-6
"""For a mean demand's volume: stored through the whole horizon, and moved by a chosen arc.

Where no shortage is in sight, these keep the pumps filling the reservoirs, and water from going
round in a ring. They are too small to cause a cut.
"""
# The line that stands for an area table spans at least this share of it.
LEAST_CHORD = 0.1


class Prospect(NamedTuple):
    """The spans of time ahead. The first is the period to be decided.

    `inflow`, `min_release` and `most_missing` are (scenario, span, reservoir). `wanted` and
    `weight` are (span, demand). The other series are (span, reservoir).
    """

    storage: Floats
    """Each reservoir's, at the start."""
    inflow: Floats
    """With the supplies that are always on."""
    min_release: Floats
    loss: Floats
    depth: Floats
    areas: list[AreaTable | None]
    """Straight lines, exact when empty and at the start storage."""
    capacity: Floats
    wanted: Floats
    """Of the reservoirs, after the supplies that are always on."""
    weight: Floats
    """What multiplies the square of a volume short, in the sum of squared shortage ratios."""
    most_missing: Floats
    """The most that an empty reservoir can lack for its losses and its minimum release."""
    price: Floats
    """Of each unit that it lacks."""
    reward: Floats
    """For each reservoir's storage in each span, in mean demands; 0 if no arc is chosen."""
    network: Network
    """Over the spans."""

    @property
    def first_is_known(self) -> bool:
        """Whether all the scenarios begin with the same inflow."""
        return bool((self.inflow[:, 0] == self.inflow[0, 0]).all())


class Lookahead:
    """A study's series as far as `beyond` periods past its end, but for its inflows."""

    def __init__(self, study: Study, beyond: int) -> None:
        periods = study.start + np.arange(study.periods + beyond)
        self.study, _ = ahead(study, periods, [lake.initial for lake in study.reservoirs])
        longer = self.study
        self.loss = longer.stack("loss")
        self.depth = longer.stack("depth")
        self._capacity = longer.stack("capacity")
        self._min_release = longer.stack("min_release")
        self.network = network_of(longer)
        self._rewarded = study.storing * bool(self.network.chosen)
        self._supplied = np.column_stack([always_on(longer, name) for name in study.names])
        self._target = longer.wanted.T
        backup = np.column_stack([always_on(longer, demand.name) for demand in study.demands])
        self._wanted = (self._target - backup).clip(min=0)
        self._msi_weights = longer.msi_weights.T
        # The slope of the squared shortage ratio when nothing is supplied, in a typical period.
        dearest = max(demand.weight for demand in study.demands)
        self._greatest_value = 2 * dearest / study.typical_volume

    def prospect(
        self,
        edges: Ints,
        storage: Floats,
        inflow: Floats,
        loss: Floats,
        depth: Floats,
        licence_left: Mapping[str, float] | None = None,
    ) -> Prospect:
        """Over the spans between these periods. A span of several has one shortage ratio."""

        def total(series: Floats) -> Floats:
            return np.add.reduceat(series[edges[0] : edges[-1]], edges[:-1] - edges[0])

        lakes = self.study.reservoirs
        required = total(self._min_release)
        min_release = np.broadcast_to(required, inflow.shape).copy()
        for i, lake in enumerate(lakes):
            if lake.min_release_inflow_share is not None:
                by_inflow = lake.min_release_inflow_share * inflow[..., i].clip(min=0)
                min_release[..., i] = np.minimum(required[:, i], by_inflow)
        min_release = within_river(self.study, min_release, inflow - loss)
        network = self.network.over(edges)
        for name, left in (licence_left or {}).items():
            network.licences[name].most[0] = left
        target = total(self._target)
        weight = np.zeros(target.shape)
        np.divide(total(self._msi_weights), target**2, out=weight, where=target > 0)
        wanted = total(self._wanted)
        inflow = inflow + total(self._supplied)
        least_km2 = np.array([lake.area.km2[0] if lake.area else 0.0 for lake in lakes])
        most_missing = (min_release + loss + depth * least_km2 - inflow).clip(min=0)
        if (inflow[:, 0] != inflow[0, 0]).any():
            # A release planned before the inflow is known may find too little water.
            most_missing[:, 0] += wanted[0].sum()
        return Prospect(
            storage=storage,
            inflow=inflow,
            min_release=min_release,
            loss=loss,
            depth=depth,
            areas=[_chord(lake, start) for lake, start in zip(lakes, storage, strict=True)],
            capacity=self._capacity[edges[1:] - 1],
            wanted=wanted,
            weight=weight,
            most_missing=most_missing,
            price=self._greatest_value * np.where(required > 0, MIN_RELEASE_PRIORITY, 1.0),
            reward=self._rewarded * STORAGE_REWARD / len(target),
            network=network,
        )


def _chord(lake: Reservoir, storage: float) -> AreaTable | None:
    if lake.area is None:
        return None
    ends = np.array([0.0, max(storage, LEAST_CHORD * lake.area.storage[-1])])
    return AreaTable(ends, lake.area.at(ends))
