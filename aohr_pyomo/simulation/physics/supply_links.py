"""Which demands can draw where, and the groups of them whose sources may fall short together."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from aohr_pyomo.simulation.physics.state import NOWHERE
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import limited
from aohr_pyomo.support.arrays import Flags, Floats, Ints

# Each group is checked in every period, and their number can double with each demand.
MAX_GROUPS = 256

Indices = frozenset[int]


class Subsets(NamedTuple):
    """A row for each subset: as flags, and as its `size` first `members`."""

    flags: Flags
    members: Ints
    size: Ints


class Groups(NamedTuple):
    """A row for each group of demands, with the lowest of their sources along each river."""

    demands: Subsets
    sources: Flags


class SupplyLinks(NamedTuple):
    """How the demands are joined to the reservoirs."""

    sources: Flags
    """(demand, reservoir): the lowest of its sources along each river."""
    all_sources: Flags
    only_source: Ints
    """Each demand's one source, or NOWHERE if it has a choice."""
    suppliers: Subsets
    """For each demand, the reservoirs whose water can reach it."""
    groups: Groups
    """From the smallest to that of all demands."""
    multi_source: Groups
    """The groups of those demands that have a choice of source."""
    group_suppliers: Subsets
    """The suppliers of each of those groups; no rows if others may compete for them from below."""
    wanted_below: Flags
    """(period, reservoir): whether a demand wants water from below it."""
    must_pass: Flags
    """(period, reservoir): whether such a demand cannot draw on it directly."""
    all_serve: bool
    """Whether no reservoir lies below every source."""
    has_outlet_limits: bool
    has_licences: bool
    draw_order: Ints
    """The reservoirs, with those under a licence last, so that none is used up needlessly."""
    trial_sources: Flags
    """Room for a kernel to work in."""

    @property
    def tangled(self) -> bool:
        """Whether sources overlap in too many ways. The groups are then incomplete."""
        return max(len(self.groups.sources), len(self.multi_source.sources)) > MAX_GROUPS


def links_of(study: Study, inflows: Floats | None = None) -> SupplyLinks:
    """For the record, or for traces of (member, period, reservoir), which show possible sinks."""
    below = study.downstream
    named = np.array([[name in demand.sources for name in study.names] for demand in study.demands])
    may_sink = _may_sink(study, study.stack("inflow") if inflows is None else inflows)
    sources = tuple(frozenset(np.flatnonzero(row).tolist()) for row in named)
    is_limited = tuple(limited(study).tolist())
    each, groups, multi_source = _groups(tuple(below.tolist()), may_sink, is_limited, sources)

    suppliers = named.copy()
    draws_below = np.zeros_like(named)
    for i in np.flatnonzero(below != NOWHERE)[::-1]:
        draws_below[:, i] = suppliers[:, below[i]]
        suppliers[:, i] |= suppliers[:, below[i]]

    has_choice = each.sources.sum(axis=1) > 1
    group_suppliers = multi_source.demands.flags @ suppliers
    whole_system = len(group_suppliers) == 1 and (group_suppliers[0] == study.serving).all()
    at_outlets = (below[each.sources[has_choice].any(axis=0)] == NOWHERE).all()
    if any(may_sink) or any(is_limited) or not (whole_system or at_outlets):
        group_suppliers = group_suppliers[:0]
    wants = study.wanted.T > 0
    licensed = [reservoir.licence is not None for reservoir in study.reservoirs]
    return SupplyLinks(
        sources=each.sources,
        all_sources=groups.sources[-1],
        only_source=np.where(has_choice, NOWHERE, each.sources.argmax(axis=1)),
        suppliers=_subsets(suppliers),
        groups=groups,
        multi_source=multi_source,
        group_suppliers=_subsets(group_suppliers),
        wanted_below=wants @ draws_below,
        must_pass=wants @ (draws_below & ~named),
        all_serve=bool(study.serving.all()),
        has_outlet_limits=any(is_limited),
        has_licences=any(licensed),
        draw_order=np.argsort(licensed, kind="stable"),
        trial_sources=np.zeros(len(below), bool),
    )


def _may_sink(study: Study, inflows: Floats) -> tuple[bool, ...]:
    """Only a reservoir with others above it can hold up their water."""
    widest = [reservoir.area.km2.max() if reservoir.area else 0.0 for reservoir in study.reservoirs]
    most_lost = study.stack("loss") + study.stack("depth").clip(0) * widest
    fed = set(study.downstream.tolist())
    return tuple(
        i in fed and bool((inflows[..., i] < most_lost[:, i]).any()) for i in range(len(widest))
    )


