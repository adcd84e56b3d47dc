"""A study as the steps of a period take it: plain arrays, and the state that they work on."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.states import new_state, new_states
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.simulation.physics.evaporation import Areas, areas_of
from aohr_pyomo.simulation.physics.state import NOWHERE, DemandState, Period, ReservoirState
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks
from aohr_pyomo.simulation.physics.terms import UNLIMITED, Terms, terms_of
from aohr_pyomo.simulation.physics.transfers import Controls, controls_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import hands_off, limited
from aohr_pyomo.support.arrays import Floats, Ints


class Series(NamedTuple):
    """A row a period. The first four have a column a reservoir, and `target` has one a demand."""

    capacity: Floats
    min_release: Floats
    fixed_loss: Floats
    depth: Floats
    target: Floats
    total_demand: Floats
    total_capacity: Floats
    season: Ints


class System(NamedTuple):
    """`shares` is (stage, demand): the part of its target that each may get, if given."""

    series: Series
    areas: Areas
    shares: Floats
    has_stages: bool
    """Whether the study has stages, and several demands to tell apart."""
    terms: Terms | None
    controls: Controls | None
    period: Period
    reservoirs: list[ReservoirState]
    demands: list[DemandState]


def series_of(study: Study) -> Series:
    """Fresh arrays, which a caller may change."""
    return Series(
        capacity=study.stack("capacity"),
        min_release=study.stack("min_release"),
        fixed_loss=study.stack("loss"),
        depth=study.stack("depth"),
        target=study.wanted.T.copy(),
        total_demand=study.demand,
        total_capacity=study.capacity,
        season=study.season.copy(),
    )


def reservoirs_of(study: Study, lanes: int) -> list[ReservoirState]:
    """Each reservoir in its place on the river, with its initial storage as the last `end`."""
    below = study.downstream
    own = np.arange(len(below))
    first = own.copy()
    for i in np.flatnonzero(below != NOWHERE):
        first[below[i]] = min(first[below[i]], first[i])
    return new_states(
        ReservoirState,
        len(below),
        lanes,
        below=below,
        first=first,
        is_headwater=first == own,
        is_first_above=(below != NOWHERE) & (first == first[below]),
        serves=study.serving,
        has_outlet_limit=limited(study),
        has_licence=[reservoir.licence is not None for reservoir in study.reservoirs],
        is_hands_off=hands_off(study),
        outlet=UNLIMITED,
        end=[float(reservoir.initial) for reservoir in study.reservoirs],
        rate=1.0,
        span=1.0,
    )


def system_of(study: Study, links: SupplyLinks, forcing: Forcing, lanes: int) -> System:
    """Ready for its first period, for so many runs side by side."""
    weights = [float(demand.weight) for demand in study.demands]
    demands = new_states(
        DemandState, len(weights), lanes, weight=weights, only_source=links.only_source
    )
    return System(
        series=series_of(study),
        areas=areas_of([reservoir.area for reservoir in study.reservoirs]),
        shares=np.empty((0, 0))
        if forcing.shares is None
        else np.ascontiguousarray(forcing.shares, float),
        has_stages=bool(study.stages) and len(weights) > 1,
        terms=terms_of(study, forcing, lanes),
        controls=controls_of(study),
        period=new_state(Period, lanes, stage_began=-forcing.months_in_stage),
        reservoirs=reservoirs_of(study, lanes),
        demands=demands,
    )
