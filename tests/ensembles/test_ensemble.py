import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import aohr_pyomo as aohr

from support import lake, monthly, river


def persistent(rng, count, lag):
    values = rng.standard_normal(count)
    for t in range(1, count):
        values[t] = lag * values[t - 1] + np.sqrt(1 - lag**2) * values[t]
    return values


@pytest.fixture(scope="module")
def sites():
    """A perennial, an intermittent and a sometimes negative stream, from October."""
    rng = np.random.default_rng(0)
    climate = np.repeat(persistent(rng, 80, 0.7), 12) * 0.6 + persistent(rng, 960, 0.5) * 0.6
    z = climate + 0.5 * rng.standard_normal((3, 960))
    shape = np.tile(5 + 3 * np.sin(np.arange(12) * np.pi / 6), 80)
    flows = shape * np.array([np.exp(0.5 * z[0]), (z[1] + 0.5).clip(min=0), z[2] + 1])
    reservoirs = {
        k: {"capacity": 50, "inflow": monthly(q, "1900-10")}
        for k, q in zip("abc", flows, strict=True)
    }
    study = aohr.make_study(reservoirs, {"d": {"target": 10, "sources": list("abc")}})
    return flows.T.reshape(80, 12, 3), aohr.generate(study, 8000, seed=1).inflows.reshape(-1, 12, 3)


def test_monthly_means_and_spreads_are_kept(sites):
    record, made = sites
    assert made.mean(axis=0) == pytest.approx(record.mean(axis=0), rel=0.08)
    assert made.std(axis=0) == pytest.approx(record.std(axis=0), rel=0.08)


def test_persistence_is_kept(sites):
    def monthly_lag(flows):
        return np.mean([spearmanr(flows[:, s], flows[:, s + 1])[0] for s in range(11)])

    def yearly_lag(flows):
        return np.corrcoef(flows.sum(axis=1)[1:], flows.sum(axis=1)[:-1])[0, 1]

    for site in range(3):
        record, made = (flows[..., site] for flows in sites)
        assert yearly_lag(record) > 0.3
        assert monthly_lag(made) == pytest.approx(monthly_lag(record), abs=0.06)
        # Eighty years give this figure a standard error of 0.1.
        assert yearly_lag(made) == pytest.approx(yearly_lag(record), abs=0.1)


def test_correlation_between_sites_is_kept(sites):
    record, made = (np.mean([spearmanr(q[:, s])[0] for s in range(12)], axis=0) for q in sites)
    assert made == pytest.approx(record, abs=0.06)


def test_zero_and_negative_flows_keep_their_share(sites):
    record, made = sites
    assert made[..., 0].min() > 0
    assert made[..., 0].min() < record[..., 0].min()
    assert made[..., 1].min() == 0
    assert (made[..., 1] == 0).mean() == pytest.approx((record[..., 1] == 0).mean(), abs=0.03)
    assert (made[..., 2] < 0).mean() == pytest.approx((record[..., 2] < 0).mean(), abs=0.03)


def test_months_that_never_vary_stay_so():
    flows = river(10) * (np.arange(120) % 12 != 7)
    assert not aohr.generate(lake(flows, 5, 50), 50).inflows[:, 7::12].any()
    assert (aohr.generate(lake([3] * 120, 2, 50), 5).inflows == 3).all()


def test_the_seed_alone_decides_the_traces():
    study = lake(river(), 10, 100)
    a, b, c = (aohr.generate(study, 250, seed=seed).inflows for seed in (1, 1, 2))
    assert a.shape == (3, 84 * 12, 1)
    assert (a == b).all()
    assert (a != c).all()


def test_traces_from_a_file_line_up_with_the_seasons(tmp_path):
    index = pd.period_range("2031-04", periods=24, freq="M", name="date")
    pd.DataFrame({"wet": 12_000.0, "dry": 8_000.0}, index).to_csv(tmp_path / "t.csv")
    study = lake(river(3), list(range(1, 13)) * 3, 100)
    ensemble = aohr.load_ensemble(study, tmp_path / "t.csv", unit="ML")
    assert ensemble.inflows[:, 0, 0] == pytest.approx([12, 8])
    assert ensemble.setting(study).demand[:11].tolist() == [4, 5, 6, 7, 8, 9, 10, 11, 12, 1, 2]


def test_a_short_record_is_refused():
    with pytest.raises(aohr.InputError, match="need 5 whole years"):
        aohr.generate(lake(river(3), 10, 100), 100)
