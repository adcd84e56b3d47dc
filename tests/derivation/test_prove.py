"""Formulas proved for every state, and the counterexamples to those that are wrong."""

import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from plugins.carryover import hedge, model, registered

import aohr_pyomo as aohr
from aohr_pyomo.derivation.closed_form import ClosedForm
from aohr_pyomo.derivation.models import built_in_problem
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.rules.closed_form import Now
from aohr_pyomo.support.tracing import STAND_INS, for_symbols, places_of, trace
from aohr_pyomo.verification import proving

from support import lake, river

pytest.importorskip("z3")
from aohr_pyomo.derivation.proof import Formula, NotProved, prove


def column(*values):
    return np.array(values, object).reshape(-1, 1)


def zoned(TR, FR, a1, a2):
    return column(TR, FR), column(a1, a2)


TABLES = {
    "sop": lambda: (column(), column()),
    "rule-curves": zoned,
    "taghian": zoned,
    "shiau": lambda T, w: (column(T, STAND_INS[math.sqrt](w / (1 - w))), column()),
    "aohr": lambda TR, FR, a1, a2, P1, P2, P3, P4, P5: (
        column(TR, FR),
        column(a1, a2, P2 / (P2 + P4), P3 / (P3 + P5)),
    ),
}
"""The kernels' tables for m = 2, from the paper's parameters."""


def kernels_formula(method, inputs):
    policy = POLICIES[method]

    def release(season, storage, available, demand, capacity, *parameters):
        if method == "shiau" and parameters[1] == 1:  # a weight that no rule may have
            return places_of([min(available, demand)], season)
        tables = TABLES[method](*parameters)
        now = Now(storage, available, demand, capacity, 0.0, 0.0)
        if policy.remember:
            now = now._replace(stage=policy.remember(*tables, 0, now))
        if method == "shiau" and demand < 1e-20:  # the kernel's guard against dividing by 0
            target, weight = parameters
            eta = (1 - weight) / weight * demand / target
            wanted = demand * (target + eta * (available - target)) / (target + eta * demand)
            return places_of([min(max(wanted, 0.0), demand, available)], season)
        return places_of([policy.closed_form(*tables, 0, now)], season)

    return Formula(trace(for_symbols(release), inputs), ["release"])


@pytest.mark.parametrize("method", TABLES)
def test_the_built_in_closed_forms_are_proved(method, monkeypatch):
    for policy in POLICIES.values():
        for extreme in (min, max):
            names = sys.modules[policy.__module__]
            monkeypatch.setattr(names, extreme.__name__, STAND_INS[extreme], raising=False)
    problem = built_in_problem(method)
    pieces = ClosedForm(problem).pieces
    prove(pieces, kernels_formula(method, len(problem.inputs)))
    if method == "taghian":
        with pytest.raises(NotProved, match="differs"):
            prove(pieces, kernels_formula("rule-curves", len(problem.inputs)))


def verified(function, **keys):
    registered(function, **keys)
    return aohr.verify(rule="carryover", cases=8, solver="highs")


@pytest.mark.parametrize("function", [hedge, None])
def test_a_right_formula_is_proved_and_so_is_a_derived_rule(function):
    result = verified(function)
    assert result.passed and result.proved
    assert result.findings == [
        "carryover is proved: it is the optimum of its model in every state."
    ]


def in_a_narrow_window(state, target, weight):
    inside = 0.3 < state.available / state.capacity < 0.30001
    return hedge(state, target, weight) * (0.999 if inside else 1)


def for_small_demands(state, target, weight):
    return hedge(state, target, weight) / (2 if state.demand < 1e-4 * state.capacity else 1)


def by_dividing_by_nothing(state, target, weight):
    return hedge(state, target, weight) * state.storage / state.storage


@pytest.mark.parametrize(
    ("function", "is_wrong"),
    [
        (in_a_narrow_window, lambda state: 0.3 < state.available / state.capacity < 0.30001),
        (for_small_demands, lambda state: state.demand < 1e-4 * state.capacity),
        (by_dividing_by_nothing, lambda state: state.storage == 0),
    ],
)
def test_a_planted_error_gets_a_counterexample_that_a_solver_confirms(function, is_wrong):
    result = verified(function)
    assert not result.passed and not result.proved
    assert is_wrong(result.smallest["carryover"].trial.state)


def test_on_a_record_that_never_meets_the_error_it_is_verified_but_called_wrong():
    result = aohr.verify(lake(river(1), 16.0, 40.0), registered(in_a_narrow_window), solver="highs")
    assert result.passed and not result.proved
    assert "It is not proved: it is WRONG at season=" in result.findings[0]


def test_without_z3_the_sample_reaches_small_demands_and_names_its_range(monkeypatch):
    monkeypatch.setattr(proving, "find_spec", lambda name: None)
    result = verified(hedge)
    assert result.passed and not result.proved
    assert "a millionth of the capacity" in result.findings[0] and "[prove]" in result.findings[0]
    registered(for_small_demands)
    assert not aohr.verify(rule="carryover", cases=100, solver="highs").passed


def test_both_sides_of_every_border_are_sampled():
    rule = registered(hedge)
    states = [trial.state for trial in proving.border_trials(rule, None, np.random.default_rng(0))]
    for border in (
        lambda s: s.demand - 0.2 * s.capacity,
        lambda s: 0.4 * s.capacity - 2 * s.demand,
        lambda s: 0.4 * s.capacity + s.demand,
        lambda s: s.capacity + s.demand,
    ):
        gaps = [(s.available - border(s)) / (s.capacity + s.demand) for s in states]
        assert {np.sign(gap) for gap in gaps if abs(gap) < 1e-3} >= {-1, 1}


def test_a_function_that_cannot_run_on_symbols_is_only_verified():
    result = verified(lambda state, target, weight: round(hedge(state, target, weight), 300))
    assert result.passed and "cannot be run on symbols" in result.findings[0]


def with_a_linear_penalty(block, target, weight):
    block.under = pyo.Var(bounds=(0, None))
    block.is_under = pyo.Constraint(expr=block.under >= 0.5 - block.release / block.scale)
    block.low = pyo.Var(bounds=(0, None))
    block.is_low = pyo.Constraint(
        expr=block.low >= (target * block.capacity - block.storage) / block.scale
    )
    return (1 - block.release / block.scale) ** 2 + weight * block.low**2 + 1000 * block.under


def test_a_linear_penalty_is_outweighed_where_the_demand_is_small():
    def floored(state, target, weight, least=None):
        wanted = (state.demand + weight * (state.available - target * state.capacity)) / (
            1 + weight
        )
        least = least or 0.5 * state.demand
        return min(max(wanted, least), state.demand, state.available)

    def right(state, target, weight):
        water = state.available - target * state.capacity
        penalised = (501 * state.demand + weight * water) / (1 + weight)
        return min(max(penalised, 0.0), floored(state, target, weight))

    found = verified(floored, model=with_a_linear_penalty).smallest["carryover"]
    assert found.trial.state.demand < found.trial.state.capacity / 100
    registered(right, model=with_a_linear_penalty)
    result = aohr.verify(rule="carryover", cases=60, solver="highs")
    assert result.proved and result.passed


def test_a_model_that_is_convex_in_all_but_a_sliver_is_not_proved():
    def sliver(block, target, weight):
        return model(block, 0.5, (target - 0.5) ** 2 * 1e16 - 2)

    registered(None, model=sliver)
    assert "not convex in every state" in proving.proof_of(POLICIES["carryover"], None, 12).why_not
