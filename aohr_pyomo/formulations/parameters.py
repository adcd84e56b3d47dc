"""What users hand to a block: its arguments, and later changes to its mutable parameters."""

from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numvalue import NumericValue

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.tracing import Symbol

Expr: TypeAlias = NumericValue | float
"""A number, a Param, a Var or an expression."""
Series: TypeAlias = ArrayLike | NumericValue | IndexedComponent
"""One `Expr`, or a sequence or an indexed component of them."""


@runtime_checkable
class Tabular(Protocol):
    """A column or a table of pandas, xarray or Polars."""

    def to_numpy(self) -> Floats:
        """Its values."""


def entries(given: Series) -> list[Expr]:
    """A number, a sequence or a Pyomo component as a flat list."""
    if isinstance(given, int | float):
        return [given]
    if isinstance(given, dict):
        raise InputError(
            f"a dictionary must have an entry for each of the block's indices, and {given!r:.60} "
            "lacks one; give values by period as a list"
        )
    if isinstance(given, IndexedComponent) and given.is_indexed():
        return [given[index] for index in given.index_set()]
    if isinstance(given, np.ndarray | Tabular):
        return np.ravel(np.asarray(given)).tolist()
    if isinstance(given, list | tuple | range):
        return [entry for part in given for entry in entries(part)]
    return [given]


def in_order(series: Any) -> Any:
    """From its first date, if it has dates."""
    return series.sort_index() if _is_dated(series) else series


def lined_up(name: str, given: Any, inflow: Any) -> Any:
    """A dated Series of pandas for the dates of the inflow, if that is one too."""
    if not (_is_dated(given) and _is_dated(inflow)):
        return given
    missing = inflow.index[~inflow.index.isin(given.index)]
    if len(missing) or given.index.has_duplicates:
        fault = f"has no value for {missing[0]}" if len(missing) else "has a date twice"
        raise InputError(f"{name}: {fault}; date it as the inflow is, or give a plain list")
    return given.loc[inflow.index]


def _is_dated(series: Any) -> bool:
    return hasattr(getattr(series, "index", None), "year")


def can_change(entry: object) -> bool:
    """Whether it is a mutable Param, a Var, or an expression of those."""
    return isinstance(entry, NumericValue) and not entry.is_constant()


def numbers(name: str, given: Series) -> Floats:
    """For an argument that is read once, when a Param or a Var could not be followed."""
    if any(isinstance(entry, Symbol) for entry in entries(given)):
        return np.array(given, dtype=object)  # for a derivation
    if any(can_change(entry) for entry in entries(given)):
        raise InputError(
            f"{name}: give numbers here, not a Param, a Var or an expression; "
            "pyo.value() gives its present value"
        )
    if isinstance(given, IndexedComponent):
        given = entries(given)
    return np.asarray(given, dtype=float)


class Following(BlockData):
    """A block with parts that are worked out from its parameters, and again when those change."""

    _worked_from: list[float] | None = None

    def _inputs(self) -> list[float]:
        """The present values of the parameters that are followed."""
        raise NotImplementedError

    def _work_out(self) -> None:
        """Bring the parts that follow them up to date."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Work the block out again if any of its parameters has changed."""
        if self._worked_from is not None and self._inputs() != self._worked_from:
            self._work_out()
            self._worked_from = self._inputs()

    @property
    def active(self) -> bool:
        """Pyomo's flag. Reading it refreshes the block."""
        # Pyomo tells no one of a changed Param, but every solver asks this before it reads a block.
        self.refresh()
        return bool(self._active)
