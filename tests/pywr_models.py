"""Studies and models for the tests that run Pywr."""

import json

import numpy as np
import pandas as pd
from pywr.model import Model

import aohr_pyomo as aohr
from aohr_pyomo.pywr_link.parameter import AohrRuleParameter

from support import flat_rule


def rough(step="month", known=True, demands=None, **keys):
    """Negative inflow, rain, evaporation, a minimum release, a flood limit and idle months."""
    rng, days = np.random.default_rng(5), pd.date_range("2003-01-01", "2006-12-31")
    swing = np.where(days.year == 2005, 0.15, 1.4) * (1 + 0.8 * np.cos(days.dayofyear / 58))
    reservoir = {
        "inflow": pd.Series(0.5 * swing * rng.lognormal(0, 0.5, len(days)) - 0.05, days),
        "capacity": [100, 55, 70, 100, 100, 100, 100, 100, 100, 100, 100, 100],
        "initial": 80,
        "loss": 0.3,
        "min_release": 0.5,
        "dead_storage": 10,
        "area": {"total_storage": [0, 30, 70, 120], "km2": [1, 6, 9, 11]},
        "evaporation_mm": [-90, 20, 50, 90, 150, 250, 300, 250, 150, 80, 0, -60],
    }
    demands = demands or {"town": {"target": [9, 9, 0, 11, 12, 14, 16, 15, 12, 10, 9, 9]}}
    span = {} if step == "month" else {"start": "2004-01", "end": "2005-08"}
    return aohr.make_study(
        {"lake": reservoir | keys}, demands, step=step, inflow_known=known, **span
    )


def volumes(model, study, node):
    """A node's flow as a volume in each of the study's periods, a column a scenario."""
    flows = model.recorders[f"flow of {node}"].to_dataframe()
    first, last = (flows.index.asfreq("D", end).asi8 for end in ("start", "end"))
    by_period = flows.mul(last - first + 1, axis=0).groupby(study.calendar.containing(first))
    return by_period.sum().to_numpy()


def document(study, rule, folder):
    return json.loads(aohr.export(study, rule, out=folder).model.read_text("utf-8"))


def ran(content, folder):
    (folder / "model.json").write_text(json.dumps(content))
    model = Model.load(folder / "model.json")
    model.run()
    return model


def own_model(timestep=1, end="2001-01-04", rule=None, **keys):
    """In megalitres, with 5,000 of dead storage. The rule's curves are at 60 and 30 Mm3."""
    from pywr.nodes import Catchment, Output, Storage

    model = Model(start="2001-01-01", end=end, timestep=timestep)
    room = {"min_volume": 5_000, "max_volume": 105_000, "initial_volume": 70_000}
    store = Storage(model, "store", **room, cost=-1)
    keys = {"demand": 21_000, "inflow": 1_000, "unit": "ML"} | keys
    allowed = AohrRuleParameter(model, rule or flat_rule("rule-curves"), store, **keys)
    Catchment(model, "river", flow=1_000).connect(store)
    store.connect(Output(model, "town", max_flow=allowed, cost=-10))
    store.connect(Output(model, "spill"))
    return model, allowed
