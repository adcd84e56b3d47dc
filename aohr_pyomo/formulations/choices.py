"""A model with disjunctions as the list of plain models that it allows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice, product
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, ComponentBase
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.disjunct import DisjunctData, DisjunctionData
from pyomo.network import Port

from aohr_pyomo.errors import SolverError

# Any other active kind of component could restrict the model, so it is refused.
HANDLED = {
    pyo.Block,
    pyo.Constraint,
    pyo.Objective,
    pyo.Suffix,
    pyo.Var,
    pyo.Param,
    pyo.Expression,
    pyo.ExternalFunction,
    pyo.Set,
    pyo.RangeSet,
    Port,
}
CURES = {
    "Arc": "apply the transformation network.expand_arcs first",
    "Complementarity": "apply the transformation mpec.simple_nonlinear first",
}
"""Advice for the kinds of component that Pyomo can turn into constraints."""
MOST_CHOICES = 1024
"""Each choice is solved in turn, so a model with more is refused."""

Holds = dict[DisjunctData, bool]
"""Whether each disjunct holds."""


def refuse_unknown(parts: list[ComponentBase]) -> None:
    """Raise for these components, if there are any, since no solver here would honour them."""
    if parts:
        kind = parts[0].ctype.__name__
        names = ", ".join(f"{part.name} ({part.ctype.__name__})" for part in parts[:5])
        raise SolverError(
            f"the model has active components that this solver does not handle: {names}; "
            + CURES.get(kind, "write them as constraints, transform them or deactivate them")
        )


class Choice(NamedTuple):
    """The constraints in force, and whether each disjunct holds."""

    constraints: list[ConstraintData]
    objectives: list[ObjectiveData]
    holds: Holds

    @property
    def name(self) -> str:
        """Those of the disjuncts that hold."""
        return " and ".join(part.local_name for part, holds in self.holds.items() if holds)


def choices(
    block: BlockData, skip: Callable[[BlockData], bool], possible: Callable[[DisjunctData], bool]
) -> list[Choice]:
    """Leaves out the blocks to `skip`, and disjuncts that are known not to be `possible`."""
    found = list(islice(_choices([block], {}, skip, possible), MOST_CHOICES + 1))
    if len(found) > MOST_CHOICES:
        raise SolverError(
            f"the disjunctions allow over {MOST_CHOICES} cases; fix some indicator variables, or "
            "solve the model by one of Pyomo's GDP transformations"
        )
    return found


def _choices(
    blocks: list[BlockData],
    above: Holds,
    skip: Callable[[BlockData], bool],
    possible: Callable[[DisjunctData], bool],
) -> Iterator[Choice]:
    parts = _contents(blocks, skip)
    joined = [disjunct for each in parts[Disjunction] for disjunct in each.disjuncts]
    loose = [d for d in parts[Disjunct] if d not in joined and d not in above]
    undecided = [disjunct.name for disjunct in loose if len(_allowed(disjunct)) > 1]
    if undecided:
        raise SolverError(
            f"{undecided[0]} is in no active disjunction; put it in one, fix its indicator_var "
            "or deactivate it"
        )
    settled = {disjunct: True in _allowed(disjunct) for disjunct in loose}
    for ways in product(*(_ways(each, possible) for each in parts[Disjunction])):
        holds = _combined(above | settled, ways)
        if holds is None:
            continue
        entered = [disjunct for disjunct, flag in holds.items() if flag and disjunct not in above]
        inner_choices: Iterable[Choice] = [Choice([], [], holds)]
        if entered:
            inner_choices = _choices(entered, holds, skip, possible)
        for inner in inner_choices:
            yield Choice(
                parts[pyo.Constraint] + inner.constraints,
                parts[pyo.Objective] + inner.objectives,
                inner.holds,
            )


def _combined(settled: Holds, ways: Iterable[Holds]) -> Holds | None:
    """All of these at once, or None if two disagree about a disjunct."""
    holds = dict(settled)
    for way in ways:
        for disjunct, flag in way.items():
            if holds.setdefault(disjunct, flag) != flag:
                return None
    return holds


def _contents(
    blocks: list[BlockData], skip: Callable[[BlockData], bool]
) -> dict[type, list[ComponentBase]]:
    """What is active in these blocks and the plain blocks within them."""
    parts: dict[type, list[ComponentBase]] = {
        kind: [] for kind in (pyo.Constraint, pyo.Objective, Disjunct, Disjunction)
    }
    waiting = list(blocks)
    while waiting:
        for component in waiting.pop().component_map().values():
            kind = component.ctype
            if not issubclass(kind, ActiveComponent) or kind is pyo.Suffix:
                continue
            active = [part for part in component.values() if part.active]
            if kind is pyo.Block:
                waiting += [part for part in active if not skip(part)]
            elif kind in parts:
                parts[kind] += active
            elif kind not in HANDLED:
                refuse_unknown(active)
    return parts


def _allowed(disjunct: DisjunctData) -> list[bool]:
    """The values that a user has left to a disjunct's indicator."""
    if not disjunct.active:
        return [False]
    binary = disjunct.binary_indicator_var
    if binary.fixed:
        return [bool(disjunct.indicator_var.value)]
    inner = disjunct.component_map(Disjunct).values()
    if any(_allowed(part) == [True] for parts in inner for part in parts.values()):
        return [True]
    return [flag for flag in (False, True) if binary.lb <= flag <= binary.ub]


def _ways(
    disjunction: DisjunctionData, possible: Callable[[DisjunctData], bool]
) -> Iterator[Holds]:
    """Each way in which the disjunction can be met."""
    disjuncts = disjunction.disjuncts
    options = []
    for disjunct in disjuncts:
        options.append([flag for flag in _allowed(disjunct) if not flag or possible(disjunct)])
    if disjunction.xor:
        every: Iterable[Sequence[bool]] = ([d is one for d in disjuncts] for one in disjuncts)
    else:
        every = product(*options)
    for flags in every:
        if any(flags) and all(flag in own for flag, own in zip(flags, options, strict=True)):
            yield dict(zip(disjuncts, flags, strict=True))


@contextmanager
def holding(given: Iterable[tuple[VarData, float]]) -> Iterator[None]:
    """Fix these variables for a while, apart from any that are fixed already."""
    free = [(variable, number) for variable, number in given if not variable.fixed]
    for variable, number in free:
        variable.fix(number, skip_validation=True)
    try:
        yield
    finally:
        for variable, _ in free:
            variable.unfix()
