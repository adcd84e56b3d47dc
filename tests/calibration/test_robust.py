from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flat_rule, lake, monthly, random_tree, river, rough_lake

QUICK = {"evaluations": 1600, "ensemble": 500}
LIMITS = {"min_reliability": 0.8}


@pytest.fixture(scope="module")
def fit():
    return aohr.calibrate(lake(river(40), 9.5, 90, LIMITS), "robust", evaluations=5000)


def test_it_beats_no_rationing_on_a_river_it_has_not_seen(fit):
    later = lake(river(2000, seed=2), 9.5, 90)
    own, sop = (aohr.simulate(later, rule).metrics for rule in (fit.rule, "sop"))
    assert own.msi < 0.8 * sop.msi
    assert own.reliability > 0.8


def test_its_curves_are_smooth_and_rise_in_a_dry_month(fit):
    top = np.array(fit.rule.curves[0])
    assert np.abs(np.diff(top, 2)).max() < 0.25 * 90
    assert np.mean(fit.rule.wetness.gain[0]) > 0
    assert aohr.verify(fit.run.study, fit.rule, cases=100, solver="highs").passed


def test_the_margin_follows_the_records_length_and_spread(fit):
    years = river(40).reshape(40, 12).sum(axis=1)
    spread = years.std(ddof=1) / years.mean()
    assert fit.rule.provenance["margin"] == pytest.approx(1.2 * ((1 + spread**2) / 40) ** 0.5)
    assert fit.rule.provenance["doubt"] == pytest.approx(2 * spread / 40**0.5)
    assert fit.feasible and fit.ensemble_metrics.reliability > 0.82


@pytest.mark.parametrize("known", [True, False])
def test_nothing_of_the_test_years_reaches_it(known):
    inflow, later = river(24), np.arange(288) >= 144
    studies = [
        lake(inflow * np.where(later, k, 1), np.where(later, 9 / k, 9), 90) for k in (1, 0.4)
    ]
    one, other = (
        aohr.holdout(replace(study, inflow_known=known), methods=["robust"], **QUICK)
        for study in studies
    )
    assert one.fits["robust"].rule == other.fits["robust"].rule
    assert one.test["robust"].metrics.msi < other.test["robust"].metrics.msi


def test_threads_and_units_do_not_matter():
    def fitted(scale, unit, threads):
        study = lake(scale * river(), 9.5 * scale, 90 * scale, LIMITS, unit)
        return aohr.calibrate(study, "robust", restarts=2, workers=aohr.Workers(threads), **QUICK)

    one = fitted(1, "Mm3", 1)
    assert fitted(1, "Mm3", 2).rule == one.rule
    # A power of two rounds alike, and so the search takes the very same path.
    assert fitted(1024, "ML", 1).metrics.msi == pytest.approx(one.metrics.msi, rel=1e-6)


def test_traces_that_are_shared_among_threads_give_the_same_rule_and_the_right_score():
    study = lake(river(), 9.5, 90)
    traces = aohr.generate(study, 50, traces=151)
    one, three = (
        aohr.calibrate(study, "robust", ensemble=traces, evaluations=64, workers=aohr.Workers(k))
        for k in (1, 3)
    )
    assert one.rule == three.rule
    assert three.restarts[0] == pytest.approx(three.ensemble_metrics.msi, rel=1e-7)


@pytest.mark.parametrize("curves", [1, 4])
def test_it_keeps_a_cap_with_losses_and_a_flood_limit(curves):
    study = rough_lake(np.random.default_rng(3), 240)
    limits = replace(study.limits, max_shortage=0.3, shortage_risk=0.5, on_record=False)
    study = replace(study, limits=limits)
    fit = aohr.calibrate(study, "robust", curves=curves, **QUICK)
    assert len(fit.rule.curves) == curves and min(fit.rule.rationing) >= 0.7
    assert (np.array(fit.rule.curves) <= study.seasonal_capacity).all()
    # The search's own kernel and the general one must have scored the same rule alike.
    unsure = aohr.load_settings({"robust": {"doubt": 0}})
    fit = aohr.calibrate(study, "robust", curves=curves, settings=unsure, **QUICK)
    assert fit.restarts[0] == pytest.approx(fit.ensemble_metrics.msi, rel=1e-7)


def test_a_system_gets_targets_too():
    study = random_tree(np.random.default_rng(2), 120, demands=2, harsh=False)
    fit = aohr.calibrate(study, "robust", **QUICK)
    assert fit.rule.targets and fit.rule.wetness
    assert aohr.verify(study, fit.rule, cases=20, solver="highs").passed


def test_imported_traces_are_taken_as_they_are(tmp_path):
    study = lake(river(), 9.5, 90)
    flows = monthly(river(30, 5)).to_frame("a").assign(b=river(30, 6))
    flows.rename_axis("date").to_csv(tmp_path / "t.csv")
    traces = aohr.load_ensemble(study, tmp_path / "t.csv")
    fit = aohr.calibrate(study, "robust", ensemble=traces, evaluations=1600)
    each = [aohr.simulate(lake(flows[name], 9.5, 90), fit.rule).metrics.msi for name in "ab"]
    assert fit.restarts[0] == pytest.approx(np.mean(each))


def test_a_short_record_is_fitted_as_it_is_and_says_so():
    fit = aohr.calibrate(lake(0.6 * river(4), 9.5, 60), "robust", evaluations=1600)
    assert fit.rule.wetness is None and fit.ensemble_metrics is None
    assert "too few" in fit.notices[0] and "fitted to the record itself" in fit.notices[0]


def test_a_rule_to_start_from_is_not_made_worse():
    study, start = lake(river(), 9.5, 90), flat_rule("taghian")
    traces = aohr.generate(study, 200)
    fit = aohr.calibrate(study, "robust", start=start, ensemble=traces, evaluations=16)
    own = aohr.stress(study, {"r": start}, ensemble=traces, inflow_factors=[1], demand_factors=[1])
    assert len(fit.rule.curves) == 2
    # Slopes stop at 0.999, and the search leans slightly towards its first guess.
    assert fit.ensemble_metrics.msi <= 1.01 * own.table["msi"][0]


def test_it_is_fitted_to_the_reservoir_and_demand_as_they_now_stand():
    early, flows = np.arange(840) < 660, river(70)
    grown = lake(flows, np.linspace(3, 9.5, 70).repeat(12), monthly(np.where(early, 40, 90)))
    fit, today = (aohr.calibrate(s, "robust", **QUICK) for s in (grown, lake(flows, 9.5, 90)))
    assert fit.rule.curves == today.rule.curves
    assert "capacity of lake and demand of town changed" in fit.notices[0]
    by_weather = 9.5 * np.random.default_rng(0).uniform(0.8, 1.2, 70).repeat(12)
    assert not aohr.calibrate(lake(flows, by_weather, 90), "robust", **QUICK).notices
