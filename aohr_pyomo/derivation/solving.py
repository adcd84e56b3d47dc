"""A user's model solved in one state, with no use of a closed form."""

from collections.abc import Mapping
from functools import partial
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


def _period(definition: Definition, state: State, parameters: Mapping[str, Any]) -> Any:
    """A model with the block `period`, in this state."""
    whole = pyo.ConcreteModel()
    whole.period = PluginBlock(
        policy=definition.name, model=definition.model, values_in=lambda _: parameters
    )
    whole.period.set_state(*state)
    return whole


def optimal_release(definition: Definition, state: State, parameters: Mapping[str, Any]) -> float:
    """By HiGHS where it can take the model, and else by Ipopt."""
    whole = _period(definition, state, parameters)
    block = whole.period
    is_quadratic = all(program_of(piece).is_convex_quadratic for piece in block.pieces())
    return solve_period(block, "highs" if is_quadratic else "ipopt").release


def check_it_runs(definition: Definition, layout: Layout | None) -> None:
    """A model that fails on plain numbers too has a mistake, and no solver will help it."""
    middles = [float(own.low.min() + own.high.max()) / 2 for own in definition.parameters]
    parameters = definition.arguments(middles)
    if layout is None:
        _period(definition, State(0, 50.0, 55.0, 10.0, 100.0), parameters)
        return
    state = layout.random_state(np.random.default_rng(0), 100.0, 10.0)
    cost_of = partial(users_cost, definition.name, definition.model, parameters=parameters)
    system_period(layout, state, 10.0, cost_of)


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
