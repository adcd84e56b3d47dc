"""A second route to the optimum of a nearly linear NLP: a sequence of convex QPs.

Area-dependent loss is a slight, kinked and non-convex change to a QP whose optimum is far from
unique. Ipopt can wander on that; with the constraints linearised it cannot.
"""

from math import inf
from typing import Any

import numpy as np

from aohr_pyomo.backends.program import Program
from aohr_pyomo.backends.solve import load_optimum, solve_checked
from aohr_pyomo.support.settings import Settings, load_settings

DIRECT_ITERATIONS = 100
ROUNDS, FREE_ROUNDS = 20, 3
SETTLED, SETTLED_REINED = 1e-6, 1e-4


def solve_nearly_linear(model: Any, solver: str, settings: Settings) -> dict[Any, float]:
    """Load the optimum into the model and return each constraint's dual."""
    program = Program.of(model)
    direct = settings
    if not program.is_quadratic:
        most = min(DIRECT_ITERATIONS, int(settings.ipopt.options["max_iter"]))
        direct = load_settings(settings.model_dump(), {"ipopt": {"options": {"max_iter": most}}})
    outcome = solve_checked(program, solver, direct)
    if not program.is_quadratic and outcome.status in ("error", "iteration limit"):
        cost, reach = inf, inf
        for turn in range(ROUNDS):
            last, x = cost, outcome.x
            outcome = solve_checked(program.linearised(x, reach), solver, settings)
            # An answer that is a little inexact will do to linearise at, though not to end on.
            if outcome.status not in ("optimal", "error"):
                break
            cost = program.values(outcome.x)[-1]
            near = (SETTLED if reach == inf else SETTLED_REINED) * (cost + 1e-6)
            if outcome.status == "optimal" and abs(cost - last) <= near:
                break
            # A storage that belongs on a corner of its area table hops across it until reined in.
            if turn >= FREE_ROUNDS:
                reach = min(reach, np.abs(outcome.x - x).max()) / 3
        else:
            outcome = outcome._replace(status="error", message="the optimum does not settle")
    return load_optimum(model, program, solver, outcome)
