"""A study in memory: reservoirs, demands and limits, with one value a period in every series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from aohr_pyomo.records.calendar import BY_SEASONS, Step, begins_season
from aohr_pyomo.study.parts import (
    AreaTable as AreaTable,
    Demand,
    LevelTable as LevelTable,
    Licence,
    Part,
    Reservoir,
    Series,
    Supply,
    Transfer,
)
from aohr_pyomo.support.arrays import Flags, Floats, Ints, frozen

PARTS: tuple[type[Part], ...] = (Reservoir, Demand, Supply, Transfer)
LEVELS = ("keep", "fill_to")
"""The storages that control a transfer."""
Change = Callable[[Any, str, Series, Floats], Floats]
"""From a part, and the field, the kind and the values of one of its series, to new values."""

# A storage within this share of capacity below a curve is on it. Rules steer storage exactly onto
# their curves, and without this margin rounding would pick the next period's sub-rule.
ON_CURVE = 1e-9


@dataclass(frozen=True)
class Stage:
    """A drought stage, with a cut for each demand. It may come in one year of `every_years`."""

    name: str
    cuts: tuple[float, ...]
    every_years: float | None = None
    monthly_cuts: tuple[tuple[float, ...], ...] = ()
    """Twelve for each demand, if any varies by month. `cuts` then has each demand's deepest."""
    min_release: tuple[tuple[str, float | tuple[float, ...]], ...] = ()
    """Nodes, each with the share of its minimum release that this stage requires, or twelve."""
    min_months: int = 0
    """It gives way to no milder stage before it has been in force so long."""
    trigger_min: tuple[float, ...] = ()
    trigger_max: tuple[float, ...] = ()
    """Twelve storages between which a search keeps its trigger, or none for no such bound."""


@dataclass(frozen=True)
class Triggers:
    """Whose storage sets the stage, and in which `months` (1 to 12). Empty means all."""

    reservoirs: tuple[str, ...] = ()
    months: tuple[int, ...] = ()
    shape: str = "seasonal"
    """The freedom that a search has with a plan's triggers: "seasonal", "flat" or "free"."""
    spacing: float | None = None
    """The least storage between two triggers. None leaves it to the search's default."""

    @property
    def are_restricted(self) -> bool:
        """Whether only some reservoirs set the stage, or it may change only in some months."""
        return bool(self.reservoirs or self.months)


