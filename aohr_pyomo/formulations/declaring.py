"""Declaring a Pyomo block of our own."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from pyomo.core.base.block import declare_custom_block

Data = TypeVar("Data", bound=type)


def declare_block(name: str) -> Callable[[Data], Data]:
    """Make the block `name`, in the same module, from a class that has a `build` method.

    The block takes the class's docstring, which Pyomo does not pass on, so that `help` shows it.
    """

    def declare(data: Data) -> Data:
        data.build = _by_index(data.build)  # type: ignore[attr-defined]
        declare_custom_block(name, rule="build")(data)
        block = getattr(sys.modules[data.__module__], name)
        block.__doc__ = data.__doc__
        return data

    return declare


def _by_index(build: Callable[..., None]) -> Callable[..., None]:
    """An argument of an indexed block may be a dictionary, as for any Pyomo component."""

    @wraps(build)
    def build_one(block: Any, *index: object, **arguments: Any) -> None:
        for name, given in arguments.items():
            if isinstance(given, dict) and block.index() in given:
                arguments[name] = given[block.index()]
        build(block, *index, **arguments)

    return build_one
