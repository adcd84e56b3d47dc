"""The best plan with the whole record known, and how far below it any other could be."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends import ipopt
from aohr_pyomo.backends.successive import Planner
from aohr_pyomo.calibration.record_run import run_rule, solvers_for
from aohr_pyomo.errors import InfeasibleError, SolverError
from aohr_pyomo.formulations.drying import Drying, deficits, may_run_out, unavoidable_drying
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.engines.planned_releases import follow_plan
from aohr_pyomo.simulation.performance.backup_supplies import SupplyUse
from aohr_pyomo.simulation.performance.levels_of_service import Level
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.resizing import with_demand
from aohr_pyomo.study.terms import left_to_reservoirs, most_generous, outlets
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.notices import Notice
from aohr_pyomo.support.settings import Settings, changed_keys

# Beyond so many periods a quadratic program takes over a gigabyte, and DP does not.
LONG_RECORD = 100_000
# Two MSIs that differ by less than this share are the same.
SAME = 1e-7
# An MSI below this is a solver's rounding.
DUST = 1e-9


class SolverTrial(NamedTuple):
    """How a solver fared. The `objective` is its plan's MSI. DP has no `kkt_residual`."""

    solver: str
    status: str
    objective: float | None
    seconds: float
    kkt_residual: float | None = None


@dataclass(frozen=True, eq=False)
class Bound(Run):
    """The best plan that was found with perfect foresight. It is a `Run`, and has these as well.

    Attributes:
        lower_bound: an MSI that no way of running the reservoirs can go below. It is None for one
            reservoir with one demand, where dynamic programming has the last word.
        gap: how far the plan's MSI may be above the optimum.
        trials: the status, objective, time and KKT residual of each solver that was asked for.
    """

    lower_bound: float | None = None
    solvers_called: frozenset[str] = frozenset()
    """`solver`, and any that it took as a guide or fell back on."""
    trials: tuple[SolverTrial, ...] = ()
    """One for each solver that was asked for."""

    @property
    def gap(self) -> float | None:
        """How far the plan's MSI may be above the optimum."""
        return None if self.lower_bound is None else self.metrics.msi - self.lower_bound

    @property
    def stages(self) -> list[Level]:
        """Empty where stages give water, since the plan has it without declaring one."""
        return [] if any(_liberties(self.study)) else super().stages

    @property
    def supplies(self) -> list[SupplyUse]:
        """Empty where one has a stage or a licence: the plan uses it at will, at any cost."""
        at_will = any(supply.stage or supply.licence for supply in self.study.supplies)
        return [] if at_will else super().supplies

    @property
    def transfers(self) -> list[SupplyUse]:
        """Empty, since many other flows would give the same MSI."""
        return []


def fits_dp(study: Study) -> bool:
    """Whether one storage is all the state there is, as dynamic programming needs."""
    return study.is_simple and not study.licences


def best_plan(
    study: Study,
    settings: Settings,
    solver: str | None = None,
    rivals: Sequence[Run] = (),
    cap: float = 1.0,
    end: float = 0.0,
) -> Bound:
    """The best plan, with no `lower_bound` yet. The `rivals`' ways of running out are tried too."""
    long = solver is None and fits_dp(study) and study.periods > LONG_RECORD
    # Settings that a user has changed for Ipopt ask for Ipopt.
    tuned = any(key.startswith("ipopt.") for key in changed_keys(settings)) and ipopt.library()
    chosen = solver or ("dp" if long else "ipopt" if tuned else "piqp")
    planner = Planner(most_generous(study), chosen, settings, cap, end)
    run = _by_dp(planner) if chosen == "dp" else _Search(planner).best(rivals)
    notices = (
        "The record is long, so the bound comes from dynamic programming (the solver dp).",
    ) * long
    parts = {field.name: getattr(run, field.name) for field in fields(run)}
    effort = planner.effort
    trial = SolverTrial(chosen, "optimal", run.metrics.msi, effort.seconds, effort.kkt_residual)
    best = Bound(**parts, solvers_called=frozenset(planner.called), trials=(trial,))
    return replace(best, study=study, notices=(*notices, *_liberties(study), *run.notices))


def _liberties(study: Study) -> Iterator[str]:
    """What the plan does that only a stage would allow."""
    taken, left_out = [], "levels of service"
    if any(supply.stage for supply in study.supplies):
        taken.append("uses every backup supply")
        left_out += " or costs of supply"
    if any(transfer.stage for transfer in study.transfers):
        taken.append("may use every transfer")
    if any(stage.min_release for stage in study.stages):
        taken.append("makes only the least minimum release of any stage")
    if taken:
        yield (
            f"The bound {listed(taken)} at all times, so that no plan can do better. It declares "
            f"no stage, and has no {left_out}."
        )


