"""Solving a period problem by its convex pieces."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData

from aohr_pyomo.backends.programs.arrays import Options, Solved
from aohr_pyomo.backends.programs.from_pyomo import Program
from aohr_pyomo.backends.solve import check_solver, failure, solve_checked
from aohr_pyomo.errors import InfeasibleError
from aohr_pyomo.formulations.choices import holding
from aohr_pyomo.formulations.one_period import OnePeriodData, Piece
from aohr_pyomo.support.settings import Settings, load_settings

# Keeps Ipopt near its starting point.
NEARBY: Options = {
    "mu_strategy": "monotone",
    "bound_push": 1e-7,
    "mu_init": 1e-7,
    "bound_frac": 1e-7,
}


class PeriodSolution(NamedTuple):
    """The optimum of one period's model.

    Attributes:
        release: the optimal release.
        ending: the name of the case that the period ends in, such as its zone.
        water_value: the fall in the policy's objective for each extra unit of water.
        duals: each constraint's dual.
    """

    release: float
    ending: str
    water_value: float
    duals: dict[ConstraintData, float]


class _Candidate(NamedTuple):
    cost: float
    piece: Piece
    program: Program
    outcome: Solved


def program_of(piece: Piece) -> Program:
    """The piece as arrays, with its cost scaled so that the gradient is near 1."""
    with holding(piece.given):
        return Program(piece.cost, piece.constraints, 1 / piece.marginal)


def _outcomes(
    block: OnePeriodData, piece: Piece, program: Program, solver: str, settings: Settings
) -> Iterator[Solved]:
    """From set starting points, so that no answer depends on the one before."""
    program.start = np.zeros(program.size).clip(program.lower, program.upper)
    outcome = solve_checked(program, solver, settings)
    yield outcome
    if outcome.status == "optimal" and block.has_own_cost and not program.is_convex_quadratic:
        # A term that is not convex may have another minimum at either end of the release's range.
        program.load(outcome.x)
        for release in (0.0, block.demand.value):
            block.assign(piece, release)
            program.start = program.current().clip(program.lower, program.upper)
            outcome = solve_checked(program, solver, settings, NEARBY)
            if outcome.status == "optimal":
                yield outcome


def solve_period(
    block: OnePeriodData, solver: str = "highs", settings: Settings | None = None
) -> PeriodSolution:
    """Minimise a period block's cost, and load the solution into it. Returns a `PeriodSolution`.

    Every active constraint and disjunction of the block's model holds, wherever it was added.

    Arguments:
        block: a `PeriodBlock`, `TaghianBlock` or `ShiauBlock` whose `set_state` has been called.
        solver: "highs", or "ipopt", which Pyomo knows as "aohr.ipopt".
        settings: from `load_settings`, in place of the defaults.

    Example:
        >>> import aohr_pyomo as aohr
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.period = aohr.TaghianBlock(curves=[[40] * 12], rationing=[0.5])
        >>> model.period.set_state(season=0, storage=50, available=47, demand=10, capacity=100)
        >>> round(aohr.solve_period(model.period, "highs").release, 6)
        7.0
    """
    solver = "ipopt" if solver == "aohr.ipopt" else solver
    check_solver(solver)
    settings = settings or load_settings()
    best: _Candidate | None = None
    outcome = None
    for piece in block.pieces():
        program = program_of(piece)
        for outcome in _outcomes(block, piece, program, solver, settings):
            if outcome.status == "optimal":
                cost = program.values(outcome.x)[-1] / program.weight
                if best is None or cost < best.cost:
                    best = _Candidate(cost, piece, program, outcome)
            elif outcome.status != "infeasible":
                raise failure(block.model(), solver, outcome)
    if outcome is None:
        raise InfeasibleError(
            "no ending that is left fits the water available; keep `bypass` within `available`, "
            "and see that the disjunct this period needs is not deactivated or fixed"
        )
    if best is None:
        raise failure(block.model(), solver, outcome)
    best.program.load(best.outcome.x)
    block.select(best.piece)
    duals = best.program.duals_by_constraint(best.outcome.duals)
    value = block.water_value(duals[block.reservoir.water_balance[0]])
    return PeriodSolution(pyo.value(block.release), best.piece.name, value, duals)
