"""What a study, a by-law or a table says is what is run."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.study.ahead import as_it_stands

from support import lake, monthly, river

YEAR = {"start": "2001-01", "end": "2001-12"}


def curves(*storages, **keys):
    return aohr.make_rule("rule-curves", curves=[[storage] * 12 for storage in storages], **keys)


@pytest.mark.parametrize("deeper", [0.4, {"homes": 0.3, "crops": 0.6}])
def test_each_demand_gets_its_stages_cut_whatever_its_weight(deeper):
    study = aohr.make_study(
        {"dam": {"capacity": 90, "initial": 50, "inflow": 13.5}},
        {"homes": {"target": 6, "weight": 4}, "crops": {"target": 12}},
        stages=[{"name": "first", "cut": 0.25}, {"name": "second", "cut": deeper}],
        **YEAR,
    )
    run = aohr.simulate(study, curves(70, 10))
    assert run.columns["delivered_homes"] == pytest.approx(4.5)
    assert run.columns["delivered_crops"] == pytest.approx(9)
    assert [stage.years for stage in run.stages] == [1, 0]


@pytest.mark.parametrize(("year", "cut"), [(2008, 0.2), (2009, 0.6)])
def test_a_week_takes_the_cut_of_its_middle_day(year, cut):
    study = aohr.make_study(
        {"dam": {"capacity": 900, "initial": 400, "inflow": 0}},
        {"town": {"target": 5}},
        stages=[{"name": "ban", "cut": [0.2, 0.2] + [0.6] * 10}],
        step="week",
        start=f"{year}-01",
        end=f"{year}-12",
    )
    table = aohr.simulate(study, curves(800)).table.set_index("date")
    assert table["shortage_ratio"][f"{year}-02-26"] == pytest.approx(cut)


def test_a_stage_that_is_held_is_not_said_to_lift():
    stages = [{"name": "ban", "cut": 0.2, "min_months": 4}]
    study = aohr.make_study(
        {"dam": {"capacity": 50, "inflow": 5}}, {"town": {"target": 5}}, stages=stages, **YEAR
    )
    asked = {"storage": 45, "inflow": 5, "stage": "ban", "stage_since": 5}
    advice = aohr.advise(study, curves(20, lift=[[25] * 12]), month=6, **asked)
    assert advice.stage_held_by == "min_months"
    assert not [reason for reason in advice.reasons if "This month, ban lifts" in reason]


def test_a_replayed_table_keeps_its_deliveries_and_transfers():
    study = aohr.make_study(
        {"upper": {"capacity": 50, "inflow": 9}, "lower": {"capacity": 50, "inflow": 1}},
        {"a": {"target": 4, "sources": ["upper"]}, "b": {"target": 4, "sources": ["lower"]}},
        transfers={"pipe": {"from": "upper", "to": "lower", "capacity": 5}},
        **YEAR,
    )
    table = pd.DataFrame(
        {"date": study.dates, "release": 6, "delivered_a": 4, "delivered_b": 2, "transfer_pipe": 1}
    )
    run = aohr.simulate(study, table)
    assert run.metrics.msi == pytest.approx(100 * 0.5 * 0.5**2)
    assert run.columns["transfer_pipe"] == pytest.approx(1)


def test_a_yearly_volume_given_as_an_outlet_is_pointed_out():
    run = aohr.simulate(lake(river(), 5, 50, max_release={"value": 70, "unit": "Mm3/year"}), "sop")
    assert "yearly-outlet" in [getattr(notice, "code", "") for notice in run.notices]


@pytest.mark.parametrize("step", ["month", "week", "day"])
@pytest.mark.parametrize("unit", ["ML/d", "ML"])
def test_a_demand_that_is_all_in_february_has_not_changed_in_leap_years(step, unit):
    study = aohr.make_study(
        {"dam": {"capacity": 50, "inflow": 5}},
        {"farms": {"target": {"value": [1, 900] + [1] * 10, "unit": unit}}},
        step=step,
        start="2009-01",
        end="2016-12",
    )
    assert as_it_stands(study)[1] == []


def test_a_blocks_dated_series_are_lined_up_and_must_cover_the_inflow():
    inflow, loss = monthly([4, 5, 6]), monthly([9, 1, 2, 3], "1999-12")[::-1]
    model = pyo.ConcreteModel()
    model.lake = aohr.ReservoirBlock(capacity=30, initial=9, inflow=inflow[::-1], loss=loss)
    assert list(model.lake.inflow.extract_values().values()) == [4, 5, 6]
    assert list(model.lake.fixed_loss.extract_values().values()) == [1, 2, 3]
    with pytest.raises(aohr.InputError, match="loss: has no value for 2000-03"):
        model.other = aohr.ReservoirBlock(capacity=30, initial=9, inflow=inflow, loss=loss[1:])


def test_an_indexed_block_takes_dictionaries_by_index():
    model = pyo.ConcreteModel()
    inflow = {1: [3, 4], 2: np.array([5, 6])}
    model.lake = aohr.ReservoirBlock([1, 2], capacity=9, initial={1: 7, 2: 8}, inflow=inflow)
    assert (model.lake[2].initial.value, model.lake[2].inflow[1].value) == (8, 6)
    with pytest.raises(aohr.InputError, match="an entry for each of the block's indices"):
        model.more = aohr.ReservoirBlock([1, 3], capacity=9, initial=1, inflow=inflow)
