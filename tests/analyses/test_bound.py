import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.backends import dp, ipopt
from aohr_pyomo.backends.successive import Planner
from aohr_pyomo.formulations.drying import unavoidable_drying
from aohr_pyomo.study.model import AreaTable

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

YEAR = {"start": "2001-01", "end": "2001-12"}


@pytest.mark.parametrize("solver", ["piqp", *SOLVERS, "dp"])
def test_a_drought_is_spread_evenly_and_wet_months_are_met_in_full(solver):
    run = aohr.bound(lake([30, 30, 0, 0, 0, 0, 30, 30], 10, 20), solver)
    assert run.table["release"].tolist() == pytest.approx([10, 10, 5, 5, 5, 5, 10, 10], abs=1e-9)
    assert (run.metrics.reliability, run.metrics.msi) == (0.5, pytest.approx(12.5))
    assert run.table["spill"].tolist() == pytest.approx([20, 20, 0, 0, 0, 0, 0, 20])


@pytest.mark.parametrize("solver", ["piqp", *SOLVERS])
def test_the_value_of_water_is_the_slope_of_msi(solver):
    # 100 / 8 * 2 * 0.5 / 10 in the drought, and nothing while it spills.
    values = aohr.bound(lake([30, 30, 0, 0, 0, 0, 40, 30], 10, 20), solver).table["water_value"]
    assert values.tolist() == pytest.approx([0, 0, 1.25, 1.25, 1.25, 1.25, 0, 0], abs=1e-8)


@pytest.mark.parametrize("solver", ["piqp", *SOLVERS, "dp"])
def test_emptying_the_reservoir_to_escape_a_loss_is_found(solver):
    # Keeping 4 back for the second month's loss is possible, but pointless.
    run = aohr.bound(lake([0, -4, 10], [10, 0, 10], 10), solver)
    assert run.metrics.msi == pytest.approx(0, abs=1e-12)
    assert run.table["unmet_loss"].tolist() == pytest.approx([0, 4, 0])


@pytest.mark.parametrize("solver", ["piqp", *SOLVERS, "dp"])
def test_optional_limits(solver):
    study = lake([0, 0], [10, 30], 20)
    assert aohr.bound(study, solver).table["release"].tolist() == pytest.approx([8, 12], abs=1e-2)
    capped = aohr.bound(study, solver, max_shortage=0.55).table["release"]
    assert capped.tolist() == pytest.approx([6.5, 13.5], abs=1e-2)
    assert aohr.bound(study, solver, end_storage=5).table["storage"][1] == pytest.approx(5)
    with pytest.raises(aohr.SolverError, match="no solution"):
        aohr.bound(study, solver, max_shortage=0.4)


@settings(max_examples=20)
@given(seeds)
def test_dp_is_just_above_the_bound_and_no_policy_is_below(seed):
    rng = np.random.default_rng(seed)
    study = rough_lake(rng, 48, area=rng.random() < 0.5)
    best = aohr.bound(study)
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


def with_areas(study, rng):
    """Tables with corners of both kinds, under rain in some months and evaporation in others."""
    lakes = (
        replace(
            r,
            area=AreaTable(np.linspace(0, r.capacity.max(), 5), rng.uniform(0, 1, 5).cumsum()),
            depth=rng.uniform(-0.15, 0.2, study.periods),
        )
        for r in study.reservoirs
    )
    return replace(study, reservoirs=tuple(lakes))


@settings(max_examples=25)
@given(seeds)
def test_no_policy_beats_a_systems_lower_bound(seed):
    rng = np.random.default_rng(seed)
    harsh, areas = rng.random(2) < 0.5
    study = random_tree(rng, demands=int(rng.integers(1, 3)), harsh=harsh)
    study = with_areas(study, rng) if areas else study
    best = aohr.bound(study)
    assert imbalance(best) < 1e-8
    # The relaxation itself, since `lower_bound` is never reported above the plan.
    least = Planner(study, "piqp", aohr.load_settings()).relaxed().cost * 100 / study.periods
    assert least <= best.metrics.msi + 1e-7
    assert best.lower_bound == pytest.approx(least, abs=1e-7)
    assert harsh or areas or (best.gap, best.notices) == (0, ())
    assert aohr.simulate(study, "sop").metrics.msi >= best.metrics.msi - 1e-6
    rule = random_rule(rng, "aohr", study.capacity.max())
    assert aohr.simulate(study, rule).metrics.msi >= least - 1e-7


def test_the_lower_bound_admits_a_plan_that_the_search_does_not_find():
    # Taking all of a in January escapes its loss, and b is enough for February and March.
    lakes = {
        "a": {"capacity": 6, "inflow": 0, "loss": [0, 3, 3, *[0] * 9]},
        "b": {"capacity": 12, "inflow": 0},
    }
    town = {"town": {"target": 6, "sources": ["a", "b"]}}
    study = aohr.make_study(lakes, town, start="2001-01", end="2001-03")
    best = aohr.bound(study)
    assert best.metrics.msi > 1
    assert (best.lower_bound, best.gap) == pytest.approx((0, best.metrics.msi), abs=1e-9)
    assert "none is below" in best.notices[-1]


