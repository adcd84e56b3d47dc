"""What users hand to a block: its arguments, and later changes to its mutable parameters."""

from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.arrays import Floats


def entries(given: Any) -> list[Any]:
    """A number, a sequence or a Pyomo component as a flat list."""
    if isinstance(given, IndexedComponent) and given.is_indexed():
        return [given[index] for index in given.index_set()]
    if isinstance(given, np.ndarray) or hasattr(given, "to_numpy"):
        return np.ravel(given).tolist()
    if isinstance(given, list | tuple | range):
        return [entry for part in given for entry in entries(part)]
    return [given]


def can_change(entry: Any) -> bool:
    return hasattr(entry, "is_potentially_variable") and not entry.is_constant()


def numbers(name: str, given: Any) -> Floats:
    """For an argument that is read once, when a Param or a Var could not be followed."""
    if any(can_change(entry) for entry in entries(given)):
        raise InputError(
            f"{name}: give numbers here, not a Param, a Var or an expression; "
            "pyo.value() gives its present value"
        )
    return np.asarray(entries(given) if hasattr(given, "index_set") else given, dtype=float)


class Following(BlockData):
    """A block with parts that are worked out from its parameters, and again when those change."""

    _worked_from: list[float] | None = None

    def _inputs(self) -> list[float]:
        raise NotImplementedError

    def _work_out(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        if self._worked_from is not None and self._inputs() != self._worked_from:
            self._work_out()
            self._worked_from = self._inputs()

    @property
    def active(self) -> bool:
        # Pyomo tells no one of a changed Param, but every solver asks this before it reads a block.
        self.refresh()
        return bool(self._active)
