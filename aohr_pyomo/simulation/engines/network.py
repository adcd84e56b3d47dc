"""The general kernel made ready for a study, and what comes out of it."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np

from aohr_pyomo._compiled.compiler import bound_kernel, compiled_or_plain
from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo._compiled.states import Counters, new_states
from aohr_pyomo.errors import InputError, InputWarning
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.simulation.engines.guard import guard_of
from aohr_pyomo.simulation.engines.network_kernel import History, Results, Runs, run_network
from aohr_pyomo.simulation.engines.trace import Trace, blank_trace
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import (
    FullTally,
    StageEnding,
    StageTally,
    yardsticks_of,
)
from aohr_pyomo.simulation.physics.policy import Policy, refill, stage_count
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.physics.system import system_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags, Floats

# So few periods, over all runs and reservoirs, take less time in Python than importing Numba.
BRIEF = 100
TANGLED = (
    "The demands' sources overlap in too many ways to share shortages quickly, so searches and "
    "ensembles take them as one joint demand, which can understate a shortage. Merging demands "
    "with nearly the same sources cures that."
)

Keeps = Literal["tallies", "histories", "trace"]


class Histories(NamedTuple):
    """Each is (trace, period): serving storage at the end, and the worst demand's shortage.

    `trigger_storage` is that of the reservoirs which set the stage, also at the end.
    """

    storage: Floats
    release: Floats
    shortage: Floats
    stage: Floats
    ran_dry: Flags
    trigger_storage: Floats


class _Batch(NamedTuple):
    """The kernel's call, with the memory that it reads and writes."""

    run: Callable[[], None]
    policy: Policy
    runs: Runs
    tallies: Counters[FullTally]
    against: Counters[StageTally]
    histories: Counters[History]
    trace: Trace


