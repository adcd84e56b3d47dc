import numpy as np
import pytest

import aohr_pyomo as aohr

from support import HEDGING, flat_rule, lake, river

LIMITS = {"max_shortage": 0.5, "min_reliability": 0.7}
QUICK = {"evaluations": 60_000}


@pytest.fixture(scope="module")
def study():
    return lake(river(), 10, 80, LIMITS)


@pytest.mark.parametrize("method", HEDGING)
def test_a_fit_meets_the_limits_between_sop_and_the_bound(study, method, tmp_path):
    fit = aohr.calibrate(study, method, **QUICK)
    assert fit.feasible
    assert fit.metrics.msr <= 0.5
    assert fit.metrics.reliability >= 0.7
    assert aohr.bound(study).metrics.msi < fit.metrics.msi < aohr.simulate(study, "sop").metrics.msi
    assert fit.metrics.msi <= min(m for m in fit.restarts if m) * (1 + 2e-5)
    assert 0.9 * 60_000 < fit.evaluations <= 60_000
    aohr.save(fit, tmp_path / "rule.toml")
    assert aohr.simulate(study, tmp_path / "rule.toml").metrics == fit.metrics
    assert aohr.load_rule(tmp_path / "rule.toml").provenance["seed"] == 0


def test_a_case_with_a_known_optimum():
    # Six dry months a year and water for three: the best is half the demand in each.
    study = lake(([40] * 6 + [0] * 6) * 4, 10, 30)
    fit = aohr.calibrate(study, "taghian", evaluations=200_000)
    assert fit.metrics.msi == pytest.approx(12.5, rel=1e-3)


@pytest.mark.parametrize("search", ["anneal", "ipso"])
def test_the_seed_alone_decides_the_rule(study, search):
    a, b, c = (
        aohr.calibrate(
            study, seed=seed, search=search, restarts=3, workers=aohr.Workers(threads), **QUICK
        ).rule
        for seed, threads in ((1, 1), (1, 3), (2, 3))
    )
    assert a == b
    assert a.curves != c.curves


@pytest.mark.slow
@pytest.mark.parametrize("curves", [1, 6])
def test_any_number_of_curves(study, curves):
    rule = aohr.calibrate(study, curves=curves, evaluations=5000).rule
    assert (len(rule.curves), len(rule.storage_penalties)) == (curves, curves + 1)


@pytest.mark.parametrize("search", ["anneal", "ipso"])
def test_a_warm_start_is_never_lost(study, search):
    first = aohr.calibrate(study, **QUICK)
    again = aohr.calibrate(study, start=first.rule, search=search, evaluations=200, seed=5)
    assert again.metrics.msi <= first.metrics.msi * (1 + 1e-4)


def test_the_penalty_range_and_exponent_are_settings(study):
    settings = aohr.load_settings({"space": {"penalties": [1000, 2000], "exponent": 3}})
    rule = aohr.calibrate(study, settings=settings, evaluations=2000).rule
    assert min(rule.storage_penalties) >= 1000
    assert rule.exponent == 3
    with pytest.raises(aohr.InputError, match="did you mean 'restarts'"):
        aohr.load_settings({"anneal": {"restart": 2}})


def test_curves_that_no_drought_tests_come_out_flat_and_unpinned():
    fit = aohr.calibrate(lake(river() + 20, 10, 80), evaluations=400_000)
    assert fit.metrics.msi == 0
    assert np.ptp(fit.rule.curves, axis=1).max() < 4
    assert not fit.pinned.any()


def test_leeway_is_where_msi_stays_within_one_percent(study):
    fit = aohr.calibrate(study, "taghian", curves=1, **QUICK)
    assert fit.pinned.any()
    for season, ends in enumerate(fit.leeway[0]):
        for level in ends:
            curves = np.array(fit.rule.curves)
            curves[0, season] = level
            run = aohr.simulate(
                study, aohr.make_rule("taghian", curves=curves, rationing=fit.rule.rationing)
            )
            assert run.metrics.msi <= 1.0100001 * fit.metrics.msi


def test_an_impossible_cap_is_refused_before_searching():
    with pytest.raises(aohr.LimitsError, match=r"least possible is 0\.500"):
        aohr.calibrate(lake([0, 0], [10, 30], 20, {"max_shortage": 0.2}))


def test_a_search_that_ends_outside_the_limits_says_so():
    fit = aohr.calibrate(lake(river(), 12, 80, {"min_reliability": 1}), evaluations=2000)
    assert not fit.feasible
    assert "is below 100%" in fit.broken[0]
    assert fit.restarts == (None,) * 4


