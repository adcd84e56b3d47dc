"""The problems that can be derived: a user's model, or a built-in policy's block."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pyomo.environ as pyo
import sympy

from aohr_pyomo.derivation.problem import Expr, Input, Problem
from aohr_pyomo.derivation.reading import exact, read_problem
from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.aohr import PeriodBlock
from aohr_pyomo.formulations.plugin import PluginBlock, users_cost
from aohr_pyomo.formulations.rule_curves import FixedShareBlock
from aohr_pyomo.formulations.shiau import ShiauBlock
from aohr_pyomo.formulations.stated import Stated
from aohr_pyomo.formulations.system_period import system_period
from aohr_pyomo.formulations.taghian import TaghianBlock
from aohr_pyomo.rules.plugins.definition import Definition, State
from aohr_pyomo.study.layout import Layout
from aohr_pyomo.support.tracing import for_symbols


def _symbols(names: Iterable[str], reserved: set[str]) -> list[Expr]:
    """Each with a name of its own, which Python allows and the derived function has no use for."""
    taken = {"state", "min", "max", "abs", "math", "root"} | reserved
    symbols = []
    for name in names:
        plain = re.sub(r"\W+", "_", name).rstrip("_")
        plain = plain if plain.isidentifier() else plain.encode("ascii", "ignore").decode()
        while plain in taken:
            plain += "_"
        taken.add(plain)
        symbols.append(sympy.Symbol(plain))
    return symbols


def _state(symbols: list[Expr]) -> list[Input]:
    season, storage, available, demand, capacity = symbols
    return [
        Input(season, 0, 11, "state.season", is_whole=True),
        Input(storage, source="state.storage", seldom_above=capacity),
        Input(available, source="state.available"),
        Input(demand, source="state.demand", is_positive=True),
        Input(capacity, source="state.capacity", is_positive=True),
    ]


def _in_a_model(block: Any) -> Any:
    model = pyo.ConcreteModel()
    model.period = block
    return model


def _system_state(layout: Layout, symbols: list[Expr]) -> list[Input]:
    state = layout.state(symbols)
    inputs = [Input(state.season, 0, 11, "state.season", is_whole=True)]
    for table, names in layout.state_names.items():
        for name in names:
            own = Input(getattr(state, table)[name], source=f"state.{table}[{name!r}]")
            if table == "storage":
                own = own._replace(seldom_above=state.capacity[name])
            elif table == "available":
                own = own._replace(low=-sum(state.available[up] for up in layout.upstream(name)))
            inputs.append(own._replace(is_positive=table in ("demand", "capacity")))
    return inputs


def users_problem(definition: Definition, layout: Layout | None) -> Problem:
    """Its symbols have the names of the block's components and of the parameters."""
    names = ["season", "start_storage", *State._fields[2:]]
    if layout:
        tables = layout.state_names.items()
        names[1:] = [f"{table}_{name}" for table, own in tables for name in own]
        names = [re.sub("^storage_", "start_storage_", name) for name in names]
    count = len(definition.names)
    symbols = _symbols([*definition.names, *names], reserved=set(definition.tables))
    inputs = _system_state(layout, symbols[count:]) if layout else _state(symbols[count:])
    for symbol, own in zip(symbols, definition.parameters, strict=False):
        source = f"{own.argument}[{own.key!r}]" if own.key else own.name
        ends = exact(own.low.min()), exact(own.high.max())
        inputs.append(Input(symbol, *ends, "" if source == str(symbol) else source))
    model = for_symbols(definition.model)

    def stated(*symbols: Any) -> Stated:
        values = definition.arguments(symbols[len(names) :])
        if layout:
            state = layout.state(symbols)
            cost_of = partial(users_cost, definition.name, model, parameters=values)
            return system_period(layout, state, sum(state.demand.values()), cost_of)
        block = PluginBlock(policy=definition.name, model=model, values_in=lambda _: values)
        whole = _in_a_model(block)
        return whole.period.stated(*symbols[:5])

    arguments = ["state", *definition.arguments(symbols[:count])]
    return read_problem(definition.name, inputs, arguments, stated)


def _aohr(TR: Expr, FR: Expr, a1: Expr, a2: Expr, *penalties: Expr) -> Any:
    return PeriodBlock(
        curves=[[TR], [FR]],
        rationing=[a1, a2],
        storage_penalties=penalties[:3],
        shortage_penalties=penalties[3:],
    )


def _zoned(kind: Any) -> Callable[..., Any]:
    return lambda TR, FR, a1, a2: kind(curves=[[TR], [FR]], rationing=[a1, a2])


K, TR, FR, T, a1, a2, w = sympy.symbols("K TR FR T a1 a2 w")
ZONES = [Input(TR, 0, K), Input(FR, 0, TR), Input(a1, 0, 1), Input(a2, 0, a1)]
PENALTIES = [Input(symbol, is_positive=True) for symbol in sympy.symbols("P1:6")]
BUILT_IN: dict[str, tuple[list[Input], Callable[..., Any]]] = {
    "sop": ([], FixedShareBlock),
    "rule-curves": (ZONES, _zoned(FixedShareBlock)),
    "shiau": (
        [Input(T, 0, K, is_positive=True), Input(w, 0, 1, is_positive=True)],
        lambda T, w: ShiauBlock(curves=[[T]], weights=[w]),
    ),
    "taghian": (ZONES, _zoned(TaghianBlock)),
    "aohr": (ZONES + PENALTIES, _aohr),
}
"""Each one's parameters, as the paper names them, and its block with two curves and m = 2."""


def built_in_problem(method: str) -> Problem:
    """In the paper's symbols."""
    if method not in BUILT_IN:
        raise InputError(
            f"{method} has no period model to derive a rule from; choose {', '.join(BUILT_IN)} "
            "or a policy of your own"
        )
    parameters, block_of = BUILT_IN[method]
    inputs = _state(sympy.symbols("season S0 WA D K")) + parameters

    def stated(*symbols: Any) -> Stated:
        whole = _in_a_model(block_of(*symbols[5:]))
        return whole.period.stated(*symbols[:5])

    return read_problem(method, inputs, ["state", *(str(own.symbol) for own in parameters)], stated)
