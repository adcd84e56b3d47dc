"""`HorizonBlock`'s model straight from a study's arrays, which is far quicker to build."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends.area_losses import Segments, envelope, touching
from aohr_pyomo.backends.network_program import Flow, NetworkProgram
from aohr_pyomo.backends.programs.arrays import Solved
from aohr_pyomo.backends.programs.assembly import OBJECTIVE
from aohr_pyomo.formulations.drying import Drying, deficits
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import network_of
from aohr_pyomo.study.terms import fed_inflows, left_to_reservoirs, most_generous
from aohr_pyomo.support.arrays import Floats, Ints


class Plan(NamedTuple):
    """`draws` is (period, demand, reservoir), and `moved` (period, operated arc).

    The others are (period, reservoir). `water_value` is the fall in `cost` for a unit more inflow.
    """

    cost: float
    draws: Floats
    storage: Floats
    water_value: Floats
    moved: Floats


class HorizonModel(NetworkProgram):
    """The constraints, in shares of the mean demand; a method then adds an objective.

    With `drying`, reservoirs run out as it says, and losses from area tables are exact `near`
    the given storages. With None the model is a relaxation that admits every way of running them.
    Every supply and transfer is open, and each minimum release is the least of any stage.
    """

    def __init__(
        self,
        study: Study,
        drying: Drying | None,
        near: Floats | None = None,
        cap: float = 1.0,
        end: float = 0.0,
    ) -> None:
        self.study = study = most_generous(study)
        super().__init__(network_of(study), study.typical_volume)
        self.room = study.stack("capacity") / self.scale
        self.required = study.stack("min_release") / self.scale
        self.deficit = deficits(study) / self.scale
        never = np.zeros(self.room.shape, dtype=bool)
        if drying is None:
            drying = Drying(short=never, dry=never)
            self.may_empty = self.deficit + self.required > 0
        else:
            self.may_empty = never
        self.empty = drying.empty(study)
        self.storage = self.variables(0.0, np.where(self.empty, 0.0, self.room))
        least = np.where(drying.short | drying.dry | self.may_empty, 0.0, self.required)
        self.outflow = self.variables(least, np.where(drying.dry, 0.0, np.inf))
        for k, arc in self.network.of("river").items():
            self.flows[k] = Flow(self.outflow[:, arc.tail])
        for k, arc in self.network.chosen.items():
            has_none = self.network.is_node(arc.tail) & (drying.short | drying.dry)[:, arc.tail]
            self.flows[k] = Flow(self.variables(0.0, np.where(has_none, 0, arc.most / self.scale)))
        self._add_demands(cap)
        self._add_limits()
        self._add_balances(drying, near)
        if end > 0:
            self.add(self.rows(end / self.scale, np.inf), self.storage[-1], 1.0)
        if self.may_empty.any():
            self._relax()

    def minimise_squares(self) -> None:
        """Aim at the least MSI. As a plain sum, its multipliers do not shrink on a long record."""
        self.add_products(self.ratio, self.ratio, self.study.msi_weights.T)

    def minimise_worst(self) -> None:
        """Aim at the least limit that every shortage ratio can keep."""
        rows = self.rows(-np.inf, np.zeros(self.ratio.shape))
        self.add(rows, self.ratio, 1.0)
        worst = self.variables(0.0, 1.0)
        self.add(rows, worst, -1.0)
        self.add(OBJECTIVE, worst, 1.0)

    def minimise_missing_water(self) -> None:
        """Aim at the least water that must be added to make the limits possible."""
        missing = self.variables(0.0, np.full(self.balance.shape, np.inf))
        self.add(self.balance, missing, -1.0)
        self.add(OBJECTIVE, missing, 1.0)

    def plan(self, outcome: Solved, cost: float) -> Plan:
        """A solver's answer in the study's unit."""
        draws = np.zeros((*self.ratio.shape, len(self.study.reservoirs)))
        for k, arc in self.network.of("draw").items():
            draws[:, arc.head - len(self.network.nodes), arc.tail] = self.flows[k].value(outcome.x)
        return Plan(
            cost=cost,
            draws=draws.clip(min=0) * self.scale,
            storage=outcome.x[self.storage] * self.scale,
            # Adding zero turns -0.0 into 0.0.
            water_value=-outcome.duals[self.balance] / self.scale + 0.0,
            moved=self.moved(outcome.x, (self.study.periods,)),
        )

    def _add_demands(self, cap: float) -> None:
        """A demand with one source draws need - target * ratio, so it needs no more variables.

        Its need is what the supplies that are always on leave wanting.
        """
        study = self.study
        ratios = []
        self._most_drawn = np.zeros(self.room.shape)
        needs = left_to_reservoirs(study) / self.scale
        for d, (demand, need) in enumerate(zip(study.demands, needs, strict=True)):
            target = demand.target / self.scale
            draws = self.network.of("draw").items()
            sources = {k: arc.tail for k, arc in draws if arc.name == demand.name}
            has_supplies = bool(self.flows_to(d))
            cut_off = self.empty[:, list(sources.values())].all(axis=1) & (not has_supplies)
            worst = np.divide(need, target, out=np.zeros(study.periods), where=target > 0)
            ratio = self.variables(np.where(cut_off, worst, 0.0), np.minimum(worst, cap))
            ratios.append(ratio)
            self._most_drawn[:, list(sources.values())] += need[:, None]
            if len(sources) == 1 and not has_supplies:
                self.flows |= dict.fromkeys(sources, Flow(ratio, -target, need))
                continue
            for k, i in sources.items():
                most = np.where(self.empty[:, i] | (need == 0), 0.0, np.inf)
                self.flows[k] = Flow(self.variables(0.0, most))
            delivery = self.rows(need, need)
            self.add(delivery, ratio, target)
            for flow in self.flows_to(d).values():
                self.add_flow(delivery, flow)
        self.ratio = np.column_stack(ratios)

    def _add_limits(self) -> None:
        """An outlet counts only in the periods when its demands could ask for more."""
        for name, outlet in self.network.outlets.items():
            asked = self._most_drawn[:, self.network.nodes.index(name)]
            binds = outlet.most / self.scale < asked
            self.add_limit(outlet._replace(most=np.where(binds, outlet.most, np.inf)))
            asked[binds] = outlet.most[binds] / self.scale
        for licence in self.network.licences.values():
            self.add_limit(licence)

    def _add_balances(self, drying: Drying, near: Floats | None) -> None:
        """A dry reservoir has none, but may limit what those above it hold."""
        surfaces = self._surfaces(near)
        gain = self._gain(surfaces)
        blocking = drying.blocking(self.study)
        lower = np.where(drying.dry, -np.inf, gain)
        for t, i, _ in blocking:
            lower[t, i] = gain[t, i]
        self.balance = self.rows(lower, np.where(drying.dry, np.inf, gain))
        self.add_balances(self.balance, self.storage)
        for i, segments in surfaces.items():
            self._add_surface(i, segments)
        for t, i, above in blocking:
            self.add(self.balance[t, i], self.storage[t, above], -1.0)
            for k, arc in self.network.of("draw").items():
                if arc.tail in above:
                    self.add_flow(self.balance[t, i], self.flows[k].at(t), -1.0)

    def _surfaces(self, near: Floats | None) -> dict[int, Segments]:
        found = {}
        for i, lake in enumerate(self.study.reservoirs):
            if lake.area and lake.depth.any():
                halves = np.array([lake.depth, np.append(lake.depth[1:], 0.0)]) / 2
                if near is None:
                    found[i] = envelope(lake.area, halves)
                else:
                    found[i] = touching(lake.area, halves, near[:, i])
        return found

    def _gain(self, surfaces: dict[int, Segments]) -> Floats:
        """What each balance gains whatever is decided."""
        gain = fed_inflows(self.study) - self.study.stack("loss")
        for i, lake in enumerate(self.study.reservoirs):
            gain[0, i] += lake.initial
            if lake.area and i in surfaces:
                first = lake.depth[0] / 2 * lake.area.at(np.array(lake.initial))
                own, following = surfaces[i].at_empty
                gain[:, i] -= own + np.append(first, following[:-1])
        return gain / self.scale

    def _add_surface(self, i: int, segments: Segments) -> None:
        """Storage loses at its lowest segment's rate, and more for what fills the higher ones."""
        t, k = np.nonzero(segments.widths > 0)
        slopes = segments.slopes[:, t, k]
        first = np.diff(t, prepend=-1) > 0
        # Neighbouring segments of one period with the same slopes become one.
        begins = first | (np.diff(slopes, prepend=0.0) != 0).any(axis=0)
        widths = np.add.reduceat(segments.widths[t, k], np.flatnonzero(begins)) / self.scale
        t = t[begins]
        slopes = slopes[:, begins]
        first = first[begins]
        # The period of each segment above a lowest one, and the periods that have any.
        higher = t[~first]
        bent = np.unique(higher)
        filled = self.variables(0.0, widths[~first])
        lowest = self.rows(-np.inf, widths[first][bent])
        self.add(lowest, self.storage[bent, i], 1.0)
        self.add(lowest[np.searchsorted(bent, higher)], filled, -1.0)
        # The last period has no next balance, and its slopes for one are zero.
        balances = self.balance[:, i], np.roll(self.balance[:, i], -1)
        for rows, slope in zip(balances, slopes, strict=True):
            self.add(rows, self.storage[:, i], slope[first])
            self.add(rows[higher], filled, slope[~first] - slope[first][higher])

    def _relax(self) -> None:
        """Let each reservoir run out to any degree z from 0 to 1, where in truth it is 0 or 1.

        It then escapes z of its deficit and of the minimum release that its inflow lacks, but has
        only 1 - z of its room, before and after, and of the most that it could supply.
        """
        t, i = np.nonzero(self.may_empty)
        deficit = self.deficit[t, i]
        required = self.required[t, i]
        room = self.room[t, i]
        z = self.variables(0.0, np.ones(len(t)))
        self.add(self.balance[t, i], z, -deficit.clip(min=0))
        self._limit(self.outflow[t, i], -1.0, z, -required - deficit.clip(max=0), -required)
        self._limit(self.storage[t, i], 1.0, z, room, room)
        before = self.room[t - 1, i]
        later = t > 0
        spare = (before - deficit - required).clip(min=0)
        self._limit(self.storage[t - 1, i][later], 1.0, z[later], spare[later], before[later])
        supplies = self.rows(-np.inf, self._most_drawn[t, i])
        self.add(supplies, z, self._most_drawn[t, i])
        for k, arc in self.network.of("draw").items():
            self.add_flow(supplies[i == arc.tail], self.flows[k].at(t[i == arc.tail]))

    def _limit(self, columns: Ints, sign: float, z: Ints, factors: Floats, most: Floats) -> None:
        """Add sign * variable + factor * z <= most."""
        rows = self.rows(-np.inf, most)
        self.add(rows, columns, sign)
        self.add(rows, z, factors)
