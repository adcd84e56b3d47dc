"""Whatever a user adds to a block, or changes in it, is honoured or refused."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import aohr_pyomo as aohr
from aohr_pyomo.verification.solver_loop import PeriodModel

from support import SOLVERS, flat_rule, lake, needs_ipopt

PYOMO_SOLVERS = ["highs", pytest.param("aohr.ipopt", marks=needs_ipopt)]


def period(method="aohr"):
    """With aohr the release may be 8 to 10, at a cost of 60 ((10 - R)^2 + (R - 8)^2) / 100."""
    rule = aohr.make_rule("sop") if method == "sop" else None
    if method == "shiau":
        rule = aohr.make_rule("shiau", curves=[[60] * 12], weights=[0.5] * 12)
    own = PeriodModel(rule or flat_rule(method))
    own.block.set_state(0, 90, 68, 10, 100)
    return own.model, own.block


def release(block, solver="highs"):
    return aohr.solve_period(block, solver).release


def solved(m, solver):
    solver = pyo.SolverFactory(solver) if isinstance(solver, str) else solver
    pyo.assert_optimal_termination(solver.solve(m))
    return m


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("where", ["model", "block", "sibling"])
def test_constraints_and_disjunctions_hold_anywhere_on_the_model(where, solver):
    m, b = period()
    m.sibling = pyo.Block()
    own = {"model": m, "block": b, "sibling": m.sibling}[where]
    own.gap = Disjunction(expr=[[b.release <= 8.5], [b.release >= 9.2]])
    assert release(b, solver) == pytest.approx(9.2)
    assert [d.indicator_var.value for d in own.gap.disjuncts] == [False, True]
    own.most = pyo.Constraint(expr=b.release <= 9.1)
    assert release(b, solver) == pytest.approx(8.5)


@pytest.mark.parametrize(
    "change",
    [
        lambda b, low, high: high.deactivate(),
        lambda b, low, high: high.indicator_var.fix(False),
        lambda b, low, high: low.binary_indicator_var.fix(1),
        lambda b, low, high: b.extra_cost.set_value(high.binary_indicator_var),
        lambda b, low, high: high.add_component(
            "inner", Disjunction(expr=[[b.release >= 9.8], [b.release >= 9.9]])
        ),
    ],
)
def test_what_is_said_of_a_disjunct_holds(change):
    m, b = period()
    m.gap = Disjunction(expr=[[b.release <= 8.5], [b.release >= 9.2]])
    change(b, *m.gap.disjuncts)
    assert release(b) == pytest.approx(8.5)


def test_several_disjuncts_may_hold_at_once():
    m, b = period()
    m.any = Disjunction(expr=[[b.release <= 8.5], [b.release <= 8.2]], xor=False)
    assert release(b) == pytest.approx(8.5)
    for disjunct in m.any.disjuncts:
        disjunct.indicator_var.fix(True)
    assert release(b) == pytest.approx(8.2)


@pytest.mark.parametrize(
    "change",
    [lambda b: b.ends["zone 2"].deactivate(), lambda b: b.ends["full"].indicator_var.fix(True)],
)
def test_ruling_out_the_only_ending_is_an_error(change):
    _, b = period()
    change(b)
    with pytest.raises(aohr.SolverError, match="deactivated or fixed"):
        release(b)


@pytest.mark.parametrize(
    "make",
    [
        lambda b: pyo.Objective(expr=b.release),
        lambda b: pyo.Objective(expr=b.cost, sense=pyo.maximize),
        lambda b: pyo.LogicalConstraint(expr=~b.ends["zone 2"].indicator_var),
        lambda b: pyo.Var(domain=pyo.Binary),
        lambda b: Disjunct(),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(make):
    m, b = period()
    m.objective = pyo.Objective(expr=b.cost)
    assert release(b) == pytest.approx(9)
    m.mine = make(b)
    if m.mine.ctype is pyo.Var:
        b.extra_cost += 2 * m.mine
    with pytest.raises(aohr.SolverError, match="mine"):
        release(b)


def test_period_blocks_are_solved_apart_unless_they_are_joined():
    m = pyo.ConcreteModel()
    m.b = aohr.PeriodBlock([1, 2], **flat_rule().parameters())
    m.b[1].set_state(0, 90, 68, 10, 100)
    assert release(m.b[1]) == pytest.approx(9)
    m.b[2].ends["full"].link = pyo.Constraint(expr=m.b[1].release <= m.b[2].release)
    with pytest.raises(aohr.SolverError, match="link joins"):
        release(m.b[1])


def test_a_term_added_to_the_cost_itself_counts():
    _, b = period()
    b.cost += 120 * ((b.demand - b.release) / b.scale) ** 2
    assert release(b) == pytest.approx(9.5)


@needs_ipopt
def test_the_better_end_of_a_concave_cost_is_found():
    # A steep hill at 9.05 leaves a local minimum at 10; at 8 the cost is lower.
    _, b = period()
    b.extra_cost += -1000 * (b.release / b.scale - 0.905) ** 2
    assert release(b, "ipopt") == pytest.approx(8)
    b.extra_cost = -1000 * (b.release / b.scale - 0.895) ** 2
    assert release(b, "ipopt") == pytest.approx(10)
    with pytest.raises(aohr.SolverError, match="convex"):
        release(b, "highs")


def test_a_simulation_keeps_to_a_disjunction_and_to_a_limit_on_storage():
    def either(b):
        b.model().own = Disjunction(expr=[[b.release <= 8.5], [b.release >= 9.2]])

    study = lake([0], 10, 100, initial=68)
    run = aohr.simulate(study, flat_rule(), solver="highs", extend=either)
    assert run.table["release"][0] == pytest.approx(9.2)

    def drawn_down(b):
        b.most = pyo.Constraint(expr=b.storage <= 20)

    run = aohr.simulate(study, flat_rule("taghian"), solver="highs", extend=drawn_down)
    assert run.table[["release", "storage", "bypass"]].iloc[0].tolist() == pytest.approx(
        [10, 20, 38]
    )


@pytest.mark.parametrize("method", ["aohr", "taghian", "shiau", "rule-curves"])
def test_changing_a_periods_parameters_is_setting_its_state(method):
    (_, changed), (_, fresh) = period(method), period(method)
    changed.demand, changed.start_storage = 14, 20
    changed.reservoir.inflow[0], changed.reservoir.capacity[0] = 61, 50
    fresh.set_state(0, 20, 61, 14, 50)
    assert aohr.solve_period(changed)[:3] == aohr.solve_period(fresh)[:3]


def test_pyomos_own_solver_sees_a_changed_demand():
    m, b = period("taghian")
    m.objective = pyo.Objective(expr=b.cost)
    b.demand = 20
    assert solved(m, "highs").period.release() == pytest.approx(0.8 * 20)


def test_a_parameter_that_follows_from_others_cannot_be_set():
    _, b = period()
    b.storage_penalty["zone 2"] = 1
    with pytest.raises(aohr.InputError, match=r"storage_penalty.*extra_cost"):
        release(b)
    assert release(b) == pytest.approx(9)


def horizon(study):
    m = pyo.ConcreteModel()
    m.b = aohr.HorizonBlock(study=study)
    m.objective = pyo.Objective(expr=m.b.msi)
    return m


@pytest.mark.parametrize("solver", PYOMO_SOLVERS)
def test_a_horizon_follows_its_parameters(solver):
    solver = pyo.SolverFactory(solver)
    m = horizon(lake([0, 0, 12, 12], [5, 5, 5, 0], 60, initial=0.5, min_release=1.0))
    own = m.b.reservoir["lake"]
    assert solved(m, solver).objective() == pytest.approx(50, abs=1e-4)
    own.initial = 7
    assert solved(m, solver).objective() == pytest.approx(12.5, abs=1e-4)
    assert own.outflow[1]() == pytest.approx(1)
    own.inflow[2], m.b.target["town", 3] = -30, 22
    assert solved(m, solver).objective() == pytest.approx(12.5 + 25 + 6.25, abs=1e-4)


@pytest.mark.parametrize("solver", PYOMO_SOLVERS)
@pytest.mark.parametrize("sources", [["up"], ["up", "low"]])
@pytest.mark.parametrize("inflow", [0, 1])
def test_a_horizon_feeds_no_loss_downstream(inflow, sources, solver):
    lakes = {
        "up": {"capacity": 12 - 11 * inflow, "inflow": inflow, "downstream": "low"},
        "low": {"capacity": 10, "initial": 1, "inflow": 0, "loss": 0.5},
    }
    town = {"town": {"target": 1, "sources": sources}}
    m = horizon(aohr.make_study(lakes, town, start="2001-01", end="2001-12"))
    assert solved(m, solver).objective() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("solver", PYOMO_SOLVERS)
def test_a_capacity_may_be_a_variable_or_a_parameter(solver):
    m = pyo.ConcreteModel()
    m.size, m.most = pyo.Var(bounds=(0, None)), pyo.Param(initialize=3, mutable=True)
    m.sized = aohr.ReservoirBlock(capacity=m.size, inflow=[20, 0, 0], initial=0)
    m.given = aohr.ReservoirBlock(capacity=m.most, inflow=[20, 0], initial=0)
    m.supply = pyo.Constraint(range(3), rule=lambda m, t: m.sized.release[t] >= 4)
    m.objective = pyo.Objective(expr=m.size - m.given.release[1])
    m.most = 7
    assert (solved(m, solver).size(), m.given.release[1]()) == pytest.approx((8, 7))


def test_a_parameter_is_refused_where_it_could_not_be_followed():
    m, b = period()
    m.p = pyo.Param(initialize=50, mutable=True)
    with pytest.raises(aohr.InputError, match="set_state: give numbers"):
        b.set_state(0, 40, 45, 10, m.p)
    with pytest.raises(aohr.InputError, match="curves: give numbers"):
        m.other = aohr.TaghianBlock(curves=[[m.p] * 12], rationing=[0.5])


@pytest.mark.parametrize("copy", [lambda m: pickle.loads(pickle.dumps(m)), lambda m: m.clone()])
def test_blocks_pickle_and_clone(copy):
    for method in ("aohr", "taghian", "shiau", "rule-curves", "sop"):
        m, b = period(method)
        twin = copy(m).period
        assert release(twin) == release(b)
        twin.demand = 3
        assert release(twin) == pytest.approx(3)
        assert b.demand.value == 10
    twin = copy(horizon(lake([0, 0], 5, 60, initial=0.5, min_release=1.0)))
    twin.b.reservoir["lake"].initial = 7
    assert solved(twin, "highs").objective() == pytest.approx(25, abs=1e-4)
