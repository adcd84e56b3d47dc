"""Checks on how nodes and demands are joined, and the order in which water passes through them."""

from collections.abc import Iterator

from aohr_pyomo.study.model import Demand, Reservoir
from aohr_pyomo.study.schema import StudySpec
from aohr_pyomo.support.io.toml_tables import nearest


def unknown_node(key: str, name: str, spec: StudySpec) -> Iterator[str]:
    """The problem with this key, if no node has the name that it gives."""
    if name not in spec.nodes:
        kind = "reservoir or junction" if spec.junctions else "reservoir"
        yield f"{key}: no {kind} is named {name!r}; {nearest(name, spec.nodes)}"


def link_problems(spec: StudySpec) -> Iterator[str]:
    """Links to nodes that do not exist, cycles, and demands or reservoirs that nothing feeds."""
    nodes = spec.nodes
    for name in sorted(spec.junctions.keys() & spec.reservoirs.keys()):
        yield f"junctions.{name}: a reservoir has this name too; rename one of them"
    in_cycle: set[str] = set()
    for name, node in nodes.items():
        key = f"{spec.key_of(name)}.downstream"
        if node.downstream is not None:
            yield from unknown_node(key, node.downstream, spec)
        path = [name]
        below = node.downstream
        while below in nodes and below not in path:
            path.append(below)
            below = nodes[below].downstream
        if below == name and name not in in_cycle:
            in_cycle.update(path)
            yield (
                f"{key}: water would run in a cycle ({' -> '.join([*path, name])}); "
                "remove one of these links"
            )
    fed = {node.downstream for node in nodes.values()}
    fed |= {supply.to for supply in spec.supplies.values()}
    fed |= {transfer.to for transfer in spec.transfers.values()}
    for name, reservoir in spec.reservoirs.items():
        if "inflow" not in reservoir.model_fields_set and name not in fed:
            yield f"reservoirs.{name}.inflow: missing; add it, since nothing else flows in"
    for name, demand in spec.demands.items():
        if demand.sources == () or (demand.sources is None and len(spec.reservoirs) > 1):
            yield (
                f"demands.{name}.sources: no water can reach this demand; "
                f"list the reservoirs it draws from, out of {', '.join(nodes)}"
            )
        for source in demand.sources or ():
            yield from unknown_node(f"demands.{name}.sources", source, spec)


def upstream_first(spec: StudySpec, below: str | None = None) -> Iterator[str]:
    """The nodes that drain to `below`, each directly after those upstream of it."""
    for name, node in spec.nodes.items():
        if node.downstream == below:
            yield from upstream_first(spec, name)
            yield name


def waterless(
    reservoirs: tuple[Reservoir, ...], demands: tuple[Demand, ...], fed: set[str]
) -> Iterator[str]:
    """Demands whose sources start empty and are never fed, as happens when a link is left out."""
    wet: set[str | None] = set(fed)
    for r in reservoirs:
        if r.name in wet or r.initial > 0 or (r.inflow > r.loss).any() or (r.depth < 0).any():
            wet |= {r.name, r.downstream}
    for demand in demands:
        if wet.isdisjoint(demand.sources):
            yield (
                f"demands.{demand.name}.sources: no water can reach this demand, since its sources "
                "start empty and nothing flows into them; check their inflow and downstream links"
            )
