from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.rules.storage_targets import targets_of
from aohr_pyomo.simulation.performance.metrics import metrics_by_trace
from aohr_pyomo.simulation.scoring import ensemble_scores, scorer

from support import lake, random_rule, random_tree, river, seeds

MONTH = {"start": "2000-01", "end": "2000-01"}


def first_month(lakes, demands, rule="sop"):
    lakes = {name: {"capacity": size, "inflow": 0} for name, size in lakes.items()}
    return aohr.simulate(aohr.make_study(lakes, demands, **MONTH), rule).table.iloc[0]


@pytest.mark.parametrize(("water", "got"), [(16, [9, 7]), (4, [4, 0])])
def test_shortage_ratios_are_inverse_to_the_weights_up_to_one(water, got):
    row = first_month({"a": water}, {"town": {"target": 10, "weight": 3}, "farms": {"target": 10}})
    assert [row["delivered_town"], row["delivered_farms"]] == pytest.approx(got)


def test_cuts_by_demand_are_limits_within_which_a_further_shortage_is_shared():
    rule = aohr.make_rule(
        "rule-curves", curves=[[20] * 12], rationing=[{"town": 0.9, "farms": 0.5}]
    )
    demands = {"town": {"target": 10}, "farms": {"target": 10}}
    for water, got in (19, [9, 5]), (12, [7, 5]), (8, [4, 4]):
        lakes = {"a": {"capacity": 20, "initial": water, "inflow": 0}}
        row = aohr.simulate(aohr.make_study(lakes, demands, **MONTH), rule).table.iloc[0]
        assert [row["delivered_town"], row["delivered_farms"]] == pytest.approx(got)


def test_a_shared_source_goes_to_the_demand_that_has_no_other_water():
    demands = {
        "west": {"target": 10, "sources": ["a", "b"]},
        "east": {"target": 10, "sources": ["b", "c"]},
    }
    row = first_month({"a": 2, "b": 5, "c": 30}, demands)
    assert [row["delivered_west"], row["delivered_east"]] == pytest.approx([7, 10])
    assert [row[f"supply_{name}"] for name in "abc"] == pytest.approx([2, 5, 10])


@settings(max_examples=25)
@given(seeds)
def test_the_kernels_scores_are_the_tables_metrics(seed):
    rng = np.random.default_rng(seed)
    study = random_tree(rng, 60, 3)
    weighted = (replace(demand, weight=rng.uniform(0.5, 4)) for demand in study.demands)
    study = replace(study, demands=tuple(weighted))
    rule, inflow = random_rule(rng, "aohr", study.capacity.max()), study.stack("inflow")
    # The record sits among other traces, in a second group of lanes.
    scores = ensemble_scores(study, inflow * np.linspace(0.5, 1, 35)[:, None, None], rule)
    metrics = np.array(list(aohr.simulate(study, rule).metrics.values()), float)
    assert [values[-1] for values in metrics_by_trace(scores).values()] == pytest.approx(
        metrics, nan_ok=True
    )


def test_a_candidates_score_does_not_depend_on_those_beside_it():
    rng = np.random.default_rng(3)
    study = random_tree(rng, 60, 3)
    rule = random_rule(rng, "aohr", study.capacity.max())
    targets = targets_of(rule, study) + rng.normal(size=(45, 2, len(study.names))) * [[9], [0.1]]
    score, own = scorer(study, rule.forcing(study), type(rule)), rule.own_tables()
    together = score(tuple(np.repeat(table, 45, -1) for table in own), targets).msi
    assert together.tolist() == [score(own, one[None]).msi[0] for one in targets]
    assert len(set(together)) > 10


def test_sources_that_overlap_in_too_many_ways_fall_back_and_say_so():
    names = [f"r{k}" for k in range(10)]
    lakes = {name: {"capacity": 1 + k, "inflow": 0} for k, name in enumerate([*names, "hub"])}
    demands = {f"d{name}": {"target": 7.6, "sources": [name, "hub"]} for name in names}
    study = aohr.make_study(lakes, demands, **MONTH)
    # The five smallest share the hub's 11 and their own 15; those with 6 and 7 have more already.
    assert aohr.simulate(study, "sop").metrics.msr == pytest.approx(1 - 5.2 / 7.6, abs=1e-6)
    with pytest.warns(InputWarning, match="one joint demand"):
        ensemble_scores(study, study.stack("inflow")[None], aohr.make_rule("sop"))


@settings(max_examples=15)
@given(seed=seeds)
def test_however_a_demand_is_split_the_msi_is_the_same(seed):
    rng = np.random.default_rng(seed)
    study = lake(river(10, seed % 99), rng.uniform(6, 16, 120), 30)
    (town,) = study.demands
    part = rng.choice([0, 0.2, 0.5, 1], study.periods)
    halves = (
        replace(town, target=part * town.target),
        replace(town, name="rest", target=(1 - part) * town.target),
    )
    split, rule = replace(study, demands=halves), random_rule(rng, "taghian", 30)
    whole = aohr.simulate(study, rule).metrics.msi
    assert aohr.simulate(split, rule).metrics.msi == pytest.approx(whole)
    assert ensemble_scores(split, split.stack("inflow")[None], rule).msi[0] == pytest.approx(whole)
    searched = scorer(split, rule.forcing(split), type(rule), finishing=True)
    assert searched(rule.own_tables(), None).msi[0] == pytest.approx(whole)
    assert aohr.bound(split).metrics.msi == pytest.approx(aohr.bound(study).metrics.msi, abs=1e-5)


def test_a_demands_own_reliability_counts_only_the_months_in_which_it_wants_water():
    demands = {"town": {"target": 5}, "farms": {"target": [0] * 8 + [9, 1, 1, 1]}}
    dates = {"start": "2001-01", "end": "2001-12"}
    study = aohr.make_study({"lake": {"capacity": 1, "inflow": 8}}, demands, **dates)
    run = aohr.simulate(study, "sop")
    assert run.demands["farms"].reliability == 3 / 4
    assert run.demands["town"].reliability == 11 / 12
