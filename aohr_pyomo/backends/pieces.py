"""Solving a period problem by its convex pieces."""

from typing import Any, NamedTuple

import pyomo.environ as pyo

from aohr_pyomo.backends.program import Outcome, Program
from aohr_pyomo.backends.solve import check_solver, failure, solve_checked
from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.one_period import Piece
from aohr_pyomo.support.settings import Settings, load_settings

# On a curve a high power is scaled so steeply that Ipopt's usual first steps can strand it.
CAUTIOUS = {"ipopt": {"options": {"mu_strategy": "monotone", "bound_push": 1e-7}}}


class PeriodSolution(NamedTuple):
    """`water_value` is the fall in the policy's objective for each extra unit of water."""

    release: float
    ending: str
    water_value: float
    duals: dict[Any, float]


def program_of(piece: Piece) -> Program:
    return Program(piece.cost, piece.constraints, 1 / piece.marginal)


def solve_period(
    block: Any, solver: str = "highs", settings: Settings | None = None
) -> PeriodSolution:
    """Minimise a period block's cost in its present state, and load the best piece's solution."""
    check_solver(solver)
    settings = settings or load_settings()
    best: tuple[float, Piece, Program, Outcome] | None = None
    outcome = None
    for piece in block.pieces():
        program = program_of(piece)
        # Always start from the same point, so that no answer depends on the one before.
        program.load((0 * program.current()).clip(program.lower, program.upper))
        outcome = solve_checked(program, solver, settings)
        if solver == "ipopt" and outcome.status in ("error", "iteration limit"):
            outcome = solve_checked(program, solver, load_settings(settings.model_dump(), CAUTIOUS))
        if outcome.status == "optimal":
            cost = program.values(outcome.x)[-1] / program.weight
            if best is None or cost < best[0]:
                best = cost, piece, program, outcome
        elif outcome.status != "infeasible":
            raise failure(block, solver, outcome)
    if outcome is None:
        raise SolverError("no ending fits the water available; keep `bypass` within `available`")
    if best is None:
        raise failure(block, solver, outcome)
    _, piece, program, outcome = best
    program.load(outcome.x)
    block.select(piece)
    duals = program.duals_by_constraint(outcome.duals)
    value = block.water_value(duals[block.reservoir.water_balance[0]])
    return PeriodSolution(pyo.value(block.release), piece.name, value, duals)
