import numpy as np
import pytest

import aohr_pyomo as aohr

from support import monthly, river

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


def test_where_no_plan_keeps_the_promises_the_report_has_the_nearest_and_a_demand(tmp_path):
    options = {"evaluations": 1000, "ensemble": 300}
    result = aohr.compare(town(river(9), 14), methods=["plan"], **options)
    assert result.verdict == ("plan", "limits not met")
    aohr.save(result, tmp_path)
    assert "nearest" in (tmp_path / "report.html").read_text()
    factor = result.fits["plan"].demand_factor
    assert aohr.calibrate(town(river(9), 14 * factor), "plan", **options).feasible


def test_promises_that_the_outlet_breaks_name_the_outlet():
    with pytest.raises(aohr.LimitsError, match=r"outlet of lake .* max_release"):
        aohr.calibrate(town(river(10), 6, max_release=5), "plan", evaluations=200, ensemble=100)


def test_with_todays_rule_a_study_needs_no_promises():
    stages = [{"name": "Watch", "cut": 0.1}, {"name": "Warning", "cut": 0.25}]
    study = town(river(60), stages=stages)
    today = aohr.make_rule("rule-curves", unit="%", curves=[[50] * 12, [30] * 12])
    fit = aohr.calibrate(study, "plan", rule=today, evaluations=2000)
    later = town(river(2000, seed=2), stages=stages)
    new, old = (aohr.simulate(later, rule) for rule in (fit.rule, today))
    assert all(
        own.years <= theirs.years for own, theirs in zip(new.stages, old.stages, strict=True)
    )
    assert (new.table["storage"] < 1e-9).sum() <= (old.table["storage"] < 1e-9).sum()
    # The manual says that a search pays up to 15% of MSI to be safer than it must.
    assert new.metrics.msi < 1.15 * old.metrics.msi
    assert fit.run.table["storage"].min() >= aohr.simulate(study, today).table["storage"].min()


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