def bound_of(
    study: Study,
    settings: Settings,
    solver: str | None = None,
    rivals: Sequence[Run] = (),
    cap: float = 1.0,
    end: float = 0.0,
) -> Bound:
    """The best plan, and a lower bound from a convex relaxation where one is needed."""
    run = best_plan(study, settings, solver, rivals, cap, end)
    planner = Planner(most_generous(study), run.solver or "", settings, cap, end)
    msi, notices = run.metrics.msi, run.notices
    lower = None if fits_dp(study) else msi
    if lower and (planner.has_areas or may_run_out(planner.study)):
        try:
            lower = min(100 / study.periods * planner.relaxed().cost, msi)
        except SolverError as error:
            lower, notices = None, (*notices, f"No lower bound could be set: {error}")
    if lower is not None and msi < DUST:
        lower = msi
    if lower is not None and lower < msi * (1 - SAME):
        text = (
            f"The best plan found has an MSI of {msi:.5g}. Losses and minimum releases make the "
            f"problem not convex, so a better one may exist, but none is below {lower:.5g} "
            f"(a gap of {1 - lower / msi:.1%})."
        )
        notices += (Notice(text, "bound-gap"),)
    called = run.solvers_called | planner.called
    return replace(run, notices=notices, lower_bound=lower, solvers_called=called)


def _by_dp(planner: Planner) -> Run:
    from aohr_pyomo.backends.dp import best_releases

    study = planner.study
    planner.called.add("dp")
    started = time.perf_counter()
    releases = best_releases(study, planner.settings.dp.states, planner.cap, planner.end)
    planner.effort.seconds += time.perf_counter() - started
    plan = follow_plan(study, releases[:, None, None], np.zeros((study.periods, 1)))
    return finish_run(study, None, plan, "dp")


class _Search:
    """Solves the horizon model over choices of when reservoirs run out (docs/method/bound.md)."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.study = planner, planner.study
        self.suffixes = [f"_{n}" for n in self.study.names] if self.study.reservoirs[1:] else [""]
        self.leader: Run | None = None
        self.leaders_residual: float | None = None
        self.tried: set[bytes] = set()
        self.errors: list[SolverError] = []

    def best(self, rivals: Sequence[Run]) -> Run:
        self._try(*unavoidable_drying(self.study))
        for guide in chain(self._guides(), rivals):
            self._try_like(guide)
        if self.leader is None:
            raise self.errors[0]
        self.planner.effort.kkt_residual = self.leaders_residual
        return self.leader

    def _try_like(self, run: Run) -> None:
        rounding = ON_CURVE * self.study.capacity.max()
        missed = self._columns(run, "min_release") < self.study.stack("min_release") - rounding
        drying = Drying(missed, self._columns(run, "unmet_loss") > rounding)
        # With areas, a better run is worth starting from even if it runs out in the same way.
        if np.array(drying).tobytes() not in self.tried or self._leads(run):
            self._try(drying, self._columns(run, "storage"))

    def _try(self, drying: Drying, near: Floats) -> None:
        study = self.study
        self.tried.add(np.array(drying).tobytes())
        to_beat = self.leader.metrics.msi * study.periods / 100 if self.leader else np.inf
        try:
            plan = self.planner.best(drying, near, to_beat)
        except SolverError as error:
            # A system's search over patterns is local anyway; one reservoir's is exact.
            if not isinstance(error, InfeasibleError) and (not self.leader or fits_dp(study)):
                raise
            self.errors.append(error)
            return
        if plan.cost > to_beat:
            return
        values = 100 / study.periods * plan.water_value.T
        extra = {f"water_value{s}": v for s, v in zip(self.suffixes, values, strict=True)}
        followed = follow_plan(study, plan.draws, plan.storage, drying.dry, plan.moved)
        if self._leads(run := finish_run(study, None, followed, self.planner.solver, extra)):
            self.leader = run
            self.leaders_residual = self.planner.effort.kkt_residual
            self._try_like(run)

    def _leads(self, run: Run) -> bool:
        return not self.leader or run.metrics.msi < self.leader.metrics.msi * (1 - SAME)

    def _columns(self, run: Run, flow: str) -> Floats:
        return np.column_stack([run.columns[flow + suffix] for suffix in self.suffixes])

    def _guides(self) -> Iterator[Run]:
        planner = self.planner
        if not may_run_out(self.study) or (self.leader and self.leader.metrics.msi == 0):
            return
        if not self.leader and planner.cap < 1:
            yield self._rationed(1 - planner.cap)
        if not fits_dp(self.study):
            if planner.cap == 1:
                yield self._rationed(1.0)
        elif not self.leader or self._emptying_may_pay(self.leader):
            # A limit at the very edge of what is possible may not fit DP's grid.
            with suppress(SolverError):
                yield _by_dp(planner)

    def _rationed(self, share: float) -> Run:
        """The standard operating policy on a share of every demand."""
        study = replace(with_demand(self.study, share), inflow_known=True)
        self.planner.called.update(solvers_for(study))
        return run_rule(study, SopRule(), self.planner.settings)

    def _emptying_may_pay(self, run: Run) -> bool:
        """Whether, at the plan's own prices, some period would gain by starting and ending empty.

        It would escape what its inflow lacks, at the cost of releasing nothing. If none would, the
        prices prove that no other way of running out is better (Lagrangian duality).
        """
        study = self.study
        price = run.columns["water_value"] * study.periods / 100
        lacking = (deficits(study) + study.stack("min_release"))[:, 0].clip(min=0)
        weight, (need,) = study.demands[0].weight, left_to_reservoirs(study)
        demand = np.where(study.demand > 0, study.demand, 1.0)
        # The best release at this price, within the outlet, and what it gains over none.
        most = np.minimum(need, outlets(study)[:, 0])
        release = (need - price * demand**2 / (2 * weight)).clip(0, most)
        gained = weight * (need**2 - (need - release) ** 2) / demand**2 - price * release
        return bool((price * lacking > gained + 1e-12).any())
