import numpy as np
import pytest
from hypothesis import given

import aohr_pyomo as aohr

import paper
from support import flat_rule, random_rule, seeds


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
    ("water", "release"), [(3, 3), (20, 5), (36, 6), (50, 8), (69, 9), (90, 10)]
)
def test_taghian_is_equation_23_from_any_zone(water, release):
    rule = flat_rule("taghian")
    assert [rule.release(0, start, water, 10, 100) for start in (10, 40, 90)] == [release] * 3


@pytest.mark.parametrize(("start", "release"), [(60, 10), (59, 8), (30, 8), (29, 5)])
def test_rule_curves_look_at_the_start_alone(start, release):
    assert flat_rule("rule-curves").release(0, start, 95, 10, 100) == release


@given(seeds)
def test_shiau_is_its_published_form(seed):
    rng = np.random.default_rng(seed)
    m = rng.choice([2, rng.uniform(1.3, 4)])
    rule = random_rule(rng, "shiau", 100, exponent=float(m))
    T, w, D, WA = rule.curves[0][3], rule.weights[3], rng.uniform(1, 80), rng.uniform(0, 150)
    eta = ((1 - w) / w * D / T) ** (1 / (m - 1))
    expected = np.clip(D * (T + eta * (WA - T)) / (T + eta * D), 0, min(D, WA))
    assert rule.release(3, 50, WA, D, 100) == pytest.approx(expected, abs=1e-9)


def test_sdp_releases_until_the_margins_meet():
    # 2 (10 - R) / 100 = 0.1 - 0.001 S with R + S = 56 gives S = 48.571; when wet, water is free.
    rule = aohr.make_rule(
        "sdp", capacity=100, class_edges=[[5]] * 12, water_values=[[[0.1, 0], [0, 0]]] * 12
    )
    assert rule.release(0, 52, 56, 10, 100, inflow=4) == pytest.approx(56 - 51 / 1.05)
    assert rule.release(0, 50, 56, 10, 100, inflow=6) == 10
