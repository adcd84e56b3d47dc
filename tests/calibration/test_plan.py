from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flat_rule, monthly, river

STAGES = [
    {"name": "Watch", "cut": 0.1, "every_years": 5},
    {"name": "Warning", "cut": 0.25, "every_years": 12},
]


def town(inflow, demand=8.5, stages=STAGES, **lake):
    lakes = {"lake": {"capacity": 90, "inflow": monthly(inflow), **lake}}
    demands = demand if isinstance(demand, dict) else {"town": {"target": demand}}
    return aohr.make_study(lakes, demands, stages=stages)


@pytest.fixture(scope="module")
def plan():
    return aohr.calibrate(town(river(60)), "plan", evaluations=4000)


def test_it_keeps_its_promises_on_a_river_it_has_not_seen(plan):
    later = town(river(3000, seed=2))
    run = aohr.simulate(later, plan.rule)
    worst = run.table["shortage_ratio"].to_numpy().reshape(-1, 12).max(axis=1)
    assert (worst > 1e-6).mean() < 1 / 5 and (worst > 0.1 + 1e-6).mean() < 1 / 12
    assert run.metrics.msi < 0.9 * aohr.simulate(later, "sop").metrics.msi
    assert sum(s.returns for s in run.stages) < 0.15 * sum(s.endings for s in run.stages)


def test_it_has_the_studys_stages(plan):
    assert (plan.rule.names, plan.rule.rationing) == (("Watch", "Warning"), (0.9, 0.75))
    assert aohr.advise(plan.run.study, plan.rule, month=2, storage=1, inflow=50).stage == 2
    assert (np.array(plan.rule.lift) >= plan.rule.curves).all()
    assert aohr.verify(plan.run.study, plan.rule, cases=200, solver="highs").passed


def test_levels_of_service_by_hand():
    # With no storage, the shortages are 0.05 in 2000, and 0.5, 0.5 and 0.1 across 2001's end.
    inflow = np.full(48, 10.0)
    inflow[[3, 22, 23, 24]] = 9.5, 5, 5, 9
    run = aohr.simulate(town(inflow, 10, capacity=1e-9), "sop")
    found = [(s.years, s.record_years, s.share_of_time, s.longest_spell) for s in run.stages]
    assert found == [(3, 4, 4 / 48, 3), (1, 4, 2 / 48, 2)]
    assert run.broken[1] == "Warning comes in 1 year in 4, where 1 year in 12 is promised"


def test_the_papers_methods_are_held_to_the_levels_too():
    loose = aohr.calibrate(town(river(60), stages=()), "taghian", evaluations=20_000)
    assert aohr.simulate(town(river(60)), loose.rule).broken
    held = aohr.calibrate(town(river(60)), "taghian", evaluations=20_000)
    assert held.feasible and held.run.stages[0].years <= 12


@pytest.mark.slow
@pytest.mark.parametrize("dry_every_years", [None, 100])
def test_impossible_levels_are_refused_with_a_demand_that_works(dry_every_years):
    def asking(demand):
        study = town(river(30), demand)
        return replace(study, limits=replace(study.limits, dry_every_years=dry_every_years))

    with pytest.raises(aohr.LimitsError, match=r"every_years .* of today's demand") as refusal:
        aohr.compare(asking(12), ensemble=500)
    factor = refusal.value.demand_factor
    assert 0.4 < factor < 0.9
    assert aohr.calibrate(asking(12 * factor), "plan", ensemble=500).feasible


def test_a_refusal_names_the_promise_that_fails():
    # Demand is twice the inflow, so every year has a shortage, and a Warning is never promised.
    stages = [{"name": "Watch", "cut": 0.1, "every_years": 5}, {"name": "Warning", "cut": 0.25}]
    with pytest.raises(aohr.LimitsError, match=r"nearest, Watch comes in .*, where 1 year in 5 is"):
        aohr.calibrate(town(river(30), 20, stages), "plan", ensemble=100)


def test_a_cut_may_differ_by_demand():
    stages = [{"name": "Ban", "cut": {"farms": 0.3, "town": 0.1}}]
    study = town(river(30), {"town": {"target": 5}, "farms": {"target": 4}}, stages)
    fit = aohr.calibrate(study, "plan", evaluations=1600, ensemble=300)
    table = fit.run.table.query("stage == 1 and storage > 0")
    assert len(table) and table["delivered_farms"].tolist() == pytest.approx([2.8] * len(table))
    assert table["delivered_town"].tolist() == pytest.approx([4.5] * len(table))


def test_a_plan_needs_stages():
    with pytest.raises(aohr.InputError, match=r"needs \[\[stages\]\]"):
        aohr.calibrate(town(river(), stages=()), "plan")


@pytest.mark.slow
def test_compare_recommends_it_and_weighs_todays_rule(tmp_path):
    aohr.save_rule(flat_rule("rule-curves", curves=(85, 80)), tmp_path / "today.toml")
    options = {"methods": ["robust", "plan"], "evaluations": 1600, "ensemble": 500}
    # Today's rule rations nearly all the time, so only limits of the study's own let it be beaten.
    study = town(river(30))
    limits = replace(study.limits, dry_every_years=10, max_shortage=0.9, on_record=False)
    result = aohr.compare(replace(study, limits=limits), rule=tmp_path / "today.toml", **options)
    assert result.recommended == "plan" and list(result.fits) == ["robust", "plan", "today"]
    assert result.evidence.difference("plan", "today").high < 0
    assert "today" in result.verifications and "today" in result.holdouts[1].test
    aohr.save(result, tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "Adopt the plan in place of today&#39;s rule" in page and "What fixed steps cost" in page
    assert "allow it to be less safe than today" in page
    assert set(result.stages["method"]) == {"robust", "plan", "today"}
