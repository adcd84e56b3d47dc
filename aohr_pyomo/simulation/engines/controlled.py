"""A run in which a controller is asked once a period, and the physics does the rest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import SopRule
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.rules.controller import (
    Controller,
    ControllerState,
    FunctionController,
    ReleaseSeries,
)
from aohr_pyomo.rules.guard import checked_release
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.stepwise import (
    make_flows,
    operated_arcs,
    place_water,
    step_through,
)
from aohr_pyomo.simulation.engines.trace import Trace
from aohr_pyomo.simulation.physics.allocation import draw_the_rest, share
from aohr_pyomo.simulation.physics.evaporation import area_at, mean_area_loss
from aohr_pyomo.simulation.physics.mass_balance import store_in_one
from aohr_pyomo.simulation.physics.period import DUST_SHARE, FAILURE
from aohr_pyomo.simulation.physics.storage_balancing import balance_storage
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks, links_of
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import network_of
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.notices import Notice

SERIES_ROUNDING = 1e-6
"""Another model's releases may be out by this share of capacity, as solvers and files round."""


@dataclass(frozen=True)
class Decision:
    """What a controller wants of one period. What it leaves open is done as for a rule."""

    delivery: float
    """To all demands, with what backup supplies give."""
    draws: Floats | None = None
    """The most that each demand is to have from the reservoirs."""
    storages: Floats | None = None
    """The end storage to steer each reservoir to."""


Decide = Callable[[System, SupplyLinks, int], Decision]
"""Called once for each period, in order, when its water has been found.

The transfers have then followed their levels. It may put others in their place with `make_flows`.
"""


def under_control(study: Study, decide: Decide, forcing: Forcing) -> Trace:
    """The first member of `forcing`. No stage is ever in force."""
    links = links_of(study, forcing.inflow)
    if links.tangled:
        raise InputError(
            f"{study.name}: the demands' sources overlap in too many ways for a controller; "
            "merge demands that have nearly the same sources"
        )
    operator = _Operator(links, decide, forcing.expected is None)
    return step_through(study, links, operator, forcing, targets_of(SopRule(), study))


class _Operator:
    """Keeps to a period's one decision, however often its losses are worked out again."""

    def __init__(self, links: SupplyLinks, decide: Decide, inflow_known: bool) -> None:
        self._links = links
        self._decide = decide
        self._inflow_known = inflow_known
        self._decision = Decision(0.0)
        self._decided = -1

    def choose_stage(self, system: System, t: int) -> None:
        """None. Each loss is first taken at an empty end, so that all that is available is seen."""
        for i, reservoir in enumerate(system.reservoirs):
            if self._inflow_known and reservoir.depth != 0:
                reservoir.loss = mean_area_loss(reservoir, area_at(system.areas, i, reservoir, 0.0))

    def plan_release(self, system: System, t: int) -> None:
        """The decision, as far as there is water for it."""
        if self._decided != t:
            self._decision = self._decide(system, self._links, t)
            self._decided = t
        period = system.period
        period.planned = self._decision.delivery
        if self._inflow_known:
            period.planned = min(period.planned, period.foreseen)

    def end_storage(self, system: System, t: int) -> None:
        """Share the release, and keep the rest."""
        self._share_release(system)
        place_water(system, partial(self._place_storage, system))

    def _share_release(self, system: System) -> None:
        """By weight, within the draws that were decided."""
        period, demands = system.period, system.demands
        if len(demands) == 1:
            demands[0].allotted = period.release
            return
        wanted = [demand.wanted for demand in demands]
        for demand, most in zip(demands, self._most_drawn(system), strict=True):
            demand.wanted = most + demand.backup
        period.release = share(system.reservoirs, demands, self._links.groups, period.release)
        for demand, own in zip(demands, wanted, strict=True):
            demand.wanted = own

    def _most_drawn(self, system: System) -> list[float]:
        """Water that would spill, where the inflow was not known, makes up the cuts in step."""
        wanted = np.array([demand.wanted - demand.backup for demand in system.demands])
        draws = self._decision.draws
        if draws is None or draws.sum() >= wanted.sum():
            return wanted.tolist()
        made_up = max(system.period.release - draws.sum(), 0.0) / (wanted.sum() - draws.sum())
        return (draws + made_up * (wanted - draws)).tolist()

    def _place_storage(self, system: System) -> None:
        """Keep all that fits, as near the decided storages or the default targets as can be."""
        period, reservoirs, links = system.period, system.reservoirs, self._links
        if len(reservoirs) == 1:
            store_in_one(reservoirs[0], min(period.release, reservoirs[0].free))
            return
        if self._decision.storages is not None:
            for reservoir, storage in zip(reservoirs, self._decision.storages, strict=True):
                reservoir.intercept = float(storage)
                reservoir.slope = 0.0
        to_store = min(period.available - period.release, period.capacity)
        rounding = DUST_SHARE * (period.capacity + period.demand)
        balance_storage(reservoirs, system.demands, links, to_store, rounding, False)
        draw_the_rest(reservoirs, system.demands, links)


