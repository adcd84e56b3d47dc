import json

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.report.outlook_text import sentences

from support import flashy_days, flat_rule, lake, monthly, random_tree, river, wet_rule

STAGED = flat_rule("rule-curves", lift=[[70] * 12, [45] * 12], names=["=Watch", "<b>Ban"])


@pytest.mark.parametrize("rule", [STAGED, wet_rule()], ids=["stages", "wetness"])
def test_it_is_one_simulation_for_each_year(rule):
    flows = river(12)
    today = {"month": "Jul", "storage": "40%", "stage": 0 if rule is STAGED else None}
    result = aohr.outlook(lake(flows, 22, 100), rule, months=14, **today)
    runs = [
        aohr.simulate(lake(flows[t : t + 14], 22, 100, initial=40), rule).table
        for t in range(6, 131, 12)
    ]
    storage = np.array([run["storage"] for run in runs])
    assert result.traces == 11 and result.table["date"].tolist()[::13] == ["July", "August"]
    assert result.table["storage_median"].tolist() == pytest.approx(np.median(storage, axis=0))
    assert result.table["storage_p10"][5] == pytest.approx(np.percentile(storage[:, 5], 10))
    dry = (storage.min(axis=1) == 0).sum()
    assert (result.on_record.dry, result.on_record.years) == (dry, 11)
    assert result.chance_empty == dry / 11 > 0
    if rule is STAGED:
        stages = np.array([run["stage"] for run in runs])
        assert result.table["stage_<b>Ban"].tolist() == (stages == 2).mean(axis=0).tolist()
        assert result.stages == {"=Watch": 1, "<b>Ban": (stages.max(axis=1) == 2).mean()}


@pytest.mark.parametrize(("storage", "explained"), [(65, True), (25, False)])
def test_running_dry_without_the_deepest_stage_is_explained(storage, explained):
    # One month's demand empties the lake, and the deepest stage begins below 30.
    study = lake([0] * 120, 200, 100)
    result = aohr.outlook(study, STAGED, month=1, storage=storage, stage=0, months=1)
    assert result.chance_empty == 1
    assert ("run dry before <b>Ban is declared" in " ".join(sentences(result))) == explained


def test_the_page_says_which_stage_is_in_force():
    study = lake(river(), 10, 100)

    def words(storage):
        return " ".join(sentences(aohr.outlook(study, STAGED, month=1, storage=storage, stage=1)))

    assert "first month, =Watch is in force. The chance of reaching a deeper" in words(65)
    assert "In the first month, no stage is in force." in words(75)


def test_the_page_shows_where_each_stage_lifts_and_what_it_cuts(tmp_path):
    result = aohr.outlook(lake(river(), 10, 100), STAGED, month=1, storage=65, stage=1)
    (axes, *_) = next(iter(aohr.figures(result).values())).axes
    dotted = [line for line in axes.lines if line.get_linestyle() == ":"]
    assert [set(line.get_ydata()) for line in dotted] == [{70}, {45}]
    aohr.save(result, tmp_path)
    assert "Make a cut of 20%." in (tmp_path / "outlook.html").read_text()


def test_the_stage_in_force_is_carried_in():
    study = lake(river(), 10, 100)
    first = [
        aohr.outlook(study, STAGED, month=1, storage=65, stage=stage).table["stage_=Watch"][0]
        for stage in (0, "=watch")
    ]
    assert first == [0, 1]


def test_both_commands_say_when_a_stage_that_was_not_given_matters():
    study = lake(river(), 10, 100)
    for command, more in ((aohr.advise, {"inflow": 5}), (aohr.outlook, {})):
        with pytest.warns(aohr.InputWarning, match="stage: none was given"):
            command(study, STAGED, month=1, storage=65, **more)
        command(study, STAGED, month=1, storage=75, **more)


def test_both_commands_say_when_the_last_inflow_is_beyond_the_record():
    lakes = {"lake": {"capacity": 100, "inflow": monthly(river())}}
    study = aohr.make_study(lakes, {"town": {"target": 9}}, inflow_known=False)
    for command, key in ((aohr.advise, "last_inflow"), (aohr.outlook, "last_month_inflow")):
        with pytest.warns(aohr.InputWarning, match=f"{key}: 900 is outside .* for June"):
            command(study, "sop", month=7, storage=50, **{key: 900})


def test_both_commands_say_when_a_minimum_release_cannot_be_made():
    study, today = lake([1.0] * 120, 2, 100, min_release=4), {"month": 1, "storage": 1}
    assert "minimum release" in aohr.advise(study, "sop", inflow=1, **today).reasons[-1]
    assert "minimum release" in aohr.outlook(study, "sop", **today).notices[-1]
    assert "minimum release" not in aohr.outlook(study, "sop", month=1, storage=99).notices[-1]


def test_a_chance_is_zero_only_where_the_river_cannot_bring_it():
    today = {"month": 1, "storage": 100, "months": 24}
    unseen = aohr.outlook(lake(river(30), 6, 100), "sop", **today)
    assert unseen.on_record.dry == 0 and unseen.chance_empty == 0.5 / 30
    assert "is under 4%" in next(sentences(unseen))
    steady = np.random.default_rng(0).uniform(11, 13, 360)
    assert aohr.outlook(lake(steady, 6, 100), "sop", **today).chance_empty == 0


def test_a_planned_drawdown_is_not_running_dry():
    study = lake([9.0] * 120, 5, [20.0] * 8 + [0] * 2 + [20] * 2)
    result = aohr.outlook(study, "sop", month=7, storage=20)
    assert result.table["storage_p95"].min() == 0 == result.chance_empty


def test_a_town_runs_dry_though_a_farms_reservoir_is_full():
    lakes = {name: {"capacity": 30, "inflow": monthly([2.0] * 120)} for name in ("town", "farm")}
    demands = {name: {"target": v, "sources": [name]} for name, v in (("town", 5), ("farm", 1))}
    storage = {"town": 7, "farm": 30}
    result = aohr.outlook(aohr.make_study(lakes, demands), "sop", month=1, storage=storage)
    assert result.table["chance_empty"][:4].tolist() == [0, 0, 1, 1]


def test_the_chart_has_the_records_worst_year():
    flows = np.full(240, 10.0)
    flows[86:89] = 4
    result = aohr.outlook(lake(flows, 10, 100), "sop", month=3, storage=50, months=4)
    year = int(result.study.dates[86][:4])
    lines = {line.get_label(): line for line in aohr.figures(result)["fan"].axes[0].lines}
    assert lines[f"record's worst ({year})"].get_ydata().tolist() == [50, 44, 38, 32, 32]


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
    assert "50.00 Mm3 (50% full, 210.00 m)" in page and "<b>Ban" not in page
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
