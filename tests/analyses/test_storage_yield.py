"""Yields against hand calculations, the sequent peak, linear programs and reference figures."""

import json
import runpy
from dataclasses import replace
from math import inf, isnan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.report.yield_text import sentences, summary

from support import flat_rule, lake, monthly, random_tree, river, seeds

STAGES = [
    {"name": "watch", "cut": 0.2, "every_years": 3},
    {"name": "ban", "cut": 0.5, "every_years": 10},
]


@pytest.fixture(scope="module")
def programs():
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / "storage_yield.py"))


def staged(demand=9.0, capacity=100.0, **keys):
    reservoirs = {"lake": {"capacity": capacity, "inflow": monthly(river(30))}}
    return aohr.make_study(reservoirs, {"town": {"target": demand}}, stages=STAGES, **keys)


def years_over(run, *cuts):
    worst = run.table["shortage_ratio"].to_numpy().reshape(-1, 12).max(axis=1)
    return [int((worst > cut + 1e-6).sum()) for cut in cuts]


def test_a_drought_worked_by_hand():
    """Three dry months bring 3 in all: (12 + 3) / 3 can be served, and 30 - 3 must be stored."""
    result = aohr.storage_yield(lake([20, 1, 0, 2, 20, 20], 10, 12))
    assert (result.factor, result.capacity) == pytest.approx((0.5, 27), rel=1e-8)
    assert summary(result)["critical_period"] == ["2000-02", "2000-04"]
    curve = result.table.set_index("capacity")["annual_yield"]
    assert curve[[0, 12, 24]].tolist() == pytest.approx([0, 60, 108], rel=1e-5)  # its precision


def test_a_reliability_lets_the_last_dry_month_fail():
    result = aohr.storage_yield(lake([20, 1, 0, 2, 20, 20], 10, 12), 5 / 6)
    # A month fails only when it is short by more than a millionth.
    assert (result.factor, result.capacity) == pytest.approx((0.65, 19), rel=1e-6)


def test_the_initial_storage_counts_for_the_demand_and_not_for_the_capacity():
    result = aohr.storage_yield(lake([0, 0, 50], 10, 30, initial=8))
    assert (result.factor, result.capacity) == pytest.approx((0.4, 20))
    assert "initial storage" in result.notices[0]


def test_a_flood_limit_keeps_its_share_and_a_minimum_release_comes_first():
    """February may hold half. Two dry months then need 2 x (10 + 1)."""
    study = lake([50, 50, 0, 0, 50], 10, [20, 10, *[20] * 10], min_release=1)
    result = aohr.storage_yield(study)
    assert (result.factor, result.capacity) == pytest.approx((0.4, 44))


@pytest.mark.parametrize(
    ("table", "capacity", "level"),
    [
        # K - 30 - (A(K) + A(0)) / 2 = 0. Going on at the last slope, A = 2 + 0.2 K.
        ({"total_storage": [5, 15], "km2": [2, 4]}, 32 / 0.9, None),
        # Rows above the capacity are used: A = 4 from 10 on.
        ({"total_storage": [5, 15, 105], "km2": [2, 4, 4]}, 33, 233),
    ],
)
def test_storage_beyond_the_capacity_follows_the_tables(table, capacity, level):
    levels = {"total_storage": [5, table["total_storage"][-1]]}
    levels["m"] = [195 + volume for volume in levels["total_storage"]]
    keys = {"dead_storage": 5, "area": table, "evaporation_mm": 1000, "level": levels}
    result = aohr.storage_yield(lake([0, 99], 30, 10, **keys))
    assert result.capacity == pytest.approx(capacity)
    assert (
        isnan(result.levels["lake"])
        if level is None
        else result.levels["lake"] == pytest.approx(level)
    )
    assert any("area table ends at 10" in n for n in result.notices) == (level is None)


@pytest.mark.parametrize("step", ["month", "ten-day", "week", "day"])
def test_the_least_storage_is_the_sequent_peak_at_every_step(step):
    days = pd.date_range("2001-01-01", "2004-12-31")
    flow = np.random.default_rng(0).lognormal(0, 1, len(days)) * (1.1 + np.sin(days.dayofyear / 58))
    reservoirs = {"lake": {"capacity": 50, "inflow": pd.Series(flow, days)}}
    study = aohr.make_study(reservoirs, {"town": {"target": 35}}, step=step)
    mass = np.append(0, np.cumsum(study.reservoirs[0].inflow - study.demand))
    result = aohr.storage_yield(study)
    assert result.capacity == pytest.approx((np.maximum.accumulate(mass) - mass).max())
    assert result.annual_demand == pytest.approx(420)


