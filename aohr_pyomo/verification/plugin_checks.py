"""A user's formula against the model that it claims to solve, in one state.

Their model may have variables of its own and several optima, so costs are compared as well as
releases.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import inf, nan
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from aohr_pyomo.backends.period_solver import program_of, solve_period
from aohr_pyomo.backends.programs.kkt import certify
from aohr_pyomo.backends.solve import failure, solve_checked
from aohr_pyomo.derivation.solving import Optimum
from aohr_pyomo.errors import InfeasibleError, SolverError
from aohr_pyomo.formulations.choices import holding
from aohr_pyomo.formulations.one_period import Piece
from aohr_pyomo.formulations.plugin import PluginBlockData
from aohr_pyomo.study.layout import Decisions
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.checks import TOLERANCE, Check

BINDING = 1e-7
"""A limit this near, as a share of the demand, binds."""
LEVEL = 1e-9
"""Two releases tie if the cost rises between them by this share of its usual slope, or less."""


class Answer(NamedTuple):
    """A release, what it costs in the model, and the limits that bind or that it breaks."""

    release: float
    cost: float = nan
    binding: tuple[str, ...] = ()
    kkt_residual: float = inf
    marginal: float = 1.0


def able_solvers(block: PluginBlockData, solvers: Sequence[str]) -> list[str]:
    """Those that can solve the block in its present state."""
    if "highs" not in solvers or all(program_of(p).is_convex_quadratic for p in block.pieces()):
        return list(solvers)
    if "ipopt" not in solvers:
        raise SolverError(
            "HiGHS takes only linear and convex quadratic models, so this one needs the "
            "solver ipopt"
        )
    return ["ipopt"]


def priced(block: PluginBlockData, release: float, solver: str, settings: Settings) -> Answer:
    """The least cost of this release; infinite, if the model's constraints forbid it."""
    answers = [_priced_in(block, piece, release, solver, settings) for piece in block.pieces()]
    allowed = [answer for answer in answers if answer.cost < inf]
    if not allowed:
        return min(answers, key=lambda answer: len(answer.binding))
    cheapest = min(allowed, key=lambda answer: answer.cost)
    # Where two pieces meet, the point lies in both.
    return cheapest._replace(kkt_residual=min(answer.kkt_residual for answer in allowed))


def _priced_in(
    block: PluginBlockData, piece: Piece, release: float, solver: str, settings: Settings
) -> Answer:
    program = program_of(piece)
    block.assign(piece, release)
    settled = [(v, v.value) for v in program.variables if not block.added_by_user(v)]
    if len(settled) < len(program.variables):
        with holding(settled):
            open_rows = [row for row in piece.constraints if not pyo.is_fixed(row.body)]
            rest = program_of(piece._replace(constraints=open_rows))
        outcome = solve_checked(rest, solver, settings)
        if outcome.status == "infeasible":
            return Answer(release, inf, ("the model's own constraints cannot be met",))
        if outcome.status != "optimal":
            raise failure(None, solver, outcome)
        rest.load(outcome.x)
    point = program.current()
    with np.errstate(all="ignore"):
        *rows, weighted_cost = program.values(point)
    above_lower = np.array(rows) - program.row_lower
    slacks = np.minimum(above_lower, program.row_upper - rows)
    binding = _limits_reached(block, release)
    for row, slack in zip(program.constraints, slacks, strict=True):
        if block.added_by_user(row) and slack <= BINDING:
            name = row.getname(fully_qualified=True, relative_to=block)
            binding.append(name if slack >= -TOLERANCE else f"{name} is broken")
    if slacks.min() < -TOLERANCE or not np.isfinite(weighted_cost):
        return Answer(release, inf, tuple(binding))
    with np.errstate(all="ignore"):
        residual = certify(program, point).residual
    cost = float(weighted_cost / program.weight)
    return Answer(release, cost, tuple(binding), residual, piece.marginal)


def _limits_reached(block: PluginBlockData, release: float) -> list[str]:
    storage = pyo.value(block.storage)
    gaps = {
        "release >= 0": release,
        "release <= demand": block.demand.value - release,
        "storage >= 0": storage,
        "storage <= capacity": pyo.value(block.capacity) - storage,
    }
    return [limit for limit, gap in gaps.items() if gap <= BINDING * pyo.value(block.scale)]


def check_plugin(
    block: PluginBlockData, release: float, solvers: Sequence[str], settings: Settings
) -> Iterator[Check]:
    """Each able solver's check of this release, in the block's present state."""
    for solver in able_solvers(block, solvers):
        try:
            own = priced(block, release, solver, settings)
        except SolverError as error:
            yield Check(solver, nan, nan, detail=str(error))
            continue
        residual = inf if np.isnan(own.kkt_residual) else own.kkt_residual
        try:
            best = solve_period(block, solver, settings).release
        except SolverError as error:
            yield Check(solver, nan, residual, detail=str(error))
            continue
        least = float(pyo.value(block.cost))
        miss = abs(best - release) / pyo.value(block.scale)
        detail = f"closed form {release:.9g}, solver {best:.9g}"
        if miss > TOLERANCE and pyo.is_fixed(block.cost):
            detail += "; the model's cost has no variable in it, so it chooses no release"
        elif miss > TOLERANCE and own.cost - least <= LEVEL * own.marginal * miss:
            miss = 0.0
            detail += ", which costs no less"
        yield Check(solver, miss, residual, detail=detail)


def check_decisions(decisions: Decisions, solve: Callable[..., Optimum], solver: str) -> Check:
    """A system's decisions beside this solver's. Any that a formula leaves out go unchecked."""
    try:
        best = solve(solver)
    except SolverError as error:
        miss = inf if isinstance(error, InfeasibleError) else nan
        return Check(solver, miss, nan, detail=str(error))
    pairs = {
        f"{table}[{name!r}]": (volume, best.decisions[table][name])
        for table, volumes in decisions.items()
        for name, volume in volumes.items()
    }
    name, (own, theirs) = max(pairs.items(), key=lambda item: abs(item[1][0] - item[1][1]))
    miss, detail = abs(own - theirs) / best.scale, f"{name}: formula {own:.9g}, solver {theirs:.9g}"
    with suppress(SolverError):  # the model may forbid the formula's decisions
        if (
            miss > TOLERANCE
            and solve(solver, decisions).cost - best.cost <= LEVEL * best.marginal * miss
        ):
            return Check(solver, 0.0, nan, detail=f"{detail}, which costs no less")
    return Check(solver, miss, nan, detail=detail)
