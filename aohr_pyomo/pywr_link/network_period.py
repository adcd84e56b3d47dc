"""A network's periods, each from the storages that another model has reached."""

from collections.abc import Mapping
from functools import partial

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.engines.guard import guard_of
from aohr_pyomo.simulation.engines.stepwise import load_targets, operated_arcs, read_inflows
from aohr_pyomo.simulation.physics.decided import operate_as_decided
from aohr_pyomo.simulation.physics.period import operate
from aohr_pyomo.simulation.physics.policy import load
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.physics.system import system_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import network_of

FLOWS = ("delivery", "release", "outflow", "loss", "gain", "supply", "transfer", "transfer_loss")
"""The kinds of flow that are decided."""


class NetworkOperator:
    """Keeps the stage and the licences. `flows` are those of the period last `decided`."""

    def __init__(self, study: Study, rule: Rule) -> None:
        self.study = study
        self.decided = -1
        self.flows: dict[tuple[str, str], float] = {}
        self._arcs = list(network_of(study).operated.values())
        self._links = links_of(study)
        self._guard = guard_of(type(rule), rule.own_tables(), study.seasons, 1, study)
        self._forcing = self._guard.forcing_for(rule.forcing(study))
        self._system = system_of(study, self._links, self._forcing, lanes=1)
        load(self._guard.policy.candidates, 0)
        load_targets(self._system, targets_of(rule, study))

    @property
    def stage(self) -> int:
        """That in force."""
        return int(self._system.period.stage)

    def decide(self, t: int, storages: Mapping[str, float]) -> None:
        """Take the steps of period `t`, as `simulate` does."""
        system, guard = self._system, self._guard
        for name, reservoir in zip(self.study.names, system.reservoirs, strict=True):
            reservoir.end = max(float(storages.get(name, 0.0)), 0.0)
        read_inflows(system, self._forcing, t)
        if guard.table is None:
            steps = partial(operate, system, self._links, guard.policy, None)
        else:
            steps = partial(operate_as_decided, system, self._links, guard.policy, guard.table)
        guard.run(partial(steps, t, self._forcing.expected is None, False, True), self.study)
        self.decided = t
        self._read_flows(t)

    def _read_flows(self, t: int) -> None:
        system, flows = self._system, self.flows
        for node, state in zip(self.study.reservoirs, system.reservoirs, strict=True):
            loss = state.loss - state.unmet_loss - min(node.inflow[t], 0.0)
            flows["loss", node.name] = max(loss, 0.0)
            flows["gain", node.name] = max(-loss, 0.0)
            flows["release", node.name] = state.supply
            flows["outflow", node.name] = state.outflow
        for demand, given in zip(self.study.demands, system.demands, strict=True):
            flows["delivery", demand.name] = given.allotted + given.backup
        for arc, moved in zip(self._arcs, operated_arcs(system), strict=True):
            flows[arc.role, arc.name] = moved.flow
            if arc.role == "transfer":
                flows["transfer_loss", arc.name] = (1 - arc.gain) * moved.flow
