"""Solvers that fail, give no duals or would cycle, and models that leave Ipopt no interior."""

from subprocess import TimeoutExpired
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

import aohr_pyomo as aohr
from aohr_pyomo.backends.programs.from_pyomo import Program
from aohr_pyomo.backends.programs.presolve import Reduced
from aohr_pyomo.backends.solve import solve_checked

from support import lake, needs_ipopt, seeds

# 12 of water for four months that each want 5, so each is 40% short.
STUDY = lake([2, 0, 0, 0], 5, 10)
MSI = 16


class LicenceError(Exception):
    """Vendors' errors have no base in common."""


@pytest.fixture
def outside():
    solver = mock.Mock(PersistentSolver, **{"available.return_value": True})
    pyo.SolverFactory.register("outside")(lambda: solver)
    yield solver
    pyo.SolverFactory.unregister("outside")


@pytest.mark.parametrize(
    ("call", "error", "status"),
    [
        ("available", LicenceError("The licence has expired"), "not installed"),
        ("set_instance", LicenceError("Model too large for this licence"), "error"),
        ("solve", FileNotFoundError("answer.soln"), "error"),
        ("solve", TimeoutExpired("ipopt", 2), "time limit"),
        ("solve", ValueError("The objective contains nonlinear terms"), "refused"),
    ],
)
def test_any_failure_is_a_row_that_gives_the_solvers_own_reason(outside, call, error, status):
    getattr(outside, call).side_effect = error
    best = aohr.bound(STUDY, "outside,piqp")
    assert [trial.status for trial in best.trials] == [status, "optimal"]
    assert best.metrics.msi == pytest.approx(MSI)
    (notice,) = best.notices
    assert str(error) in notice
    assert ("quadratic objective" in notice) == (status == "refused")


def test_a_persistent_solver_without_duals_is_checked_like_any_other(outside):
    def solve(model, **keywords):
        outside.set_instance.assert_called_with(model)
        assert model.component("dual") is None
        return pyo.SolverFactory("highs").solve(model, **keywords)

    outside.solve.side_effect = solve
    (trial,) = aohr.bound(STUDY, ["outside"]).trials
    assert trial.objective == pytest.approx(MSI)
    assert trial.kkt_residual < 1e-9


@pytest.mark.parametrize("water", np.linspace(0.55, 1.6, 8))
@pytest.mark.parametrize("target", [0.3, 1.5])
def test_highs_does_not_cycle_under_a_steep_linear_penalty(water, target):
    m = pyo.ConcreteModel()
    m.release = pyo.Var(bounds=(0, 1))
    m.storage = pyo.Var(bounds=(0, 9))
    m.low = pyo.Var(bounds=(0, None))
    m.under = pyo.Var(bounds=(0, None))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.release + m.storage == water)
    m.rows.add(m.low >= target - m.storage)
    m.rows.add(m.under >= 0.5 - m.release)
    cost = (1 - m.release) ** 2 + m.low**2 + 1000 * m.under
    program = Program(cost, m.rows.values(), weight=1e-3)
    outcome = solve_checked(program, "highs", aohr.load_settings({"highs": {"time_limit": 2}}))
    program.load(outcome.x)
    assert outcome.status == "optimal"
    assert m.release() == pytest.approx(np.clip((1 + water - target) / 2, 0.5, min(1, water)))


def at_a_breakpoint(gap):
    """The shortage and the storage's deficit must add up to `gap`, which no one row says."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["storage", "release", "short", "low"], bounds=(0, 2))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.x["storage"] + m.x["release"] == 0.0436 + 0.2769 - gap)
    m.rows.add(m.x["release"] + m.x["short"] == 0.2769)
    m.rows.add(m.x["storage"] + m.x["low"] == 0.0436)
    cost = 25 * m.x["short"] ** 1.2 + 18 * m.x["low"] ** 1.2 - m.x["release"]
    return Program(cost, m.rows.values())


def test_variables_that_the_rows_together_leave_no_room_are_fixed():
    program = at_a_breakpoint(gap=0)
    reduced = Reduced(program)
    assert reduced.lower == pytest.approx([0.0436, 0.2769, 0, 0])
    assert (reduced.upper == reduced.lower).all()
    assert not reduced.kept.any()
    assert program.residual(reduced.lower, reduced.duals(reduced.lower, np.zeros(0))) < 1e-12
    assert Reduced(at_a_breakpoint(gap=1e-9)).kept.all()


@needs_ipopt
@given(seeds)
def test_fixing_variables_changes_no_optimum(seed):
    """Rows through a corner of the bounds often leave no interior. HiGHS has no need of one."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, rng.choice([1, 1e20])))
    m.rows = pyo.ConstraintList()
    point = rng.choice([0, 0, 0.4, 1], 5)
    for _ in range(3):
        columns = rng.choice(5, rng.integers(1, 4), replace=False)
        factors = rng.choice([-1, 1, 2], len(columns))
        body = sum(factor * m.x[k] for factor, k in zip(factors, columns, strict=True))
        bound = factors @ point[columns]
        m.rows.add(body == bound if rng.random() < 0.5 else body <= bound)
    program = Program(sum((x - rng.normal()) ** 2 for x in m.x.values()), m.rows.values())
    found, expected = (solve_checked(program, s, aohr.load_settings()) for s in ("ipopt", "highs"))
    assert found.status == "optimal"
    assert found.x == pytest.approx(expected.x, abs=1e-7)