class Network:
    """A study under some traces of inflow. With `rough`, losses are by the start area alone.

    Its methods take a policy, its candidates' tables, and each one's `targets_of`.
    Up to `brief` periods in all are run as plain Python.
    """

    def __init__(
        self, study: Study, forcing: Forcing, rough: bool = False, brief: float | None = None
    ) -> None:
        self.links = links_of(study, forcing.inflow)
        self._is_tangled = self.links.tangled
        if self._is_tangled:
            warnings.warn(TANGLED, InputWarning, stacklevel=2)
            study = study.with_joint_demand()
            forcing = forcing._replace(shares=None)
            self.links = links_of(study, forcing.inflow)
        self.study, self.forcing, self.rough = study, forcing, rough
        self._brief = BRIEF if brief is None else brief
        self._yardsticks = yardsticks_of(study, forcing.declares)
        self._batches: dict[object, _Batch] = {}

    def scores(
        self, policy: type[Rule], tables: Tables, targets: Floats, charge_unmet: bool = False
    ) -> Scores:
        """Over (member, candidate).

        With `charge_unmet`, MSI is raised by the most that the water of each missed minimum release
        could save, so that a search gains nothing by missing one.
        """
        batch = self._run(policy, tables, targets, 0, "tallies")
        scores = Scores(
            kind=FullTally,
            sums=self._by_run(batch.tallies.by_lane(), batch),
            against=self._by_run(batch.against.by_lane(), batch),
            periods=self.study.periods,
            years=len(self._yardsticks.year_edges) - 1,
        )
        if charge_unmet:
            scores.total("squares")[:] += self._price * scores.total("unmet_min_release")
        return scores

    def histories(
        self, policy: type[Rule], tables: Tables, targets: Floats, stage: int
    ) -> Histories:
        """One candidate on every member, from the `stage` in force before the first period."""
        batch = self._run(policy, tables, targets, stage, "histories")
        rows = self._by_run(batch.histories.by_lane(), batch)
        by_field = rows.reshape(self.study.periods, len(Histories._fields), -1).transpose(1, 2, 0)
        storage, release, shortage, stages, ran_dry, trigger_storage = by_field
        return Histories(storage, release, shortage, stages, ran_dry > 0, trigger_storage)

    def trace(self, policy: type[Rule], tables: Tables, targets: Floats, stage: int) -> Trace:
        """The first candidate on the first member."""
        return self._run(policy, tables, targets, stage, "trace").trace

    @cached_property
    def _price(self) -> float:
        weights = [demand.weight for demand in self.study.demands]
        dearest = max(weights) if len(weights) > 1 else 1.0
        mean_demand = float(self.study.demand.mean())
        return 2 * dearest / mean_demand if mean_demand else 0.0

    def _by_run(self, rows: Floats, batch: _Batch) -> Floats:
        """As (row, member, candidate)."""
        members = len(self.forcing.inflow)
        candidates = len(batch.runs.intercept)
        return rows[:, : members * candidates].reshape(len(rows), members, candidates)

    def _run(
        self, policy: type[Rule], tables: Tables, targets: Floats, stage: int, keeps: Keeps
    ) -> _Batch:
        # A search scores batches of one shape, and reuses their memory.
        shape = policy, tables[0].shape, tables[1].shape, len(targets)
        batch = self._batches.get(shape) if keeps == "tallies" else None
        if batch is None:
            lanes = 1 if len(targets) * self.forcing.inflow.size <= self._brief else LANES
            prepare = partial(self._prepare, policy, tables, len(targets), stage, keeps)
            batch = compiled_or_plain(prepare, lanes)
            self._batches = {shape: batch} if keeps == "tallies" else {}
        refill(batch.policy.candidates, tables)
        batch.runs.intercept[:] = targets[:, 0]
        batch.runs.slope[:] = targets[:, 1]
        batch.tallies.clear()
        batch.against.clear()
        batch.run()
        return batch

    def _prepare(
        self, kind: type[Rule], tables: Tables, count: int, stage: int, keeps: Keeps, lanes: int
    ) -> _Batch:
        study, forcing = self.study, self.forcing
        members, periods, reservoirs = forcing.inflow.shape
        columns = reservoirs + len(study.transfers)
        groups = -(-members * count // lanes)
        if kind.decides_all and self._is_tangled:
            raise InputError(f"{kind.method} cannot decide for each demand. {TANGLED}")
        guard = self.guard = guard_of(kind, tables, study.seasons, lanes, study)
        policy = guard.policy
        expected = forcing.inflow[:0] if forcing.expected is None else forcing.expected
        runs = Runs(
            inflow=np.ascontiguousarray(forcing.inflow, float),
            expected=np.ascontiguousarray(expected, float),
            signal=np.ascontiguousarray(guard.forcing_for(forcing).signal, float),
            intercept=np.zeros((count, columns)),
            slope=np.zeros((count, columns)),
            initial=np.array([reservoir.initial for reservoir in study.reservoirs], float),
            first_stage=int(stage),
            first_stage_began=-float(forcing.months_in_stage),
            rough=self.rough,
            members=np.zeros(lanes, np.int64),
        )
        tallies = Counters(FullTally, groups, 1, lanes)
        against = Counters(StageTally, groups, len(study.stages), lanes)
        histories = Counters(History, groups, periods if keeps == "histories" else 0, lanes)
        endings = new_states(StageEnding, stage_count(kind, tables), lanes)
        trace = blank_trace(study, forcing, periods if keeps == "trace" else 0)
        out = Results(tallies.states, against.states, histories.states, endings, trace)
        system = system_of(study, self.links, forcing, lanes)
        links = None if study.is_simple and not kind.decides_all else self.links
        suppliers = self.links.suppliers
        run = bound_kernel(
            run_network,
            lanes,
            system,
            links,
            suppliers,
            policy,
            guard.table,
            runs,
            self._yardsticks,
            out,
        )
        guarded = partial(guard.run, run, study)
        return _Batch(guarded, policy, runs, tallies, against, histories, trace)
