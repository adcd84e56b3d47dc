import pyomo.environ as pyo
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.verification.solver_loop import PeriodModel

from support import SOLVERS, flat_rule, lake, needs_ipopt

# With flat_rule() and a demand of 10: start, available, end zone, release, value of water.
BY_HAND = [
    (90, 120, "full", 10, 0),
    (90, 80, "zone 1", 10, -2 * 50 * 10),
    (90, 68, "zone 2", 9, 2 * 60 * 1),
    (90, 50, "zone 2", 8, 2 * 60 * 18),
    (90, 36, "zone 3", 6.5, 2 * 50 * 1.5),
    (40, 69, "zone 1", 9, 2 * 60 * 1),
    (40, 50, "zone 2", 8, -2 * 60 * 12),
    (10, 36, "zone 2", 6, 2 * 50 * 2),
    (10, 20, "zone 3", 5, -2 * 150 * 15),
]


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_period_model_serves_every_state(solver):
    rule = flat_rule()
    block = PeriodModel(rule).block
    for start, available, ending, release, value in BY_HAND:
        block.set_state(0, start, available, 10, 100)
        solution = aohr.solve_period(block, solver)
        assert solution[:3] == (pytest.approx(release), ending, pytest.approx(value, abs=1e-7))
        assert rule.water_value(0, start, available, 10, 100) == pytest.approx(value)
        assert pyo.value(block.storage) == pytest.approx(min(available - release, 100))


def test_the_duals_are_those_of_the_documented_table():
    block = PeriodModel(flat_rule()).block
    block.set_state(0, 90, 68, 10, 100)
    duals, ends = aohr.solve_period(block).duals, block.ends["zone 2"]
    rows = block.reservoir.water_balance[0], ends.release_target, ends.storage_target
    assert [duals[row] for row in rows] == pytest.approx([-12, 12, 12])


@pytest.mark.parametrize(("start", "available", "ending"), [row[:3] for row in BY_HAND])
def test_pyomos_own_transformation_finds_the_same_end_zone(start, available, ending):
    period = PeriodModel(flat_rule())
    period.block.set_state(0, start, available, 10, 100)
    period.model.objective = pyo.Objective(expr=period.block.release)
    pyo.TransformationFactory("gdp.bigm").apply_to(period.model)
    pyo.SolverFactory("highs").solve(period.model)
    assert period.block.ends[ending].binary_indicator_var.value == pytest.approx(1)


def test_a_users_cost_moves_the_release():
    # 60 VR^2 + (60 + 120) VD^2 with VR + VD = 2 gives VD = 0.5.
    block = PeriodModel(flat_rule()).block
    block.extra_cost += 120 * ((block.demand - block.release) / block.scale) ** 2
    block.set_state(0, 90, 68, 10, 100)
    assert aohr.solve_period(block).release == pytest.approx(9.5)


def test_a_users_impossible_constraint_is_an_error():
    block = PeriodModel(flat_rule()).block
    block.floor = pyo.Constraint(expr=block.release >= 9.75)
    block.set_state(0, 90, 68, 10, 100)
    assert aohr.solve_period(block).release == pytest.approx(9.75)
    block.set_state(0, 90, 36, 10, 100)
    with pytest.raises(aohr.SolverError, match=r"infeasible.*saved in"):
        aohr.solve_period(block)


def test_highs_refuses_other_exponents():
    block = PeriodModel(flat_rule(exponent=3)).block
    block.set_state(0, 90, 68, 10, 100)
    with pytest.raises(aohr.SolverError, match="use the solver ipopt"):
        aohr.solve_period(block, "highs")


@pytest.mark.parametrize("solver", ["highs", pytest.param("aohr.ipopt", marks=needs_ipopt)])
def test_the_horizon_block_stays_feasible_when_losses_exceed_the_water(solver):
    m = pyo.ConcreteModel()
    m.lake = aohr.HorizonBlock(study=lake([0, -50, 10, 0], 10, 20, initial=5))
    m.objective = pyo.Objective(expr=m.lake.msi)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    assert [pyo.value(m.lake.release[t]) for t in range(4)] == pytest.approx([5, 0, 5, 5], abs=1e-5)
