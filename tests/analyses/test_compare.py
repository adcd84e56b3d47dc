"""What `compare` recommends, and on what evidence."""

import numpy as np
import pytest
from scipy import stats

import aohr_pyomo as aohr
from aohr_pyomo.calibration.fit import placed_breaches
from aohr_pyomo.ensembles.uncertainty import years_to_come
from aohr_pyomo.evaluation.validation import weigh

from support import flat_rule, lake, monthly, river

QUICK = {"methods": ["sop", "robust"], "evaluations": 1600, "ensemble": 500}


@pytest.fixture(scope="module")
def result():
    return aohr.compare(lake(river(30), 9.5, 90, {"min_reliability": 0.8}), **QUICK)


def test_it_recommends_the_robust_rule(result):
    assert result.verdict == ("robust", "rationing pays")
    assert result.short_record is None


def test_every_year_is_tested_once(result):
    late, early = (way.test["robust"].study for way in result.holdouts)
    assert early.dates + late.dates == result.study.dates
    assert [way.fits["robust"].run.study.dates for way in result.holdouts] == [
        early.dates,
        late.dates,
    ]


def test_the_interval_is_that_of_a_paired_test(result):
    years = years_to_come(result.study, 8, seed=3)
    evidence = weigh(result.study, {name: fit.rule for name, fit in result.fits.items()}, years)
    traces = years.inflows[..., 0]
    runs = [
        [aohr.simulate(lake(flows, 9.5, 90), rule) for flows in traces]
        for rule in (result.fits["robust"].rule, "sop")
    ]
    paired = stats.ttest_rel(*([run.metrics.msi for run in own] for own in runs))
    assert evidence.difference("robust")[1:] == pytest.approx(paired.confidence_interval())
    dry = [(run.table["storage"].to_numpy().reshape(-1, 12) < 1e-9).any(axis=1) for run in runs[0]]
    assert evidence.outcomes["robust"].years_dry == pytest.approx(np.mean(dry))


def test_an_ample_reservoir_needs_no_rationing():
    result = aohr.compare(lake(river(30), 3, 90), **QUICK)
    assert result.verdict == ("sop", "no rationing needed")
    assert 0 < result.evidence.outcomes["sop"].years_dry < 1 / 1000


def test_a_half_without_a_drought_is_no_evidence():
    inflow = river(24) * np.repeat([2.0, 0.8], 144)
    result = aohr.compare(lake(inflow, 9.5, 90), methods=["sop"])
    assert [way.has_drought for way in result.holdouts] == [True, False]
    assert any("not evidence for any rule" in notice for notice in result.notices)


def test_a_given_rule_keeps_clear_of_the_methods_names(tmp_path):
    aohr.save_rule(flat_rule(), tmp_path / "sop.toml")
    result = aohr.compare(lake(river(3), 9.5, 90), methods=["sop"], rule=tmp_path / "sop.toml")
    assert list(result.fits) == ["sop", "sop-given"] and result.recommended == "sop-given"


def test_the_worst_drought_is_drawn_from_the_start_of_its_drawdown():
    # The lake is last full at the end of 2001. It then loses 1 a month, and is empty by mid-2004.
    study = lake([6] * 24 + [4] * 72, 5, 30)
    result = aohr.compare(study, methods=["sop"])
    assert study.dates[result.critical.start] == "2003-01"
    storage, _ = aohr.figures(result)["worst_drought"].axes[:2]
    assert storage.lines[0].get_ydata()[:3].tolist() == pytest.approx([30, 29, 28])


def test_a_note_on_every_run_is_given_once():
    study = lake(river(12), 9, 60, {"dry_every_years": 100})
    notes = aohr.compare(study, methods=["sop"]).all_notices
    (untested,) = (note for note in notes if "too few to test" in note)
    assert untested.startswith("Running dry is promised") and "12 whole years" in untested


def test_each_method_has_an_msi_on_unseen_years():
    # Six empty years from full: 2 months are met and 70 are not. The other six are never short.
    result = aohr.compare(lake([0] * 72 + [9] * 72, 5, 10), methods=["sop"])
    assert result.held_out_msi["sop"] == pytest.approx(100 * 70 / 72 / 2)


def test_the_holdout_is_not_split_within_the_drought():
    # Two years with no inflow span the middle. A full lake outlasts either, but not both.
    study = lake([9] * 60 + [0] * 24 + [9] * 60, 5, 60)
    result = aohr.compare(study, methods=["sop"])
    assert result.holdout.unrationed.study.dates[0] == "2005-01"
    assert result.holdout.test["sop"].metrics.reliability == pytest.approx(1 - 12 / 84)
    assert not any("too kind" in notice for notice in result.all_notices)
    assert any("split unevenly, at 2005-01" in notice for notice in result.notices)
    assert result.held_out_msi["sop"] == pytest.approx(100 * 12 / 144)
    at_the_middle = aohr.holdout(study, methods=["sop"])
    assert any("split at 2006-01" in notice for notice in at_the_middle.notices)


def test_a_small_budget_is_not_cut_further_for_the_holdout():
    result = aohr.compare(lake(river(12), 9, 60), methods=["shiau"], evaluations=2000)
    assert [way.fits["shiau"].rule.provenance["budget"] for way in result.holdouts] == [2000, 2000]


def test_a_drought_that_only_a_low_start_causes_is_said_to_be_hidden():
    result = aohr.compare(lake([2] * 24 + [9] * 120, 5, 100, initial=5), methods=["sop"])
    assert any("too kind" in notice for notice in result.notices)


def test_a_given_rule_has_no_score_on_unseen_years():
    result = aohr.compare(lake(river(12), 9, 60), methods=["sop"], rule={"mine": "sop"})
    assert set(result.held_out_msi) == {"sop", "bound"}


def test_a_fit_to_traces_says_on_which_inflows_it_breaks_a_limit():
    study = lake(river(12), 30, 60, {"min_reliability": 0.99})
    result = aohr.compare(study, methods=["shiau"], evaluations=500, ensemble=50)
    (breach,) = placed_breaches(result.fits["shiau"])
    assert str(breach).startswith("on the traces that it was fitted to, reliability")


def test_a_users_traces_take_the_place_of_synthetic_years_in_every_test(tmp_path):
    # Each trace has 6 for a demand of 10. The 20 in store cover 5 of its 120 months.
    study = lake(river(12), 10, 20)
    monthly([6] * 120).to_frame("a").assign(b=6).rename_axis("date").to_csv(tmp_path / "t.csv")
    traces = aohr.load_ensemble(study, tmp_path / "t.csv")
    result = aohr.compare(study, methods=["sop"], ensemble=traces)
    msi = pytest.approx(100 * 0.4**2 * 115 / 120)
    assert result.stress.mildest.loc["sop", "msi"] == msi
    assert result.evidence.outcomes["sop"].msi == msi
    assert not result.evidence.independent
    assert any("not independent" in notice for notice in result.notices)


def test_doubt_about_a_short_records_mean_is_said_to_decide_the_answer():
    # The river has twice the demand, but six years leave its mean in doubt by a third.
    inflow = np.repeat([14, 26, 18, 22, 13, 27], 12)
    result = aohr.compare(lake(inflow, 10, 60, {"dry_every_years": 200}), methods=["sop"])
    short = result.short_record
    assert result.verdict.ground == "limits not met" and short.keeps_limits_without_doubt
    assert short.years == 6
    assert short.spread == pytest.approx(3 * np.std(inflow[::12], ddof=1) / 20 / 6**0.5)
