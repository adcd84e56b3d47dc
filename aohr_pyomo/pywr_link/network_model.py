"""Any network as a Pywr model, in which Pywr keeps the balances and the rule limits each flow."""

from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.pywr_link.model import (
    RULE,
    Graph,
    Json,
    by_timestep,
    days_in,
    document_of,
    storage_keys,
    with_room,
)
from aohr_pyomo.pywr_link.terms import stage_keys
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.model import Demand, Part, Reservoir, Study, Supply, Transfer
from aohr_pyomo.study.network import OUTSIDE, network_of
from aohr_pyomo.support.arrays import Floats

DECIDED, OVERFLOW = -10, 1
"""Pywr's costs. It makes every decided flow if it can, and spills more only if it must."""


def whole_network(study: Study) -> tuple[pd.DataFrame, Json]:
    """The content of series.csv and of model.json."""
    columns: dict[str, Floats] = {}
    keys: Json = {"unit": study.unit, "step": study.step, "inflow_known": study.inflow_known}
    for part in (*study.reservoirs, *study.demands, *study.works):
        table = "junctions" if isinstance(part, Reservoir) and part.is_junction else part.table
        own = keys.setdefault(table, {})[part.name] = _plain_keys(study, part)
        for key, values in _per_day(study, part).items():
            columns[f"{table}.{part.name}.{key}"] = values
            own[key] = {"parameter": f"{table}.{part.name}.{key}"}
    keys["stages"] = [stage_keys(study, stage) for stage in study.stages]
    triggers = {"months": study.triggers.months, "reservoirs": study.triggers.reservoirs}
    keys["triggers"] = {key: list(given) for key, given in triggers.items() if given}
    series = by_timestep(study, columns)
    rule = {"type": "aohrnetwork", "rule": RULE, "study": keys}
    # Pywr's default solver works by routes, and so sends no water round a loop of junctions.
    solver = {"solver": {"name": "glpk-edge"}}
    return series, document_of(study, series, _graph(study), rule) | solver


def _per_day(study: Study, part: Part) -> dict[str, Floats]:
    """Its series by their keys in a study file, less those that are as if left out."""
    series = {}
    for field, kind, values in part.series():
        is_idle = field in ("loss", "depth", "min_release") and not values.any()
        is_junction = isinstance(part, Reservoir) and part.is_junction
        if is_idle or kind.nature == "observation" or (is_junction and field == "capacity"):
            continue
        if kind.measure == "storage":
            series[field] = with_room(values) if field == "capacity" else values
        else:
            to_unit = cubic_metres(study.unit) / 1e3 if kind.measure == "depth" else 1.0
            series[kind.key or field] = to_unit * values / days_in(study)
    return series


def _plain_keys(study: Study, part: Reservoir | Demand | Supply | Transfer) -> Json:
    if isinstance(part, Demand):
        return {"sources": list(part.sources), "weight": part.weight}
    keys: dict[str, Any]
    if isinstance(part, Reservoir):
        keys = {"downstream": part.downstream}
        keys["min_release_inflow_share"] = part.min_release_inflow_share
        keys["area"] = part.area and {"total_storage": part.area.storage, "km2": part.area.km2}
    else:
        keys = {"stage": study.stages[part.stage - 1].name if part.stage else None}
        keys["cost"] = part.cost
    if isinstance(part, Supply):
        keys["to"] = part.to
    if isinstance(part, Transfer):
        keys |= {"from": part.donor, "to": part.receiver, "loss": part.loss}
        keys |= dict.fromkeys(part.fitted, "fit")
    keys["licence"] = part.licence and {"volume": part.licence.volume, "month": part.licence.month}
    return {key: value for key, value in keys.items() if value is not None}


def _decided(part: str, name: str) -> Json:
    return {"type": "aohrflow", "parameter": "rule", "of": part, "at": name}


def _limited(part: str, name: str) -> Json:
    return {"max_flow": _decided(part, name), "cost": DECIDED}


def _graph(study: Study) -> Graph:
    """The nodes and demands come first, so that they keep their own names."""
    graph = Graph()
    network = network_of(study)
    ends = []
    for node in study.reservoirs:
        if node.is_junction:
            ends.append(graph.add(node.name, "link", {}))
        else:
            ends.append(graph.add(node.name, "storage", storage_keys(node, f"{node.key}.capacity")))
    ends += [graph.add(name, "output", _limited("delivery", name)) for name in network.demands]
    for arc in network.operated.values():
        kind = "input" if arc.tail == OUTSIDE else "link"
        own = graph.add(arc.name, kind, _limited(arc.role, arc.name))
        graph.edges.append([own, ends[arc.head]])
        if arc.tail != OUTSIDE:
            graph.edges.append([ends[arc.tail], own])
        if arc.gain < 1:
            lost = graph.add(f"loss of {arc.name}", "output", _limited("transfer_loss", arc.name))
            graph.edges.append([own, lost])
    for arc in network.of("river").values():
        kind = "output" if arc.head == OUTSIDE else "link"
        ways = {"outflow": _limited("outflow", arc.name), "overflow": {"cost": OVERFLOW}}
        for way, keys in ways.items():
            own = graph.add(f"{way} of {arc.name}", kind, keys)
            graph.edges.append([ends[arc.tail], own])
            graph.edges += [] if arc.head == OUTSIDE else [[own, ends[arc.head]]]
    for i, node in enumerate(study.reservoirs):
        _add_weather(graph, node, ends[i])
        if draws := network.draws_on(i):
            outlet = graph.add(f"release of {node.name}", "link", _limited("release", node.name))
            graph.edges.append([ends[i], outlet])
            graph.edges += [[outlet, ends[network.arcs[k].head]] for k in draws]
    return graph


def _add_weather(graph: Graph, node: Reservoir, own: str) -> None:
    """A negative inflow is taken with the loss."""
    inflow = {"type": "max", "parameter": f"{node.key}.inflow"}
    graph.edges.append([graph.add(f"inflow to {node.name}", "catchment", {"flow": inflow}), own])
    losses = np.array([node.loss, node.depth, -node.inflow.clip(max=0)])
    if (losses > 0).any():
        graph.edges.append(
            [own, graph.add(f"loss of {node.name}", "output", _limited("loss", node.name))]
        )
    if (losses < 0).any():
        rain = graph.add(f"rain on {node.name}", "catchment", {"flow": _decided("gain", node.name)})
        graph.edges.append([rain, own])
