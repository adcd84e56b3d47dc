import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr

from support import monthly

STEPS = {"month": 24, "ten-day": 72, "week": 104, "day": 731}
DAYS = pd.Series(np.arange(731.0) % 17, pd.date_range("2000-01-01", "2001-12-31"))


def study(step, inflow=DAYS, target=30, capacity=500, **keys):
    lake = {"capacity": capacity, "inflow": inflow}
    return aohr.make_study({"lake": lake}, {"town": {"target": target}}, step=step, **keys)


@pytest.mark.parametrize(("step", "periods"), STEPS.items())
def test_the_step_changes_no_volume(step, periods):
    made = study(step, target=list(range(12)))
    assert (made.step, made.periods, made.whole_years) == (step, periods, 2)
    assert made.reservoirs[0].inflow.sum() == pytest.approx(DAYS.sum())
    assert made.demand.sum() == pytest.approx(2 * 66)
    assert made.year_edges.tolist() == [0, 366 if step == "day" else periods // 2, periods]


def test_monthly_values_are_spread_by_days_and_capacities_are_not():
    made = study("week", target=[31, 58] + [0] * 10, capacity=[100, 200] + [300] * 10)
    assert made.dates[4] == "2000-01-29"
    assert made.demand[3:6] == pytest.approx([7, 3 * 1 + 4 * 2, 14])
    assert made.capacity[3:6].tolist() == [100, 200, 200]


def test_a_rate_uses_true_lengths():
    rate = {"value": 50, "unit": "m3/s"}
    assert study("month", target=rate).demand[:2] == pytest.approx([133.92, 125.28])
    assert study("ten-day", target=rate).demand[3:6] == pytest.approx([43.2, 43.2, 38.88])
    twelve = {"value": [1000] * 11 + [3000], "unit": "ML"}
    assert study("month", target=twelve).demand[10:12] == pytest.approx([1, 3])


def test_dates_follow_the_step():
    assert study("ten-day", start="2000-03", end="2000-04").dates[::5] == [
        "2000-03-01",
        "2000-04-21",
    ]
    assert study("day", start="2000-02-28", end="2000-03-01").season.tolist() == [58, 58, 59]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"step": "week", "inflow": monthly([1] * 24)}, 'inflow: .* write step = "month"'),
        ({"step": "hour"}, "step: 'hour' is not a step"),
        ({"step": "day", "inflow": 1, "start": "1000-01", "end": "2000-01"}, "over 500 years"),
        ({"step": "month", "start": "2000-01-15"}, "start: .* YYYY-MM"),
        ({"step": "day", "capacity": {"value": 5, "unit": "m3/s"}}, "capacity: unit: .* Mm3"),
        ({"step": "day", "target": {"value": 5}}, "target.unit: missing"),
        ({"step": "day", "target": {"value": [5, 6], "unit": "cfs"}}, "has 2 numbers"),
        ({"step": "day", "inflow_known": "no"}, "inflow_known"),
    ],
)
def test_what_cannot_run_at_a_step_is_refused(keys, message):
    with pytest.raises(aohr.InputError, match=message):
        study(**keys)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series(1.0, pd.to_datetime(["2000-01", "2000-02", None])), "row 3 has no date"),
        (pd.Series(1.0, pd.PeriodIndex(["2000-01", None], freq="M")), "row 2 has no date"),
        (pd.Series([1.0, 2.0]), "DatetimeIndex"),
        (pd.Index([1.0] * 12), "DatetimeIndex"),
        (pd.array([1.0] * 12), "DatetimeIndex"),
        (DAYS.to_frame(), "DatetimeIndex"),
        (DAYS.drop(DAYS.index[40]), "a day is repeated or missing after 2000-02-09"),
        (DAYS[2::7], "a week is"),
        (DAYS[30:38:7], "not dated by its first day"),
        (DAYS > 3, "not numbers"),
        (DAYS * 1j, "not numbers"),
        (DAYS.index.to_series(), "not numbers"),
        (monthly([1, np.nan]).astype("Float64"), "nan in 2000-02"),
    ],
)
def test_bad_pandas_input_is_an_input_error(series, message):
    with pytest.raises(aohr.InputError, match=message):
        study("month", series)
