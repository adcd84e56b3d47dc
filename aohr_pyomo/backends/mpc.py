"""`MpcBlock`'s model straight from arrays. PIQP is set up once, and updated in each period."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import piqp
from scipy.sparse import csc_matrix

from aohr_pyomo.backends.network_program import Flow, NetworkProgram
from aohr_pyomo.backends.programs.arrays import sum_at
from aohr_pyomo.backends.programs.assembly import OBJECTIVE
from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.prospect import MOVING_PRICE, Prospect
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags, Floats, Ints

TOLERANCE = 1e-7
"""On the balances, in shares of the mean demand, and on the cost."""
INTERIOR = 1e-6
"""Added to each upper limit, since an interior-point method needs an interior."""

Maker = Callable[[Floats, Floats], Ints]
"""Adds variables or rows between bounds."""


class FirstStep(NamedTuple):
    """The first period's decision, and the block's `cost`."""

    draws: Floats
    """What each demand gets beyond the supplies that are always on."""
    storages: Floats
    """Each reservoir's mean end storage."""
    moved: Floats
    """Each operated arc's mean flow."""
    cost: float


class MpcProgram:
    """Solves one study's prospects, one after another."""

    def __init__(self, study: Study) -> None:
        self._scale = study.typical_volume
        self._solvers: dict[Hashable, piqp.SparseSolver] = {}

    def solve(self, prospect: Prospect) -> FirstStep:
        """What to do in the first period."""
        fan = _Fan(prospect, self._scale)
        solver = self._solvers.get(fan.pattern)
        if solver is None:
            solver = self._solvers[fan.pattern] = piqp.SparseSolver()
            solver.settings.eps_abs = TOLERANCE
            solver.settings.eps_duality_gap_abs = TOLERANCE
            solver.settings.eps_duality_gap_rel = TOLERANCE / 1000
            solver.setup(**fan.for_piqp())
        else:
            solver.update(**fan.for_piqp())
        status = solver.solve().name
        if status != "PIQP_SOLVED":
            raise SolverError(f"piqp could not solve the program of mpc ({status})")
        return fan.first_step(solver.result.x)