def test_when_nothing_would_do_or_nothing_is_needed():
    dry = aohr.storage_yield(lake([0, 0, 0], 1, 5, min_release=2))
    assert (dry.factor, dry.capacity) == (0, pytest.approx(9))
    wet = aohr.storage_yield(lake([5, 6, 7], 4, 5))
    assert wet.capacity == 0 and "none is needed" in " ".join(sentences(wet))
    # A curve at the brim rations after any drawdown, in a reservoir of any size.
    brim = aohr.storage_yield(lake([1, 1, 1], 4, 5), rule=flat_rule("rule-curves", (5, 2)))
    assert brim.capacity == inf and "no shortage at all" in brim.notices[0]
    idle = aohr.storage_yield(lake([1, 1, 1], [0, 0, 4], 5), 0.5)
    assert idle.factor == inf
    for result in (dry, wet, brim, idle):
        assert len(list(sentences(result))) >= 3 and aohr.figures(result)["yield"].axes


@pytest.mark.parametrize("known", [True, False])
def test_a_rule_keeps_the_levels_at_both_answers_and_no_further(known):
    def over(demand=9.0, capacity=100.0):
        k = capacity / 100
        rule = flat_rule("rule-curves", (40 * k, 15 * k), lift=[[55 * k] * 12, [25 * k] * 12])
        return years_over(aohr.simulate(staged(demand, capacity, inflow_known=known), rule), 0, 0.2)

    def kept(years):
        return years[0] <= 10 and years[1] <= 3

    rule = flat_rule("rule-curves", (40, 15), lift=[[55] * 12, [25] * 12])
    result = aohr.storage_yield(staged(inflow_known=known), rule=rule)
    assert kept(over(demand=9 * result.factor)) and kept(over(capacity=result.capacity))
    for more in (1.00001, 1.01, 1.05):
        assert not kept(over(demand=9 * result.factor * more))
        assert not kept(over(capacity=result.capacity / more))
    assert "is promised" in result.limited_by[0]


def test_more_demand_can_keep_a_limit_that_less_breaks():
    """Below 6.2 nothing is cut in February, and March runs short by over 30% from 16 / 2.7 on.

    From 6.2 February is cut, and the limit holds again until 16 / 2.4.
    """
    study = lake([0, 0, 0], 5, 16, {"max_shortage": 0.3})
    rule = aohr.make_rule("rule-curves", curves=[[0, 9.8, *[0] * 10]], rationing=[0.7])
    result = aohr.storage_yield(study, rule=rule)
    assert 5 * result.factor == pytest.approx(16 / 2.4)
    assert f"up to {16 / 2.7 / 5:.2%}" in result.notices[0]


def test_a_resized_rule_moves_its_storages_and_not_its_inflows():
    wet = {"gain": [[8] * 12, [4] * 12], "scores": [-1, 1], "inflows": [[1, 9]] * 12}
    rule = flat_rule(wetness=wet, targets={"a": {"intercept": 3, "slope": 1}}).resized(2)
    assert (rule.curves[1][0], rule.wetness.gain[0][0], rule.targets["a"].intercept) == (60, 16, 6)
    assert rule.wetness.inflows[0] == (1, 9)
    keys = {"capacity": 70, "class_edges": [[9]] * 12, "water_values": [[[0.1, 0], [0, 0]]] * 12}
    sdp = aohr.make_rule("sdp", **keys).resized(2)
    assert (sdp.capacity, sdp.class_edges[0][0]) == (140, 9)


def test_a_demand_is_held_to_its_own_sources():
    """Pooled, 30 would serve both for two months. The farms have only the pond's 4."""
    dry = monthly([0, 0])
    study = aohr.make_study(
        {"lake": {"capacity": 26, "inflow": dry}, "pond": {"capacity": 4, "inflow": dry}},
        {"town": {"target": 5, "sources": ["lake"]}, "farms": {"target": 4, "sources": ["pond"]}},
    )
    result = aohr.storage_yield(study)
    assert (result.factor, result.capacity) == pytest.approx((0.5, 60))
    assert result.capacities == pytest.approx({"lake": 52, "pond": 8})
    assert result.table.set_index("capacity")["factor"][30] == pytest.approx(0.5)


def test_each_demand_is_held_to_its_own_cut():
    """February is always in the stage. Its 0.9 x 6 + 0.5 x 4 and January's 10 must fit in 20."""
    stages = [{"name": "ban", "cut": {"town": 0.1, "farms": 0.5}}]
    stages.append({"name": "crisis", "cut": 0.8, "every_years": 10})
    study = aohr.make_study(
        {"lake": {"capacity": 20, "inflow": monthly([0, 0])}},
        {"town": {"target": 6}, "farms": {"target": 4}},
        stages=stages,
    )
    rule = flat_rule("rule-curves", (20,), rationing=[{"town": 0.9, "farms": 0.5}])
    # A level is broken only by a millionth more than the cut.
    assert aohr.storage_yield(study, rule=rule).factor == pytest.approx(20 / 17.4, rel=2e-6)


