"""A period's terms: when the stage may change, and the releases, cuts, supplies and licences."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import Lanes, inline_part, where
from aohr_pyomo._compiled.states import new_states
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.simulation.physics.state import (
    NOWHERE,
    ArcState,
    DemandState,
    Period,
    ReservoirState,
)
from aohr_pyomo.study import terms as of_study
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import Limit, Network, network_of
from aohr_pyomo.support.arrays import Flags, Floats, Ints

ANY_STAGE = 1000.0
# In place of infinity, which the kernels may not subtract from itself.
UNLIMITED = 1e30
# Well under a day, and well over what single precision loses of a trace's months.
NEARLY = 0.01


class Terms(NamedTuple):
    """The study's terms as arrays. An axis of stages comes last, and starts from no stage."""

    triggering: Flags
    trigger_capacity: Floats
    may_change: Flags
    clock: Floats
    """The months from the start to each period."""
    min_months: Floats

    month: Ints
    release_shares: Floats
    """(month, node, stage)."""
    follows_inflow: Flags
    inflow_share: Floats
    outlets: Floats
    node_renewals: Floats
    """Both are (period, node). A renewal is a licence's new volume, or negative for none."""
    uncut_shares: Floats
    """(month, demand, stage): ones, unless the rule leaves its cuts to the study."""

    supplies: list[ArcState]
    transfers: list[ArcState]
    arc_capacity: Floats
    arc_renewals: Floats
    """Both are (period, arc), with the supplies first."""


def terms_of(study: Study, forcing: Forcing, lanes: int) -> Terms | None:
    """None for a study without terms, whose kernels are compiled without them."""
    if not (of_study.has_terms(study) or forcing.takes_cuts):
        return None
    network = network_of(study)
    cuts = of_study.cuts_by_month(study)
    cuts = cuts if forcing.takes_cuts else np.zeros_like(cuts[:, :1])
    inflow_shares = [reservoir.min_release_inflow_share for reservoir in study.reservoirs]
    arcs = _arc_states(study, network, lanes)
    node_licences = [network.licence_on(network.draws_on(i)) for i in range(len(network.nodes))]
    arc_licences = [network.licence_on([k]) for k in network.operated]

    def by_period(columns: list[Floats]) -> Floats:
        return np.array(columns, float).reshape(-1, study.periods).T.copy()

    def renewals(licences: list[Limit | None]) -> Floats:
        never = np.full(study.periods, -1.0)
        return by_period([never if licence is None else licence.renewals() for licence in licences])

    return Terms(
        triggering=study.triggering,
        trigger_capacity=study.trigger_capacity,
        may_change=of_study.may_change_stage(study),
        clock=of_study.months_elapsed(study),
        min_months=np.array([0, *(stage.min_months for stage in study.stages)], float),
        month=of_study.month_of_cut(study),
        release_shares=of_study.release_shares(study).transpose(0, 2, 1).copy(),
        follows_inflow=np.array([share is not None for share in inflow_shares]),
        inflow_share=np.array([share or 0.0 for share in inflow_shares], float),
        outlets=of_study.outlets(study).clip(max=UNLIMITED),
        node_renewals=renewals(node_licences),
        uncut_shares=(1 - cuts).transpose(0, 2, 1).copy(),
        supplies=arcs[: len(study.supplies)],
        transfers=arcs[len(study.supplies) :],
        arc_capacity=by_period([arc.most for arc in network.operated.values()]),
        arc_renewals=renewals(arc_licences),
    )


def _arc_states(study: Study, network: Network, lanes: int) -> list[ArcState]:
    arcs = list(network.operated.values())
    heads = np.array([arc.head for arc in arcs], int)
    to_node = heads < len(network.nodes)
    fitted = {transfer.name: transfer.fitted for transfer in study.transfers}
    return new_states(
        ArcState,
        len(arcs),
        lanes,
        donor=[arc.tail for arc in arcs],
        receiver=np.where(to_node, heads, NOWHERE),
        demand=np.where(to_node, NOWHERE, heads - len(network.nodes)),
        stage=[arc.stage for arc in arcs],
        gain=[arc.gain for arc in arcs],
        cost=[arc.cost for arc in arcs],
        has_licence=[network.licence_on([k]) is not None for k in network.operated],
        fits_keep=["keep" in fitted.get(arc.name, ()) for arc in arcs],
        fits_fill_to=["fill_to" in fitted.get(arc.name, ()) for arc in arcs],
    )


