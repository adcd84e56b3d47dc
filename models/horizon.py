"""The whole record with perfect foresight, and the price of a constraint of our own."""

import pyomo.environ as pyo

import aohr_pyomo as aohr

study = aohr.load_study("xujiahe-like")  # a synthetic record
m = pyo.ConcreteModel()
m.lake = aohr.HorizonBlock(study=study)
m.objective = pyo.Objective(expr=m.lake.msi)
m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
solver = pyo.SolverFactory("aohr.ipopt")

pyo.assert_optimal_termination(solver.solve(m))
free = pyo.value(m.lake.msi)
balance = m.lake.reservoir["xujiahe"].water_balance
dearest = min(balance, key=lambda t: m.dual[balance[t]])
value = -m.dual[balance[dearest]] / pyo.value(m.lake.scale)
print(f"MSI {free:.4f}; one more {study.unit} in {study.dates[dearest]} would save {value:.5f}")

# Dividing by the scale keeps the constraint's numbers near 1.
m.reserve = pyo.Constraint(
    m.lake.periods, rule=lambda m, t: m.lake.storage[t] / m.lake.scale >= 30 / m.lake.scale
)
pyo.assert_optimal_termination(solver.solve(m))
print(f"MSI {pyo.value(m.lake.msi):.4f} with a reserve of 30 {study.unit}")
assert pyo.value(m.lake.msi) > free
