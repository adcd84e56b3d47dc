"""`derive`: a policy's rule in closed form, from its period model alone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import sympy

from aohr_pyomo.derivation.closed_form import ClosedForm
from aohr_pyomo.derivation.models import built_in_problem
from aohr_pyomo.derivation.policy import function_in
from aohr_pyomo.derivation.writing import Piece
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import policy_named
from aohr_pyomo.rules.plugins.definition import State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import Notice

TIES = Notice(
    "Of several equally cheap decisions, the rule takes the one with the least shortage, and then "
    "the one that keeps the most water.",
    "ties",
)
AS_IN_THE_PAPER = Notice(
    "In the paper's symbols, with m = 2: S0 is the start storage, WA the water available, D the "
    "demand and K the capacity. The others are the rule's parameters.",
    "symbols",
)
START_STORAGES = (0.9, 0.5, 0.1)
"""The shares of the capacity from which `example` starts."""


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
    _state: State = field(repr=False)

    def __str__(self) -> str:
        count = f"{len(self.pieces)} piece{'s' * (len(self.pieces) > 1)}"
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
        known = dict(zip(problem.symbols, self._state, strict=False))
        for symbol, low, high, *_ in problem.inputs[len(known) :]:
            known[symbol] = 1.0 if high is None else sympy.S(low + 0.6 * (high - low)).subs(known)
        values = map(float, list(known.values())[len(self._state) :])
        return dict(zip(problem.arguments[1:], values, strict=True))

    @property
    def example(self) -> pd.DataFrame:
        """The release against the water available, with a column for each start storage."""
        function, parameters, state = (
            function_in(self.python()),
            self.example_parameters,
            self._state,
        )
        waters = np.linspace(0, state.capacity + 1.5 * state.demand, 400)
        columns = {}
        for share in START_STORAGES:
            start = state._replace(storage=share * state.capacity)
            releases = [
                function(start._replace(available=w), **parameters) for w in waters.tolist()
            ]
            columns[f"release, starting {share:.0%} full"] = releases
        table = pd.DataFrame(columns, pd.Index(waters, name="available"), dtype=float)
        if len(table.T.drop_duplicates()) == 1:
            return table.iloc[:, :1].set_axis(["release"], axis=1)
        return table


def derive(method: str, study: Study | None = None) -> Derivation:
    """Derive a policy's rule from its period model, by the KKT conditions. Returns a `Derivation`.

    Arguments:
        method: a policy that you have registered with a model; or "aohr", "taghian", "shiau",
            "rule-curves" or "sop", which are derived for two curves and an exponent of 2.
        study: gives the demand and the capacity at which the rule is plotted.

    Example:
        >>> import aohr_pyomo as aohr
        >>> [piece.formulas["release"] for piece in aohr.derive("sop").pieces]
        [WA, D, D]
    """
    policy = policy_named(method)
    if not issubclass(policy, PluginRule):
        form, notices = ClosedForm(built_in_problem(policy.method)), (AS_IN_THE_PAPER,)
    elif policy.definition.model is None:
        raise InputError(f"{method} has no model to derive a rule from; give register_policy one")
    else:
        form, notices = policy.definition.derived.form(), (TIES,)
    demand, capacity = (study.typical_volume, study.capacity.max()) if study else (25.0, 100.0)
    state = State(0, 0.0, 0.0, float(demand), float(capacity))
    return Derivation(policy.method, form.described(), notices, form, state, inputs=files_of(study))
