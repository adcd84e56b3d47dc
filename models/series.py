"""Two reservoir blocks wired in series by hand, with an objective of our own. Illustrative data."""

import pyomo.environ as pyo

import aohr_pyomo as aohr

inflow, demand = [8, 2, 0, 0, 0, 2], 6
m = pyo.ConcreteModel()
m.upper = aohr.ReservoirBlock(capacity=20, initial=10, inflow=inflow, scale=demand)
m.lower = aohr.ReservoirBlock(capacity=5, initial=5, inflow=[0] * 6, min_release=0.5, scale=demand)
m.lower.receive(m.upper)
m.upper.scaled_release.fix(0)  # the town draws on the lower reservoir only
m.objective = pyo.Objective(expr=sum((1 - m.lower.release[t] / demand) ** 2 for t in range(6)))
pyo.SolverFactory("highs").solve(m, solver_options={"qp_regularization_value": 0})

releases = [pyo.value(m.lower.release[t]) for t in range(6)]
print("Releases:", [round(release, 3) for release in releases])
# 15 stored and 12 flowing in, less 3 for the river, spread evenly over six months.
assert all(abs(release - 4) < 1e-6 for release in releases)