@inline_part
def in_stage(values: Floats, stage: Lanes) -> Lanes:
    """The value for this stage; the last one for any deeper stage."""
    found = values[0]
    for k in range(1, len(values)):
        found = where(stage >= k, values[k], found)
    return found


@inline_part
def limit_stage(terms: Terms, period: Period, t: int) -> None:
    """The stage stays as it is outside the months for a change, and eases only after its time."""
    previous = period.previous_stage
    if terms.may_change[t]:
        months_in_force = terms.clock[t] - period.stage_began
        too_soon = months_in_force < in_stage(terms.min_months, previous) - NEARLY
        period.mildest_stage = where(too_soon, previous, 0.0)
    else:
        period.mildest_stage = period.deepest_stage = previous


@inline_part
def date_stage(terms: Terms, period: Period, t: int) -> None:
    """Note when the stage last changed."""
    changed = period.stage != period.previous_stage
    period.stage_began = where(changed, terms.clock[t], period.stage_began)


@inline_part
def open_arc(terms: Terms, arc: ArcState, k: int, stage: Lanes, t: int) -> None:
    """Set the most that the arc with index `k` may carry."""
    arc.most = where(stage >= arc.stage, terms.arc_capacity[t, k], 0.0)
    if arc.has_licence:
        if terms.arc_renewals[t, k] >= 0:
            arc.licence_left = terms.arc_renewals[t, k]
        arc.most = min(arc.most, arc.licence_left)


@inline_part
def _required(terms: Terms, i: int, full: Lanes, inflow: Lanes, share: Lanes) -> Lanes:
    by_inflow = terms.inflow_share[i] * max(inflow, 0.0)
    required = min(full, by_inflow) if terms.follows_inflow[i] else full
    return required * share


@inline_part
def apply_to_reservoir(
    terms: Terms, period: Period, reservoir: ReservoirState, i: int, t: int
) -> None:
    """Lower its minimum release, limit its supply, and add its backup supplies to its inflow."""
    full = reservoir.min_release
    share = in_stage(terms.release_shares[terms.month[t], i], period.stage)
    reservoir.min_release = _required(terms, i, full, reservoir.inflow, share)
    reservoir.expected_min_release = _required(terms, i, full, reservoir.expected_inflow, share)
    reservoir.outlet = terms.outlets[t, i]
    if reservoir.has_licence:
        if terms.node_renewals[t, i] >= 0:
            reservoir.licence_left = terms.node_renewals[t, i]
        reservoir.outlet = min(reservoir.outlet, reservoir.licence_left)
    for k, supply in enumerate(terms.supplies):
        if supply.receiver == i:
            open_arc(terms, supply, k, period.stage, t)
            supply.flow = supply.most
            reservoir.inflow += supply.flow
            reservoir.expected_inflow += supply.flow


@inline_part
def apply_to_demand(terms: Terms, period: Period, demand: DemandState, d: int, t: int) -> None:
    """Make this month's cut, and meet what is then wanted from its supplies first."""
    uncut = in_stage(terms.uncut_shares[terms.month[t], d], period.stage)
    demand.wanted = min(demand.wanted, uncut * demand.target)
    after_cut = min(demand.wanted, period.share * demand.target)
    backup = 0.0
    for k, supply in enumerate(terms.supplies):
        if supply.demand == d:
            open_arc(terms, supply, k, period.stage, t)
            supply.flow = min(supply.most, max(after_cut - backup, 0.0))
            backup += supply.flow
    demand.backup = backup
    period.backup += backup
    period.left_wanting += demand.wanted - backup


@inline_part
def charge(period: Period, arcs: list[ArcState]) -> None:
    """At the period's end, pay for these arcs' flows and take them off their licences."""
    for arc in arcs:
        period.cost += arc.cost * arc.flow
        if arc.has_licence:
            arc.licence_left = max(arc.licence_left - arc.flow, 0.0)
