"""Sharing, placement and losses: the Pyomo model by hand, and `verify` against planted faults."""

from dataclasses import replace

import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.verification import cases, checker

from support import SOLVERS, flat_rule, lake, needs_ipopt, river

MONTH = {"start": "2001-01", "end": "2001-01"}


def shared_lake(water, weights=(1, 3)):
    demands = {name: {"target": 10, "weight": w} for name, w in zip("ab", weights, strict=True)}
    lakes = {"lake": {"capacity": 100, "initial": water, "inflow": 0}}
    return aohr.make_study(lakes, demands, **MONTH)


def delivered(study, rule, solver):
    table = aohr.simulate(study, rule, solver=solver).table
    return [table[f"delivered_{demand.name}"][0] for demand in study.demands]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("water", "expected"), [(12, [4, 8]), (4, [0, 4]), (20, [10, 10])])
def test_shortage_ratios_are_inverse_to_the_weights_up_to_1(water, expected, solver):
    assert delivered(shared_lake(water), "sop", solver) == pytest.approx(expected)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("water", "expected"), [(20, [9, 5]), (13, [8, 5]), (7.2, [2.2, 5])])
def test_a_stages_cuts_hold_and_more_shortage_is_shared_within_them(water, expected, solver):
    # b's ratio is held at 0.5 until a's is three times that, which it never is.
    rule = flat_rule("rule-curves", [60], rationing=[{"a": 0.9, "b": 0.5}])
    assert delivered(shared_lake(water), rule, solver) == pytest.approx(expected)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(6))
def test_the_solver_in_the_loop_shares_as_the_kernel_does(seed, solver):
    rng = np.random.default_rng(seed)
    study = cases.random_system(rng, 100.0)
    rule = cases.system_rule(study, rng)
    kernel, solved = (aohr.simulate(study, rule, solver=s).table for s in (None, solver))
    for column in kernel.columns.drop(["date", "planned_release"], errors="ignore"):
        assert solved[column].tolist() == pytest.approx(kernel[column], abs=1e-6), column


@needs_ipopt
def failing(study, rule, plant, monkeypatch):
    """The branches that fail once `plant` has changed the kernel's trace."""
    assert aohr.verify(study, rule, solver="highs").passed
    right = checker.trace_of

    def wrong(study, rule):
        trace = right(study, rule)
        return plant(trace, right) or trace

    monkeypatch.setattr(checker, "trace_of", wrong)
    return set(aohr.verify(study, rule, solver="highs").mismatches["branch"])


def test_a_kernel_that_ignores_weights_is_caught(monkeypatch):
    def plant(_, trace_of):
        return trace_of(shared_lake(12, (1, 1)), aohr.make_rule("sop"))

    assert failing(shared_lake(12), "sop", plant, monkeypatch) == {"system: sharing"}


def test_a_wrong_placement_is_caught(monkeypatch):
    def plant(trace, _):
        trace.flows.end[5] += [0, 0.1, -0.1]

    study = aohr.load_study("three-lakes").take(np.arange(12))
    assert failing(study, "sop", plant, monkeypatch) == {"system: placement"}


def above_a_dry_lake(source, **low):
    lakes = {
        "up": {"capacity": 12, "inflow": 0, "downstream": "low"},
        "low": {"capacity": 10, "initial": 0, "inflow": 0, "loss": 2, **low},
    }
    return aohr.make_study(lakes, {"town": {"target": 1, "sources": [source]}}, **MONTH)


def test_feeding_a_loss_is_caught(monkeypatch):
    def plant(trace, _):
        flows = trace.flows
        flows.end[0], flows.outflow[0], flows.sink[0] = [9, 0], [2, 0], [0, 0]

    assert failing(above_a_dry_lake("up"), "sop", plant, monkeypatch) == {"system: placement"}


def test_cutting_off_a_demand_or_a_minimum_release_is_caught(monkeypatch):
    def plant(trace, _):
        flows = trace.flows
        flows.end[0], flows.outflow[0] = [11, 0], [0, 0]
        flows.sink_when_planned[0] = flows.sink[0] = [0, 1]
        trace.available[0] = 12

    with monkeypatch.context() as patch:
        assert failing(above_a_dry_lake("up", min_release=1), "sop", plant, patch)
    assert "system: release" in failing(above_a_dry_lake("low"), "sop", plant, monkeypatch)


@pytest.mark.parametrize("system", [False, True])
def test_a_plan_made_blind_is_solved_on_the_expected_water(system, monkeypatch):
    study = aohr.load_study("three-lakes").take(np.arange(60)) if system else lake(river(5), 12, 40)
    study, size = replace(study, inflow_known=False), study.capacity.max()
    rule = flat_rule(curves=(0.95 * size, 0.5 * size))
    kernel, solved = (aohr.simulate(study, rule, solver=s).table for s in (None, "highs"))
    for column in ("planned_release", "release", "storage"):
        assert solved[column].tolist() == pytest.approx(kernel[column], abs=1e-7)
    assert (kernel["release"] > kernel["planned_release"] + 1e-3).any()

    def plant(trace, _):
        trace.release[:] = trace.delivered[0] = np.minimum(trace.planned, trace.available)

    assert failing(study, rule, plant, monkeypatch)
