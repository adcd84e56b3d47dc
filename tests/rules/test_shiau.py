import numpy as np
import pytest
from hypothesis import given

from support import random_rule, seeds


@given(seeds)
def test_shiau_is_its_published_form(seed):
    rng = np.random.default_rng(seed)
    m = rng.choice([2, rng.uniform(1.3, 4)])
    rule = random_rule(rng, "shiau", 100, exponent=float(m))
    T, w, D, WA = rule.curves[0][3], rule.weights[3], rng.uniform(1, 80), rng.uniform(0, 150)
    eta = ((1 - w) / w * D / T) ** (1 / (m - 1))
    expected = np.clip(D * (T + eta * (WA - T)) / (T + eta * D), 0, min(D, WA))
    assert rule.release(3, 50, WA, D, 100) == pytest.approx(expected, abs=1e-9)
