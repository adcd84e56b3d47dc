"""A plan from a model, carried out under the same physics as a rule."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aohr_pyomo.rules import SopRule
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.network import Network
from aohr_pyomo.simulation.engines.stepwise import make_flows, place_water, step_through
from aohr_pyomo.simulation.engines.trace import Trace
from aohr_pyomo.simulation.physics.mass_balance import gather
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.simulation.physics.state import NOWHERE
from aohr_pyomo.simulation.physics.storage_balancing import place
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks, links_of
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.terms import always_on, standing_flows, supplies_in_order
from aohr_pyomo.support.arrays import Flags, Floats, frozen

# Up to so many periods, the bound of one reservoir is found sooner without loading a kernel.
BRIEF = 3000


def follow_plan(
    study: Study,
    draws: Floats,
    storage: Floats,
    sinks: Flags | None = None,
    moved: Floats | None = None,
) -> Trace:
    """Make the planned draws (period, demand, reservoir) as far as there is water for them.

    A model may spill at any level when water has no value. Here all that fits is kept, as near the
    planned storages as can be. `sinks` flags where the plan lets a loss go unfed. No stage is ever
    in force, so a supply counts only if it is always on. `moved` is as in a `Trace`.
    """
    study = replace(study, inflow_known=True)
    if len(study.reservoirs) == 1 and not any(supply.licence for supply in study.supplies):
        return _one_reservoir(study, draws[:, :, 0].T)
    sinks = np.zeros(storage.shape, bool) if sinks is None else sinks
    links = links_of(study)
    follower = _Follower(links, draws, storage, sinks, moved)
    return step_through(
        study, links, follower, SopRule().forcing(study), targets_of(SopRule(), study)
    )


def _one_reservoir(study: Study, draws: Floats) -> Trace:
    """That is the standard operating policy, with the planned draws for its demand."""
    backup = np.minimum([always_on(study, demand.name) for demand in study.demands], study.wanted)
    into_reservoir = tuple(supply for supply in study.supplies if supply.to in study.names)
    planned = draws.sum(axis=0)
    demand = replace(study.demands[0], target=frozen(planned))
    asked = replace(study, demands=(demand,), stages=(), supplies=into_reservoir)
    rule = SopRule()
    network = Network(asked, rule.forcing(asked), brief=BRIEF)
    trace = network.trace(SopRule, rule.own_tables(), np.zeros((1, 2, 1)), 0)
    made = np.divide(trace.release, planned, out=np.zeros(study.periods), where=planned > 0)
    delivered = np.minimum(draws * made + backup, study.wanted)
    short = (study.wanted - delivered > FAILURE * study.wanted).any(axis=0)
    empty = trace.flows.end[:, 0] <= ON_CURVE * study.capacity
    flows = standing_flows(study)
    moved = [flows.get(supply.name, 0 * planned) for supply in supplies_in_order(study)]
    return trace._replace(
        moved=np.reshape(moved, (-1, study.periods)).T,
        wanted=study.wanted,
        delivered=delivered,
        backup=backup,
        release=(delivered - backup).sum(axis=0),
        ran_dry=(short & empty).astype(float),
    )


@dataclass
class _Follower:
    """The `Operator` of a system's plan."""

    links: SupplyLinks
    draws: Floats
    storage: Floats
    sinks: Flags
    moved: Floats | None

    def choose_stage(self, system: System, t: int) -> None:
        """A plan has no stages."""

    def plan_release(self, system: System, t: int) -> None:
        """The sum of the draws, with the losses that the plan leaves unfed."""
        if self.moved is not None:
            make_flows(system, self.links, t, self.moved[t])
        system.period.planned = float(self.draws[t].sum()) + system.period.backup
        for reservoir, unfed in zip(system.reservoirs, self.sinks[t], strict=True):
            reservoir.sink = float(unfed and reservoir.own < 0)
        gather(system.reservoirs)

    def end_storage(self, system: System, t: int) -> None:
        """What each demand gets depends on the sinks, and is settled with the storage."""
        place_water(system, partial(self._place_storage, system, t))

    def _place_storage(self, system: System, t: int) -> None:
        """Make each draw that the reservoir and those below it can spare, and keep the rest."""
        reservoirs = system.reservoirs
        spare = np.array([reservoir.free for reservoir in reservoirs])
        made = self.draws[t].copy()
        for i, reservoir in enumerate(reservoirs):
            path, below = [i], reservoir.below
            while below != NOWHERE and not reservoirs[below].sink:
                path.append(below)
                below = reservoirs[below].below
            planned = float(made[:, i].sum())
            reservoir.supply = min(planned, float(spare[path].min()), reservoir.outlet)
            reservoir.intercept = float(self.storage[t, i])
            reservoir.slope = 0.0
            spare[path] -= reservoir.supply
            if reservoir.supply < planned:
                made[:, i] *= reservoir.supply / planned
        place(reservoirs, 0.0)
        for demand, drawn in zip(system.demands, made.sum(axis=1).tolist(), strict=True):
            demand.allotted = min(drawn, demand.wanted - demand.backup)
