"""What the derivation of a user's model adds to its verification: a proof, and states to try."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.plugins.definition import State
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.study.layout import Layout
from aohr_pyomo.support.tracing import Untraceable
from aohr_pyomo.verification.plugin_cases import Own, Trial

if TYPE_CHECKING:
    from aohr_pyomo.derivation.pieces import Pieces

STATES = 4000
"""Those from which each border is looked for."""


class Proof(NamedTuple):
    """`why_not` is None if it succeeded. Otherwise the formula may be wrong in the `suspects`."""

    why_not: str | None = None
    suspects: Sequence[Trial] = ()


def _pieces(own: Own, layout: Layout | None) -> "Pieces":
    """Raises `InputError` if there are none that hold for it."""
    if isinstance(own, PluginRule) and any(own.outside_ranges()):
        raise InputError("a parameter is outside the range that was registered")
    pieces = own.definition.derived(layout).form().pieces
    if pieces is None:
        raise InputError("its model is not a linear or a quadratic program")
    return pieces


def proof_of(own: Own, layout: Layout | None, seasons: int) -> Proof:
    """For one rule, or for all the parameters in a policy's ranges."""
    if not find_spec("z3"):
        return Proof("that needs Z3, which pip install 'aohr-pyomo[prove]' adds")
    from aohr_pyomo.derivation.proof import Formula, NotProved, prove

    definition = own.definition
    values = [
        [*own.values_in(k).values()] if isinstance(own, PluginRule) else [] for k in range(seasons)
    ]
    try:
        pieces = _pieces(own, layout)
        names = list(pieces.problem.tables) or ["release"]
        formula = (
            Formula(definition.traced(seasons, layout), names) if definition.function else None
        )
        prove(pieces, formula, values)
    except InputError as obstacle:
        return Proof(str(obstacle))
    except Untraceable as obstacle:
        return Proof(f"its function cannot be run on symbols, since {obstacle}")
    except NotProved as obstacle:
        return Proof(str(obstacle), [_trial(own, layout, inputs) for inputs in obstacle.suspects])
    return Proof()


def border_trials(own: Own, layout: Layout | None, rng: np.random.Generator) -> list[Trial]:
    """A state on each side of each border of the pieces that its model has."""
    try:
        pieces = _pieces(own, layout)
    except InputError:
        return []
    states = pieces.problem.sample(rng, STATES)
    if isinstance(own, PluginRule):
        for state in states.T:
            values = list(own.values_in(int(state[0])).values())
            state[len(state) - len(values) :] = values
    return [_trial(own, layout, inputs) for inputs in pieces.borders(states, rng).T.tolist()]


def _trial(own: Own, layout: Layout | None, inputs: list[float]) -> Trial:
    """From the season, the volumes of the state, and then the parameters."""
    parameters = own.definition.parameters
    size = len(inputs) - len(parameters)
    numbers: list[Any] = [int(inputs[0]), *inputs[1:size]]
    if not isinstance(own, PluginRule):
        values = zip(parameters, inputs[size:], strict=True)
        own = own.model_validate({p.name: np.full(p.low.shape, x).tolist() for p, x in values})
    return Trial(own, layout.state(numbers) if layout else State(*numbers), layout=layout)