def test_ctrl_c_keeps_the_best_so_far(study):
    def press(stage, done):
        if done > 0:
            raise KeyboardInterrupt

    fit = aohr.calibrate(study, evaluations=200_000_000, workers=aohr.Workers(progress=press))
    assert fit.interrupted
    assert 0 < fit.evaluations < 20_000_000
    assert fit.metrics == aohr.simulate(study, fit.rule).metrics


def test_ipso_through_the_solver_takes_the_kernels_path():
    study, options = lake(river(1), 14, 40), {"search": "ipso", "evaluations": 30}
    solved = aohr.calibrate(study, solver="highs", **options)
    assert solved.metrics.msi == pytest.approx(aohr.calibrate(study, **options).metrics.msi)
    assert solved.run.solver == "highs"


def test_on_an_ensemble_the_cap_is_a_risk():
    study = lake(river(), 10, 40, {"max_shortage": 0.5})
    ensemble = aohr.generate(study, 300, seed=3)
    fit = aohr.calibrate(study, ensemble=ensemble, **QUICK)
    runs = [aohr.simulate(lake(q[:, 0], 10, 40), fit.rule) for q in ensemble.inflows]
    worst = np.array([run.table["shortage_ratio"] for run in runs]).reshape(-1, 12).max(axis=1)
    assert fit.feasible
    assert 0 < (worst > 0.5 + 1e-9).mean() <= 0.05
    assert fit.ensemble_metrics.msi == pytest.approx(np.mean([run.metrics.msi for run in runs]))


def test_sdp_matches_foresight_when_every_year_is_the_same():
    study = lake(([40] * 6 + [0] * 6) * 6, 10, 30)
    assert aohr.calibrate(study, "sdp").metrics.msi == pytest.approx(12.5, rel=0.01)


def test_a_system_gets_targets_that_survive_a_file(tmp_path):
    study = aohr.load_study("three-lakes")
    fit = aohr.calibrate(study, **QUICK)
    assert set(fit.rule.targets) == {"upper", "lower", "east"}
    assert fit.metrics.msi < aohr.simulate(study, "sop").metrics.msi
    aohr.save(fit, tmp_path / "rule.toml")
    assert aohr.simulate(study, tmp_path / "rule.toml").metrics == fit.metrics


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ahor"},
        {"curves": 7},
        {"seed": -1},
        {"search": "pso"},
        {"method": "shiau", "start": flat_rule()},
    ],
)
def test_bad_options_are_refused(study, options):
    with pytest.raises(aohr.InputError):
        aohr.calibrate(study, **options)


def test_the_search_does_not_miss_minimum_releases_to_save_water():
    # Emptying the first reservoir would free its minimum release for the demand.
    wet = [30] * 6 + [0] * 6
    lakes = {
        "a": {"capacity": 20, "inflow": wet, "min_release": 2},
        "b": {"capacity": 20, "inflow": wet},
    }
    study = aohr.make_study(
        lakes, {"d": {"target": 10, "sources": ["a", "b"]}}, start="2000-01", end="2003-12"
    )
    assert aohr.simulate(study, "sop").table["unmet_min_release"].sum() > 0
    assert aohr.calibrate(study, "taghian").run.table["unmet_min_release"].sum() < 0.01


def test_what_a_search_cannot_keep_of_its_start_is_named(study):
    inside = flat_rule(
        curves=(30, 10), storage_penalties=[55, 60, 140], shortage_penalties=[60, 70]
    )
    outside = inside.model_copy(update={"storage_penalties": (55.0, 60.0, 900.0)})
    kept, moved = (aohr.calibrate(study, start=rule, evaluations=200) for rule in (inside, outside))
    assert not kept.notices and "its storage_penalties could not be kept" in moved.notices[0]


def test_a_fit_outside_the_limits_says_so_in_its_notices():
    # The demand is three times the inflow, so the store is empty within the first year.
    study = lake([4.0] * 36, 12, 20, limits={"dry_every_years": 2})
    fit = aohr.calibrate(study, "sop")
    assert any(notice.startswith("Limit not met: it runs dry") for notice in fit.notices)


def test_a_rule_fitted_with_an_extension_says_so_wherever_it_runs_without_it(tmp_path):
    def pumping(block):
        block.extra_cost += 700 * ((block.demand - block.release) / block.scale) ** 2

    def codes(result):
        return [getattr(notice, "code", "") for notice in result.notices]

    study, extended = lake([5] * 12, 11, 60), {"solver": "highs", "extend": pumping}
    fit = aohr.calibrate(study, evaluations=3, search="ipso", **extended)
    aohr.save(fit, path := tmp_path / "rule.toml")
    assert "no-extension" not in codes(fit) + codes(aohr.simulate(study, path, **extended))
    assert "no-extension" in codes(aohr.simulate(study, path))
    assert "no-extension" in codes(aohr.compare(study, methods=["sop"], rule=path))