def above_a_dry_lake(sources, required=0.0):
    low = {"capacity": 10, "initial": 0, "inflow": 0, "loss": 0.5, "min_release": required}
    lakes = {"up": {"capacity": 12, "inflow": 0, "downstream": "low"}, "low": low}
    return aohr.make_study(lakes, {"town": {"target": 1, "sources": sources}}, **YEAR)


@pytest.mark.parametrize(("sources", "release"), [(["up"], 1), (["up", "low"], 1), (["low"], 0.5)])
def test_water_goes_to_a_loss_only_on_its_way_to_a_demand(sources, release):
    best = aohr.bound(above_a_dry_lake(sources))
    assert best.table["release"].tolist() == pytest.approx([release] * 12)


def test_a_minimum_release_is_made_up_through_a_dry_lake_while_there_is_water():
    table = aohr.bound(above_a_dry_lake(["up"], required=0.25)).table
    start = np.append(12, table["storage_up"][:-1])
    assert table["min_release_low"].tolist() == pytest.approx((start - 0.5).clip(0, 0.25))


@needs_ipopt
@pytest.mark.parametrize("seed", range(6))
def test_the_bounds_arrays_are_the_horizon_block(seed):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, demands=1 + seed % 3)
    weighted = (replace(demand, weight=rng.uniform(0.5, 3)) for demand in study.demands)
    study = replace(study, demands=tuple(weighted))
    m = pyo.ConcreteModel()
    m.lake = aohr.HorizonBlock(study=study)
    m.objective = pyo.Objective(expr=m.lake.msi)
    pyo.assert_optimal_termination(pyo.SolverFactory("aohr.ipopt").solve(m))
    plan = Planner(study, "piqp", aohr.load_settings()).best(*unavoidable_drying(study))
    assert 100 / study.periods * plan.cost == pytest.approx(m.objective(), abs=1e-6)


@pytest.mark.parametrize(
    ("step", "msi"), [("month", 0.47469), ("ten-day", 0.51514), ("week", 0.52111), ("day", 0.53143)]
)
def test_the_bound_at_every_step(shared, step, msi):
    inflow = {"file": str(shared / "cases" / "folsom-daily.csv"), "unit": "TAF"}
    supply = {"supply": {"target": {"value": 57, "unit": "m3/s"}}}
    study = aohr.make_study({"f": {"capacity": 1100.3, "inflow": inflow}}, supply, step=step)
    assert aohr.bound(study).metrics.msi == pytest.approx(msi, abs=5e-6)


def test_one_reservoirs_bound_and_cap_import_no_pyomo_or_compiler():
    code = (
        "import sys, aohr_pyomo as aohr; study = aohr.load_study('xujiahe-like'); "
        "aohr.bound(study); aohr.least_max_shortage(study); "
        "print(*sorted({'pyomo', 'numba', 'cyipopt'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_dp_gives_the_same_when_it_must_recompute_its_tables(monkeypatch):
    study = lake(river(5), 12, 60)
    whole = dp.best_releases(study, 501)
    monkeypatch.setattr(dp, "STATES_KEPT", 5000)
    assert (dp.best_releases(study, 501) == whole).all()


@needs_ipopt
def test_settings_for_ipopt_ask_for_ipopt():
    tuned = aohr.load_settings({"ipopt": {"time_limit": 99}})
    assert aohr.bound(lake(river(2), 12, 60), settings=tuned).solver == "ipopt"


def test_the_bound_needs_no_ipopt_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(ipopt, "library", lambda: None)
    study = lake(river(5), 12, 60)
    assert aohr.bound(study).solver == "piqp"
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


@pytest.mark.parametrize("rows", [4, 300])
@pytest.mark.parametrize("rain", [0, 150, 400])
def test_with_an_area_table_the_optimum_is_dps(rain, rows):
    storage = np.linspace(0, 60, rows)
    area = {"total_storage": storage.tolist(), "km2": (8 * (storage / 60) ** 0.6).tolist()}
    study = lake(river(6), 13, 60, evaporation_mm=np.linspace(0, 250, 12) - rain, area=area)
    best, grid = (aohr.bound(study, solver).metrics.msi for solver in (None, "dp"))
    assert best == pytest.approx(grid, rel=1e-4)


@pytest.mark.parametrize("solver", ["piqp", *SOLVERS])
@pytest.mark.parametrize("seed", [0, 1, 66, 183])
def test_a_cap_just_above_the_least_possible_is_met(seed, solver):
    rng = np.random.default_rng(seed)
    study = rough_lake(rng, 48, area=rng.random() < 0.6) if seed else lake(river(6) - 3, 11, 60)
    cap = min(aohr.least_max_shortage(study) + 1e-6, 1.0)
    assert aohr.bound(study, solver, max_shortage=cap).metrics.msr <= cap + 1e-7
