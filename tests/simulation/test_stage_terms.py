"""Stages that act: by hand, against a separate script's figures, and as properties."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.simulation.engines.single_reservoir import SingleReservoir, handles
from aohr_pyomo.simulation.scoring import ensemble_scores

from support import (
    imbalance,
    monthly,
    random_rule,
    random_tree,
    rough_lake,
    seeds,
    with_random_terms,
)

# These plans leave their reservoirs' targets to the defaults.
pytestmark = pytest.mark.filterwarnings("ignore:rule. targets. none are given")

WATCH, BAN = {"name": "Watch", "cut": 0.1}, {"name": "Ban", "cut": 0.25}
SUMMER = [0.1] * 4 + [0.3] * 5 + [0.1] * 3


def staged(inflow, capacity, target, own=None, watch=None, ban=None, **keys):
    reservoir = {"capacity": capacity, "inflow": inflow} | (own or {})
    stages = [WATCH | (watch or {}), BAN | (ban or {})]
    return aohr.make_study({"lake": reservoir}, {"town": {"target": target}}, stages=stages, **keys)


def plan(triggers, lift=None):
    curves = {"curves": np.outer(triggers, [1] * 12), "lift": np.outer(lift or triggers, [1] * 12)}
    return aohr.make_rule("rule-curves", **curves)


def wells(to, stage):
    return {"supplies": {"wells": {"capacity": 20, "to": to, "stage": stage}}}


RIVER = {"min_release": 15}
# MSI and reliability on Folsom's inflow for 1956 to 2015, from a separate script.
FOLSOM = [
    (wells("town", "Watch"), 0.699967, 0.877778),
    (wells("lake", "Ban"), 0.820412, 0.861111),
    ({"own": RIVER}, 2.790900, 0.816667),
    (
        {"own": RIVER, "watch": {"min_release": 0.6}, "ban": {"min_release": 0.3}},
        2.060902,
        0.818056,
    ),
    ({"own": RIVER | {"min_release_inflow_share": 0.25}}, 2.464891, 0.820833),
    ({"triggers": {"months": [5, 11]}}, 1.529337, 0.886111),
    ({"watch": {"min_months": 9}, "ban": {"min_months": 9}}, 1.385477, 0.802778),
    ({"own": {"max_release": 140}}, 1.444605, 0),
    ({"watch": {"cut": 0}, "ban": {"cut": SUMMER}}, 1.492669, 0.927778),
]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "msi", "reliability"), FOLSOM)
def test_folsoms_figures_from_each_kernel_and_through_a_solver(shared, keys, msi, reliability):
    file = tomllib.loads((shared / "cases/folsom.toml").read_text())
    (inflow,) = (reservoir["inflow"] for reservoir in file["reservoirs"].values())
    inflow["file"] = str(shared / "cases" / inflow["file"])
    study = staged(inflow, 1100.3, 150, start="1956-01", end="2015-12", **keys)
    rule = plan([500, 250], [650, 400]).fitted_to(study)
    expected = pytest.approx((msi, reliability), abs=5e-7)
    for solver in (None, "highs"):
        run = aohr.simulate(study, rule, solver=solver)
        assert (run.metrics.msi, run.metrics.reliability) == expected
    for finishing in (False, True):
        kernel = SingleReservoir(study, rule.forcing(study), type(rule), finishing=finishing)
        scores = kernel.scores(rule.own_tables())
        assert (scores.msi[0], 1 - scores.failing[0]) == expected


def test_the_cheapest_supply_goes_first_and_only_as_far_as_it_is_wanted():
    supplies = {
        "desalination": {"capacity": 8, "to": "town", "stage": "Watch", "cost": 5},
        "wells": {"capacity": 4, "to": "town", "cost": 1},
    }
    study = staged(monthly([0] * 24), 100, 10, supplies=supplies)
    run = aohr.simulate(study, plan([90, 0]))
    # Two months draw 6 each. Then Watch wants 9: 4 from the wells and 5 desalinated.
    assert run.table["release"][:4].tolist() == [6, 6, 0, 0]
    assert run.table["delivered"][:4].tolist() == [10, 10, 9, 9]
    desalination, pumped = run.supplies
    assert (desalination.mean_volume, desalination.worst_volume) == (55, 60)
    assert (desalination.mean_cost, desalination.worst_cost) == (275, 300)
    assert (desalination.worst_year, pumped.total) == ("2001-01", 96)


def test_a_release_that_a_stage_has_lowered_is_not_missed_and_a_deeper_stage_keeps_it_low():
    study = staged(monthly([0] * 3), 100, 4, {"min_release": 10}, watch={"min_release": 0.5})
    run = aohr.simulate(study, plan([90, 80]))
    assert run.table["stage"].tolist() == [0, 1, 2]
    assert run.table["min_release"].tolist() == [10, 5, 5]
    assert not run.table["unmet_min_release"].any()
    assert not run.notices


def test_a_stage_without_a_cut_counts_the_years_in_which_it_is_declared():
    study = staged(monthly([0] + [20] * 23), 100, 10, watch={"cut": 0, "every_years": 2})
    rule = plan([95, 0])
    run = aohr.simulate(study, rule)
    assert (run.metrics.msi, [level.years for level in run.stages]) == (0, [1, 0])
    scores = ensemble_scores(study, study.stack("inflow")[None], run.rule)
    assert scores.years_by_stage.ravel().tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("step", "begins", "ends"),
    [
        ("day", "2004-02-01", "2004-05-01"),
        ("ten-day", "2004-02-01", "2004-05-01"),
        ("week", "2004-01-29", "2004-04-29"),
    ],
)
def test_months_of_change_and_least_times_follow_the_calendar_at_every_step(step, begins, ends):
    days = pd.period_range("2004-01-01", "2004-12-31", freq="D")
    # The storage is under the trigger until a flood on 10 February fills the reservoir.
    inflow = pd.Series(np.where(days == pd.Period("2004-02-10"), 200.0, 0.0), days)
    keys = {"triggers": {"months": [2, 3, 4, 5, 6]}, "step": step}
    study = staged(inflow, 100, 1, {"initial": 40}, watch={"min_months": 3}, **keys)
    table = aohr.simulate(study, plan([50, 0])).table
    changes = table["date"][table["stage"].diff().fillna(0) != 0]
    assert changes.tolist() == [begins, ends]


def test_triggers_may_be_held_against_one_reservoir_of_a_system():
    reservoirs = {
        "upper": {"capacity": 100, "inflow": 0, "downstream": "lower"},
        "lower": {"capacity": 20, "inflow": 0},
    }
    keys = {"stages": [WATCH], "start": "2001-01", "end": "2001-03"}
    demands = {"town": {"target": 10, "sources": ["lower"]}}
    study = aohr.make_study(reservoirs, demands, triggers={"reservoirs": ["lower"]}, **keys)
    assert aohr.simulate(study, plan([15])).table["stage"].tolist() == [0, 1, 1]
    with pytest.raises(aohr.InputError, match="above the capacity of 20"):
        aohr.simulate(study, plan([30]))


def test_an_outlet_limits_neither_the_spill_nor_what_is_passed_to_the_reservoir_below():
    reservoirs = {
        "upper": {"capacity": 50, "inflow": 30, "max_release": 3, "downstream": "lower"},
        "lower": {"capacity": 1, "inflow": 0, "max_release": 4},
    }
    demands = {"town": {"target": 10, "sources": ["upper", "lower"]}}
    study = aohr.make_study(reservoirs, demands, start="2001-01", end="2001-01")
    (row,) = aohr.simulate(study, "sop").table.to_dict("records")
    assert (row["supply_upper"], row["supply_lower"], row["spill"]) == pytest.approx((3, 4, 23))
    assert row["ran_dry"] == 0


def any_study(rng, seed):
    plain = random_tree(rng, 60, 1 + seed % 3) if seed % 2 else rough_lake(rng, 120, seed % 4 > 0)
    study, rule = with_random_terms(rng, replace(plain, inflow_known=seed % 5 > 0))
    return study, rule if seed % 3 else random_rule(rng, "aohr", study.capacity.max())


@settings(max_examples=80)
@given(seed=seeds)
def test_water_balances_and_every_limit_on_a_flow_holds(seed):
    study, rule = any_study(np.random.default_rng(seed), seed)
    run = aohr.simulate(study, rule)
    table = run.table
    assert imbalance(run) < 1e-9
    assert (table["storage"] >= 0).all()
    assert (table["delivered"] <= table["demand"] + 1e-9).all()
    backup = sum(table[f"supplied_{s.name}"] for s in study.supplies if s.to not in study.names)
    assert table["delivered"].to_numpy() == pytest.approx(table["release"] + backup)
    for reservoir in study.reservoirs:
        if reservoir.max_release is not None:
            supplied = table.get(f"supply_{reservoir.name}", table["release"])
            assert (supplied <= reservoir.max_release + 1e-9).all()
    for supply in study.supplies:
        is_on = table.get("stage", 0) >= supply.stage
        assert (table[f"supplied_{supply.name}"] <= supply.capacity * is_on).all()


@settings(max_examples=40)
@given(seed=seeds)
def test_the_kernels_and_the_table_agree(seed):
    study, rule = any_study(np.random.default_rng(seed), seed)
    run = aohr.simulate(study, rule)
    rule, forcing = run.rule, run.rule.forcing(study)
    found = [ensemble_scores(study, forcing.inflow, rule)]
    if handles(study, forcing):
        kernel = SingleReservoir(study, forcing, type(rule), finishing=True)
        found.append(kernel.scores(rule.own_tables()))
    for scores in found:
        for name in ("msi", "msr", "failing", "years_dry", "years_by_stage"):
            expected = np.ravel(getattr(run.scores, name))
            assert np.ravel(getattr(scores, name)) == pytest.approx(expected, abs=1e-9), name
