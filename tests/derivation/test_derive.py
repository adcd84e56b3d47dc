"""Rules derived from their models, beside the paper, hand calculations and solvers."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from plugins.carryover import RANGES, hedge, model, registered
from pyomo.gdp import Disjunction
from scipy.optimize import brentq
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.derivation import closed_form, pieces
from aohr_pyomo.derivation.policy import function_in
from aohr_pyomo.rules.plugins.definition import State

import paper
from support import lake, needs_ipopt, river

STUDY = lake(river(10), 11.0, 40.0)
SHORT = lake(river(2), 16.0, 40.0)
S0, WA, D, K, TR, FR, a1, a2, P2, P3, P4, P5 = sympy.symbols("S0 WA D K TR FR a1 a2 P2:6")


@pytest.fixture(scope="module")
def papers_rule():
    return aohr.derive("aohr")


def test_the_papers_rule_has_the_formulas_and_breakpoints_of_eq_11_to_23(papers_rule):
    eta2, eta3 = P2 / P4, P3 / P5
    R2, R3 = (eta2 * (WA - TR) + D) / (1 + eta2), (eta3 * (WA - FR) + a1 * D) / (1 + eta3)
    EWA2, EWA3 = TR + D, FR + a1 * D
    SWA2 = D + FR - eta2 * (TR - FR), TR + a1 * D - (1 - a1) * D / eta2  # types I and II
    SWA3 = a1 * D - eta3 * FR, FR + a2 * D - (a1 - a2) * D / eta3
    # Each is a release, and the breakpoints below and above it.
    ends = [(WA, [], [a2 * D]), (D, [EWA2], [K + D]), (D, [K + D], [])]
    hedges_in_3 = [(WA, [a2 * D], SWA3[:1]), (a2 * D, [a2 * D], SWA3[1:]), (R3, SWA3, [EWA3])]
    hedges_in_2 = [(WA - FR, [EWA3], SWA2[:1]), (a1 * D, [EWA3], SWA2[1:]), (R2, SWA2, [EWA2])]
    refills_3 = [(a2 * D, [a2 * D], [FR + a2 * D]), (WA - FR, [FR + a2 * D], [EWA3])]
    refills_2 = [(a1 * D, [EWA3], [TR + a1 * D]), (WA - TR, [TR + a1 * D], [EWA2])]
    sub_rules = {
        (S0 >= TR, S0 >= FR): hedges_in_3 + hedges_in_2,
        (S0 < TR, S0 >= FR): hedges_in_3 + refills_2,
        (S0 < TR, S0 < FR): refills_3 + refills_2,
    }

    def canonical(zone, release, below, above):
        sides = (frozenset(map(sympy.cancel, side)) for side in (below, above))
        return frozenset(zone), sympy.cancel(release), *sides

    derived = set()
    for conditions, formulas, _ in papers_rule.pieces:
        zone = [one for one in conditions if one.lhs == S0]
        sides = [
            [c.rhs for c in conditions if c.lhs == WA and c.rel_op == op] for op in (">=", "<=")
        ]
        assert len(zone) + sum(map(len, sides)) == len(conditions)
        derived.add(canonical(zone, formulas["release"], *sides))
    assert derived == {
        canonical(zone, *row) for zone in sub_rules for row in sub_rules[zone] + ends
    }


def test_its_python_function_is_the_papers_rule(papers_rule):
    function, rng = function_in(papers_rule.python()), np.random.default_rng(1)
    for _ in range(300):
        start, water, demand = rng.uniform((0, 0, 1), (100, 150, 60))
        curves, factors = -np.sort(-rng.uniform(0, [[100], [1]], (2, 2)))
        penalties = rng.uniform(50, 150, 5)
        release = function(State(0, start, water, demand, 100), *curves, *factors, *penalties)
        expected = paper.release(start, water, demand, *curves, *factors, *penalties[1:], 2)
        assert release == pytest.approx(expected, abs=1e-9)


def test_a_model_alone_runs_and_is_fitted_as_its_typed_formula_is():
    typed = aohr.simulate(STUDY, registered(hedge)).columns["release"]
    typed_fit = aohr.calibrate(STUDY, "carryover", evaluations=2000)
    rule = registered(None)
    assert aohr.simulate(STUDY, rule).columns["release"] == pytest.approx(typed, abs=1e-9)
    fit = aohr.calibrate(STUDY, "carryover", evaluations=2000)
    assert fit.metrics.msi == pytest.approx(typed_fit.metrics.msi, rel=1e-6)
    derived = aohr.derive("carryover")
    assert [piece.binding for piece in derived.pieces] == [
        ("nothing is released",),
        ("the reservoir ends empty",),
        (),
        ("the demand is met",),
        ("the demand is met", "the reservoir ends full"),
    ]
    assert derived.latex().count(r"\text{if }") == derived._repr_html_().count("<tr><td>") == 5
    with pytest.raises(aohr.InputError, match=r"weight: is outside the range.*register a wider"):
        aohr.make_rule("carryover", target=0.4, weight=-1)


def linear(block, target, weight):
    block.low = pyo.Var(bounds=(0, None))
    block.is_low = pyo.Constraint(
        expr=block.low >= (target * block.capacity - block.storage) / block.scale
    )
    return (block.demand - block.release) / block.scale + weight * block.low**2


def by_month_and_storage(block, target, weight):
    weight = weight * [1, 2, 3][int(pyo.value(block.season)) // 4]
    is_low = pyo.value(block.start_storage) < 0.3 * pyo.value(block.capacity)
    return model(block, target, 2 * weight if is_low else weight)


def all_or_half(block, target, weight):
    share = block.release / block.scale
    block.choice = Disjunction(expr=[[share >= 0.9], [share <= 0.5]])
    return model(block, target, weight)


@pytest.mark.parametrize("written", [linear, by_month_and_storage, all_or_half])
def test_a_derived_rule_equals_the_solver_in_every_period(written):
    rule = registered(None, model=written)
    derived = aohr.simulate(SHORT, rule).columns["release"]
    assert len(np.unique(derived.round(6))) > 3
    by_solver = aohr.simulate(SHORT, rule, solver="highs").columns["release"]
    assert derived == pytest.approx(by_solver, abs=1e-6 * 16)


def test_a_tie_goes_to_the_least_shortage():
    """Half of the demand is all that this cost asks for."""

    def indifferent(block):
        block.lack = pyo.Var(bounds=(0, None))
        block.lacking = pyo.Constraint(expr=block.lack >= 0.5 - block.release / block.scale)
        return block.lack

    aohr.register_policy("half", model=indifferent)
    assert aohr.make_rule("half").release(0, 50, 8, 10, 100) == pytest.approx(8)


def test_a_state_in_no_known_piece_adds_its_piece(monkeypatch):
    monkeypatch.setattr(closed_form, "STATES", 1)
    rule = registered(None)
    assert len(aohr.derive("carryover").pieces) == 1
    releases = aohr.simulate(SHORT, rule).columns["release"]
    assert len(aohr.derive("carryover").pieces) > 1
    assert releases == pytest.approx(aohr.simulate(SHORT, registered(hedge)).columns["release"])


def test_a_smooth_cost_runs_in_the_kernel_by_the_root_of_its_slope():
    def smooth(block, target, weight):
        return (1 - block.release / block.demand) ** 4 - weight * pyo.sqrt(
            block.storage / block.capacity
        )

    table = aohr.simulate(STUDY, registered(None, model=smooth)).table  # a notice would raise
    inner = table[(table["release"] > 0) & (table["storage"] < 40)]
    assert len(inner) > 50
    for water, release in zip(inner["available"], inner["release"], strict=True):

        def slope(r, water=water):
            return -4 * (1 - r / 11) ** 3 / 11 + 0.25 / np.sqrt(40 * (water - r))

        assert release == pytest.approx(brentq(slope, 0, min(11, water - 1e-9)), abs=1e-7)


@needs_ipopt
def test_any_other_model_is_left_to_a_solver_with_a_notice():
    def cubic(block, target, weight):
        linear(block, target, weight)
        return (1 - block.release / block.demand) ** 2 + weight * block.low**3

    study = lake([0.0], 10.0, 100.0, initial=40.0)
    with pytest.warns(aohr.InputWarning, match="more to decide than one release.*a solver decides"):
        run = aohr.simulate(study, registered(None, model=cubic))
    # With s = release / 10, the slope is -2 * (1 - s) + 1.5 * s**2, which is 0 at s = 2/3.
    assert run.columns["release"] == pytest.approx([20 / 3])
    with pytest.raises(aohr.InputError, match="no closed form"):
        aohr.derive("carryover")


def concave(block, target, weight):
    return model(block, target, weight - 2)


def too_demanding(block, target, weight):
    block.floor = pyo.Constraint(expr=block.release >= 0.5 * block.demand)
    return model(block, target, weight)


def unbounded(block, target, weight):
    block.gain = pyo.Var(bounds=(0, None))
    return model(block, target, weight) - block.gain


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        (concave, "is not convex at season=.*weight="),
        (too_demanding, "has no feasible decision at .*available="),
        (unbounded, "has no least cost at"),
        (lambda block, target, weight: abs(block.release - target), "abs of a decision"),
    ],
)
def test_a_faulty_model_gets_its_cause_and_no_rule(written, cause):
    rule = registered(None, model=written)
    for work in (lambda: aohr.derive("carryover"), lambda: aohr.simulate(STUDY, rule)):
        with pytest.raises(aohr.InputError, match=cause):
            work()


def test_too_many_pieces_are_refused(monkeypatch):
    monkeypatch.setattr(pieces, "MOST_PIECES", 3)
    registered(None)
    with pytest.raises(aohr.InputError, match="more than 3 pieces"):
        aohr.derive("carryover")


def test_parameters_may_have_the_names_of_the_state():
    aohr.register_policy(
        "min",
        parameters={"demand": (0, 1), "max": (0.01, 3)},
        model=lambda b, demand, max: model(b, demand, max),
    )
    rule = aohr.make_rule("min", demand=0.4, max=0.5)
    assert rule.release(0, 50, 45, 10, 100) == pytest.approx(
        hedge(State(0, 50, 45, 10, 100), 0.4, 0.5)
    )


def test_another_process_gets_the_rule_without_deriving_it_again(tmp_path):
    rule = registered(None)
    release = rule.release(0, 50, 45, 10, 100)
    (tmp_path / "rule").write_bytes(pickle.dumps(rule))
    script = (
        "import pickle, sys, aohr_pyomo as aohr\n"
        "aohr.register_policy('other', model=lambda block: 0)\n"
        "print(pickle.load(open('rule', 'rb')).release(0, 50, 45, 10, 100))\n"
        "assert not {'sympy', 'z3'} & set(sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert float(said) == release


def test_the_command_prints_the_pieces_and_saves_a_function_that_can_be_registered(tmp_path):
    registered(None)
    line = ["derive", "--method", "carryover", "--json", "--out", str(tmp_path)]
    said = json.loads(CliRunner().invoke(app, line).stdout)
    assert said["pieces"][1]["formulas"] == {"release": "available", "storage": "0"}
    assert {path.name for path in tmp_path.iterdir()} == {
        "rule.py",
        "rule.svg",
        "rule.tex",
        "rule.txt",
    }
    aohr.register_policy("saved", function_in((tmp_path / "rule.py").read_text()), RANGES)
    saved = aohr.simulate(STUDY, aohr.make_rule("saved", target=0.4, weight=0.5))
    assert saved.metrics.msi == pytest.approx(aohr.simulate(STUDY, registered(hedge)).metrics.msi)
