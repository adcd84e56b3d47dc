import pytest

import aohr_pyomo as aohr


def test_sdp_releases_until_the_margins_meet():
    # 2 (10 - R) / 100 = 0.1 - 0.001 S with R + S = 56 gives S = 48.571; when wet, water is free.
    rule = aohr.make_rule(
        "sdp", capacity=100, class_edges=[[5]] * 12, water_values=[[[0.1, 0], [0, 0]]] * 12
    )
    assert rule.release(0, 52, 56, 10, 100, inflow=4) == pytest.approx(56 - 51 / 1.05)
    assert rule.release(0, 50, 56, 10, 100, inflow=6) == 10