def run_function(study: Study, controller: FunctionController) -> Run:
    """Call a user's function once for each period."""
    forcing = controller.forcing(study)
    dates = study.dates
    inflows = frozen(study.stack("inflow")[:, study.feeding].sum(axis=1))

    def decide(system: System, links: SupplyLinks, t: int) -> Decision:
        period = system.period
        starts = [float(reservoir.start) for reservoir in system.reservoirs]
        state = ControllerState(
            season=int(period.season),
            storage=float(period.start),
            available=float(period.foreseen),
            demand=float(period.demand),
            capacity=float(period.capacity),
            period=t,
            date=dates[t],
            inflow=float(period.signal),
            past_inflows=inflows[:t],
            storages=dict(zip(study.names, starts, strict=True)),
        )
        try:
            release = controller.function(state)
        except Exception as error:
            error.add_note(f"{controller.name} was called with {state}")
            raise
        return Decision(
            checked_release(
                release, state.available, state.demand, controller.name, dates[t], state
            )
        )

    return _finished(study, controller, under_control(study, decide, forcing))


def run_series(study: Study, series: ReleaseSeries) -> Run:
    """Make another model's releases. They are what was released, so no inflow is forecast."""
    known = replace(study, inflow_known=True)
    dates = study.dates
    origin = series.files[0].name if series.files else "the series"
    arcs = [arc.name for arc in network_of(study).operated.values()]
    always = [np.inf] * study.periods
    shared_anew = []

    def decide(system: System, links: SupplyLinks, t: int) -> Decision:
        period = system.period
        if series.moved:
            asked = np.array([series.moved.get(name, always)[t] for name in arcs])
            make_flows(system, links, t, asked)
            made = np.array([arc.flow for arc in operated_arcs(system)])
            wrong = np.isfinite(asked) & (abs(asked - made) > SERIES_ROUNDING * period.capacity)
            for k in np.flatnonzero(wrong):
                raise InputError(
                    f"{origin}: {dates[t]}: {arcs[k]} is given {asked[k]:g}, and can move only "
                    f"{made[k]:g} by its capacity, stage, licence and water; correct it"
                )
        wanted = float(period.demand - period.backup)
        available = float(period.available)
        release = series.releases[t]
        possible = min(max(release, 0.0), wanted, available)
        if abs(release - possible) <= SERIES_ROUNDING * period.capacity:
            release = possible
        state = f"storage {period.start:g}, available {available:g}, demand {wanted:g}"
        release = checked_release(release, available, wanted, origin, dates[t], state)
        storages = None if series.storages is None else np.array(series.storages[t])
        draws = None
        if series.deliveries:
            draws = np.array(series.deliveries[t]) - [own.backup for own in system.demands]
            most = [own.wanted - own.backup for own in system.demands]
            draws = draws.clip(0, most)
            if abs(draws.sum() - release) > SERIES_ROUNDING * period.capacity:
                shared_anew.append(dates[t])
                draws = None
        return Decision(release + period.backup, draws, storages)

    run = _finished(known, series, under_control(known, decide, series.forcing(known)))
    notices = list(run.notices)
    if shared_anew:
        text = (
            f"{origin}: in {len(shared_anew):,} of the {study.calendar.noun}s, from "
            f"{shared_anew[0]}, the deliveries do not add up to the release, which is shared anew."
        )
        notices.append(Notice(text, "deliveries-differ"))
    return replace(run, study=study, notices=tuple(notices))


def _finished(study: Study, controller: Controller, trace: Trace) -> Run:
    """With a notice of the periods in which what was asked for could not be delivered."""
    run = finish_run(study, controller, trace)
    asked = trace.planned if study.inflow_known else np.minimum(trace.planned, trace.available)
    withheld = np.flatnonzero(asked - trace.delivered.sum(axis=0) > FAILURE * study.demand)
    if not len(withheld):
        return run
    notice = (
        f"In {len(withheld):,} of the {study.calendar.noun}s, from {study.dates[withheld[0]]}, "
        "less was released than was asked for: an outlet limit, or the sources that a demand "
        "may draw on, did not allow it."
    )
    return replace(run, notices=(*run.notices, notice))
