"""The check on what a policy for a whole system decides. It runs on numbers and on symbols."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import isnan
from typing import Any

import numpy as np

from aohr_pyomo.rules.guard import RELEASE_SLACK
from aohr_pyomo.study.layout import Decisions, Layout, SystemState
from aohr_pyomo.support.tracing import STAND_INS, Symbol, is_number

_least, _most = STAND_INS[min], STAND_INS[max]


class Impossible(Exception):
    """The message says what a policy decided that cannot be done."""


def checked_decisions(layout: Layout, state: SystemState, answer: Any) -> Decisions:
    """With every delivery and transfer, and less any rounding. Raises `Impossible`."""
    decisions = well_formed(layout, answer)
    water = sum(abs(volume) for volume in state.available.values())
    rounding = RELEASE_SLACK * (water + sum(state.demand.values()))
    margins = list(_margins(layout, state, decisions))
    if _least([margin for margin, _ in margins]) < -rounding:
        if isinstance(rounding, Symbol):
            raise Impossible
        margin, fault = next(pair for pair in margins if pair[0] < -rounding)
        raise Impossible(f"{fault}, by {-margin:.10g}")
    return {
        table: {name: _least(_most(x, 0.0), most[name]) for name, x in decisions[table].items()}
        for table, most in _limits(state).items()
    }


def well_formed(layout: Layout, answer: Any) -> Decisions:
    """In the layout's order. A transfer that is left out carries nothing."""
    names = layout.decision_names
    if not isinstance(answer, Mapping) or "delivered" not in answer or answer.keys() - names:
        raise Impossible(
            f'gave {answer!r:.60}; return a table with "delivered", and if you wish "storage" and '
            '"transfer", each a table by name'
        )
    decisions = {}
    for table, known in names.items():
        given = answer.get(table, {})
        if table == "transfer" and isinstance(given, Mapping):
            given = dict.fromkeys(known, 0.0) | dict(given)
        is_left_out = table == "storage" and given == {}
        if not is_left_out and (not isinstance(given, Mapping) or set(given) != set(known)):
            raise Impossible(f"gave {table} as {given!r:.60}; give one for each of {list(known)}")
        decisions[table] = {name: given[name] for name in known if name in given}
        for name, x in decisions[table].items():
            is_real = is_number(x) and not isinstance(x, bool | np.bool_)
            if not is_real or (not isinstance(x, Symbol) and isnan(x)):
                raise Impossible(f"gave {table}[{name!r}] as {x!r:.60}, which is not a number")
    return decisions


def _limits(state: SystemState) -> dict[str, dict[str, float]]:
    return {"delivered": state.demand, "storage": state.capacity, "transfer": state.max_transfer}


def _margins(layout: Layout, state: SystemState, decisions: Decisions) -> Iterator[tuple[Any, str]]:
    """Each is negative if the decisions have the fault that is given with it."""
    for table, most in _limits(state).items():
        for name, volume in decisions[table].items():
            yield volume, f"gave {table}[{name!r}] as less than nothing"
            yield most[name] - volume, f"gave {table}[{name!r}] as more than its limit"
    sources = {
        d: [draw.tail for draw in layout.of("draw") if draw.name == d] for d in layout.demands
    }
    delivered = decisions["delivered"]
    left = dict(state.available)
    outlet = dict(state.max_release)
    for transfer in layout.of("transfer"):
        flow = decisions["transfer"][transfer.name]
        left[transfer.tail] -= flow
        left[str(transfer.head)] += transfer.gain * flow
    for node in layout.nodes:
        supply = sum(delivered[name] for name in layout.demands if sources[name] == [node])
        left[node] += sum(left[above] for above in layout.above(node))
        left[node] -= supply + decisions["storage"].get(node, 0.0)
        yield left[node], f"took or kept more water than there is at {node}"
        if node in outlet:
            outlet[node] -= supply
            yield outlet[node], f"supplied more than {node} may"
    # Demands with several sources can be supplied if, and only if, every group of them can.
    shared = [name for name in layout.demands if len(sources[name]) > 1]
    for group in (g for size in range(len(shared)) for g in combinations(shared, size + 1)):
        reach: dict[str, Any] = {}
        for node in layout.nodes:
            is_source = any(node in sources[name] for name in group)
            own = outlet.get(node, left[node]) if is_source else 0.0
            reach[node] = _least(left[node], own + sum(map(reach.pop, layout.above(node))))
        lacking = f"gave {' and '.join(group)} more than the sources have left"
        yield sum(reach.values()) - sum(delivered[name] for name in group), lacking
