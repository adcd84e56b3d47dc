"""What holds on any network of junctions, transfers and licences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import aohr_pyomo as aohr
from aohr_pyomo.simulation.scoring import ensemble_scores

from support import imbalance, random_network, seeds

pytestmark = pytest.mark.filterwarnings("ignore::aohr_pyomo.InputWarning")
ROUNDING = 1e-7


def node_imbalance(run):
    """The worst error in any node's balance, from the table and the study's own keys."""
    study, table = run.study, run.table
    worst = 0.0
    for node in study.reservoirs:
        name = node.name
        water = np.append(node.initial, table[f"storage_{name}"][:-1]) + table[f"inflow_{name}"]
        for flow in ("loss", "min_release", "release", "spill", "storage"):
            water -= table[f"{flow}_{name}"]
        for above in (other.name for other in study.reservoirs if other.downstream == name):
            water += table[f"min_release_{above}"] + table[f"spill_{above}"]
            water += table[f"release_{above}"] - table[f"supply_{above}"]
        water += sum(table[f"supplied_{own.name}"] for own in study.supplies if own.to == name)
        for transfer in study.transfers:
            moved = table[f"transfer_{transfer.name}"]
            water += (transfer.receiver == name) * (1 - transfer.loss) * moved
            water -= (transfer.donor == name) * moved
        worst = max(worst, np.abs(water).max())
        # Only a negative inflow may be cut short by an empty reservoir, or a transfer makes water.
        assert (table[f"inflow_{name}"] <= node.inflow.clip(min=0) + ROUNDING).all()
        assert (table[f"loss_{name}"] >= -ROUNDING).all()
    return worst


def check_limits(run):
    study, table = run.study, run.table
    month = table["date"].str[5:7].astype(int)
    holders = {f"supply_{node.name}": node for node in study.reservoirs}
    holders |= {f"supplied_{supply.name}": supply for supply in study.supplies}
    holders |= {f"transfer_{transfer.name}": transfer for transfer in study.transfers}
    for column, holder in holders.items():
        assert (table[column] >= -ROUNDING).all()
        if not column.startswith("supply_"):
            assert (table[column] <= holder.capacity + ROUNDING).all()
        if holder.licence:
            yearly = table[column].groupby((month == holder.licence.month).cumsum()).sum()
            assert yearly.max() <= holder.licence.volume + ROUNDING


@settings(max_examples=40)
@given(seeds)
def test_water_balances_at_every_node_and_no_limit_is_exceeded(seed):
    study, rule = random_network(np.random.default_rng(seed))
    for run in (aohr.simulate(study, rule), aohr.simulate(study, "sop")):
        assert node_imbalance(run) < ROUNDING and imbalance(run) < ROUNDING
        check_limits(run)


@settings(max_examples=15)
@given(seeds)
def test_nothing_beats_the_bound_and_its_plan_keeps_every_limit(seed):
    study, rule = random_network(np.random.default_rng(seed))
    bound = aohr.bound(study)
    assert node_imbalance(bound) < ROUNDING
    check_limits(bound)
    for policy in (rule, "sop"):
        assert bound.lower_bound <= aohr.simulate(study, policy).metrics.msi + 1e-6


@settings(max_examples=6)
@given(seeds)
def test_mpc_keeps_every_limit(seed):
    rng = np.random.default_rng(seed)
    study, _ = random_network(rng, months=18)
    nodes = len(study.names)
    record = {"reservoirs": study.names, "inflows": rng.exponential(3, (nodes, 120))}
    record |= {"losses": np.full((nodes, 12), 0.1), "evaporation": np.zeros((nodes, 12))}
    record |= {"scenarios": 3, "months": 4, "doubt": 0, "seed": 0}
    rule = aohr.make_rule("mpc", first_month="1990-01", **record)
    run = aohr.simulate(study, rule)
    assert node_imbalance(run) < ROUNDING
    check_limits(run)


@settings(max_examples=10)
@given(seeds)
def test_a_search_scores_what_the_table_shows(seed):
    study, rule = random_network(np.random.default_rng(seed))
    run = aohr.simulate(study, rule)
    inflows = np.repeat(study.stack("inflow")[None], 5, axis=0)
    scores = ensemble_scores(study, inflows, run.rule)
    assert scores.msi == pytest.approx(run.metrics.msi, abs=1e-8)
    cost = sum(one.cost * run.table[f"transfer_{one.name}"].sum() for one in study.transfers)
    assert scores.total("cost") == pytest.approx(cost, abs=1e-8)


@settings(max_examples=8)
@given(seeds)
def test_a_solver_and_the_studys_own_keys_agree_with_the_kernel(seed):
    study, rule = random_network(np.random.default_rng(seed), months=14)
    assert aohr.verify(study, rule, solver="highs").passed


@settings(max_examples=8)
@given(seeds)
def test_a_runs_own_table_replays_to_the_same_run(seed):
    study, _ = random_network(np.random.default_rng(seed), harsh=False)
    study = replace(study, inflow_known=True)
    run = aohr.simulate(study, "sop")
    again = aohr.simulate(study, run.table)
    shared = [name for name in run.table if name.startswith(("transfer", "storage", "delivered"))]
    np.testing.assert_allclose(again.table[shared], run.table[shared], atol=ROUNDING)
