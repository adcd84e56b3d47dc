"""The whole record as one model: the best that could be done with perfect foresight."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import ParamData

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.drying import Drying, unavoidable_drying
from aohr_pyomo.formulations.parameters import Following, can_change
from aohr_pyomo.formulations.reservoir import ReservoirBlockData, each_of
from aohr_pyomo.formulations.system import wire_system
from aohr_pyomo.study.model import Reservoir, Study
from aohr_pyomo.study.network import network_of
from aohr_pyomo.study.terms import has_terms, left_to_reservoirs, most_generous
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    HorizonBlock: Any  # made by declare_block


@declare_block("HorizonBlock")
class HorizonBlockData(Following):
    """A study's whole record as one model. Minimise `msi` for the best plan with perfect foresight.

        msi = 100 / T * sum over demands and t of weight * share * shortage^2  (Eq. 24)

    Arguments:
        study: the reservoirs and the demands.
        max_shortage: the limit on every shortage ratio; a number or a Param.
        end_storage: the least total storage at the end.
        drying: the periods in which reservoirs run out. An empty reservoir escapes its losses,
            which is not convex, so they are given and not chosen. By default they are those in
            which it cannot be avoided, and follow the parameters.

    Components, with periods t from 0:
        storage[t], release[t]: the system's totals.
        reservoir[name]: a `ReservoirBlock`, whose Params may be changed. A junction is one with
            no capacity.
        target[demand, t], weight[demand]: Params that may be changed.
        share[demand, t]: the demand's part of that period's total; it follows `target`.
        shortage[demand, t]: the shortage ratio.
        delivery[demand, t], supply[name, t]: the constraints that join demands to reservoirs.
        transfer[name, t]: the volume that leaves the donor, chosen freely whatever its `keep`,
            `fill_to` and stage. Both ends have it in their `arrival`.
        transfer_capacity[name, t]: Params that may be changed.
        supplied[name, t]: what a supply that has a licence gives, also chosen freely.
        licence[name, year]: the constraint on each licence year, from 0. Its limit is the Param
            `licence_volume[name, year]`.

    Where the study has a stage's terms, every supply is always on and each minimum release is the
    least that any stage requires, so that no plan can do better. These are then added:
        supply_capacity[supply, t]: Params that may be changed. A reservoir's is in its `arrival`.
        backup[demand, t]: what its supplies give it; it follows the capacities and `target`.
        required[name, t]: the least outflow; it follows `min_release` and `inflow`.

    Example:
        >>> import pyomo.environ as pyo
        >>> import aohr_pyomo as aohr
        >>> model = pyo.ConcreteModel()
        >>> model.plan = aohr.HorizonBlock(study=aohr.load_study("two-basins"))
        >>> model.no_canal_at_first = pyo.Constraint(expr=model.plan.transfer["canal", 0] == 0)
        >>> model.aim = pyo.Objective(expr=model.plan.msi)
    """

    def build(
        self,
        *index: object,
        study: Study,
        max_shortage: float = 1.0,
        end_storage: float = 0.0,
        drying: Drying | None = None,
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        wire_system(self, study, network_of(most_generous(study)), study.typical_volume)
        lakes = list(self.reservoir.values())
        stored = [sum(lake.storage[t] for lake in lakes) for t in self.periods]
        released = [sum(lake.release[t] for lake in lakes) for t in self.periods]
        self.storage = each_of(self.periods, stored)
        self.release = each_of(self.periods, released)
        weights = {demand.name: demand.weight for demand in study.demands}
        self.weight = pyo.Param(self.demands, initialize=weights, mutable=True)
        # 1 where a demand wants water, and 0 where it has no shortage to speak of.
        self.asks = pyo.Param(self.demands, self.periods, initialize=1.0, mutable=True)
        if not pyo.is_fixed(max_shortage):
            raise InputError(
                "max_shortage: give a number or a Param; limit `shortage` by a Var in a constraint"
            )
        for key, shortage in self.shortage.items():
            shortage.setub(max_shortage * self.asks[key])
        self.msi = pyo.Expression()
        self._define_msi()
        if can_change(end_storage) or end_storage > 0:
            last = self.storage[self.periods.last()]
            self.end_storage = pyo.Constraint(expr=last / self.scale >= end_storage / self.scale)
        self.blocked = pyo.Constraint(study.names, self.periods)
        self._study = study
        self._given_drying = drying
        # Whether each reservoir is now held empty, short and dry, as (3, period, reservoir).
        self._marks = np.zeros((3, study.periods, len(lakes)), dtype=bool)
        self._followed: list[ParamData] = []
        for lake in lakes:
            for series in (
                lake.initial,
                lake.capacity,
                lake.inflow,
                lake.fixed_loss,
                lake.min_release,
            ):
                self._followed += series.values()
        self._followed += self.target.values()
        if has_terms(study) or study.junctions.any():
            self._add_terms(study)
        self._work_out()
        self._worked_from = self._inputs()

    def _add_terms(self, study: Study) -> None:
        self._followed += self.supply_capacity.values()
        self._followed += self.transfer_capacity.values()
        self.required = pyo.Param(study.names, self.periods, initialize=0.0, mutable=True)
        for name, lake in self.reservoir.items():
            for t in self.periods:
                lake.scaled_outflow[t].setlb(self.required[name, t] / lake.scale)
            if lake.component("max_release") is not None:
                self._followed += lake.max_release.values()

    def _follow_terms(self, study: Study) -> None:
        backups = study.wanted - left_to_reservoirs(study)
        for t in self.periods:
            for demand, backup in zip(study.demands, backups, strict=True):
                self.backup[demand.name, t] = float(backup[t])
            for reservoir in study.reservoirs:
                self.required[reservoir.name, t] = float(reservoir.min_release[t])

    def _required(self, lake: ReservoirBlockData, t: int) -> ParamData:
        if self.component("required") is None:
            return lake.min_release[t]
        return self.required[lake.index(), t]

    def _define_msi(self) -> None:
        self.share = pyo.Param(self.demands, self.periods, initialize=1.0, mutable=True)
        squares = [
            self.weight[name] * self.share[name, t] * ratio**2
            for (name, t), ratio in self.shortage.items()
        ]
        self.msi.set_value(100 / len(self.periods) * sum(squares))

    def _inputs(self) -> list[float]:
        return [parameter.value for parameter in self._followed]

    def _study_now(self) -> Study:
        """The study that the parameters describe, whatever a user has changed."""
        study = self._study
        lakes = [_reservoir_now(old, self.reservoir[old.name]) for old in study.reservoirs]
        demands = []
        for old in study.demands:
            target = _values(self.target[old.name, t] for t in self.periods)
            demands.append(replace(old, target=target))
        supplies = []
        for supply in study.supplies:
            capacity = _values(self.supply_capacity[supply.name, t] for t in self.periods)
            supplies.append(replace(supply, capacity=capacity))
        transfers = []
        for transfer in study.transfers:
            capacity = _values(self.transfer_capacity[transfer.name, t] for t in self.periods)
            transfers.append(replace(transfer, capacity=capacity))
        return replace(
            study,
            reservoirs=tuple(lakes),
            demands=tuple(demands),
            supplies=tuple(supplies),
            transfers=tuple(transfers),
        )

    def _work_out(self) -> None:
        study = most_generous(self._study_now())
        if self.component("required") is not None:
            self._follow_terms(study)
        if self.component("share") is None:
            self._add_shares_to_old_pickle()
        for name, shares in zip(self.demands, study.demand_shares.tolist(), strict=True):
            for t, share in enumerate(shares):
                self.share[name, t] = share
        for key, target in self.target.items():
            self.asks[key] = 1.0 if target.value > 0 else 0.0
            if target.value == 0 and not self.shortage[key].fixed:
                # It is then in no constraint and no cost, so solvers give it no value.
                self.shortage[key].set_value(0.0)
        drying = self._given_drying
        if drying is None:
            drying, _ = unavoidable_drying(study)
        self._run_out(study, drying)

    def _add_shares_to_old_pickle(self) -> None:
        """In 0.2.0 `weight` held the whole record's share too, unless a user had set it."""
        for demand in self._study.demands:
            if self.weight[demand.name].value == self._weights[demand.name]:
                self.weight[demand.name] = demand.weight
        self._define_msi()

    def _run_out(self, study: Study, drying: Drying) -> None:
        """Hold the reservoirs to this way of running out, changing only the periods that differ."""
        lakes = list(self.reservoir.values())
        marks = np.array([drying.empty(study), drying.short | drying.dry, drying.dry])
        for t, i in np.argwhere((marks != self._marks).any(axis=0)).tolist():
            lake = lakes[i]
            empty, short, dry = marks[:, t, i].tolist()
            if empty:
                # Solvers give no value to a variable that is in no active constraint.
                for variable in (lake.scaled_storage[t], lake.scaled_outflow[t]):
                    variable.set_value(0.0, skip_validation=True)
            lake.scaled_storage[t].setub(0.0 if empty else lake.capacity[t] / lake.scale)
            lake.set_idle(t, empty)
            lake.scaled_outflow[t].setlb(0.0 if short else self._required(lake, t) / lake.scale)
            lake.set_dry(t, dry)
            for name in (one.name for one in study.transfers if one.donor == lake.index()):
                most = self.transfer_capacity[name, t] / self.scale
                self.scaled_flow[name, t].setub(0.0 if short else most)
        self._marks = marks
        self.blocked.clear()
        for t, i, above in drying.blocking(study):
            held = sum(lakes[j].storage[t] + lakes[j].release[t] for j in above)
            deficit = lakes[i].water_balance[t].body * lakes[i].scale
            self.blocked[study.names[i], t] = (held - deficit) / self.scale <= 0


def _reservoir_now(reservoir: Reservoir, block: ReservoirBlockData) -> Reservoir:
    if reservoir.max_release is not None:
        reservoir = replace(reservoir, max_release=_values(block.max_release.values()))
    return replace(
        reservoir,
        initial=block.initial.value,
        capacity=_values(block.capacity.values()),
        inflow=_values(block.inflow.values()),
        loss=_values(block.fixed_loss.values()),
        min_release=_values(block.min_release.values()),
    )


def _values(parameters: Iterable[ParamData]) -> Floats:
    return np.array([parameter.value for parameter in parameters], dtype=float)
