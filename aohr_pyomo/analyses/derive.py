"""`derive`: a policy's rule in closed form, from its period model alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import sympy

from aohr_pyomo.derivation.closed_form import ClosedForm
from aohr_pyomo.derivation.models import built_in_problem
from aohr_pyomo.derivation.policy import function_in
from aohr_pyomo.derivation.writing import Piece
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import policy_named
from aohr_pyomo.rules.plugins.definition import Definition, State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.layout import Decisions, Layout, SystemState, numbers_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import Notice

TIES = Notice(
    "Of several equally cheap decisions, the rule takes the one with the least shortage, then the "
    "one that keeps the most water, and then the one that moves the least.",
    "ties",
)
AS_IN_THE_PAPER = Notice(
    "In the paper's symbols, with m = 2: S0 is the start storage, WA the water available, D the "
    "demand and K the capacity. The others are the rule's parameters.",
    "symbols",
)
START_STORAGES = (0.9, 0.5, 0.1)
"""The shares of the capacity from which `example` starts."""
POINTS = 400
Row = tuple[float, dict[str, float]]
"""The water available, and each decision there."""


@dataclass(frozen=True, eq=False)
class Derivation(Saveable):
    """A rule as the optimum of its model. Printing it gives its pieces.

    Attributes:
        method: the policy's name.
        pieces: each has SymPy `conditions`, a SymPy formula for each decision in `formulas`, and
            the constraints that are `binding` in words.
        notices: how to read it, in sentences.
    """

    method: str
    pieces: list[Piece]
    notices: tuple[str, ...]
    _form: ClosedForm = field(repr=False)
    _state: State | SystemState = field(repr=False)
    _definition: Definition | None = field(repr=False)

    def __str__(self) -> str:
        count = "1 piece" if len(self.pieces) == 1 else f"{len(self.pieces)} pieces"
        pieces = [f"{k}. {piece}" for k, piece in enumerate(self.pieces, 1)]
        return "\n\n".join([f"The rule of {self.method} has {count}.", *pieces])

    def latex(self) -> str:
        """A `cases` environment with a row for each piece."""
        rows = [r" & \text{if } ".join(piece.latex()) for piece in self.pieces]
        return "\\begin{cases}\n" + " \\\\[2ex]\n".join(rows) + "\n\\end{cases}"

    def python(self) -> str:
        """The text of a function `(state, **parameters)`, as `register_policy` takes one."""
        return self._form.python()

    @property
    def example_parameters(self) -> dict[str, float]:
        """The parameters of `example`: each is three fifths of the way through its range, or 1."""
        problem = self._form.problem
        known = dict(zip(problem.symbols, numbers_of(self._state), strict=False))
        parameters = problem.inputs[len(known) :]
        for symbol, low, high, *_ in parameters:
            known[symbol] = 1.0 if high is None else sympy.S(low + 0.6 * (high - low)).subs(known)
        return {str(own.symbol): float(known[own.symbol]) for own in parameters}

    @property
    def example(self) -> pd.DataFrame:
        """The release against the water available; for a system, each delivery and transfer."""
        values = list(self.example_parameters.values())
        arguments = self._definition.arguments(values).values() if self._definition else values
        function = function_in(self.python())

        def decide(state: State | SystemState) -> Any:
            return function(state, *arguments)

        if isinstance(self._state, State):
            rows = dict(_releases(decide, self._state))
        else:
            rows = dict(_flows(decide, self._state))
        table = pd.DataFrame.from_dict(rows, "index", float).rename_axis("available")
        if isinstance(self._state, State) and len(table.T.drop_duplicates()) == 1:
            return table.iloc[:, :1].set_axis(["release"], axis=1)
        return table


def _releases(decide: Callable[[State], float], state: State) -> Iterator[Row]:
    for water in np.linspace(0, state.capacity + 1.5 * state.demand, POINTS).tolist():
        releases = {}
        for share in START_STORAGES:
            there = state._replace(storage=share * state.capacity, available=water)
            releases[f"release, starting {share:.0%} full"] = decide(there)
        yield water, releases


def _flows(decide: Callable[[SystemState], Decisions], state: SystemState) -> Iterator[Row]:
    """Each reservoir has the same share of its capacity."""
    for share in np.linspace(0, 1.2, POINTS).tolist():
        waters = {name: share * state.capacity.get(name, 0.0) for name in state.available}
        tables = decide(state._replace(available=waters))
        del tables["storage"]
        flows = {f"{key}: {name}": tables[key][name] for key in tables for name in tables[key]}
        yield sum(waters.values()), flows


def _typical_state(study: Study | None, layout: Layout | None) -> State | SystemState:
    if study is None:
        return State(0, 0.0, 0.0, 25.0, 100.0)
    if layout is None:
        return State(0, 0.0, 0.0, study.typical_volume, float(study.capacity.max()))
    capacity = {node.name: float(node.capacity.max()) for node in study.reservoirs}
    return SystemState(
        season=0,
        storage={name: capacity[name] / 2 for name in layout.reservoirs},
        available=dict.fromkeys(layout.nodes, 0.0),
        demand={demand.name: float(demand.target.mean()) for demand in study.demands},
        capacity={name: capacity[name] for name in layout.reservoirs},
        max_release=dict.fromkeys(layout.limited, study.typical_volume),
        max_transfer={
            transfer.name: float(transfer.capacity.max()) for transfer in study.transfers
        },
    )


def derive(method: str, study: Study | None = None) -> Derivation:
    """Derive a policy's rule from its period model, by the KKT conditions. Returns a `Derivation`.

    Arguments:
        method: a policy that you have registered with a model; or "aohr", "taghian", "shiau",
            "rule-curves" or "sop", which are derived for two curves and an exponent of 2.
        study: the system that a policy with `system=True` decides for. For any other policy it
            gives only the demand and the capacity at which the rule is plotted.

    Example:
        >>> import aohr_pyomo as aohr
        >>> [piece.formulas["release"] for piece in aohr.derive("sop").pieces]
        [WA, D, D]
    """
    policy = policy_named(method)
    definition = policy.definition if issubclass(policy, PluginRule) else None
    layout = definition.layout_in(study) if definition else None
    if definition is None:
        form = ClosedForm(built_in_problem(policy.method))
        notice = AS_IN_THE_PAPER
    elif definition.model is None:
        raise InputError(f"{method} has no model to derive a rule from; give register_policy one")
    else:
        form = definition.derived(layout).form()
        notice = TIES
    state = _typical_state(study, layout)
    files = files_of(study)
    return Derivation(
        policy.method, form.described(), (notice,), form, state, definition, inputs=files
    )
