import numpy as np
import pytest
from hypothesis import given, strategies as st

import aohr_pyomo as aohr

import paper
from support import HEDGING, flat_rule, imbalance, lake, random_rule, river, rough_lake, seeds

methods = st.sampled_from([*HEDGING, "sop"])


def test_a_run_by_hand():
    table = aohr.simulate(lake([8, 1, -2, -5, 3], [4, 4, 4, 4, 0], 10, loss=1), "sop").table
    assert table["release"].tolist() == [4, 4, 3, 0, 0]
    assert table["spill"].tolist() == [3, 0, 0, 0, 0]
    assert table["storage"].tolist() == [10, 6, 0, 0, 2]
    # In the fourth month there is nothing to lose.
    assert table["loss"].tolist() == [1, 1, 1, 0, 1]
    assert table["inflow"].tolist() == [8, 1, -2, 0, 3]
    assert table["unmet_loss"].tolist() == [0, 0, 0, 6, 0]


@pytest.mark.parametrize(("km2", "storage"), [(10, 89 / 1.01), (900, 0.0), (800, 10 / 1.8)])
def test_loss_is_depth_times_mean_area(km2, storage):
    # S1 = 100 - 10 - 0.2 * (km2 + km2 * S1 / 100) / 2
    area = {"total_storage": [0, 100], "km2": [0, km2]}
    run = aohr.simulate(lake([0], 10, 100, evaporation_mm=200, area=area), "sop")
    assert run.table["storage"][0] == pytest.approx(storage, abs=1e-10)


@given(seeds)
def test_the_kernel_follows_the_papers_equations(seed):
    rng = np.random.default_rng(seed)
    rule = random_rule(rng, "aohr", 100, exponent=rng.uniform(1.2, 4))
    inflow, demand = river(10, seed), rng.uniform(1, 25, 120)
    releases = aohr.simulate(lake(inflow, demand, 100), rule).table["release"]
    assert releases.tolist() == pytest.approx(paper.simulate(rule, inflow, demand, 100), abs=1e-9)


@given(seeds, methods, st.integers(1, 6))
def test_water_balances_and_stays_in_bounds(seed, method, curves):
    rng = np.random.default_rng(seed)
    study = rough_lake(rng)
    run = aohr.simulate(study, random_rule(rng, method, 100, curves))
    t, (reservoir,) = run.table, study.reservoirs
    assert imbalance(run) < 1e-11
    assert t["release"].between(0, np.minimum(t["demand"], t["available"])).all()
    assert t["storage"].between(0, study.capacity).all()
    assert (t["storage"] > study.capacity - 1e-9)[t["spill"] > 0].all()
    areas = np.interp(np.append(100, t["storage"]) + 10, [0, 30, 70, 120], [1, 6, 9, 11])
    loss = 0.3 + reservoir.depth * (areas[1:] + areas[:-1]) / 2
    whole = t["unmet_loss"] == 0
    assert t["loss"][whole].tolist() == pytest.approx(loss[whole], abs=1e-10)


@given(seeds, methods, st.sampled_from([("m3", 1e6), ("km3", 1e-3), ("ML", 1e3)]))
def test_results_do_not_depend_on_the_unit(seed, method, other):
    rule, (unit, scale) = random_rule(np.random.default_rng(seed), method, 100), other
    plain = aohr.simulate(rough_lake(np.random.default_rng(seed)), rule)
    scaled = aohr.simulate(rough_lake(np.random.default_rng(seed), scale=scale, unit=unit), rule)
    for name, value in plain.metrics.items():
        assert (scaled.metrics[name] or 0) == pytest.approx(value or 0, rel=1e-8)


def test_landing_on_a_curve_keeps_the_upper_sub_rule():
    # The first month ends on the curve, 0.1 + 0.2 apart from rounding.
    rule = flat_rule("taghian", curves=(0.3, 0.1))
    for inflow in np.linspace(0.62, 0.75, 40):
        table = aohr.simulate(lake([inflow, 0], 0.7, 1, initial=0.24), rule).table
        assert table["sub_rule"].tolist() == [2, 1]
