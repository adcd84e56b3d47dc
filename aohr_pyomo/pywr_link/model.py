"""A Pywr model of one reservoir, and the parts that a network's model shares with it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.pywr_link.spec import FLOWS, OUTLET
from aohr_pyomo.pywr_link.terms import keys_of
from aohr_pyomo.records.calendar import DAY, MONTH
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.study.model import Reservoir, Study
from aohr_pyomo.study.terms import has_terms
from aohr_pyomo.support.arrays import Floats, Ints

# The files of an exported folder.
MODEL = "model.json"
SERIES = "series.csv"
RULE = "rule.toml"
INCLUDE = "aohr_parameter.py"
INCLUDED = '''"""Pywr runs this file as it loads the model, and so learns the rule's parameters."""

import aohr_pyomo.pywr_link.{module}  # noqa: F401
'''
"""The text of the file INCLUDE."""
# Pywr serves the lowest cost first: the order of the water balance.
NEGATIVE_INFLOW = -1000
LOSS = -500
MIN_RELEASE = -100
DEMAND = -10
STORAGE = -1
# Pywr keeps its dates as pandas timestamps, and looks one timestep beyond the last.
FIRST_YEAR = 1678
LAST_YEAR = 2261

Json = dict[str, Any]
"""An object of Pywr's JSON."""


def refusals(study: Study) -> Iterator[str]:
    """Each reason why the study cannot be written as a Pywr model."""
    if links_of(study).tangled:
        yield (
            "demands: their sources overlap in so many ways that only a solver can share a "
            "shortage; merge demands that have nearly the same sources"
        )
    edges = _edges(study)
    first, last = MONTH.containing(np.array([edges[0], edges[-1] - 1])) // 12
    if first < FIRST_YEAR or last > LAST_YEAR:
        yield (
            f"start, end: the record runs from {first} to {last}, and Pywr's dates only from "
            f"{FIRST_YEAR} to {LAST_YEAR}; shorten it, or date it within those years"
        )
    if study.periods < 3:
        yield "start, end: Pywr needs three dates to tell their spacing; give a longer record"


def _edges(study: Study) -> Ints:
    """The day on which each period begins, then the day after the last."""
    return study.calendar.first_day(study.start + np.arange(study.periods + 1))


def days_in(study: Study) -> Ints:
    """Those of each period."""
    return np.diff(_edges(study))


def by_timestep(study: Study, columns: dict[str, Floats]) -> pd.DataFrame:
    """Pywr has no steps like our weeks and ten days, so each of those becomes its days."""
    edges = _edges(study)
    if study.calendar == MONTH:
        return pd.DataFrame({"date": DAY.labels(edges[:-1]), **columns})
    daily = {key: np.repeat(values, days_in(study)) for key, values in columns.items()}
    return pd.DataFrame({"date": DAY.labels(np.arange(edges[0], edges[-1])), **daily})


def with_room(capacity: Floats) -> Floats:
    """With none at all, Pywr would hold the volume as it is."""
    return capacity.clip(min=1e-13 * capacity.max())


def series_of(study: Study) -> pd.DataFrame:
    """Flows per day, a row a timestep."""
    (lake,) = study.reservoirs
    lengths = days_in(study)
    columns = {"inflow": lake.inflow / lengths}
    optional = {
        "loss": lake.loss,
        "min_release": lake.min_release,
        "evaporation_mm": lake.depth * cubic_metres(study.unit) / 1e3,
    }
    for key, values in optional.items():
        if values.any():
            columns[key] = values / lengths
    if _lowers_release(study):
        columns["min_release"] = lake.min_release / lengths
    if lake.max_release is not None:
        columns[OUTLET] = lake.max_release / lengths
    for supply in study.supplies:
        columns[f"supply_{supply.name}"] = supply.capacity / lengths
    for demand in study.demands:
        columns[f"demand_{demand.name}"] = demand.target / lengths
    if np.ptp(lake.capacity) > 0:
        columns["capacity"] = with_room(lake.capacity)
    return by_timestep(study, columns)


def _lowers_release(study: Study) -> bool:
    follows_inflow = study.reservoirs[0].min_release_inflow_share is not None
    return follows_inflow or any(stage.min_release for stage in study.stages)


class Graph:
    """Pywr's nodes and edges, with a recorder for each node."""

    def __init__(self) -> None:
        self.nodes: list[Json] = []
        self.edges: list[list[str]] = []
        self.recorders: Json = {}

    def add(self, name: str, kind: str, keys: Json) -> str:
        """Returns the node's name, which is lengthened if it is taken."""
        while any(node["name"] == name for node in self.nodes):
            name += "_"
        self.nodes.append({"name": name, "type": kind, **keys})
        measure, recorder = ("volume", "storage") if kind == "storage" else ("flow", "node")
        kind = f"numpyarray{recorder}recorder"
        self.recorders[f"{measure} of {name}"] = {"type": kind, "node": name}
        return name


def storage_keys(lake: Reservoir, capacity: str) -> Json:
    """`capacity` names the parameter to use if it varies."""
    if np.ptp(lake.capacity) == 0:
        return {"max_volume": float(lake.capacity[0]), "initial_volume": lake.initial}
    share = lake.initial / with_room(lake.capacity)[0]
    return {"max_volume": capacity, "initial_volume": lake.initial, "initial_volume_pc": share}


class _Network(Graph):
    """A reservoir and the nodes around it."""

    def __init__(self, lake: str, keys: Json) -> None:
        super().__init__()
        self._lake = self.add(lake, "storage", keys)

    def add_catchment(self, name: str, **keys: object) -> None:
        """A node that flows into the reservoir."""
        self.edges.append([self.add(name, "catchment", keys), self._lake])

    def add_output(self, name: str, **keys: object) -> None:
        """A node that takes from the reservoir."""
        self.edges.append([self._lake, self.add(name, "output", keys)])

    def add_backed_demand(self, name: str, release: Json, supplies: dict[str, Json]) -> None:
        """A demand that takes a release through a link, and each supply from a node of its own."""
        demand = self.add(name, "output", {"max_flow": f"demand_{name}", "cost": DEMAND})
        link = self.add(f"release to {name}", "link", {"max_flow": release})
        self.edges += [[self._lake, link], [link, demand]]
        for supply, allowed in supplies.items():
            self.edges.append([self.add(supply, "input", {"max_flow": allowed}), demand])


def lone_reservoir(study: Study) -> tuple[pd.DataFrame, Json]:
    """The content of series.csv and of model.json."""
    series = series_of(study)
    return series, document_of(study, series, _network(study, series), _rule(study, series))


def document_of(study: Study, series: pd.DataFrame, network: Graph, rule: Json) -> Json:
    """The content of model.json, which reads `series` from its own file."""
    parameters: Json = {
        column: {"type": "dataframe", "table": "series", "column": column}
        for column in series.columns.drop("date")
    }
    parameters["rule"] = rule
    table = {
        "url": SERIES,
        "index_col": "date",
        "parse_dates": True,
        "float_precision": "round_trip",
    }
    return {
        "metadata": {
            "title": study.name,
            "description": f"Volumes are active storage in {study.unit}, and flows are per day.",
            "minimum_version": "1.31",
        },
        "includes": [INCLUDE],
        "timestepper": {
            "start": series["date"].iloc[0],
            "end": DAY.label(_edges(study)[-1] - 1),
            "timestep": "M" if study.calendar == MONTH else 1,
        },
        "tables": {"series": table},
        "nodes": network.nodes,
        "edges": network.edges,
        "parameters": parameters,
        "recorders": network.recorders,
    }


def _network(study: Study, series: pd.DataFrame) -> _Network:
    (lake,) = study.reservoirs
    seasonal = "capacity" in series
    network = _Network(lake.name, storage_keys(lake, "capacity") | {"cost": STORAGE})
    for demand in study.demands:
        release = _decided("release", demand=demand.name)
        supplies = _supplies_to(study, demand.name)
        if supplies:
            network.add_backed_demand(demand.name, release, supplies)
        else:
            allowed = "rule" if study.is_simple else release
            network.add_output(demand.name, max_flow=allowed, cost=DEMAND)
    for name, flow in _supplies_to(study, lake.name).items():
        network.add_catchment(name, flow=flow)
    if (lake.inflow < 0).any():
        network.add_catchment("inflow", flow={"type": "max", "parameter": "inflow"})
        taken = {"type": "negativemax", "parameter": "inflow"}
        network.add_output("negative inflow", max_flow=taken, cost=NEGATIVE_INFLOW)
    else:
        network.add_catchment("inflow", flow="inflow")
    if lake.loss.any() or lake.depth.any():
        network.add_output("loss", max_flow=_decided("loss"), cost=LOSS)
    if (lake.loss < 0).any() or (lake.depth < 0).any():
        network.add_catchment("rain", flow=_decided("gain"))
    if "min_release" in series:
        required = _decided("min_release") if _lowers_release(study) else "min_release"
        network.add_output("minimum release", max_flow=required, cost=MIN_RELEASE)
    if seasonal:
        # Pywr does not itself draw a reservoir down to a capacity that has fallen.
        network.add_output("spill", min_flow=_decided("drawdown"))
    else:
        network.add_output("spill")
    return network


def _supplies_to(study: Study, name: str) -> dict[str, Json]:
    own = [supply.name for supply in study.supplies if supply.to == name]
    return {supply: _decided("supply", supply=supply) for supply in own}


def _decided(part: str, **keys: str) -> Json:
    return {"type": "aohroutput", "parameter": "rule", "of": part, **keys}


def _rule(study: Study, series: pd.DataFrame) -> Json:
    (lake,) = study.reservoirs
    keys: Json = {
        "type": "aohrrule",
        "rule": RULE,
        "storage_node": lake.name,
        "unit": study.unit,
        "step": study.step,
        "inflow_known": study.inflow_known,
    }
    for flow in (*FLOWS, OUTLET):
        if flow in series:
            keys[flow] = flow
    if lake.area:
        keys["area"] = {"active_storage": lake.area.storage, "km2": lake.area.km2}
    if has_terms(study):
        keys |= keys_of(study)
    if study.is_simple and not has_terms(study):
        keys["demand"] = f"demand_{study.demands[0].name}"
    else:
        keys["demands"] = {demand.name: f"demand_{demand.name}" for demand in study.demands}
        keys["weights"] = {demand.name: demand.weight for demand in study.demands}
    return keys
