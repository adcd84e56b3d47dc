"""Notices: sentences about what was assumed, left out or had no effect."""

import sys
import warnings
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import wraps
from types import FrameType
from typing import ParamSpec, Self

from aohr_pyomo.errors import InputWarning

Arguments = ParamSpec("Arguments")


class Weight(IntEnum):
    """How much a notice matters, which decides where it is shown."""

    DETAIL = 0
    """How the work was done. It is shown with `--verbose` and in evidence.html."""
    WARNING = 1
    """Something of the user's was assumed, changed or not used. The terminal always shows it."""
    CAVEAT = 2
    """It could change the decision, so it may also be among the three caveats of report.html."""


class Notice(str):
    """A sentence, with a `code` for programs to match and a `weight` to rank it by.

    >>> notice = Notice("3 months were filled.", "filled", Weight.CAVEAT)
    >>> notice.code, notice.upper()
    ('filled', '3 MONTHS WERE FILLED.')
    """

    code: str
    weight: Weight

    def __new__(cls, text: str, code: str = "other", weight: Weight = Weight.WARNING) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        notice.weight = weight
        return notice

    def reworded(self, text: str) -> "Notice":
        """The same notice in other words."""
        return Notice(text, self.code, self.weight)


def as_notice(said: str | Warning) -> Notice:
    """The notice that a sentence or a warning carries. Plain text has the code "other"."""
    if isinstance(said, InputWarning) and said.options:
        return Notice(str(said), "no-effect")
    text = said.args[0] if isinstance(said, InputWarning) else said
    return text if isinstance(text, Notice) else Notice(str(text))


def coded(
    code: str, weight: Weight = Weight.WARNING
) -> Callable[[Callable[Arguments, Iterable[str]]], Callable[Arguments, list[str]]]:
    """Make notices of the sentences that a function gives. One that is a notice already is kept."""

    def decorate(function: Callable[Arguments, Iterable[str]]) -> Callable[Arguments, list[str]]:
        @wraps(function)
        def notices(*args: Arguments.args, **kwargs: Arguments.kwargs) -> list[str]:
            said = function(*args, **kwargs)
            return [one if isinstance(one, Notice) else Notice(one, code, weight) for one in said]

        return notices

    return decorate


class TypedNumber(int):
    """A default that was typed on the command line, and so counts as given."""


class TypedText(str):
    """As `TypedNumber`, for a word."""


def is_given(value: object, default: object) -> bool:
    """Whether the user chose this value of an option."""
    return isinstance(value, TypedNumber | TypedText) or value != default


def no_effect(reason: str, **given: bool) -> None:
    """Name those of these options that were given, since for `reason` they do nothing."""
    names = tuple(name for name in given if given[name])
    if names:
        notify(InputWarning.without_effect(names, reason))


def notify(notice: str | Warning) -> None:
    """Warn from the user's own line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("aohr_pyomo."):
        frame = frame.f_back
        level += 1
    warnings.warn(notice, InputWarning, stacklevel=level)
