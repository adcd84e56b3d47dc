import numpy as np
import pytest
from hypothesis import given

import aohr_pyomo as aohr

import paper
from support import flat_rule, lake, random_rule, river, seeds, wet_rule


@given(seeds)
def test_aohr_is_the_papers_equations(seed):
    rng = np.random.default_rng(seed)
    rule = random_rule(rng, "aohr", 100, exponent=rng.uniform(1.2, 4))
    penalties = (*rule.storage_penalties[1:], *rule.shortage_penalties)
    for _ in range(50):
        season, start, demand = rng.integers(12), rng.uniform(0, 100), 10 ** rng.uniform(0, 2.7)
        water, curves = rng.uniform(0, 100 + demand), (c[season] for c in rule.curves)
        expected = paper.release(
            start, water, demand, *curves, *rule.rationing, *penalties, rule.exponent
        )
        assert rule.release(season, start, water, demand, 100) == pytest.approx(expected, abs=1e-10)


def test_table_1_gives_the_papers_slopes():
    rule = flat_rule(storage_penalties=[50.0, 67.9, 144.9], shortage_penalties=[55.1, 68.1])
    assert rule.slopes == pytest.approx((0.552, 0.680), abs=5e-4)


def test_both_types_of_swa():
    # eta2 = 1 and eta3 = 3. With D = 10 both are type II; with D = 400 both are type I.
    rule = flat_rule()
    second, third = rule.hedges(0, 90, 10, 100)
    assert second == pytest.approx((60 + 8 - 2, 70, 0.5, 2))
    assert third == pytest.approx((30 + 5 - 1, 38, 0.75, 2))
    second, third = rule.hedges(0, 90, 400, 100)
    assert second == pytest.approx((400 + 30 - 30, 460, 0.5, 1))
    assert third == pytest.approx((320 - 90, 350, 0.75, 1))


@pytest.mark.parametrize("method", ["aohr", "shiau"])
def test_an_exponent_near_one_does_not_overflow(method):
    rule = random_rule(np.random.default_rng(0), method, 100, exponent=1 + 1e-9)
    assert all(0 <= rule.release(0, 90, water, 10, 100) <= 10 for water in range(120))


@pytest.mark.parametrize(
    ("inflow", "curves"),
    [(0, (70, 35)), (4, (65, 32.5)), (6, (60, 30)), (13, (50, 25)), (99, (40, 20))],
)
def test_with_wetness_it_is_the_papers_rule_on_the_moved_curves(inflow, curves):
    for start, water in np.random.default_rng(0).uniform(0, 100, (60, 2)):
        expected = paper.release(start, water, 10, *curves, 0.8, 0.5, 60, 150, 60, 50, 2)
        assert wet_rule().release(3, start, water, 10, 100, inflow) == pytest.approx(expected)


def test_moved_curves_stay_in_order_and_within_the_reservoir():
    table = {"gain": [[50] * 12, [-30] * 12], "scores": [-1, 1], "inflows": [[0, 10]] * 12}
    rule = flat_rule(wetness=table)
    assert rule.curves_at(0, 100, -1.0).tolist() == [100, 0]
    assert rule.curves_at(0, 100, 1.0).tolist() == [10, 10]
    assert rule.release(0, 50, 19, 10, 100, inflow=10) == flat_rule(curves=(10, 10)).release(
        0, 50, 19, 10, 100
    )


def test_a_month_that_is_often_dry_gets_the_mean_of_its_scores():
    table = {"gain": [[10] * 12] * 2, "scores": [-2, -1, 0, 1], "inflows": [[0, 0, 0, 4]] * 12}
    study = lake([0, 2, 4], 10, 100)
    assert flat_rule(wetness=table).forcing(study).signal[0] == pytest.approx([-1, 0, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": [[1] * 12]}, "wetness.gain: give 2 rows"),
        ({"scores": [0, 0, 1]}, "scores must rise"),
        ({"inflows": [[1, 2, 3]] * 11}, "twelve rows"),
        ({"inflows": [[1, 2, 3]] * 11 + [[3, 2, 1]]}, "row 12 falls"),
    ],
)
def test_a_faulty_wetness_table_is_named(change, message):
    with pytest.raises(aohr.InputError, match=message):
        flat_rule(wetness=wet_rule().wetness.model_dump() | change)


def test_wetness_survives_a_file_and_a_change_of_unit(tmp_path):
    aohr.save_rule(wet_rule(), tmp_path / "r.toml")
    assert aohr.load_rule(tmp_path / "r.toml") == wet_rule()
    here = aohr.simulate(lake(river(), 10, 100), wet_rule()).table["release"]
    there = aohr.simulate(lake(1000 * river(), 10_000, 100_000, unit="ML"), tmp_path / "r.toml")
    assert (there.table["release"] / 1000).tolist() == pytest.approx(here)
    assert here.min() < 10


def test_a_drop_of_water_in_a_vast_reservoir_has_the_right_value():
    """Just above the least release, the value is the slope of the cost of refilling zone 3."""
    rule = aohr.make_rule(
        "aohr",
        curves=[[3e6 + 0.1] * 12, [1e6 + 0.1] * 12],
        rationing=[0.75, 0.25],
        storage_penalties=[50, 60, 100],
        shortage_penalties=[70, 80],
    )
    drop = 2.0**-35
    value = rule.water_value(0, 1e5, 1 + drop, 4.0, 4e6)
    assert value == pytest.approx(-2 * 100 * drop, rel=1e-9, abs=0)