def _subsets(flags: Flags) -> Subsets:
    members = np.argsort(~flags, axis=1, kind="stable")
    return Subsets(
        np.ascontiguousarray(flags),
        np.ascontiguousarray(members, np.int64),
        flags.sum(axis=1, dtype=np.int64),
    )


def _flags(subsets: list[Indices], count: int) -> Flags:
    flags = np.zeros((len(subsets), count), bool)
    for row, subset in zip(flags, subsets, strict=True):
        row[list(subset)] = True
    return flags


def _union(subsets: Iterable[Indices]) -> Indices:
    return frozenset().union(*subsets)


class _Rivers:
    """Sets of reservoirs and of demands, by their indices."""

    def __init__(
        self,
        below: tuple[int, ...],
        may_sink: tuple[bool, ...],
        limited: tuple[bool, ...],
        sources: tuple[Indices, ...],
    ) -> None:
        self.sources = sources
        self.catchment = [frozenset([i]) for i in range(len(below))]
        # The part of each catchment whose water no sink can hold up.
        self.sure = self.catchment.copy()
        for i, lower in enumerate(below):
            if lower != NOWHERE:
                self.catchment[lower] |= self.catchment[i]
                if not may_sink[lower]:
                    self.sure[lower] |= self.sure[i]
        # A source stands in for those above it only if its outlet can pass all their water.
        for i in np.flatnonzero(limited).tolist():
            self.sure[i] = frozenset([i])
        rivers = [self.catchment[i] for i, lower in enumerate(below) if lower == NOWHERE]
        self.rivers_of = [_union(river for river in rivers if river & own) for own in sources]

    def sources_of(self, group: Indices) -> Indices:
        """The lowest of the group's sources: those above are sure to reach them."""
        named = _union(self.sources[d] for d in group)
        return named - _union(self.sure[i] - {i} for i in named)

    def served_within(self, reservoirs: Indices) -> Indices:
        """The demands that have no source but these."""
        return frozenset(d for d, own in enumerate(self.sources) if own <= reservoirs)

    def overlapping(self, among: Indices) -> set[Indices]:
        """Demands on one river, each group with all those that its sources could serve too."""
        found: set[Indices] = set()
        seeds = {frozenset([d]) for d in among}
        while len(found) <= MAX_GROUPS:
            fresh = {self._completed(seed) & among for seed in seeds} - found
            if not fresh:
                break
            found |= fresh
            seeds = {group | {d} for group in fresh for d in self._neighbours(group)}
        return found

    def _completed(self, group: Indices) -> Indices:
        return self.served_within(_union(self.sure[i] for i in self.sources_of(group)))

    def _neighbours(self, group: Indices) -> list[int]:
        rivers = _union(self.rivers_of[d] for d in group)
        return [d for d, own in enumerate(self.rivers_of) if own & rivers]

    def as_groups(self, groups: Iterable[Indices]) -> Groups:
        """From the smallest up."""
        ordered = sorted(groups, key=lambda group: (len(group), sorted(group)))
        sources = [self.sources_of(group) for group in ordered]
        demands = _subsets(_flags(ordered, len(self.sources)))
        return Groups(demands, _flags(sources, len(self.sure)))


@lru_cache(maxsize=32)
def _groups(
    below: tuple[int, ...],
    may_sink: tuple[bool, ...],
    limited: tuple[bool, ...],
    sources: tuple[Indices, ...],
) -> tuple[Groups, Groups, Groups]:
    """Each demand by itself, the groups to check, and those of the demands with a choice."""
    rivers = _Rivers(below, may_sink, limited, sources)
    everyone = frozenset(range(len(sources)))
    singles = [frozenset([d]) for d in everyone]
    multi_source = _union(one for one in singles if len(rivers.sources_of(one)) > 1)
    if multi_source or any(may_sink) or any(limited):
        groups = rivers.overlapping(everyone)
    else:
        groups = {rivers.served_within(catchment) for catchment in rivers.catchment}
    return (
        rivers.as_groups(singles),
        rivers.as_groups(groups - {frozenset()} | {everyone}),
        rivers.as_groups(rivers.overlapping(multi_source)),
    )
