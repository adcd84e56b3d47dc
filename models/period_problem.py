"""The paper's period problem, solved and set beside its closed form."""

import pyomo.environ as pyo

import aohr_pyomo as aohr

# The factors and penalties are Table 1 of Hu et al. (2016); the curves are illustrative.
rule = aohr.make_rule(
    "aohr",
    curves=[[200] * 12, [100] * 12],
    rationing=[0.973, 0.838],
    storage_penalties=[50.0, 67.9, 144.9],
    shortage_penalties=[55.1, 68.1],
)
m = pyo.ConcreteModel()
m.period = aohr.PeriodBlock(**rule.parameters())

print("available  ends in  solver  closed form  water value")
for available in (30.0, 142.0, 180.0, 249.0, 300.0):
    state = {"season": 6, "storage": 250.0, "available": available, "demand": 50.0, "capacity": 299}
    m.period.set_state(**state)
    solution = aohr.solve_period(m.period, "highs")
    closed = rule.release(**state)
    print(
        f"{available:9.1f}  {solution.ending:7}  {solution.release:6.3f}  {closed:11.3f}"
        f"  {solution.water_value:11.1f}"
    )
    assert abs(solution.release - closed) < 1e-6
