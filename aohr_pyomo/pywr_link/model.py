"""A study of one reservoir as a Pywr model: its JSON document and its table of series."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from aohr_pyomo.pywr_link.spec import FLOWS
from aohr_pyomo.records.calendar import DAY, MONTH
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.model import Study

MODEL, SERIES, RULE, INCLUDE = "model.json", "series.csv", "rule.toml", "aohr_parameter.py"
INCLUDED = '''"""Pywr runs this file as it loads the model, and so learns the rule's parameters."""

import aohr_pyomo.pywr_link.parameter  # noqa: F401
'''
# Pywr serves the lowest cost first: the order of the water balance.
NEGATIVE_INFLOW, LOSS, MIN_RELEASE, DEMAND, STORAGE = -1000, -500, -100, -10, -1
# Pywr keeps its dates as pandas timestamps, and looks one timestep beyond the last.
YEARS = 1678, 2261


def refusals(study: Study) -> Iterator[str]:
    if len(study.reservoirs) > 1:
        yield (
            f"reservoirs: {', '.join(study.names)} are a system, and only a rule for one reservoir "
            "can be exported; pool them into one, or export a study of each"
        )
    first, last = MONTH.containing(_edges(study)[[0, -1]] - [0, 1]) // 12
    if first < YEARS[0] or last > YEARS[1]:
        yield (
            f"start, end: the record runs from {first} to {last}, and Pywr's dates only from "
            f"{YEARS[0]} to {YEARS[1]}; shorten it, or date it within those years"
        )
    if study.periods < 3:
        yield "start, end: Pywr needs three dates to tell their spacing; give a longer record"


def _edges(study: Study) -> Any:
    return study.calendar.first_day(study.start + np.arange(study.periods + 1))


def series_of(study: Study) -> pd.DataFrame:
    """Flows per day, a row a timestep. Pywr has no steps like our weeks and ten days, so each of
    those becomes its days, at an even flow.
    """
    (lake,), edges = study.reservoirs, _edges(study)
    volumes = {"inflow": lake.inflow, "loss": lake.loss, "min_release": lake.min_release}
    volumes["evaporation_mm"] = lake.depth * cubic_metres(study.unit) / 1e3
    columns = {key: v for key, v in volumes.items() if v.any() or key == "inflow"}
    columns |= {f"demand_{demand.name}": demand.target for demand in study.demands}
    columns = {key: values / np.diff(edges) for key, values in columns.items()}
    if np.ptp(lake.capacity):
        # With no room at all, Pywr would hold the volume as it is.
        columns["capacity"] = lake.capacity.clip(min=1e-13 * lake.capacity.max())
    days, rows = edges[:-1], np.arange(study.periods)
    if study.calendar != MONTH:
        days, rows = np.arange(edges[0], edges[-1]), np.repeat(rows, np.diff(edges))
    return pd.DataFrame({"date": DAY.labels(days)} | {key: v[rows] for key, v in columns.items()})


def document_of(study: Study, series: pd.DataFrame) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        column: {"type": "dataframe", "table": "series", "column": column}
        for column in series.columns[1:]
    }
    parameters["rule"] = _rule(study, parameters)
    recorders: dict[str, Any] = {}
    nodes, edges = [], []
    names = set()

    def add(name: str, kind: str, **keys: Any) -> str:
        while name in names:
            name += "_"
        names.add(name)
        nodes.append({"name": name, "type": kind, **keys})
        if kind != "storage":
            edges.append([lake.name, name] if kind == "output" else [name, lake.name])
        recorder = "numpyarraystoragerecorder" if kind == "storage" else "numpyarraynoderecorder"
        what = "volume" if kind == "storage" else "flow"
        recorders[f"{what} of {name}"] = {"type": recorder, "node": name}
        return name

    def output(of: str, **keys: str) -> dict[str, str]:
        return {"type": "aohroutput", "parameter": "rule", "of": of, **keys}

    (lake,) = study.reservoirs
    seasonal, several = "capacity" in parameters, len(study.demands) > 1
    room: dict[str, Any] = {"max_volume": float(lake.capacity[0]), "initial_volume": lake.initial}
    if seasonal:
        room |= {
            "max_volume": "capacity",
            "initial_volume_pc": lake.initial / series["capacity"][0],
        }
    add(lake.name, "storage", **room, cost=STORAGE)
    for demand in study.demands:
        allowed = output("release", demand=demand.name) if several else "rule"
        add(demand.name, "output", max_flow=allowed, cost=DEMAND)
    if (lake.inflow < 0).any():
        add("inflow", "catchment", flow={"type": "max", "parameter": "inflow"})
        taken = {"type": "negativemax", "parameter": "inflow"}
        add("negative inflow", "output", max_flow=taken, cost=NEGATIVE_INFLOW)
    else:
        add("inflow", "catchment", flow="inflow")
    if lake.loss.any() or lake.depth.any():
        add("loss", "output", max_flow=output("loss"), cost=LOSS)
    if (lake.loss < 0).any() or (lake.depth < 0).any():
        add("rain", "catchment", flow=output("gain"))
    if "min_release" in parameters:
        add("minimum release", "output", max_flow="min_release", cost=MIN_RELEASE)
    # Pywr does not itself draw a reservoir down to a capacity that has fallen.
    add("spill", "output", **({"min_flow": output("drawdown")} if seasonal else {}))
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
        "nodes": nodes,
        "edges": edges,
        "parameters": parameters,
        "recorders": recorders,
    }


def _rule(study: Study, series: dict[str, Any]) -> dict[str, Any]:
    (lake,), demands = study.reservoirs, {d.name: f"demand_{d.name}" for d in study.demands}
    keys: dict[str, Any] = {"type": "aohrrule", "rule": RULE, "storage_node": lake.name}
    keys |= {"unit": study.unit, "step": study.step, "inflow_known": study.inflow_known}
    keys |= {key: key for key in FLOWS if key in series}
    if lake.area:
        keys["area"] = {"active_storage": lake.area.storage, "km2": lake.area.km2}
    if len(demands) == 1:
        return keys | {"demand": demands[study.demands[0].name]}
    return keys | {"demands": demands, "weights": {d.name: d.weight for d in study.demands}}
