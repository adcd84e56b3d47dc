"""The reserve: storage that is not to be spent."""

from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.rules import SopRule
from aohr_pyomo.rules.storage_targets import emptying_none
from aohr_pyomo.simulation.scoring import ensemble_scores, scorer

from support import lake, river


def with_limits(study, **limits):
    return replace(study, limits=replace(study.limits, **limits))


def two_dry_spells(**limits):
    """Of 30 in store, a demand of 10 leaves 20 in the first year and 10 in the third."""
    inflow = np.full(48, 30.0)
    inflow[[5, 30, 31]] = 0
    return with_limits(lake(inflow, 10, 30), **limits)


@pytest.mark.parametrize(("reserve", "years", "fall"), [(10, 0, 0), (14, 1, 4), (25, 2, 15)])
def test_every_engine_counts_the_falls_below_it(reserve, years, fall):
    study, rule = two_dry_spells(reserve=reserve), SopRule()
    twice = np.repeat(study.stack("inflow")[None], 2, axis=0)
    in_a_search = scorer(study, rule.forcing(study, twice), SopRule)(rule.own_tables(), np.empty(0))
    on_traces = ensemble_scores(study, twice, rule).pooled()
    for scores in (aohr.simulate(study, rule).scores, in_a_search, on_traces):
        assert scores.years_below_reserve == years / 4
        assert scores.total("below_reserve") == pytest.approx(fall, abs=1e-6)


@pytest.mark.parametrize(
    ("reserve", "demand", "capacity"),
    [(6, 12, 26), ("20%", 12, 25), ("30 days", 30 / (2 + 360 / 365.25), 20 + 3600 / 365.25)],
)
def test_yield_leaves_it_in_store(reserve, demand, capacity):
    # Two months with no inflow take twice the demand.
    inflow = np.full(48, 30.0)
    inflow[[30, 31]] = 0
    result = aohr.storage_yield(lake(inflow, 10, 30, {"reserve": reserve}))
    assert (10 * result.factor, result.capacity) == pytest.approx((demand, capacity), rel=1e-3)


@pytest.mark.parametrize("method", ["taghian", "robust"])
def test_a_search_keeps_it_on_the_record(method):
    study = lake(river(20), 9.5, 90)
    least = [
        aohr.calibrate(own, method, evaluations=2000).run.table["storage"].min()
        for own in (study, with_limits(study, reserve=27))
    ]
    assert least[0] < 26 and least[1] >= 27 - 1e-6


@pytest.mark.parametrize("reserve", [None, 20])
def test_fitted_targets_empty_no_reservoir_above_it(reserve):
    study = with_limits(aohr.load_study("three-lakes"), reserve=reserve)
    total = study.capacity.max()
    empty, full = emptying_none(study, *np.random.default_rng(0).normal(0, total, (2, 3, 200)))
    for stored in np.linspace((reserve or 0) + 1, total, 9):
        targets = empty + (full - empty) * stored / total
        assert targets.min() > 0 and targets.sum(axis=0) == pytest.approx(stored)


def test_a_systems_search_uses_such_targets():
    study = with_limits(aohr.load_study("three-lakes"), reserve=20)
    targets = aohr.calibrate(study, evaluations=500).rule.targets.values()
    assert min(target.intercept + 20 * target.slope for target in targets) > 0
