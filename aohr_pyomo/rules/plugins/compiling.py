"""A user's function as compiled code, once that has been seen to give what Python gives."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo._compiled.states import lane_table
from aohr_pyomo._compiled.user_code.compiler import compiled_formula
from aohr_pyomo.errors import InputWarning
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.tracing import Traced, Untraceable
from aohr_pyomo.support.user_code import described


class Formula(NamedTuple):
    """A policy as a function of a row of numbers, of which the first is the season.

    `results` gives `size` numbers, and `traced` is the same on symbols. `examples` has a row of
    inputs for each lane.
    """

    name: str
    results: Callable[..., Sequence[float]]
    size: int
    traced: Callable[[], Traced]
    examples: Floats


def address_of(formula: Formula) -> int:
    """That of the compiled formula. It is 0, with a notice, for one that must run as Python."""
    try:
        return _checked(formula)
    except Untraceable as obstacle:
        warnings.warn(
            f"The policy {formula.name} runs as plain Python, since {described(obstacle, False)}. "
            "Its results are the same, but searches and ensembles are at least some hundreds of "
            "times slower.",
            InputWarning,
            stacklevel=1,
        )
        return 0


def _checked(formula: Formula) -> int:
    traced = formula.traced()
    code = compiled_formula(traced, formula.size)
    table = lane_table(1 + formula.size + formula.examples.shape[1], LANES)
    table[1 + formula.size :] = formula.examples.T
    code.ctypes(None, table.ctypes.data_as(code.ctypes.argtypes[1]))
    needless = 0
    for lane, (season, *inputs) in enumerate(formula.examples.tolist()):
        referred, *compiled = table[: 1 + formula.size, lane]
        try:
            with np.errstate(all="ignore"):
                expected = np.array(formula.results(int(season), *inputs), float)
        except Exception:
            continue  # a run reports it, if it comes to such a state
        if not referred and not np.allclose(compiled, expected, rtol=1e-9, atol=1e-9):
            raise Untraceable("it does not give the same answer on symbols as on numbers")
        needless += bool(referred) and np.isfinite(expected).all()
    errors = [path.error for path in traced.paths if path.error]
    if errors and needless > LANES // 4:
        raise Untraceable(f"on symbols it raises {described(errors[0])}")
    return code.address
