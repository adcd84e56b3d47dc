"""Years that are mostly filled teach the generator nothing. The records are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.ensembles.generator import _lag_correlations, _slow_part
from aohr_pyomo.ensembles.uncertainty import years_to_come
from aohr_pyomo.study.filled import mostly_filled


def with_gap(folder, fill, step, first, last):
    dates = pd.period_range("2001-01-01", "2012-12-31", freq="M" if step == "month" else "D")
    flows = pd.Series(np.random.default_rng(0).lognormal(2, 0.5, len(dates)), dates, name="q")
    flows[first:last] = np.nan
    flows.to_csv(folder / "q.csv", index_label="date")
    lake = {"capacity": 50, "inflow": {"file": str(folder / "q.csv"), "fill": fill}}
    return aohr.make_study({"lake": lake}, {"town": {"target": 5}}, step=step)


@pytest.mark.parametrize("step", ["month", "week", "day"])
def test_synthetic_years_do_not_depend_on_the_fill(tmp_path, step):
    linear, zero = (
        years_to_come(with_gap(tmp_path, fill, step, "2004-07", "2006-03"), 3, seed=0, years=5)
        for fill in ("linear", "zero")
    )
    assert np.array_equal(linear.inflows, zero.inflows)


@pytest.mark.parametrize(
    ("first", "last", "left_out"),
    [("2004-03", "2004-08", 0), ("2004-03", "2004-09", 12), ("2004-08", "2005-05", 10)],
)
def test_what_is_left_out(tmp_path, first, last, left_out):
    study = with_gap(tmp_path, "linear", "month", first, last)
    assert mostly_filled(study).sum() == left_out
    assert ("fitted without" in " ".join(study.notices)) == (left_out > 0)


def test_too_few_recorded_years_are_refused(tmp_path):
    with pytest.raises(aohr.InputError, match="there are 4 that were not mostly filled"):
        aohr.generate(with_gap(tmp_path, "linear", "month", "2003-01", "2010-12"), 5)


def test_a_short_fill_changes_no_synthetic_year(tmp_path):
    study = with_gap(tmp_path, "linear", "month", "2004-03", "2004-04")
    unmarked = replace(study, filled_inflow=None)
    assert np.array_equal(aohr.generate(study, 5).inflows, aohr.generate(unmarked, 5).inflows)


def test_months_across_a_dropped_year_are_no_pair():
    # Each January repeats the December before it, but not that of two years before.
    ranks = np.random.default_rng(0).normal(size=(96, 1))
    ranks[12::12] = ranks[11:-1:12]
    recorded = np.arange(96) // 12 != 3
    ranks[~recorded] = np.nan
    assert _lag_correlations(ranks, recorded)[0] == pytest.approx(1)


def test_years_across_a_dropped_year_are_no_pair():
    # Neighbours are alike, and each dropped year parts a wet pair of years from a dry one.
    rng = np.random.default_rng(0)
    scores = 0.3 * np.tile([1, 1, 0, -1, -1, 0], 10) + rng.normal(size=(12, 60))
    kept = np.arange(60) % 3 != 2
    apart = _slow_part(10 + scores, np.where(kept, scores, np.nan), np.zeros(12), [])
    joined = _slow_part(10 + scores[:, kept], scores[:, kept], np.zeros(12), [])
    assert (apart[1] > joined[1]).all()