def test_no_failure_is_not_bought_with_a_missed_minimum_release():
    """All is drawn from the brook first, which then has nothing for its river in February."""
    dry = monthly([0, 0])
    study = aohr.make_study(
        {
            "lake": {"capacity": 20, "inflow": dry},
            "brook": {"capacity": 6, "inflow": dry, "min_release": 1},
        },
        {"town": {"target": 5, "sources": ["lake", "brook"]}},
    )
    aims = {"lake": {"intercept": 20, "slope": 0}, "brook": {"intercept": -20, "slope": 1}}
    result = aohr.storage_yield(study, 1.0, aohr.make_rule("sop", targets=aims))
    assert result.factor == pytest.approx(0.8)
    assert result.limited_by == ("a minimum release is missed",)
    assert "missed, 250.00% of today's demand is met" in result.notices[0]


@pytest.mark.slow
@settings(max_examples=5)
@given(seeds)
def test_the_linear_programs_agree_for_one_reservoir(programs, seed):
    rng = np.random.default_rng(seed)
    capacity = np.append(100, rng.uniform(60, 100, 11))
    keys = {"loss": 0.3, "min_release": 0.5, "initial": rng.uniform(50, 100)}
    study = lake(river(10, seed) - 1, rng.uniform(4, 16, 120), capacity, **keys)
    result = aohr.storage_yield(study)
    assert result.factor == pytest.approx(programs["most_demand"](study), rel=1e-6)
    assert result.capacity == pytest.approx(programs["least_storage"](study), rel=1e-6)


@settings(max_examples=5)
@given(seeds)
def test_no_system_beats_foresight(programs, seed):
    study = random_tree(np.random.default_rng(seed), months=60, demands=1 + seed % 3, harsh=False)
    result = aohr.storage_yield(study)
    assert result.factor <= programs["most_demand"](study) * (1 + 1e-6)
    assert result.capacity >= programs["least_storage"](study) * (1 - 1e-6) - 1e-6


def test_foresight_tells_which_reservoir_will_refill(programs):
    """It empties `a` before its flood and has 40 for March and April. The space rule, from equal
    mean inflows, draws on both, and `b` is then short by half of January's demand.
    """
    inflows = {"a": [0, 90, 0, 0, 0], "b": [0, 0, 0, 0, 90]}
    study = aohr.make_study(
        {name: {"capacity": 20, "inflow": monthly(own)} for name, own in inflows.items()},
        {"town": {"target": 10, "sources": ["a", "b"]}},
    )
    assert programs["most_demand"](study) == pytest.approx(2)
    assert aohr.storage_yield(study).factor == pytest.approx(4 / 2.5)


def test_the_reference_figures_for_folsom(shared):
    inflow = {"file": str(shared / "cases" / "folsom.csv"), "column": "inflow"}
    reservoirs, demands = {"folsom": {"capacity": 1100.3, "inflow": inflow}}, {"d": {"target": 150}}
    study = aohr.make_study(reservoirs, demands, start="1956-01", end="2015-12")
    result = aohr.storage_yield(study)
    assert (round(150 * result.factor, 4), round(result.capacity, 3)) == (100.0109, 2133.255)
    assert round(150 * aohr.storage_yield(study, reliability=0.95).factor, 4) == 155.9848


@pytest.mark.parametrize(
    ("reliability", "says"),
    [(95, "write 0.95 for 95%"), (0, "above 0"), (float("nan"), "above 0"), ("high", "a number")],
)
def test_a_reliability_must_be_a_share(reliability, says):
    with pytest.raises(aohr.InputError, match=says):
        aohr.storage_yield(staged(), reliability)


def test_there_must_be_a_demand_to_scale():
    study = staged()
    idle = replace(study.demands[0], target=0 * study.demand)
    with pytest.raises(aohr.InputError, match="demand is 0 throughout"):
        aohr.storage_yield(replace(study, demands=(idle,)))


def test_the_command_prints_and_saves_the_same_curve(tmp_path):
    line = ["yield", "three-lakes", "--reliability", "0.95", "--out", str(tmp_path)]
    text, printed = (CliRunner().invoke(app, line + more).stdout for more in ([], ["--json"]))
    printed, saved = json.loads(printed), json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert f"{printed['factor']:.2%} of today's" in text and "95% of months" in " ".join(
        text.split()
    )
    assert (
        saved["capacity"] == printed["capacity"] == pytest.approx(sum(saved["capacities"].values()))
    )
    curve = pd.read_csv(tmp_path / "yield.csv").set_index("share_of_capacity")
    assert curve["factor"][1.0] == pytest.approx(printed["factor"])
    assert curve["factor"].is_monotonic_increasing
    assert "Active capacity (Mm3)" in (tmp_path / "yield.svg").read_text("utf-8")
