"""A solver says "optimal" only when it converged on the whole of the model that it was given."""

import io
import json
import os
import pickle
import subprocess
import sys
import tomllib
import tracemalloc
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

import aohr_pyomo as aohr
from aohr_pyomo.backends import highs, ipopt
from aohr_pyomo.backends.programs.arrays import Solved
from aohr_pyomo.backends.programs.from_pyomo import Program
from aohr_pyomo.backends.solve import attempt

from support import needs_ipopt


def bowl():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=2), pyo.Var(bounds=(0, 10), initialize=2)
    m.cost = pyo.Objective(expr=(m.x - 1) ** 4 + (m.y - 9) ** 2)
    return m


def solve(m, **options):
    return pyo.SolverFactory("aohr.ipopt").solve(m, **options).solver.termination_condition


@pytest.mark.parametrize("status", ["error", "iteration limit", "time limit"])
@pytest.mark.parametrize(("module", "solver"), [(highs, "highs"), (ipopt, "ipopt")])
def test_a_failure_stays_one_even_at_the_optimum(module, solver, status, monkeypatch):
    outcome = Solved(status, "", np.array([1.0, 9.0]), np.zeros(0))
    monkeypatch.setattr(module, f"run_{solver}", lambda *_: outcome)
    assert attempt(Program.of(bowl()), solver, 1, {}).status == status


@needs_ipopt
@pytest.mark.parametrize("options", [{"linear_solver": "ma57"}, {"tol": 10.0, "compl_inf_tol": 10}])
def test_polish_does_not_climb_to_a_maximum(options):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3), initialize=0.3)
    m.cost = pyo.Objective(expr=pyo.cos(m.x))
    solve(m, options=options)
    assert m.cost() <= np.cos(0.3)


@pytest.mark.parametrize("cost", [lambda x, y: -(x**2), lambda x, y: x**2 + y**2 - 3 * x * y])
def test_highs_refuses_what_is_not_convex(cost):
    m = bowl()
    with pytest.raises(aohr.SolverError, match="convex"):
        attempt(Program(cost(m.x, m.y), []), "highs", 1, {})
    assert attempt(Program((m.x - m.y) ** 2 + m.x, []), "highs", 1, {}).status == "optimal"


def arc(m):
    m.a, m.b = Port(initialize={"q": m.x}), Port(initialize={"q": m.y})
    return Arc(source=m.a, destination=m.b)


def ordered_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    return pyo.SOSConstraint(var=m.z, sos=1)


def logic(m):
    m.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=m.flag)


@pytest.mark.parametrize(
    "make",
    [
        arc,
        ordered_set,
        logic,
        lambda m: Disjunct(),
        lambda m: Disjunction(expr=[[m.x >= 5], [m.y <= 1]]),
        lambda m: Complementarity(expr=complements(m.x >= 0, m.y >= 0)),
    ],
)
def test_unknown_components_are_refused_by_name(make):
    m = bowl()
    m.inner = pyo.Block()
    m.inner.mine = make(m)
    with pytest.raises(aohr.SolverError, match=r"inner\.mine"):
        Program.of(m)
    m.inner.deactivate()
    assert Program.of(m).size == 2


def test_a_model_that_is_not_ready_is_refused():
    m = bowl()
    m.time = ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.time)
    m.rise = DerivativeVar(m.level)
    m.rate = pyo.Constraint(expr=m.rise[1] == 1)
    with pytest.raises(aohr.SolverError, match=r"rise\[1\] is a DerivativeVar"):
        Program.of(m)
    with pytest.raises(aohr.SolverError, match="create_instance"):
        Program.of(pyo.AbstractModel())


@needs_ipopt
def test_an_expanded_arc_holds():
    m = bowl()
    m.cost.expr = (m.x - 1) ** 2 + (m.y - 9) ** 2
    m.link = arc(m)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert (solve(m), m.x()) == ("optimal", pytest.approx(5))


@needs_ipopt
@pytest.mark.parametrize(
    ("value", "ending"), [(4, "optimal"), (1, "infeasible"), (11, "infeasible")]
)
@pytest.mark.parametrize("row", [lambda x: x >= 2, lambda x: (2, pyo.log(x) * x, 99)])
def test_constraints_and_bounds_of_fixed_variables_are_judged(row, value, ending):
    m = bowl()
    m.x.fix(value)
    m.row = pyo.Constraint(expr=row(m.x))
    assert solve(m) == ending
    assert m.y() == pytest.approx(9 if ending == "optimal" else 2)


@needs_ipopt
def test_options_as_people_write_them(capfd):
    loose = {"max_cpu_time": 60, "tol": np.float32(1e-6), "acceptable_iter": 15.0, "sb": True}
    assert solve(bowl(), options=loose | {"max_iter": np.int64(500)}) == "optimal"
    assert capfd.readouterr().out == ""
    assert solve(bowl(), options={"max_iter": "1"}) == "maxIterations"
    for wrong in ({"max_itr": 5}, {"max_iter": 1.5}, {"tol": "small"}, {"tol": None}):
        with pytest.raises(aohr.InputError, match=next(iter(wrong))):
            solve(bowl(), options=wrong)


