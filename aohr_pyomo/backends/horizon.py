"""`HorizonBlock`'s model straight from a study's arrays, which is far quicker to build."""

from typing import NamedTuple

import numpy as np

from aohr_pyomo.backends.area_losses import Segments, envelope, touching
from aohr_pyomo.backends.programs.arrays import Outcome
from aohr_pyomo.backends.programs.assembly import OBJECTIVE, Assembly
from aohr_pyomo.formulations.drying import Drying, deficits
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import fed_inflows, left_to_reservoirs, outlets, most_generous
from aohr_pyomo.support.arrays import Floats, Ints


class Plan(NamedTuple):
    """`draws` is (period, demand, reservoir); the other arrays are (period, reservoir).

    `water_value` is the fall in `cost` for one more unit of inflow.
    """

    cost: float
    draws: Floats
    storage: Floats
    water_value: Floats


class _Draw(NamedTuple):
    """What a demand takes from one source: fixed + factor * variable in each period."""

    demand: int
    source: int
    columns: Ints
    factors: Floats
    fixed: Floats | float = 0.0


class HorizonModel(Assembly):
    """The constraints, in shares of the mean demand; a method then adds an objective.

    With `drying`, reservoirs run out as it says, and losses from area tables are exact `near`
    the given storages. With None the model is a relaxation that admits every way of running them.
    Every supply is on, and each minimum release is the least that any stage requires.
    """

    def __init__(
        self,
        study: Study,
        drying: Drying | None,
        near: Floats | None = None,
        cap: float = 1.0,
        end: float = 0.0,
    ) -> None:
        super().__init__()
        self.study = study = most_generous(study)
        self.scale = study.typical_volume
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
        self._add_demands(cap)
        self._add_outlets()
        self._add_balances(drying, near)
        if end > 0:
            self.add(self.rows(end / self.scale, np.inf), self.storage[-1], 1.0)
        if self.may_empty.any():
            self._relax()

    def minimise_squares(self) -> None:
        """Aim at the least MSI. As a plain sum, its multipliers do not shrink on a long record."""
        self.add_squares(self.ratio, self.study.msi_weights.T)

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

    def plan(self, outcome: Outcome, cost: float) -> Plan:
        """A solver's answer in the study's unit."""
        draws = np.zeros((*self.ratio.shape, len(self.study.reservoirs)))
        for draw in self._draws:
            drawn = draw.fixed + draw.factors * outcome.x[draw.columns]
            draws[:, draw.demand, draw.source] = drawn
        # Adding zero turns -0.0 into 0.0.
        value = -outcome.duals[self.balance] / self.scale + 0.0
        return Plan(
            cost, draws.clip(min=0) * self.scale, outcome.x[self.storage] * self.scale, value
        )

    def _add_demands(self, cap: float) -> None:
        """A demand with one source draws need - target * ratio, so it needs no more variables.

        Its need is what its backup supplies leave to the reservoirs.
        """
        study = self.study
        ratios = []
        self._draws: list[_Draw] = []
        self._fixed_draws = np.zeros(self.room.shape)
        self._most_drawn = np.zeros(self.room.shape)
        needs = left_to_reservoirs(study) / self.scale
        for d, (demand, need) in enumerate(zip(study.demands, needs, strict=True)):
            target = demand.target / self.scale
            sources = [study.names.index(name) for name in demand.sources]
            cut_off = self.empty[:, sources].all(axis=1)
            worst = np.divide(need, target, out=np.zeros(study.periods), where=target > 0)
            ratio = self.variables(np.where(cut_off, worst, 0.0), np.minimum(worst, cap))
            ratios.append(ratio)
            self._most_drawn[:, sources] += need[:, None]
            if len(sources) == 1:
                self._fixed_draws[:, sources[0]] += need
                self._draws.append(_Draw(d, sources[0], ratio, -target, need))
                continue
            delivery = self.rows(need, need)
            self.add(delivery, ratio, target)
            for i in sources:
                drawn = self.variables(0.0, np.where(self.empty[:, i] | (need == 0), 0.0, np.inf))
                self.add(delivery, drawn, 1.0)
                self._draws.append(_Draw(d, i, drawn, np.ones(study.periods)))
        self.ratio = np.column_stack(ratios)

    def _add_outlets(self) -> None:
        """Limit each reservoir's draws, in the periods when its demands could ask for more."""
        passable = outlets(self.study) / self.scale
        for i in np.flatnonzero((passable < self._most_drawn).any(axis=0)):
            t = np.flatnonzero(passable[:, i] < self._most_drawn[:, i])
            rows = self.rows(-np.inf, passable[t, i] - self._fixed_draws[t, i])
            for draw in self._draws:
                if draw.source == i:
                    self.add(rows, draw.columns[t], draw.factors[t])
        self._most_drawn = np.minimum(self._most_drawn, passable)

    def _add_balances(self, drying: Drying, near: Floats | None) -> None:
        """A dry reservoir has none, but may limit what those above it hold."""
        surfaces = self._surfaces(near)
        gain = self._gain(surfaces) - self._fixed_draws
        blocking = drying.blocking(self.study)
        lower = np.where(drying.dry, -np.inf, gain)
        upper = np.where(drying.dry, np.inf, gain)
        for t, i, above in blocking:
            lower[t, i] = gain[t, i] + self._fixed_draws[t, above].sum()
        self.balance = self.rows(lower, upper)
        self._add_flows()
        for i, segments in surfaces.items():
            self._add_surface(i, segments)
        for t, i, above in blocking:
            self.add(self.balance[t, i], self.storage[t, above], -1.0)
            for draw in self._draws:
                if draw.source in above:
                    self.add(self.balance[t, i], draw.columns[t], -draw.factors[t])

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

    def _add_flows(self) -> None:
        self.add(self.balance, self.storage, 1.0)
        self.add(self.balance[1:], self.storage[:-1], -1.0)
        self.add(self.balance, self.outflow, 1.0)
        below = self.study.downstream
        self.add(self.balance[:, below[below >= 0]], self.outflow[:, below >= 0], -1.0)
        for draw in self._draws:
            self.add(self.balance[:, draw.source], draw.columns, draw.factors)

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
        supplies = self.rows(-np.inf, (self._most_drawn - self._fixed_draws)[t, i])
        self.add(supplies, z, self._most_drawn[t, i])
        for draw in self._draws:
            self.add(supplies, draw.columns[t], np.where(i == draw.source, draw.factors[t], 0.0))

    def _limit(self, columns: Ints, sign: float, z: Ints, factors: Floats, most: Floats) -> None:
        """Add sign * variable + factor * z <= most."""
        rows = self.rows(-np.inf, most)
        self.add(rows, columns, sign)
        self.add(rows, z, factors)
