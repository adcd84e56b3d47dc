"""A policy's decision in every lane: the only code that is compiled for each policy.

The kernels call it by its address, so each of them is compiled once for all policies.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aohr_pyomo.rules.base import ClosedForm, Now, Rule, Tables
from aohr_pyomo.simulation.compiling import once
from aohr_pyomo.simulation.lanes import LANES, blank, part
from aohr_pyomo.study.model import ON_CURVE
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.jit import cached

# Rows of `now`. The decision reads the first four, and sets the stage and the planned release.
STORAGE, SEEN, SIGNAL, PREVIOUS, STAGE, PLANNED = range(6)
ROWS = 6


class Policy(NamedTuple):
    """All candidates' tables, and room for those of the candidates that are in the lanes."""

    decide: Any
    remembers: bool
    all_seasonal: Floats
    all_constant: Floats
    seasonal: Floats
    constant: Floats
    now: Floats
    ended: Floats


def policy_of(policy: type[Rule], tables: Tables, lanes: int, stage: int = 0) -> Policy:
    seasonal, constant = (np.require(table, float, ["C", "W"]) for table in tables)
    seasons, rows, candidates = seasonal.shape
    forms = policy.closed_form, policy.remember or _forget
    return Policy(
        _plain(*forms) if lanes == 1 else _compiled(*forms, rows, len(constant)).address,
        policy.remember is not None,
        seasonal.reshape(seasons * rows, candidates),
        constant,
        blank(lanes, seasons, rows),
        blank(lanes, len(constant)),
        blank(lanes, ROWS),
        blank(lanes, max(len(constant), stage) if policy.remember else 0),
    )


@part
def load(values: Floats, first: int, into: Floats) -> None:
    """Fill the lanes with the candidates from `first` on, going round to the start."""
    lanes, candidates = into.shape[-1], values.shape[1]
    flat, column = into.flat, first % candidates
    for lane in range(lanes):
        for row in range(len(values)):
            flat[row * lanes + lane] = values[row, column]
        column = column + 1 if column + 1 < candidates else 0


def _forget(seasonal: Floats, constant: Floats, i: int, now: Now) -> float:
    return 0.0


def _plain(closed_form: ClosedForm, remember: ClosedForm) -> Callable[..., None]:
    def decide(now: Floats, table: Floats, constant: Floats, demand: float, room: float) -> None:
        state = _state(now, 0, demand, room, now[PREVIOUS, 0])
        now[STAGE, 0] = stage = remember(table, constant, 0, state)
        now[PLANNED, 0] = closed_form(table, constant, 0, state._replace(stage=stage))

    return decide


def _state(now: Floats, i: int, demand: float, room: float, stage: float) -> Now:
    return Now(now[STORAGE, i] + ON_CURVE * room, now[SEEN, i], demand, room, now[SIGNAL, i], stage)


@once
def _compiled(closed_form: ClosedForm, remember: ClosedForm, rows: int, constants: int) -> Any:
    """The tables' sizes are compiled in, so that loops over curves unroll and lanes vectorise."""
    from numba import cfunc, types

    from aohr_pyomo.simulation import vectors

    remembers, table_at = remember is not _forget, vectors.table_at
    for function in (closed_form, remember, _state):
        vectors.paste_in(function)

    def decide(state: Any, seasonal: Any, fixed: Any, demand: float, room: float) -> None:
        now, stage = table_at(state, ROWS), 0.0
        table, constant = table_at(seasonal, rows), table_at(fixed, constants)
        for i in range(LANES):
            if remembers:
                stage = remember(table, constant, i, _state(now, i, demand, room, now[PREVIOUS, i]))
                now[STAGE, i] = stage
            now[PLANNED, i] = closed_form(table, constant, i, _state(now, i, demand, room, stage))

    signature = types.void(*[types.CPointer(types.float64)] * 3, types.float64, types.float64)

    def compiler(function: Any, cache: bool) -> Any:
        return cfunc(signature, cache=cache, **vectors.OPTIONS)(function)

    return cached(compiler, decide, vectors)
