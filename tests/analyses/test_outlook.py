import json

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr

from support import flashy_days, flat_rule, lake, random_tree, river, wet_rule

STAGED = flat_rule("rule-curves", lift=[[70] * 12, [45] * 12], names=["=Watch", "<b>Ban"])


@pytest.mark.parametrize("rule", [STAGED, wet_rule()], ids=["stages", "wetness"])
def test_it_is_one_simulation_for_each_year(rule):
    flows = river(12)
    result = aohr.outlook(lake(flows, 10, 100), rule, month="Jul", storage="40%", months=14)
    runs = [
        aohr.simulate(lake(flows[t : t + 14], 10, 100, initial=40), rule).table
        for t in range(6, 131, 12)
    ]
    storage = np.array([run["storage"] for run in runs])
    assert result.traces == 11 and result.table["date"].tolist()[::13] == ["July", "August"]
    assert result.table["storage_median"].tolist() == pytest.approx(np.median(storage, axis=0))
    assert result.table["storage_p10"][5] == pytest.approx(np.percentile(storage[:, 5], 10))
    assert result.chance_empty == (storage.min(axis=1) == 0).mean()
    if rule is STAGED:
        stages = np.array([run["stage"] for run in runs])
        assert result.table["stage_<b>Ban"].tolist() == (stages == 2).mean(axis=0).tolist()
        assert result.stages == {"=Watch": 1, "<b>Ban": (stages.max(axis=1) == 2).mean()}


def test_the_stage_in_force_is_carried_in():
    study = lake(river(), 10, 100)
    first = [
        aohr.outlook(study, STAGED, month=1, storage=65, stage=stage).table["stage_=Watch"][0]
        for stage in (None, "=watch")
    ]
    assert first == [0, 1]


def test_a_dry_last_month_lowers_it():
    study = lake(river(40), 10, 100)
    dry, wet = (
        aohr.outlook(study, "sop", month="2040-03", storage=50, months=4, last_month_inflow=flow)
        for flow in np.quantile(river(40)[1::12], [0.02, 0.98])
    )
    assert dry.traces == 1000 and dry.table["date"][0] == "2040-03"
    assert dry.table["storage_median"][3] < wet.table["storage_median"][3] - 20


@pytest.mark.parametrize(("step", "periods"), [("ten-day", 9), ("week", 14), ("day", 92)])
def test_months_are_months_at_any_step(step, periods):
    lakes = {"lake": {"capacity": 100, "inflow": flashy_days(8)}}
    study = aohr.make_study(lakes, {"t": {"target": 9}}, step=step, inflow_known=False)
    for more in ({}, {"ensemble": 20}, {"last_month_inflow": 5}):
        result = aohr.outlook(study, wet_rule(), month="2001-07-02", storage=50, months=3, **more)
        assert len(result.table) == periods
        assert result.coming.demand.sum() == pytest.approx(27, rel=0.08)


def test_a_system_starts_from_each_storage():
    study = random_tree(np.random.default_rng(1), 120, harsh=False)
    result = aohr.outlook(study, "sop", month=1, storage="50%", months=2)
    assert result.storage == pytest.approx(study.capacity.max() / 2)


def test_its_files_show_levels_and_keep_names_as_text(tmp_path):
    study = lake(river(), 10, 100, level={"total_storage": [0, 100], "m": [200, 220]})
    aohr.save(aohr.outlook(study, STAGED, month=7, level=210), tmp_path)
    table, page = pd.read_csv(tmp_path / "outlook.csv"), (tmp_path / "outlook.html").read_text()
    assert table["level_median"].tolist() == pytest.approx(200 + table["storage_median"] / 5)
    assert "50.00 Mm3 (50% full, 210.00 m)" in page and "<b>" not in page
    periods = json.loads((tmp_path / "summary.json").read_text())["periods"]
    assert periods[0]["stages"] == {"=Watch": 1, "<b>Ban": 0}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"storage": "120%"}, "above the capacity"),
        ({"storage": None}, "either a storage or a level"),
        ({"level": 3}, "either a storage or a level"),
        ({"storage": None, "level": 3}, "no level table"),
        ({"months": 0}, "months: give 1 to 120"),
        ({"months": 100}, "no stretch of the record"),
        ({"stage": "panic"}, "not a stage of this rule"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(aohr.InputError, match=message):
        aohr.outlook(lake(river(5), 10, 100), STAGED, **{"month": 1, "storage": 50} | keys)
