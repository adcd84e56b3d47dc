"""The shapes that a plan's triggers may take, from random points and with no search."""

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.calibration.methods import job_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.triggers import most_swings, season_of_need

from support import lake, monthly, river


def plan_job(triggers=None, limits=None, bounds=(None, None, None), demand=8, **keys):
    stages = [
        {"name": name, "cut": cut} | ({"trigger": bound} if bound else {})
        for name, cut, bound in zip("ABC", (0.1, 0.2, 0.3), bounds, strict=True)
    ]
    study = aohr.make_study(
        {"lake": {"capacity": 200, "inflow": monthly(river(8))}},
        {"town": {"target": demand}},
        stages=stages,
        triggers=triggers,
        limits=limits,
        **keys,
    )
    return job_for(study, "plan", Options(0, "anneal", None, None, None, aohr.load_settings()), 100)


def any_plans(**keys):
    """The triggers and the lift curves in percent full, as (stage, month, candidate)."""
    shape = plan_job(**keys).problem.shape
    plans = shape.decode(np.random.default_rng(0).uniform(-0.5, 0.5, (shape.size, 500)))
    return (plans["curves"] / 2).round(9), (plans["lift"] / 2).round(9)


def test_no_stage_waits_for_a_full_reservoir_to_lift_unless_it_must():
    triggers, lifts = any_plans()
    assert lifts.max() == 100
    assert (lifts <= np.maximum(95, triggers + 5)).all()


@pytest.mark.parametrize(
    ("swings", "most"), [((0, 0, 0), [np.inf] * 3), ((10, 30, 0), [30, 30, 20])]
)
def test_a_seasonal_plan_in_use_limits_the_swings(swings, most):
    summer = np.arange(12) // 6
    curves = [2 * (base + swing * summer) for base, swing in zip((60, 30, 20), swings, strict=True)]
    study = plan_job().request.study
    today = aohr.make_rule("rule-curves", curves=curves).fitted_to(study)
    assert most_swings(study, today).tolist() == pytest.approx(most)


def test_the_season_of_need_by_hand():
    # Six dry months from July take 10 each, and six wet ones give it back. So the need is 60 on
    # 1 July and falls by 10 a month to 0 on 1 January. Before July, what will be stored counts.
    study = lake(([20] * 6 + [0] * 6) * 4, 10, 30)
    need = season_of_need(study, study.stack("inflow")[None])
    assert 60 * need == pytest.approx([0, 10, 20, 30, 40, 50, 60, 50, 40, 30, 20, 10])


@pytest.mark.parametrize(
    ("keys", "floor", "spacing"),
    [
        ({"limits": {"reserve": "20%"}}, 20, 5),
        ({"limits": {"reserve": 40}, "triggers": {"spacing": "12%"}}, 20, 12),
        ({}, 4, 5),
        ({"demand": 50}, 15, 5),
    ],
)
def test_triggers_stand_apart_above_the_reserve_at_whole_percentages(keys, floor, spacing):
    triggers, lift = any_plans(**keys)
    assert (triggers == triggers.round()).all()
    assert (triggers.min(), triggers.max()) == (floor + spacing, 95)
    assert (triggers[:-1] - triggers[1:]).min() == spacing
    assert (lift - triggers).min() >= 5 and (lift - triggers).max() == 15


def test_every_trigger_rises_and_falls_with_the_need():
    triggers, _ = any_plans()
    by_need = np.argsort(triggers.mean(axis=(0, 2)))
    assert (np.diff(triggers[:, by_need], axis=1) >= 0).all()
    assert np.ptp(triggers, axis=1).max() > 50


def test_flat_triggers_are_flat_and_free_ones_may_go_near_empty():
    assert np.ptp(any_plans(triggers={"shape": "flat"})[0], axis=1).max() == 0
    free, _ = any_plans(triggers={"shape": "free"})
    assert free.min() == 2 and (free[:-1] - free[1:]).min() == 2
    assert len(set(free[0].argmax(axis=0))) == 12


def test_a_stages_trigger_may_be_fixed_or_bounded():
    triggers, _ = any_plans(bounds=({"min": "50%", "max": 140}, None, "24.5%"))
    assert (triggers[0].min(), triggers[0].max()) == (50, 70)
    assert (triggers[2] == 24.5).all() and triggers[1].min() == 30


def test_distances_shrink_only_where_the_stages_would_not_fit_and_a_notice_says_so():
    # Between a reserve of 86% and the ceiling of 95% there is 3% for each of three stages.
    keys = {"limits": {"reserve": "86%"}}
    triggers, _ = any_plans(**keys)
    assert (triggers == np.array([95, 92, 89])[:, None, None]).all()
    assert [notice.code for notice in plan_job(**keys)._notices()] == ["cramped-triggers"]
    assert not list(plan_job()._notices())


def test_a_method_that_cannot_follow_the_keys_names_them():
    study = plan_job(triggers={"shape": "flat"}, bounds=(None, None, "20%")).request.study
    with pytest.warns(aohr.InputWarning, match=r"triggers\.shape.*stages\.trigger"):
        aohr.calibrate(study, "rule-curves", evaluations=100)


@pytest.mark.parametrize("beside_another", [False, True])
def test_a_promise_that_only_the_floor_breaks_is_given_its_cure(beside_another):
    # Storage falls to 14 of 100 in every year and never lower, and the floor is 14 + 5.
    stages = [{"name": "Watch", "cut": 0.01, "every_years": 10}]
    inflow = monthly(np.tile([50] * 5 + [1.7] * 7, 8))
    lakes = {"lake": {"capacity": 100, "inflow": inflow}}
    demands = {"town": {"target": 14, "sources": ["lake"]}}
    keys = {}
    if beside_another:
        # It is always full, and does not set the stage.
        lakes["other"] = {"capacity": 10, "inflow": 5}
        demands["farm"] = {"target": 0.1, "sources": ["other"]}
        keys["triggers"] = {"reservoirs": ["lake"]}
    study = aohr.make_study(lakes, demands, stages=stages, **keys)
    fit = aohr.calibrate(study, "plan", evaluations=200, ensemble=100)
    assert not fit.feasible
    assert "at-the-floor" in [getattr(notice, "code", "") for notice in fit.notices]