class _Fan(NetworkProgram):
    """What the scenarios share has one column or row in all of them. Their costs are summed."""

    def __init__(self, prospect: Prospect, scale: float) -> None:
        super().__init__(prospect.network, scale)
        self._prospect = prospect
        self._shape = prospect.inflow.shape[:2]
        known = prospect.first_is_known
        may_miss = bool(prospect.most_missing.any())
        windows = tuple(limit.window.tobytes() for limit in self.network.licences.values())
        self.pattern = self._shape, known, may_miss, windows

        nothing = np.zeros(prospect.inflow.shape)
        self._storage = self._fan(self.variables, nothing, prospect.capacity / scale, known)
        for k, arc in enumerate(self.network.arcs):
            if arc.role in ("river", "draw") or k in self.network.chosen:
                self._add_arc(k, known)
        balance = self._fan(self.rows, nothing, nothing, known)
        self.add_balances(balance, self._storage)
        self._add_weather(balance)
        if may_miss:
            missing = self._fan(self.variables, nothing, prospect.most_missing / scale, known)
            self.add(balance, missing, -1.0)
            self.add(OBJECTIVE, missing, prospect.price * scale)
        for limit in (*self.network.outlets.values(), *self.network.licences.values()):
            self.add_limit(limit)
        self._add_shortages()
        self.add(OBJECTIVE, self._storage, -prospect.reward)

    def _fan(self, make: Maker, lower: Floats, upper: Floats, shared: bool) -> Ints:
        """Variables or rows. With `shared`, all the scenarios have the same in the first span."""
        upper = np.broadcast_to(upper, lower.shape)
        if not shared:
            return make(lower, upper)
        numbers = np.empty(lower.shape, int)
        numbers[:, 0] = make(lower[0, 0], upper[0, 0])
        numbers[:, 1:] = make(lower[:, 1:], upper[:, 1:])
        return numbers

    def _add_arc(self, k: int, known: bool) -> None:
        """What goes to a demand is decided now, even if the inflow is not known."""
        arc = self.network.arcs[k]
        least = np.zeros(self._shape)
        if arc.role == "river":
            least = self._prospect.min_release[..., arc.tail] / self.scale
        shared = known or arc.head >= len(self.network.nodes)
        self.flows[k] = Flow(self._fan(self.variables, least, arc.most / self.scale, shared))
        if arc.is_chosen:
            self.add(OBJECTIVE, self.flows[k].columns, MOVING_PRICE)

    def _add_weather(self, balance: Ints) -> None:
        """The inflows and losses, and the storage at the start."""
        prospect = self._prospect
        least_km2 = np.array([area.km2[0] if area else 0.0 for area in prospect.areas])
        slope = np.array([area.slopes[0] if area else 0.0 for area in prospect.areas])
        rate = prospect.depth * slope / 2
        gain = prospect.inflow - prospect.loss - prospect.depth * least_km2
        gain[:, 0] += (1 - rate[0]) * prospect.storage
        self.add_constants(balance, -gain / self.scale)
        if any(prospect.areas):
            self.add(balance, self._storage, rate)
            self.add(balance[:, 1:], self._storage[:, :-1], rate[1:])

    def _add_shortages(self) -> None:
        """weight * (wanted - the sum of the flows to the demand)^2, less its constant."""
        prospect = self._prospect
        # Any weight holds the flows at 0 where nothing is wanted.
        self._weight = np.where(prospect.weight > 0, prospect.weight * self.scale**2, 1.0)
        self._wanted = prospect.wanted / self.scale
        for d, (weight, wanted) in enumerate(zip(self._weight.T, self._wanted.T, strict=True)):
            flows = self.flows_to(d).values()
            for flow in flows:
                self.add(OBJECTIVE, flow.columns, -2 * weight * wanted)
                for other in flows:
                    self.add_products(flow.columns, other.columns, weight)

    def for_piqp(self) -> dict[str, object]:
        """Zeros are kept, since an update must have the pattern that PIQP was set up with."""
        bounds, (lower, upper), linear, products = self.parts()
        size = len(bounds.lower)
        # A variable with no room, such as a junction's storage, stalls the method. So it is cut off
        # from the rest, and given some.
        self._has_room = bounds.upper > 0
        linear = linear._replace(factors=linear.factors * self._has_room[linear.columns])
        both = self._has_room[products.first] & self._has_room[products.second]
        products = products._replace(factors=products.factors * both)
        in_objective = linear.rows == len(lower)
        self._slopes = sum_at(linear.columns[in_objective], linear.factors[in_objective], size)

        def matrix(rows: Flags) -> csc_matrix:
            own = np.append(rows, False)[linear.rows]
            places = (np.cumsum(rows) - 1)[linear.rows[own]], linear.columns[own]
            return csc_matrix((linear.factors[own], places), (rows.sum(), size))

        above = products.first <= products.second
        places = products.first[above], products.second[above]
        equal = lower == upper
        data = {
            "P": csc_matrix((2 * products.factors[above], places), (size, size)),
            "c": self._slopes,
            "A": matrix(equal),
            "b": lower[equal],
            "x_l": bounds.lower,
            "x_u": np.where(self._has_room, bounds.upper + INTERIOR, 1.0),
        }
        if equal.all():
            return data
        return data | {"G": matrix(~equal), "h_l": lower[~equal], "h_u": upper[~equal] + INTERIOR}

    def first_step(self, x: Floats) -> FirstStep:
        """From the solver's answer."""
        x = x * self._has_room
        drawn = np.zeros((*self._shape, len(self.network.demands)))
        for d in range(drawn.shape[2]):
            drawn[..., d] = sum(flow.value(x) for flow in self.flows_to(d).values())
        cost = self._slopes @ x + (self._weight * (drawn**2 + self._wanted**2)).sum()
        return FirstStep(
            draws=(self.scale * drawn[0, 0]).clip(0, self._prospect.wanted[0]),
            storages=self.scale * x[self._storage[:, 0]].mean(axis=0),
            moved=self.moved(x, self._shape)[:, 0].mean(axis=0),
            cost=float(cost) / self._shape[0],
        )
