from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.run import trace_of
from aohr_pyomo.simulation.scoring import ensemble_scores, histories, scorer
from aohr_pyomo.study.model import Stage

from support import flat_rule, lake

# Start storages: 100, 55, 62, 74, 59, 25, 100, then full.
INFLOW = [-35, 15, 20, -5, -26, 90, *[20] * 18]
LIFTED = flat_rule("rule-curves", lift=[[70] * 12, [40] * 12])
STAGES = (Stage("watch", (0.2,)), Stage("warning", (0.5,)), Stage("emergency", (0.7,)))


def searched(study, rule, forcing=None):
    score = scorer(study, forcing or rule.forcing(study), type(rule))
    return score(rule.own_tables(), targets_of(rule, study)[None])


def test_a_stage_is_held_until_its_lift_curve():
    table = aohr.simulate(lake(INFLOW, 10, 100), LIFTED).table
    assert table["stage"][:8].tolist() == [0, 1, 1, 0, 1, 2, 0, 0]
    assert table["release"][:8].tolist() == [10, 8, 8, 10, 8, 5, 10, 10]


def test_levels_of_service_by_hand():
    study = replace(lake(INFLOW, 10, 100), stages=STAGES)
    general = ensemble_scores(study, study.stack("inflow")[None], LIFTED)
    for scores in (general, searched(study, LIFTED), aohr.simulate(study, LIFTED).scores):
        # In two years: a cut of exactly 0.5 does not count against the third stage.
        assert scores.years_by_stage.ravel().tolist() == [0.5, 0.5, 0]
        assert scores.total("stage_endings") == 3
        assert scores.total("stage_returns") == 1
        assert scores.msi == pytest.approx(100 * (3 * 0.04 + 0.25) / 24)


def test_a_run_may_start_within_a_stage():
    study = lake([10, 10, 10, 10], 10, 100, initial=67)
    assert trace_of(study, LIFTED).stage.tolist() == [0, 0, 0, 0]
    assert trace_of(study, LIFTED, 2).stage.tolist() == [1, 1, 0, 0]
    kept = histories(study, LIFTED.forcing(study), LIFTED, 1)
    assert kept.storage.tolist() == [[69, 71, 71, 71]]
    assert kept.shortage[0] == pytest.approx([0.2, 0.2, 0, 0])


def test_a_planned_release_is_cut_to_the_water_and_raised_by_a_spill():
    study, rule = lake([5, 64, -96], 10, 100, initial=48), flat_rule("taghian")
    forcing = rule.forcing(study)._replace(expected=np.array([[[30.0], [0.0], [0.0]]]))
    trace = trace_of(study, rule, forcing=forcing)
    assert trace.foreseen.tolist() == [78, 43, 99]
    assert trace.planned.tolist() == [10, 8, 10]
    assert trace.release.tolist() == [10, 8, 3]
    wetter = lake([5, 66, -96], 10, 100, initial=48)
    forcing = forcing._replace(inflow=wetter.stack("inflow")[None])
    assert trace_of(wetter, rule, forcing=forcing).release.tolist() == [10, 9, 4]
    assert searched(wetter, rule, forcing).msi[0] == pytest.approx(100 * (0.01 + 0.36) / 3)


def test_in_a_system_a_spill_raises_the_plan_although_another_reservoir_has_room():
    lakes = {
        "wet": {"capacity": 10, "inflow": 9},
        "dry": {"capacity": 90, "initial": 0, "inflow": 0},
    }
    demands = {"town": {"target": 10, "sources": ["wet", "dry"]}}
    study = aohr.make_study(lakes, demands, start="2000-01", end="2000-01")
    rule = flat_rule("rule-curves")
    trace = trace_of(
        study, rule, forcing=rule.forcing(study)._replace(expected=np.zeros((1, 1, 2)))
    )
    assert (trace.planned[0], trace.release[0]) == (5, 9)


@pytest.mark.parametrize(("last_month", "bad_years"), [(10, 1), (0, 2)])
def test_a_part_year_is_no_year_and_hides_no_shortage(last_month, bad_years):
    inflow = [0] + [10] * 35 + [last_month]
    study = replace(lake(inflow, 10, 1, initial=0), stages=(Stage("ban", (0.2,), 4),))
    rule = flat_rule("taghian", curves=(0, 0))
    run = aohr.simulate(study, rule)
    assert (run.stages[0].years, run.stages[0].record_years) == (bad_years, 3)
    assert run.metrics.annual_reliability == pytest.approx(1 - bad_years / 3)
    assert "ban comes in" in run.broken[0]
    assert any("3 whole years" in notice for notice in run.notices)
    general = ensemble_scores(study, study.stack("inflow")[None], rule)
    for scores in (general, searched(study, rule)):
        assert scores.years_by_stage[0, 0] == scores.years_dry[0] == bad_years / 3
