"""Holdout, stress test and front."""

import numpy as np
import pytest

import aohr_pyomo as aohr

from support import flat_rule, lake, monthly, river


@pytest.mark.parametrize("ensemble", [None, 50])
def test_nothing_from_the_test_years_reaches_the_fit(ensemble):
    inflow, demand = river(), np.full(240, 10.0)
    changed = np.where(np.arange(240) < 120, 1, 0.3)
    options = {"ensemble": ensemble, "evaluations": 4000, "methods": ["aohr", "sdp"]}
    limits = {"max_shortage": 0.6}
    a = aohr.holdout(lake(inflow, demand, 80, limits), "2009-12", **options)
    b = aohr.holdout(lake(inflow * changed, demand / changed, 80, limits), "2009-12", **options)
    for name in ("aohr", "sdp"):
        assert a.fits[name].rule == b.fits[name].rule
        assert a.test["bound"].metrics.msi <= a.test[name].metrics.msi < b.test[name].metrics.msi
        assert "above the cap" in b.table.loc[name, "limits_broken_in_test"]


def test_the_test_years_start_full():
    result = aohr.holdout(lake([0] * 24, 10, 60, initial=0), methods=["sop"])
    assert result.test["sop"].study.dates[0] == "2001-01"
    assert (result.train["sop"].metrics.reliability, result.test["sop"].metrics.reliability) == (
        0,
        0.5,
    )


@pytest.mark.parametrize(("inflow", "informative"), [(4, True), (5, False)])
def test_a_drought_that_backup_wells_could_cover_still_teaches_a_rule(inflow, informative):
    study = aohr.make_study(
        {"lake": {"capacity": 6, "inflow": monthly([inflow] * 48)}},
        {"town": {"target": 5}},
        stages=[{"name": "Watch", "cut": 0.1}],
        supplies={"wells": {"capacity": 2, "to": "town", "stage": "Watch"}},
    )
    result = aohr.holdout(study, methods=["sop"])
    assert result.train["bound"].metrics.reliability == 1
    assert result.is_informative == informative


def test_a_split_outside_the_record_is_refused():
    with pytest.raises(aohr.InputError, match="from 2000-12 to 2018-12"):
        aohr.holdout(lake(river(), 10, 80), "2019-06")


def test_a_stress_scenario_is_the_scaled_study():
    study = lake(river(), 10, 100)
    result = aohr.stress(
        study, {"r": flat_rule()}, traces=7, years=9, inflow_factors=[0.8], demand_factors=[1.1]
    )
    each = [
        aohr.simulate(lake(0.8 * q[:, 0], 11, 100), flat_rule()).metrics
        for q in result.ensemble.inflows
    ]
    row = result.table.iloc[0]
    assert row["msi"] == pytest.approx(np.mean([m.msi for m in each]))
    assert row["reliability_p50"] == pytest.approx(np.median([m.reliability for m in each]))


def test_breaking_points_by_hand():
    # With almost no storage, a steady 10 meets 8.8 until it falls by 12% or demand grows by 13.6%.
    study = lake([10] * 120, 8.8, 0.5, {"min_reliability": 0.9})
    points = aohr.stress(study, {"sop": "sop"}, traces=2, years=5).breaking_points
    assert points == {"sop": {"inflow_factor": 0.85, "demand_factor": 1.15}}


def test_the_front_rises_in_both(tmp_path):
    study = lake(river(), 10, 80, {"max_shortage": 0.6, "min_reliability": 0.99})
    result = aohr.front(study, points=4, evaluations=40_000)
    table = result.table
    assert len(table) >= 3
    assert (table[["msi", "reliability"]].diff().dropna() > 0).all(axis=None)
    assert (table["msr"] <= 0.6).all()
    aohr.save(result, tmp_path)
    assert aohr.simulate(study, tmp_path / "point-2.toml").metrics.msi == table.loc[2, "msi"]
    assert "Reliability" in (tmp_path / "front.svg").read_text()


def test_a_robust_front_is_judged_on_its_synthetic_years():
    study = lake(river(), 10.5, 60, {"max_shortage": 0.3, "shortage_risk": 0.3, "on_record": False})
    settings = aohr.load_settings({"robust": {"years": 500}})
    result = aohr.front(study, "robust", points=4, evaluations=1600, settings=settings)
    assert len(result.points) >= 3 and any(fit.metrics.msr > 0.3 for fit in result.points)
    assert (result.table[["msi", "reliability"]].diff().dropna() > 0).all(axis=None)


def test_a_stress_test_meets_the_demand_as_it_now_stands():
    # The demand has grown from 5 to 12 on a steady river of 10, with nothing in store.
    study = lake([10] * 360, [5] * 240 + [12] * 120, 1e-6)
    result = aohr.stress(study, {"sop": "sop"}, traces=2, years=5)
    assert result.mildest.loc["sop", "msi"] == pytest.approx(100 * (2 / 12) ** 2, rel=1e-4)
    assert any("demand of town changed" in notice for notice in result.notices)
