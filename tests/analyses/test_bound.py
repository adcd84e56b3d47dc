import numpy as np
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.backends import dp, ipopt, successive

from support import (
    HEDGING,
    SOLVERS,
    imbalance,
    lake,
    needs_ipopt,
    random_rule,
    random_tree,
    river,
    rough_lake,
    seeds,
)


@pytest.mark.parametrize("solver", [*SOLVERS, "dp"])
def test_a_drought_is_spread_evenly_and_wet_months_are_met_in_full(solver):
    run = aohr.bound(lake([30, 30, 0, 0, 0, 0, 30, 30], 10, 20), solver)
    assert run.table["release"].tolist() == pytest.approx([10, 10, 5, 5, 5, 5, 10, 10], abs=1e-9)
    assert (run.metrics.reliability, run.metrics.msi) == (0.5, pytest.approx(12.5))
    assert run.table["spill"].tolist() == pytest.approx([20, 20, 0, 0, 0, 0, 0, 20])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_value_of_water_is_the_slope_of_msi(solver):
    # 100 / 8 * 2 * 0.5 / 10 in the drought, and nothing while it spills.
    values = aohr.bound(lake([30, 30, 0, 0, 0, 0, 40, 30], 10, 20), solver).table["water_value"]
    assert values.tolist() == pytest.approx([0, 0, 1.25, 1.25, 1.25, 1.25, 0, 0], abs=1e-8)


@pytest.mark.parametrize("solver", [*SOLVERS, "dp"])
def test_emptying_the_reservoir_to_escape_a_loss_is_found(solver):
    # Keeping 4 back for the second month's loss is possible, but pointless.
    run = aohr.bound(lake([0, -4, 10], [10, 0, 10], 10), solver)
    assert run.metrics.msi == pytest.approx(0, abs=1e-12)
    assert run.table["unmet_loss"].tolist() == pytest.approx([0, 4, 0])


@pytest.mark.parametrize("solver", [*SOLVERS, "dp"])
def test_optional_limits(solver):
    study = lake([0, 0], [10, 30], 20)
    assert aohr.bound(study, solver).table["release"].tolist() == pytest.approx([8, 12], abs=1e-2)
    capped = aohr.bound(study, solver, max_shortage=0.55).table["release"]
    assert capped.tolist() == pytest.approx([6.5, 13.5], abs=1e-2)
    assert aohr.bound(study, solver, end_storage=5).table["storage"][1] == pytest.approx(5)
    with pytest.raises(aohr.SolverError, match="no solution"):
        aohr.bound(study, solver, max_shortage=0.4)


@needs_ipopt
@settings(max_examples=20)
@given(seeds)
def test_dp_is_just_above_ipopt_and_no_policy_is_below(seed):
    rng = np.random.default_rng(seed)
    study = rough_lake(rng, 48, area=rng.random() < 0.5)
    best = aohr.bound(study, "ipopt")
    assert imbalance(best) < 1e-9
    assert (
        best.metrics.msi - 1e-6
        <= aohr.bound(study, "dp").metrics.msi
        <= 1.005 * best.metrics.msi + 1e-5
    )
    for method in [*HEDGING, "sop"]:
        assert (
            aohr.simulate(study, random_rule(rng, method, 100)).metrics.msi
            >= best.metrics.msi - 1e-6
        )


@settings(max_examples=25)
@given(seeds)
def test_no_policy_beats_a_systems_bound(seed):
    rng = np.random.default_rng(seed)
    harsh = rng.random() < 0.5
    study = random_tree(rng, demands=int(rng.integers(1, 3)), harsh=harsh)
    best = aohr.bound(study)
    assert imbalance(best) < 1e-8
    for method in ("sop", "aohr"):
        run = aohr.simulate(study, random_rule(rng, method, study.capacity.max()))
        # A policy that skips a minimum release has water that the bound does not allow itself.
        assert run.metrics.msi >= best.metrics.msi - 1e-6 or run.table["unmet_min_release"].any()
        assert harsh or not run.notices


def test_dp_gives_the_same_when_it_must_recompute_its_tables(monkeypatch):
    study = lake(river(5), 12, 60)
    whole = dp.best_releases(study, 501)
    monkeypatch.setattr(dp, "STATES_KEPT", 5000)
    assert (dp.best_releases(study, 501) == whole).all()


def test_without_ipopt_the_bound_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr(ipopt, "library", lambda: None)
    study = lake(river(5), 12, 60)
    run = aohr.bound(study)
    assert run.solver == "dp"
    assert "Ipopt is not installed" in run.notices[0]
    with pytest.raises(aohr.SolverError, match="ipopt extra"):
        aohr.bound(study, "ipopt")


@pytest.mark.parametrize("solver", SOLVERS)
def test_running_out_of_time_gives_no_number(solver):
    hurried = aohr.load_settings({solver: {"time_limit": 1e-9}})
    with pytest.raises(aohr.SolverError, match="time limit"):
        aohr.bound(lake(river(), 12, 60), solver, settings=hurried)


def test_the_least_possible_cap():
    assert aohr.least_max_shortage(lake([0, 0], [10, 30], 20)) == pytest.approx(0.5)
    lakes = {
        "a": {"capacity": 12, "inflow": 0},
        "b": {"capacity": 8, "inflow": 0, "min_release": 1},
    }
    demands = {"d": {"target": 10, "sources": ["a", "b"]}}
    system = aohr.make_study(lakes, demands, start="2000-01", end="2000-04")
    assert aohr.least_max_shortage(system) == pytest.approx(0.6)


@needs_ipopt
@pytest.mark.parametrize("rain", [0, 150])
def test_linearising_reaches_the_optimum_when_the_nlp_is_cut_short(rain, monkeypatch):
    area = {"total_storage": [0, 15, 35, 60], "km2": [0, 4, 7, 8]}
    study = lake(river(6), 13, 60, evaporation_mm=np.linspace(0, 250, 12) - rain, area=area)
    monkeypatch.setattr(successive, "DIRECT_ITERATIONS", 2)
    assert aohr.bound(study).metrics.msi == pytest.approx(
        aohr.bound(study, "dp").metrics.msi, rel=1e-4
    )


@needs_ipopt
def test_a_cap_just_above_the_least_possible_is_met():
    study = lake(river(6) - 3, 11, 60)
    cap = aohr.least_max_shortage(study) + 1e-6
    assert aohr.bound(study, "ipopt", max_shortage=cap).metrics.msr == pytest.approx(cap, abs=2e-6)
