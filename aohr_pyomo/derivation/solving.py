"""A user's model solved in one state, with no use of a closed form."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from aohr_pyomo.backends.period_solver import program_of, solve_period
from aohr_pyomo.backends.solve import failure, solve_checked
from aohr_pyomo.formulations.plugin import PluginBlock, users_cost
from aohr_pyomo.formulations.system_period import system_period
from aohr_pyomo.rules.plugins.definition import Definition, State
from aohr_pyomo.study.layout import Decisions, Layout, SystemState
from aohr_pyomo.support.settings import Settings


class Optimum(NamedTuple):
    """`marginal` is the size of the cost's gradient, with volumes as shares of `scale`."""

    cost: float
    decisions: Decisions
    scale: float
    marginal: float


def optimal_release(definition: Definition, state: State, parameters: Mapping[str, Any]) -> float:
    """By HiGHS where it can take the model, and else by Ipopt."""
    whole = pyo.ConcreteModel()
    block = PluginBlock(
        policy=definition.name, model=definition.model, values_in=lambda _: parameters
    )
    whole.period = block
    block.set_state(*state)
    is_quadratic = all(program_of(piece).is_convex_quadratic for piece in block.pieces())
    return solve_period(block, "highs" if is_quadratic else "ipopt").release


def system_optimum(
    definition: Definition,
    layout: Layout,
    state: SystemState,
    parameters: Mapping[str, Any],
    settings: Settings,
    solver: str | None = None,
    given: Decisions | None = None,
) -> Optimum:
    """The cheapest of the model's cases, perhaps with some decisions `given`."""
    scale = sum(state.demand.values()) or sum(state.capacity.values()) or 1.0

    def cost_of(block: Any) -> Any:
        for table, volumes in (given or {}).items():
            for name, volume in volumes.items():
                block.limits.add(getattr(block, table)[name] / scale == volume / scale)
        return users_cost(definition.name, definition.model, block, parameters)

    stated = system_period(layout, state, scale, cost_of)
    optima = []
    for piece in stated.pieces:
        program = program_of(piece)
        middle = np.full(program.size, 0.5).clip(program.lower, program.upper)
        marginal = np.abs(program.reduced_costs(middle, np.zeros(program.rows))).max()
        marginal = float(marginal) if 0 < marginal < np.inf else 1.0
        program = program_of(piece._replace(marginal=marginal))
        chosen = solver or ("highs" if program.is_convex_quadratic else "ipopt")
        outcome = solve_checked(program, chosen, settings)
        if outcome.status == "optimal":
            program.load(outcome.x)
            values = {name: pyo.value(volume) for name, volume in stated.decisions.items()}
            cost = float(program.values(outcome.x)[-1] / program.weight)
            optima.append(Optimum(cost, layout.decisions(list(values.values())), scale, marginal))
        elif outcome.status != "infeasible":
            raise failure(None, chosen, outcome)
    if not optima:
        raise failure(None, chosen, outcome)
    return min(optima, key=lambda optimum: optimum.cost)
