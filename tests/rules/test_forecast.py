import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.rules.forecast import expected_inflow, fit_forecast

from support import flashy_days, river, wet_rule

SEASON = np.arange(240) % 12
DAYS = np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 20)


def test_the_lines_are_least_squares_in_roots_and_keep_the_mean():
    flows = river(20)
    roots, lines = np.sqrt(flows / DAYS), fit_forecast(flows, SEASON, MONTH)
    slope, intercept = np.polyfit(roots[5::12], roots[6::12], 1)
    kept = flows[6::12].mean() / (31 * np.polyval([slope, intercept], roots[5::12]) ** 2).mean()
    slope, intercept = slope * kept**0.5, intercept * kept**0.5
    assert (lines.intercept[6], lines.slope[6]) == pytest.approx((intercept, slope))
    expected = expected_inflow(flows[None], SEASON, MONTH, lines)[0]
    assert expected[6] == pytest.approx(31 * (intercept + slope * roots[5]) ** 2)


def test_a_rule_without_lines_learns_them_as_it_goes():
    flows = river(20)
    expected = expected_inflow(flows[None], SEASON, MONTH, None)[0]
    assert expected[:3] == pytest.approx([0, flows[0] * 28 / 31, flows[1] * 31 / 28])
    lines = fit_forecast(flows[:200], SEASON[:200], MONTH)
    assert expected[200] == pytest.approx(
        expected_inflow(flows[None], SEASON, MONTH, lines)[0, 200]
    )


@pytest.mark.parametrize("step", ["month", "week", "day"])
@pytest.mark.parametrize("fitted", [False, True])
def test_no_cue_depends_on_its_own_periods_inflow(step, fitted):
    lakes = {"lake": {"capacity": 100, "inflow": flashy_days(8)}}
    study = aohr.make_study(lakes, {"t": {"target": 8}}, step=step, inflow_known=False)
    rule = wet_rule().fitted_to(study)
    rule, flows, t = rule.forecasting(study) if fitted else rule, study.stack("inflow"), 80
    changed = flows * np.where(np.arange(len(flows)) == t, 0.1, 1)[:, None]
    forcing = rule.forcing(study, np.stack([flows, changed]))
    for own in (forcing.expected, forcing.signal):
        assert own[0, : t + 1].tolist() == own[1, : t + 1].tolist()
    assert forcing.expected[0, t + 1] > forcing.expected[1, t + 1]
