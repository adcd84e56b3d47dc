"""The reserve: storage that is not to be spent."""

from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.scoring import ensemble_scores, scorer

from support import lake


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
    in_a_search = scorer(study, rule.cues(study, twice), SopRule)(rule.own_tables(), np.empty(0))
    on_traces = ensemble_scores(study, twice, rule).pooled()
    for scores in (aohr.simulate(study, rule).scores, in_a_search, on_traces):
        assert scores.years_below_reserve == years / 4
        assert scores.total("below_reserve") == pytest.approx(fall, abs=1e-6)