@needs_ipopt
def test_a_calls_options_do_not_outlast_it():
    solver, m = pyo.SolverFactory("aohr.ipopt"), bowl()
    solver.options["tol"] = 1e-9
    assert not pyo.check_optimal_termination(solver.solve(m, options={"max_iter": 1}))
    assert not pyo.check_optimal_termination(solver.solve(m, timelimit=1e-9))
    assert pyo.check_optimal_termination(solver.solve(m))
    assert solver.options.value() == {"tol": 1e-9}


@needs_ipopt
def test_a_solution_may_be_loaded_later():
    m = bowl()
    results = pyo.SolverFactory("aohr.ipopt").solve(m, load_solutions=False)
    assert m.y() == 2
    m.solutions.load_from(results)
    assert pickle.loads(pickle.dumps(m)).y() == pytest.approx(9)
    assert solve(m) == "optimal"
    assert pickle.loads(pickle.dumps(m)).y() == pytest.approx(9)


@needs_ipopt
def test_logs_and_timing_go_where_they_are_sent(capfd, tmp_path):
    old, new = io.StringIO(), io.StringIO()
    solve(bowl(), tee=old, logfile=tmp_path / "log")
    SolverFactory("aohr.ipopt").solve(bowl(), tee=new)
    for log in (old.getvalue(), new.getvalue(), (tmp_path / "log").read_text()):
        assert "Optimal Solution Found" in log
    assert capfd.readouterr().out == ""
    solve(bowl(), report_timing=True)
    assert "read model" in capfd.readouterr().out


@needs_ipopt
def test_suffixes_are_filled_or_named(caplog):
    m = bowl()
    m.y.setub(7)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = 2
    solve(m, suffixes=["ipopt_zL_out", "ipopt_zU_out"])
    assert (m.ipopt_zL_out[m.y], m.ipopt_zU_out[m.y]) == pytest.approx((0, -4))
    assert "scaling_factor" in caplog.text


@pytest.mark.parametrize("factory", ["environ", "opt", "contrib.solver.common.factory"])
@pytest.mark.parametrize("order", [1, -1])
def test_every_factory_knows_the_solver_in_any_order_of_import(factory, order):
    lines = ["import aohr_pyomo", f"from pyomo.{factory} import SolverFactory"][::order]
    code = "; ".join([*lines, "assert 'aohr.ipopt' in SolverFactory"])
    subprocess.run([sys.executable, "-c", code], check=True)


@needs_ipopt
@pytest.mark.parametrize(
    ("options", "ending"), [("tol=1e-9", "optimal"), ("max_iter=1", "maxIter")]
)
def test_the_pyomo_command(options, ending, tmp_path):
    root = Path(aohr.__file__).parents[1]
    # The entry points as an install writes them, since an editable one may predate them.
    points = tomllib.loads((root / "pyproject.toml").read_text())["project"]["entry-points"]
    (info := tmp_path / "trial-0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: trial\nVersion: 0\n")
    listed = (f"{name} = {target}" for name, target in points["pyomo.command"].items())
    (info / "entry_points.txt").write_text("\n".join(["[pyomo.command]", *listed]))
    (tmp_path / "m.py").write_text(
        "from pyomo.environ import *\nmodel = ConcreteModel()\nmodel.x = Var(initialize=1)\n"
        "model.floor = Constraint(expr=model.x >= 4)\nmodel.cost = Objective(expr=(model.x - 3)**4)"
    )
    words = f"solve --solver=aohr.ipopt m.py --solver-options={options} --solver-suffix=dual"
    words += " --results-format=json --save-results=r.json"
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", *words.split()]
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, root)))}
    subprocess.run(command, cwd=tmp_path, env=os.environ | paths, capture_output=True)
    results = json.loads((tmp_path / "r.json").read_text())
    assert results["Solver"][0]["Termination condition"].startswith(ending)
    if ending == "optimal":
        assert results["Solution"][1]["Variable"]["x"]["Value"] == pytest.approx(4)
        assert results["Solution"][1]["Constraint"]["floor"]["Dual"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("count", "term", "nonzeros"),
    [
        (400, lambda total, y: pyo.log(total), 400 * 401 // 2),
        (3000, lambda total, y: total / y, 2 * 3000 + 1),
    ],
)
def test_memory_follows_the_hessians_nonzeros(count, term, nonzeros):
    m = bowl()
    m.z = pyo.Var(range(count), initialize=0)
    cost = term(sum(pyo.exp(z) for z in m.z.values()), m.y)
    tracemalloc.start()
    program = Program(cost, [])
    hessian = program.hessian(program.current(), np.ones(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(hessian) == nonzeros
    assert peak < 200 * nonzeros + 5000 * count
