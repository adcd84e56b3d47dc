"""The Pyomo model of a system's period, moved from one period to the next."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import nnls

from aohr_pyomo.backends.programs.from_pyomo import Program
from aohr_pyomo.backends.solve import solve_model
from aohr_pyomo.formulations.placement import PlacementBlock
from aohr_pyomo.simulation.engines.trace import Flows
from aohr_pyomo.simulation.physics.terms import UNLIMITED
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags, Floats
from aohr_pyomo.support.settings import Settings


class SystemModel:
    """Shares a release among the demands, and places what is left."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study, self.settings = study, settings
        self.capacity = study.capacity
        self.serving = study.serving
        self.downstream = study.downstream
        self.room = study.stack("capacity")
        self.wanted = study.wanted.T
        self.backup = np.zeros(len(study.demands))
        self.model = pyo.ConcreteModel()
        self.block = self.model.system = PlacementBlock(study=study)

    def own_water(self, t: int, flows: Flows) -> Floats:
        """What each reservoir has by itself."""
        return flows.start + flows.inflow - flows.loss

    def made_up(self, t: int, flows: Flows, sinks: Flags) -> tuple[Floats, Flags]:
        """The minimum releases that there is water for, and all the reservoirs that are sinks."""
        water = self.own_water(t, flows)
        sinks = sinks.copy()
        for i, below in enumerate(self.downstream):
            if sinks[i] or water[i] < 0:
                sinks[i] = True
                water[i] = 0.0
            if below >= 0:
                water[below] += water[i]
        return np.minimum(flows.min_release, water), sinks

    def move_to(
        self,
        t: int,
        flows: Flows,
        sinks: Floats,
        allowance: float,
        most: Floats | None = None,
        backup: Floats | None = None,
        through_outlets: bool = True,
    ) -> None:
        """Set the model to a period, in which the reservoirs may release the `allowance`.

        `most` is what each demand may get, with its `backup` from other supplies.
        """
        required, flags = self.made_up(t, flows, sinks > 0)
        self.backup = np.zeros(len(self.study.demands)) if backup is None else backup
        outlets = np.where(through_outlets & (flows.outlet < UNLIMITED), flows.outlet, np.inf)
        self.block.set_state(
            water=self.own_water(t, flows),
            min_release=required,
            capacity=self.room[t],
            demands=self.wanted[t],
            allowance=allowance,
            most=most,
            dry=flags,
            backup=self.backup,
            max_release=outlets,
        )
        self._t = t
        self._rows = list(self.model.component_data_objects(pyo.Constraint, True))

    def sharing(self) -> Program:
        """The problem of sharing the allowance."""
        return Program(self.block.sharing_cost, self._rows)

    def share(self, solver: str) -> Floats:
        """What each demand gets of the allowance."""
        block, wanted = self.block, self.wanted[self._t]
        if len(wanted) == 1:
            return np.array([block.allowance.value])
        solve_model(self.model, self.sharing(), solver, self.settings)
        ratios = np.array([block.shortage[name, 0].value or 0.0 for name in block.demands])
        return (wanted * (1 - ratios) - self.backup).clip(min=0)

    def reach(self, solver: str, after_keeping: bool = False, if_wanted: bool = False) -> float:
        """The most that the sources could release; or that, of what cannot be kept.

        With `if_wanted`, only the sources of demands that want water in this period count.
        """
        lakes, sources = self.block.reservoir, set[str]()
        for demand in self.study.demands:
            if demand.target[self._t] > 0 or not if_wanted:
                sources.update(demand.sources)
        if not sources:
            return 0.0
        rows = [lake.water_balance[0] for lake in lakes.values() if lake.water_balance[0].active]
        released = sum(lakes[name].scaled_release[0] for name in lakes if name in sources)
        kept = sum(lakes[name].scaled_storage[0] for name in self.block.serving)
        untapped = set(lakes) - {source for _, source in self.block.links}
        rows += [self.block.supply[name, 0] for name in lakes if name in untapped]
        program = Program(released + 2 * kept if after_keeping else released, rows, -1.0)
        solve_model(self.model, program, solver, self.settings)
        return float(self.values("release")[np.isin(self.study.names, list(sources))].sum())

    def placement(self, targets: Floats, available: float, allotted: Floats) -> Program:
        """The problem of placing what is not `allotted` to the demands."""
        total = min(available - allotted.sum(), self.capacity[self._t])
        intercept, slope = targets[:, : len(self.serving)]
        self.block.set_aims(intercept + slope * total, allotted + self.backup)
        return Program(self.block.placement_cost, self._rows)

    def values(self, variable: str) -> Floats:
        """Each reservoir's "storage" or "release". One that is in no constraint has none."""
        scaled = (lake.component(f"scaled_{variable}")[0] for lake in self.block.reservoir.values())
        return self.block.scale.value * np.array(
            [min(max(v.value or 0, 0), np.inf if v.ub is None else v.ub) for v in scaled]
        )

    def assign(self, flows: Flows, allotted: Floats) -> None:
        """Set the variables to a trace's flows, with the draws that best join them."""
        block = self.block
        ends = [[d == name for d, _ in block.links] for name in block.demands]
        ends += [[source == name for _, source in block.links] for name in block.reservoir]
        scale = block.scale.value
        draws = nnls(np.array(ends, float), np.append(allotted, flows.supply) / scale)[0]
        block.assign(flows.end, flows.supply, flows.outflow, allotted + self.backup, draws * scale)
