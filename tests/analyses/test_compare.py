"""What `compare` recommends, and on what evidence."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import aohr_pyomo as aohr
from aohr_pyomo.ensembles.uncertainty import SEED_OFFSET, years_to_come
from aohr_pyomo.report.choice_tables import key_figures
from aohr_pyomo.report.findings import findings, how_we_know, year_in_words
from aohr_pyomo.report.recommendation import headline
from aohr_pyomo.report.tables import every_method

from support import flat_rule, lake, monthly, river

QUICK = {"methods": ["sop", "robust"], "evaluations": 1600, "ensemble": 500}


@pytest.fixture(scope="module")
def result():
    return aohr.compare(lake(river(30), 9.5, 90, {"min_reliability": 0.8}), **QUICK)


def test_it_recommends_the_robust_rule_in_three_sentences(result):
    assert result.verdict == ("robust", "rationing pays")
    assert len(headline(result)) == 3 and headline(result)[0].startswith("Ration by the robust")


def test_every_year_is_tested_once(result):
    late, early = (way.test["robust"].study for way in result.holdouts)
    assert early.dates + late.dates == result.study.dates
    assert [way.fits["robust"].run.study.dates for way in result.holdouts] == [
        early.dates,
        late.dates,
    ]


def test_the_interval_is_that_of_a_paired_test(result):
    traces = years_to_come(result.study, 100, SEED_OFFSET).inflows[..., 0]
    runs = [
        [aohr.simulate(lake(flows, 9.5, 90), rule) for flows in traces]
        for rule in (result.fits["robust"].rule, "sop")
    ]
    paired = stats.ttest_rel(*([run.metrics.msi for run in own] for own in runs))
    assert result.evidence.difference("robust")[1:] == pytest.approx(paired.confidence_interval())
    dry = [(run.table["storage"].to_numpy().reshape(-1, 12) < 1e-9).any(axis=1) for run in runs[0]]
    assert result.evidence.outcomes["robust"].years_dry == pytest.approx(np.mean(dry))


def test_an_ample_reservoir_needs_no_rationing():
    result = aohr.compare(lake(river(30), 3, 90), **QUICK)
    assert result.verdict == ("sop", "no rationing needed")
    assert 0 < result.evidence.outcomes["sop"].years_dry < 1 / 1000
    assert "does not pay" in headline(result)[0] and "test no rule" in headline(result)[2]


def test_limits_that_no_rule_meets_are_said_first():
    result = aohr.compare(lake(river(30), 12, 60, {"min_reliability": 0.99}), **QUICK)
    assert headline(result)[0].startswith("No rule met the study's limits")


def test_a_half_without_a_drought_is_no_evidence():
    inflow = river(24) * np.repeat([2.0, 0.8], 144)
    result = aohr.compare(lake(inflow, 9.5, 90), **QUICK)
    assert [way.has_drought for way in result.holdouts] == [True, False]
    assert "have no drought" in list(findings(result))[1]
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


def test_the_last_table_has_each_methods_msi_on_unseen_years():
    # Six empty years from full: 2 months are met and 70 are not. The other six are never short.
    result = aohr.compare(lake([0] * 72 + [9] * 72, 5, 10), methods=["sop"])
    table = every_method(result)
    assert table.rows[0][table.headings.index("MSI, unseen years")] == f"{100 * 70 / 72 / 2:.4f}"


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


def test_a_drought_that_no_split_can_keep_is_on_the_first_screen(tmp_path):
    # The lake lasts for 11 of the 12 years.
    aohr.save(aohr.compare(lake([0] * 144, 1, 132), methods=["sop"]), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert '<p class="warning">Warning: the record is split at 2006-01' in page


def test_a_small_budget_is_not_cut_further_for_the_holdout():
    result = aohr.compare(lake(river(12), 9, 60), methods=["shiau"], evaluations=2000)
    assert [way.fits["shiau"].rule.provenance["budget"] for way in result.holdouts] == [2000, 2000]


def test_the_evidence_says_how_a_year_is_counted_and_what_breaks_the_rule():
    # The inflow is 10.5 each month and there is no storage, so 5% less leaves a demand of 10 short.
    lakes = {"lake": {"capacity": 1e-6, "inflow": monthly([10.5] * 144, "2000-07")}}
    study = aohr.make_study(lakes, {"town": {"target": 10}}, limits={"min_reliability": 0.9})
    result = aohr.compare(study, methods=["shiau"], evaluations=2000)
    assert year_in_words(study).startswith("Years are counted from July")
    assert "first breaks a limit with 5% less inflow" in " ".join(how_we_know(result))


def test_a_drought_that_only_a_low_start_causes_is_said_to_be_hidden():
    result = aohr.compare(lake([2] * 24 + [9] * 120, 5, 100, initial=5), methods=["sop"])
    assert any("too kind" in notice for notice in result.notices)


def test_a_given_rule_has_no_score_on_unseen_years():
    result = aohr.compare(lake(river(12), 9, 60), methods=["sop"], rule={"mine": "sop"})
    assert set(result.held_out_msi) == {"sop", "bound"}


def test_a_fit_to_traces_says_on_which_inflows_it_breaks_a_limit():
    study = lake(river(12), 30, 60, {"min_reliability": 0.99})
    result = aohr.compare(study, methods=["shiau"], evaluations=500, ensemble=50)
    *_, broken = every_method(result).rows[0]
    assert broken.startswith("on the record, reliability")
    assert "; on the traces that it was fitted to, reliability" in broken


def test_the_first_table_has_the_longest_spell_of_cuts():
    result = aohr.compare(lake([9] * 6 + [0] * 5 + [9] * 6 + [0] * 7, 5, 10), methods=["sop"])
    assert ["Most months of cuts in a row, on the record", "5"] in key_figures(result).rows


def test_the_headline_owns_up_to_a_deeper_cut_on_unseen_years():
    result = aohr.compare(lake(river(20), 10, 80), methods=["shiau"], evaluations=500)
    mild = aohr.simulate(lake([8] * 120, 10, 1e-6), "sop")
    harsh = aohr.simulate(lake([1] * 120, 10, 1e-6), "sop")
    ways = [replace(way, test={"shiau": harsh}, unrationed=mild) for way in result.holdouts]
    last = headline(replace(result, holdouts=ways))[-1]
    assert "did not pay" in last and "Its deepest cut there was 90%, against 20%." in last
