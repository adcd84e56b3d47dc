"""One reservoir's water balance, from which every other model is composed."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData

from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.declaring import declare_block
from aohr_pyomo.formulations.parameters import (
    Expr,
    Series,
    can_change,
    entries,
    in_order,
    lined_up,
    numbers,
)
from aohr_pyomo.formulations.routing import check_links, check_new_link
from aohr_pyomo.study.model import AreaTable
from aohr_pyomo.support.arrays import Floats

if TYPE_CHECKING:
    ReservoirBlock: Any  # made by declare_block

# The area table's corners are rounded over this share of capacity, for Ipopt's sake.
CORNER = 1e-5


@declare_block("ReservoirBlock")
class ReservoirBlockData(BlockData):
    """One reservoir's water balance over as many periods as it has inflows.

        storage[t] = storage[t-1] + inflow + arrival - loss - release - outflow  (Eq. 2)

    Arguments, each one value or one a period, in any one unit of volume:
        capacity, inflow: the most active storage, and the reservoir's own inflow.
        initial: the storage before period 0; one value.
        loss, min_release: a fixed loss, and the least outflow.
        max_release: the most that may go to demands. It does not limit the outflow.
        depth, area: net evaporation as a volume for each km2, and the `AreaTable` it acts on.
        scale: a typical volume; by default the mean inflow.
    The first six may also be a model's own Param, Var or expressions. Dated Series of pandas are
    lined up with the inflow's dates. For an indexed block, any may be a dictionary by index.

    Components, by period from 0:
        storage: at the period's end.
        release: what goes to demands.
        outflow: what goes downstream: the minimum release, transfers and spill.
        arrival: what `receive` brings from other reservoirs.
        loss: `fixed_loss` plus evaporation.
        water_balance: the constraint above.
    `storage`, `release` and `outflow` are expressions over `scaled_storage` and so on, which are
    divided by `scale`, since solvers are reliable only on numbers near 1.

    Example:
        >>> import aohr_pyomo as aohr
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.lake = aohr.ReservoirBlock(capacity=10, initial=5, inflow=[1, 2])
        >>> model.most = pyo.Objective(expr=model.lake.release[1], sense=pyo.maximize)
        >>> results = pyo.SolverFactory("highs").solve(model)
        >>> round(pyo.value(model.most), 6)
        8.0
    """

    flows_into: tuple["ReservoirBlockData", ...] = ()
    """The block that last received this one. Pyomo would adopt a block held outside a tuple."""

    def build(
        self,
        *index: object,
        capacity: Series,
        inflow: Series,
        initial: Expr,
        loss: Series = 0.0,
        min_release: Series = 0.0,
        max_release: Series | None = None,
        depth: ArrayLike = 0.0,
        area: AreaTable | None = None,
        scale: float | None = None,
    ) -> None:
        """Pyomo calls this as the block joins a model; the class describes the arguments."""
        inflow = in_order(inflow)
        capacity = lined_up("capacity", capacity, inflow)
        loss = lined_up("loss", loss, inflow)
        min_release = lined_up("min_release", min_release, inflow)
        max_release = lined_up("max_release", max_release, inflow)
        depth = lined_up("depth", depth, inflow)
        count = len(entries(inflow))
        periods = pyo.RangeSet(0, count - 1)
        self.periods = periods
        self.scale = pyo.Param(initialize=_scale(scale, inflow, capacity), mutable=True)
        if can_change(initial):
            self.initial = pyo.Expression(expr=initial)
        else:
            self.initial = pyo.Param(initialize=numbers("initial", initial).item(), mutable=True)
        self.capacity = _series("capacity", capacity, periods)
        self.inflow = _series("inflow", inflow, periods)
        self.fixed_loss = _series("loss", loss, periods)
        self.min_release = _series("min_release", min_release, periods)
        if self.min_release.ctype is pyo.Param and min(entries(min_release)) < 0:
            raise InputError("min_release: give 0 or more; a negative outflow would make water")
        if max_release is not None:
            self.max_release = _series("max_release", max_release, periods)
            if self.max_release.ctype is pyo.Param and min(entries(max_release)) < 0:
                raise InputError("max_release: give 0 or more, or leave it out for no limit")
        depths = _each("depth", numbers("depth", depth), count)

        self.scaled_storage = pyo.Var(periods, bounds=(0, None))
        self.storage = self._unscaled(self.scaled_storage)
        self.scaled_release = pyo.Var(periods, bounds=(0, None))
        self.release = self._unscaled(self.scaled_release)
        self.scaled_outflow = pyo.Var(periods, bounds=(0, None))
        self.outflow = self._unscaled(self.scaled_outflow)
        self.arrival = pyo.Expression(periods, initialize=0.0)
        self.loss = pyo.Expression(periods)
        self.water_balance = pyo.Constraint(periods)
        self.limits = pyo.ConstraintList()
        for t in periods:
            start = self.storage[t - 1] if t > 0 else self.initial
            lost = self.fixed_loss[t]
            if area is not None and depths[t] != 0:
                lost += depths[t] / 2 * (_area(area, start) + _area(area, self.storage[t]))
            self.loss[t] = lost
            used = self.scaled_storage[t] + self.scaled_release[t] + self.scaled_outflow[t]
            gained = start + self.inflow[t] + self.arrival[t] - self.loss[t]
            self.water_balance[t] = used - gained / self.scale == 0
            # A variable's bound cannot hold another variable.
            if self.capacity.ctype is pyo.Param:
                self.scaled_storage[t].setub(self.capacity[t] / self.scale)
            else:
                self.limits.add(self.scaled_storage[t] <= self.capacity[t] / self.scale)
            if self.min_release.ctype is pyo.Param:
                self.scaled_outflow[t].setlb(self.min_release[t] / self.scale)
            else:
                self.limits.add(self.scaled_outflow[t] >= self.min_release[t] / self.scale)
            if max_release is not None and self.max_release.ctype is pyo.Param:
                self.scaled_release[t].setub(self.max_release[t] / self.scale)
            elif max_release is not None:
                self.limits.add(self.scaled_release[t] <= self.max_release[t] / self.scale)

    def _unscaled(self, scaled: pyo.Var) -> pyo.Expression:
        return each_of(self.periods, [self.scale * variable for variable in scaled.values()])

    def receive(self, upstream: "ReservoirBlockData") -> None:
        """Route all of another reservoir's outflow into this one, in the same period.

        An outflow can arrive only once, and never where it came from.
        """
        if not isinstance(upstream, ReservoirBlockData) or upstream.component("outflow") is None:
            raise InputError(
                "receive: give one ReservoirBlock that is already part of a model, such as "
                "m.upper, m.lakes[name] or m.horizon.reservoir[name]"
            )
        check_new_link(upstream, self)
        upstream.flows_into = (self,)
        for t in self.periods:
            self.arrival[t].expr += upstream.outflow[t]

    @property
    def active(self) -> bool:
        """Pyomo's flag. Every solver reads it, so a clone's links are checked here."""
        if self._active and self.component("arrival") is not None:
            check_links(self)
        return bool(self._active)

    def set_idle(self, t: int, idle: bool) -> None:
        """A reservoir that is idle in a period supplies nothing; otherwise its outlet limits it."""
        limit = self.component("max_release")
        most = None
        if limit is not None and limit.ctype is pyo.Param:
            most = limit[t] / self.scale
        self.scaled_release[t].setub(0.0 if idle else most)

    def set_dry(self, t: int, dry: bool) -> None:
        """A reservoir that is dry in a period passes nothing on, and has no balance to keep."""
        self.scaled_outflow[t].setub(0.0 if dry else None)
        if dry:
            self.water_balance[t].deactivate()
        else:
            self.water_balance[t].activate()


def each_of(index: pyo.RangeSet, expressions: list[Expr]) -> pyo.Expression:
    """An indexed Expression without a rule, since a local function would not pickle."""
    return pyo.Expression(index, initialize=dict(zip(index, expressions, strict=True)))


def _each(name: str, given: Series, count: int) -> list[Expr]:
    values = entries(given)
    if len(values) not in (1, count):
        raise InputError(f"{name}: give one value, or one for each of the {count} inflows")
    return values * (count // len(values))


def _series(name: str, given: Series, periods: pyo.RangeSet) -> pyo.Param | pyo.Expression:
    values = _each(name, given, len(periods))
    if any(map(can_change, values)):
        return each_of(periods, values)
    return pyo.Param(periods, initialize=dict(enumerate(map(float, values))), mutable=True)


def _scale(given: float | None, inflow: Series, capacity: Series) -> float:
    scale = 0.0 if given is None else numbers("scale", given).item()
    if not 0 <= scale < np.inf:
        raise InputError("scale: give a positive volume, such as the mean demand")
    if scale > 0:
        return scale
    mean_inflow = np.abs(_present_values(inflow)).mean()
    return float(mean_inflow or _present_values(capacity).max() or 1.0)


def _present_values(series: Series) -> Floats:
    return np.array([pyo.value(entry, exception=False) or 0.0 for entry in entries(series)])


def _area(table: AreaTable, storage: Expr) -> Expr:
    """The table as a line plus one rounded hinge for each change of slope."""
    slopes = table.slopes.tolist()
    size = float(table.storage[-1])
    area = float(table.km2[0]) + slopes[0] * storage
    for knot, bend in zip(table.storage[1:-1].tolist(), np.diff(slopes).tolist(), strict=True):
        beyond = (storage - knot) / size
        area += bend * size / 2 * (beyond + pyo.sqrt(beyond**2 + CORNER**2))
    return area
