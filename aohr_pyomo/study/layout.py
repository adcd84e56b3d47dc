"""What a policy for a whole system sees: the network without its series, and a period's state."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.study.model import Study
from aohr_pyomo.study.network import OUTSIDE, network_of
from aohr_pyomo.study.terms import limited

Decisions = dict[str, dict[str, Any]]
"""The tables "delivered", "storage" and "transfer", each by name."""


class SystemState(NamedTuple):
    """One period of a system. All but the season are tables by name, in the study's unit.

    `available` is a node's start storage and inflow, less its loss and its minimum release, and
    with the minimum releases from above. It is negative where those above must make one up.
    `demand` is what backup supplies leave. The two limits allow for any licence.
    """

    season: int
    storage: dict[str, float]
    available: dict[str, float]
    demand: dict[str, float]
    capacity: dict[str, float]
    max_release: dict[str, float]
    max_transfer: dict[str, float]

    def __str__(self) -> str:
        tables = {name: table for name, table in self._asdict().items() if table != {}}
        return ", ".join(f"{name}={table!r}" for name, table in tables.items())


class Link(NamedTuple):
    """A river, a draw or a transfer, as in `Arc` but by names. A river may have no head."""

    role: str
    name: str
    tail: str
    head: str | None
    gain: float


class Layout(NamedTuple):
    """The `nodes` are the reservoirs and the junctions, from upstream."""

    nodes: tuple[str, ...]
    reservoirs: tuple[str, ...]
    limited: tuple[str, ...]
    """The nodes whose supply to demands has a limit."""
    demands: tuple[str, ...]
    transfers: tuple[str, ...]
    links: tuple[Link, ...]

    @property
    def state_names(self) -> dict[str, tuple[str, ...]]:
        """The names in each table of a state."""
        names = self.reservoirs, self.nodes, self.demands, self.reservoirs
        return dict(
            zip(SystemState._fields[1:], (*names, self.limited, self.transfers), strict=True)
        )

    @property
    def decision_names(self) -> dict[str, tuple[str, ...]]:
        """The names in each table of the decisions."""
        return {"delivered": self.demands, "storage": self.reservoirs, "transfer": self.transfers}

    def of(self, role: str) -> Iterator[Link]:
        """The links with this role."""
        return (link for link in self.links if link.role == role)

    def above(self, node: str) -> list[str]:
        """The nodes that flow straight into this one."""
        return [river.tail for river in self.of("river") if river.head == node]

    def upstream(self, node: str) -> list[str]:
        """All that flow into it."""
        return [name for above in self.above(node) for name in (*self.upstream(above), above)]

    def state(self, numbers: Sequence[Any]) -> SystemState:
        """From the season and then each table's values in turn. Any others are ignored."""
        season, values = numbers[0], iter(numbers[1:])
        tables = [{name: next(values) for name in names} for names in self.state_names.values()]
        return SystemState(season, *tables)

    def decisions(self, numbers: Sequence[Any]) -> Decisions:
        """From each table's values in turn."""
        values = iter(numbers)
        return {
            key: {name: next(values) for name in own} for key, own in self.decision_names.items()
        }

    def random_state(self, rng: np.random.Generator, capacity: float, demand: float) -> SystemState:
        """With capacities and flows of about these sizes."""

        def table(names: Sequence[str], size: float) -> dict[str, float]:
            return {name: size * rng.uniform(0.2, 1.5) for name in names}

        full = table(self.reservoirs, capacity)
        water = {name: rng.choice([demand, full.get(name, 0) + demand]) for name in self.nodes}
        return SystemState(
            season=int(rng.integers(12)),
            storage={name: rng.uniform(0, volume) for name, volume in full.items()},
            available={name: rng.uniform(0, 1.3 * volume) for name, volume in water.items()},
            demand=table(self.demands, demand),
            capacity=full,
            max_release=table(self.limited, demand),
            max_transfer=table(self.transfers, demand / 2),
        )


def numbers_of(state: Iterable[Any]) -> list[Any]:
    """The reverse of `Layout.state`. One reservoir's state is its own numbers."""
    return [x for part in state for x in (part.values() if isinstance(part, dict) else [part])]


def layout_of(study: Study) -> Layout:
    """Backup supplies are no part of it: they have been given before a policy decides."""
    network = network_of(study)
    ends: dict[int, Any] = dict(enumerate([*network.nodes, *network.demands])) | {OUTSIDE: None}
    arcs = network.of("river", "draw", "transfer").values()
    return Layout(
        nodes=tuple(study.names),
        reservoirs=tuple(node.name for node in study.reservoirs if not node.is_junction),
        limited=tuple(name for name, flag in zip(study.names, limited(study), strict=True) if flag),
        demands=tuple(network.demands),
        transfers=tuple(transfer.name for transfer in study.transfers),
        links=tuple(Link(a.role, a.name, ends[a.tail], ends[a.head], a.gain) for a in arcs),
    )