@dataclass(frozen=True)
class Limits:
    """`shortage_risk` is the share of an ensemble's years that may exceed `max_shortage`.

    At most one year in `dry_every_years` may run dry. With `on_record`, a rule fitted to synthetic
    years must keep that and `max_shortage` through the record's own droughts too.
    """

    max_shortage: float = 1.0
    min_reliability: float = 0.0
    shortage_risk: float = 0.05
    dry_every_years: float | None = None
    on_record: bool = True
    reserve: float | None = None
    """The serving storage that is not to be spent."""
    reserve_every_years: float | None = None
    reserve_follows: Literal["capacity", "demand"] | None = None
    """What it grows with, if it was given as a percentage or in days."""
    max_cost: float | None = None
    """Of supplies and transfers, in a mean year."""


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study, which cannot be changed. `load_study` and `make_study` make one.

    Attributes:
        name, unit, step, inflow_known: as in the study file.
        periods, dates: the number of periods, and each one's label.
        reservoirs: each has a `name`, and arrays such as `inflow` and `capacity` with a value for
            each period. Each directly follows those upstream of it. Junctions are among them, with
            `is_junction` set and no capacity.
        names: the reservoirs' names, in that order.
        demands: each has a `name`, and an array `target`.
        demand, capacity: arrays of the total demand, and of the capacity that can serve it.
        limits, stages, supplies, transfers, triggers: as in the study file.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    name: str
    unit: str
    start: int
    season: Ints
    reservoirs: tuple[Reservoir, ...]
    demands: tuple[Demand, ...]
    limits: Limits = Limits()
    seasons: int = 12
    notices: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    stages: tuple[Stage, ...] = ()
    inflow_known: bool = True
    filled: Floats | None = None
    """The share of each period that rests on filled values, in any series; None if none does."""
    filled_inflow: Floats | None = None
    """The same, of the inflows alone."""
    supplies: tuple[Supply, ...] = ()
    triggers: Triggers = Triggers()
    percent_of: str = "active"
    """The storage that percentages refer to: "active", or "total" with the dead storage."""
    transfers: tuple[Transfer, ...] = ()

    @property
    def calendar(self) -> Step:
        """How the study's years are divided into periods."""
        return BY_SEASONS[self.seasons]

    @property
    def step(self) -> str:
        """The name of the time step, such as "month"."""
        return self.calendar.name

    @property
    def year_edges(self) -> Ints:
        """Where each year begins, counted from the first period; then the number of periods."""
        begins = (self.season == self.season[0]) & begins_season(self.season)
        return np.append(np.flatnonzero(begins), self.periods)

    @property
    def whole_years(self) -> int:
        """The number of complete years, counted from the first period."""
        ends_whole = (self.season[-1] + 1) % self.seasons == self.season[0]
        return len(self.year_edges) - 2 + int(ends_whole)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.season)

    @property
    def dates(self) -> list[str]:
        """Each period's label: a month as YYYY-MM, any other as its first day."""
        return self.calendar.labels(self.start + np.arange(self.periods))

    @property
    def names(self) -> list[str]:
        """The reservoirs' names, upstream first."""
        return [reservoir.name for reservoir in self.reservoirs]

    @property
    def is_simple(self) -> bool:
        """One reservoir with one demand."""
        return len(self.reservoirs) == len(self.demands) == 1

    @property
    def wanted(self) -> Floats:
        """Each demand's target, as (demand, period)."""
        return np.array([demand.target for demand in self.demands])

    @property
    def demand(self) -> Floats:
        """The sum of all demands."""
        return self.wanted.sum(axis=0)

    @property
    def typical_volume(self) -> float:
        """What a model divides its volumes by."""
        return float(self.demand.mean() or self.capacity.max())

    @property
    def demand_shares(self) -> Floats:
        """Each demand's share of each period's total, as (demand, period); 0 if that is 0."""
        wanted, total = self.wanted, self.demand
        return np.divide(wanted, total, out=np.zeros(wanted.shape), where=total > 0)

    @property
    def msi_weights(self) -> Floats:
        """What multiplies each squared shortage ratio in the MSI, as (demand, period)."""
        weights = np.array([demand.weight for demand in self.demands])
        return weights[:, None] * self.demand_shares

    @property
    def demand_weights(self) -> Floats:
        """Each demand's share of the whole record's volume, times its weight."""
        return self.demand_mix * [demand.weight for demand in self.demands]

    @property
    def demand_mix(self) -> Floats:
        """Each demand's share of the volume asked for."""
        volumes = np.array([demand.target.sum() for demand in self.demands])
        return volumes / volumes.sum() if volumes.any() else np.full(len(volumes), 1 / len(volumes))

    @property
    def stage_thresholds(self) -> Floats:
        """(stage, demand): a shortage ratio above this, in any month, counts against a stage."""
        return np.array([(0.0,) * len(self.demands), *(stage.cuts for stage in self.stages)])[:-1]

    @property
    def downstream(self) -> Ints:
        """The index of the reservoir below each one; -1 where water leaves the system."""
        index = {name: i for i, name in enumerate(self.names)}
        return np.array([index.get(r.downstream or "", -1) for r in self.reservoirs], np.int64)

    @property
    def junctions(self) -> Flags:
        """The nodes that hold nothing."""
        return np.array([node.is_junction for node in self.reservoirs])

    @property
    def has_inflow(self) -> Flags:
        """The nodes that have an inflow of their own."""
        return np.array([node.inflow.any() for node in self.reservoirs])

    @property
    def serving(self) -> Flags:
        """The nodes whose water can reach a demand down the river.

        If those are all junctions, the reservoirs that feed them by a transfer serve too.
        """
        by_river = self.reaching(self._sources, ())
        return by_river if (by_river & ~self.junctions).any() else self.feeding

    @property
    def storing(self) -> Flags:
        """The serving nodes that are reservoirs."""
        return self.serving & ~self.junctions

    @property
    def feeding(self) -> Flags:
        """The nodes whose water can reach a demand, down the river or by transfers."""
        return self.reaching(self._sources, self.transfers)

    @property
    def _sources(self) -> list[str]:
        return [name for demand in self.demands for name in demand.sources]

    def reaching(self, nodes: Iterable[str], transfers: tuple[Transfer, ...]) -> Flags:
        """Those whose water can reach these nodes, down the river or by these transfers."""
        links = [(node.name, node.downstream) for node in reversed(self.reservoirs)]
        links += [(transfer.donor, transfer.receiver) for transfer in transfers]
        reaching = set(nodes)
        for _ in range(2 * len(transfers) + 1):
            for tail, head in links:
                if head in reaching:
                    reaching.add(tail)
        return np.array([name in reaching for name in self.names])

    @property
    def licences(self) -> dict[str, Licence]:
        """By the name of the node, supply or transfer that has each."""
        holders: list[Reservoir | Supply | Transfer] = [*self.reservoirs, *self.works]
        return {holder.name: holder.licence for holder in holders if holder.licence}

    @property
    def works(self) -> tuple[Supply | Transfer, ...]:
        """The supplies, and then the transfers."""
        return (*self.supplies, *self.transfers)

    @property
    def capacity(self) -> Floats:
        """The storage that a rule's curves refer to: that of all serving reservoirs."""
        return self.stack("capacity")[:, self.serving].sum(axis=1)

    @property
    def triggering(self) -> Flags:
        """The reservoirs whose storage a stage's triggers are held against."""
        named = self.triggers.reservoirs
        return np.isin(self.names, named) if named else self.serving

    @property
    def trigger_capacity(self) -> Floats:
        """Their capacity in each period."""
        return self.stack("capacity")[:, self.triggering].sum(axis=1)

    @property
    def seasonal_capacity(self) -> Floats:
        """The greatest capacity in each season."""
        return self.greatest_by_season(self.capacity)

    def greatest_by_season(self, series: Floats) -> Floats:
        """A season that the study lacks gets the greatest of all."""
        greatest = np.zeros(self.seasons)
        np.maximum.at(greatest, self.season, series)
        return np.where(np.isin(range(self.seasons), self.season), greatest, series.max())

    def stack(self, series: str) -> Floats:
        """One series of every reservoir, as periods by reservoirs."""
        return np.column_stack([getattr(reservoir, series) for reservoir in self.reservoirs])

    def with_each_series(self, change: Change) -> Self:
        """The study with every series of every part changed."""

        def changed(part: Part) -> Part:
            series = {field: change(part, field, kind, own) for field, kind, own in part.series()}
            return part.with_series(**series)

        tables: dict[str, Any] = {}
        for kind in PARTS:
            tables[kind.table] = tuple(map(changed, getattr(self, kind.table)))
        return replace(self, **tables)

    def with_inflows(self, inflows: Floats) -> Self:
        """The study with other inflows, as (period, reservoir)."""
        pairs = zip(self.reservoirs, inflows.T, strict=True)
        return replace(self, reservoirs=tuple(lake.with_series(inflow=own) for lake, own in pairs))

    def take(self, periods: Ints) -> Self:
        """The study over the given periods, dated on from the first of them."""
        season = self.season[periods]
        season.flags.writeable = False
        return replace(
            self.with_each_series(lambda part, field, kind, values: values[periods]),
            start=self.start + int(periods[0]),
            season=season,
            filled=_filled_in(self.filled, periods),
            filled_inflow=_filled_in(self.filled_inflow, periods),
        )

    @property
    def starts_full(self) -> bool:
        """Whether every reservoir starts at its capacity."""
        return all(lake.initial == lake.capacity[0] for lake in self.reservoirs)

    def starting_full(self) -> Self:
        """The study with every reservoir at its capacity at the start."""
        if self.starts_full:
            return self
        full = (replace(r, initial=float(r.capacity[0])) for r in self.reservoirs)
        return replace(self, reservoirs=tuple(full))

    def with_joint_demand(self) -> Self:
        """The study with its demands merged into one that may draw on any of their sources."""
        sources = dict.fromkeys(name for demand in self.demands for name in demand.sources)
        joint = Demand("all demands together", frozen(self.demand), tuple(sources))
        mix = self.demand_mix
        stages = tuple(_mixed(stage, mix) for stage in self.stages)
        supplies = tuple(
            supply if supply.to in self.names else replace(supply, to=joint.name)
            for supply in self.supplies
        )
        return replace(self, demands=(joint,), stages=stages, supplies=supplies)


def _mixed(stage: Stage, mix: Floats) -> Stage:
    if not stage.monthly_cuts:
        return replace(stage, cuts=(float(mix @ stage.cuts),))
    monthly = tuple((mix @ stage.monthly_cuts).tolist())
    return replace(stage, cuts=(max(monthly),), monthly_cuts=(monthly,))


def _filled_in(shares: Floats | None, periods: Ints) -> Floats | None:
    if shares is None or not shares[periods].any():
        return None
    return frozen(shares[periods])
