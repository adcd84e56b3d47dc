"""Taghian's linear program on Pyomo's own HiGHS interface, under two sets of penalties."""

import pyomo.environ as pyo

import aohr_pyomo as aohr

for label, shortage_penalties, expected in (
    ("keep to the curves", None, 45.0),
    ("supply first", [10, 20, 30], 50.0),
):
    m = pyo.ConcreteModel()
    m.period = aohr.TaghianBlock(
        curves=[[200] * 12, [100] * 12], rationing=[0.9, 0.8], shortage_penalties=shortage_penalties
    )
    m.objective = pyo.Objective(expr=m.period.cost)
    m.period.set_state(season=6, storage=180, available=190, demand=50, capacity=299)
    pyo.SolverFactory("highs").solve(m)
    release = pyo.value(m.period.release)
    print(f"{label}: release {release:.1f}, storage {pyo.value(m.period.storage):.1f}")
    assert abs(release - expected) < 1e-6
