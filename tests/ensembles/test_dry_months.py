"""A river that stops flowing, whatever its record writes for no flow."""

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.ensembles.ensemble import scaled
from aohr_pyomo.ensembles.uncertainty import years_to_come

from support import lake, river

RNG = np.random.default_rng(5)
WETNESS = np.convolve(RNG.normal(size=362), np.ones(3), "valid")
FLOWS = 6 * WETNESS.clip(min=0) ** 1.5
DRY = FLOWS == 0
STAND_INS = {
    "negative": np.full(360, -0.002),
    "positive": np.full(360, 0.01),
    "noisy": RNG.normal(0, 0.005, 360),
    "noisy and positive": RNG.uniform(1e-9, 0.01, 360),
}


def marked(name):
    return np.where(DRY, STAND_INS[name], FLOWS)


@pytest.mark.parametrize("name", STAND_INS)
def test_the_traces_are_those_of_a_record_with_zeros(name):
    plain = aohr.generate(lake(FLOWS, 2, 20), 500).inflows
    made = aohr.generate(lake(marked(name), 2, 20), 500).inflows
    assert (plain == 0).mean() == pytest.approx(DRY.mean(), abs=0.04)
    assert np.abs(made[plain == 0]).max() < 0.03
    assert made.mean() == pytest.approx(plain.mean(), rel=0.01)


@pytest.mark.parametrize("step", ["ten-day", "week", "day"])
def test_dry_periods_are_kept_at_finer_steps(step):
    days = pd.period_range("1981-01-01", "2010-12-31", freq="D")
    month = (days.year - 1981) * 12 + days.month - 1
    flows = FLOWS[month] / days.days_in_month + np.random.default_rng(0).normal(0, 1e-4, len(days))
    lakes = {"lake": {"capacity": 20, "inflow": pd.Series(flows, days)}}
    study = aohr.make_study(lakes, {"town": {"target": 2}}, step=step)
    record, made = study.stack("inflow"), years_to_come(study, 10, seed=0, years=30).inflows
    tiny = 0.05 * 12 / study.seasons
    assert (made < tiny).mean() == pytest.approx((record < tiny).mean(), abs=0.06)
    assert made.min() > -tiny


def test_a_real_loss_does_not_move_the_dry_months_beside_it():
    flows = np.where(WETNESS < -2.5, -1.0, FLOWS)
    made = aohr.generate(lake(flows, 2, 20), 1000).inflows
    assert (made == 0).mean() == pytest.approx((flows == 0).mean(), abs=0.06)


def test_no_factor_turns_a_loss_into_a_flow():
    assert scaled(np.array([-1.0, 0, 1]), 0.5).tolist() == [-1.5, 0, 0.5]
    assert scaled(np.array([-1.0, 0, 1]), 5).tolist() == [0, 0, 5]


def test_any_mark_of_a_dry_last_month_gives_the_same_outlook():
    study = lake(marked("noisy"), 2, 20)
    marks = STAND_INS["noisy"][::12][DRY[::12]]
    low, high = (
        aohr.outlook(study, "sop", month=2, storage=5, months=3, last_month_inflow=mark)
        for mark in (marks.min(), marks.max())
    )
    assert low.table.equals(high.table)


def wet_or_dry_by_the_year(turn):
    """A river whose years, which begin in the month `turn`, are independent of one another."""
    rng = np.random.default_rng(turn)
    wetness = np.repeat(rng.lognormal(0, 0.8, 81), 12)[12 - turn :][:960]
    return (wetness * rng.lognormal(0, 0.3, 960) - 0.8).clip(min=0)


@pytest.mark.parametrize("turn", [0, 9])
def test_years_without_flow_are_kept_and_do_not_come_in_runs(turn):
    flows = wet_or_dry_by_the_year(turn)
    ensemble = aohr.generate(lake(flows, 0.1, 5), 4000)
    record = flows[turn : turn + 948].reshape(-1, 12).sum(axis=1)
    made = ensemble.inflows[:, turn : turn + 1188, 0].reshape(-1, 12).sum(axis=1)
    share = (record == 0).mean()
    # Within two standard errors of a share of 79 years.
    assert abs((made == 0).mean() - share) < 2 * (share * (1 - share) / 79) ** 0.5 < share
    assert np.corrcoef(made[1:], made[:-1])[0, 1] < 0.35
    assert not ensemble.notices


def test_it_is_said_when_they_are_not_kept():
    flows = river(60)
    flows[120:156] = 0
    (notice,) = years_to_come(lake(flows, 2, 20), 10, seed=0).notices
    assert notice.code == "years-without-flow" and f"{25 / 709:.1%} of the record's" in notice
