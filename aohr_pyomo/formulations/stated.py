"""A period block as a derivation takes it: every case, whatever the state, and its names."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData

from aohr_pyomo.formulations.parameters import Expr

if TYPE_CHECKING:
    from aohr_pyomo.formulations.one_period import Piece

YIELDS = "another case has this point too"
"""The words for a limit at which a case need not be looked at."""


@dataclass(frozen=True, eq=False)
class Stated:
    """A block's convex `pieces` and its `decisions`, whose variables are shares of `scale`.

    Attributes:
        shortages, room: what each demand lacks, and what each reservoir could still hold. Among
            equally cheap decisions, the least squares of these are preferred, in that order.
        words: what it means when a variable or a constraint is at its lower and its upper bound.
        tables: for a system, the table and the name of each decision.
    """

    block: BlockData
    pieces: list["Piece"]
    decisions: dict[str, Expr]
    shortages: list[Expr]
    room: list[Expr]
    words: ComponentMap
    tables: dict[str, tuple[str, str]] = field(default_factory=dict)

    @property
    def scale(self) -> Expr:
        """The block's."""
        return self.block.scale

    def words_for(self, part: Any) -> tuple[str, str]:
        """A user's own variables and constraints go by their names."""
        if part in self.words:
            return self.words[part]
        name = part.getname(fully_qualified=True, relative_to=self.block)
        if part.ctype is pyo.Var:
            return f"{name} is at its least", f"{name} is at its most"
        return f"{name} binds", f"{name} binds"


def admit_symbols(block: BlockData) -> None:
    """Let its Params hold what is not a number."""
    for parameter in block.component_objects(pyo.Param):
        parameter.domain = pyo.Any
