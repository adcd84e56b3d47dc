"""A demand runs dry when it gets less than it wants, and all that could supply it ends empty."""

import numpy as np
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.simulation.scoring import ensemble_scores, histories

from support import flat_rule, lake, random_rule, random_tree, seeds

MONTHS = {"start": "2001-01", "end": "2001-03"}


def dry_months(study, rule="sop"):
    """By the kernel and with a solver in the loop, which must agree."""
    kernel, solved = (aohr.simulate(study, rule, solver=s).table for s in (None, "highs"))
    assert kernel["ran_dry"].tolist() == solved["ran_dry"].tolist()
    return kernel["ran_dry"].tolist()


@pytest.mark.parametrize(("below_vale", "expected"), [(None, [0, 1, 1]), ("hill", [0, 0, 0])])
def test_a_towns_empty_reservoir_is_dry_unless_a_full_one_can_reach_it(below_vale, expected):
    reservoirs = {
        "hill": {"capacity": 5, "inflow": 0},
        "vale": {"capacity": 90, "inflow": 9, "downstream": below_vale},
    }
    town, farms = {"target": 4, "sources": ["hill"]}, {"target": 3, "sources": ["vale"]}
    study = aohr.make_study(reservoirs, {"town": town, "farms": farms}, **MONTHS)
    assert dry_months(study) == expected


def test_an_empty_reservoir_beside_a_demand_that_is_met_is_not_dry():
    assert dry_months(lake([4, 4, 3], 4, 10, initial=0)) == [0, 0, 1]


def test_a_cut_is_not_running_dry_even_when_the_reservoir_is_drawn_down():
    # No water may be kept in February. The stage halves the demand, and the river gives that.
    study = lake([6, 6, 1], 10, [70, 0] + [70] * 10, initial=10)
    rule = flat_rule("rule-curves", curves=[60], rationing=[0.5], lift=[[65] * 12])
    assert dry_months(study, rule) == [0, 0, 1]


@settings(max_examples=25)
@given(seed=seeds)
def test_every_count_follows_the_definition(seed):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, 60, 3)
    rule = random_rule(rng, "aohr", study.capacity.max())
    table = aohr.simulate(study, rule).table
    below = {reservoir.name: reservoir.downstream for reservoir in study.reservoirs}

    def reaches(name, sources):
        return name is not None and (name in sources or reaches(below[name], sources))

    dry = np.zeros(60, bool)
    for demand in study.demands:
        stored = sum(table[f"storage_{n}"] for n in study.names if reaches(n, demand.sources))
        short = table[f"delivered_{demand.name}"] < demand.target * (1 - 1e-6)
        dry |= (short & (stored <= 1e-9 * study.capacity)).to_numpy()
    assert table["ran_dry"].tolist() == dry.tolist()
    assert histories(study, rule.forcing(study), rule).ran_dry[0].tolist() == dry.tolist()
    years = ensemble_scores(study, study.stack("inflow")[None], rule).years_dry[0]
    assert years == dry.reshape(5, 12).any(axis=1).mean()
