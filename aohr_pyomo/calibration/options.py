"""The options that every method in a calibration shares."""

from dataclasses import dataclass, field
from typing import NamedTuple

from aohr_pyomo.calibration.restart import SEARCHES
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.zoned import MAX_CURVES
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.notices import is_given
from aohr_pyomo.support.settings import Settings

SEARCH_OPTIONS = (
    "seed",
    "search",
    "curves",
    "evaluations",
    "restarts",
    "start",
    "threads",
    "scheduler",
)
"""The options that a method may declare, beside tables of the settings."""


@dataclass(frozen=True)
class Options:
    """What every method in one analysis shares. `effort` scales the budget.

    `threads` is the most that one search on traces may use. `chosen` names the options that the
    user did not leave to their defaults.
    """

    seed: int
    search: str
    curves: int | None
    evaluations: int | None
    restarts: int | None
    settings: Settings
    effort: float = 1.0
    threads: int = 1
    chosen: frozenset[str] = field(init=False)

    def __post_init__(self) -> None:
        chosen = {
            "seed": is_given(self.seed, 0),
            "search": is_given(self.search, "anneal"),
            "curves": self.curves is not None,
            "evaluations": self.evaluations is not None,
            "restarts": self.restarts is not None,
        }
        object.__setattr__(self, "chosen", frozenset(name for name in chosen if chosen[name]))
        for name in ("seed", "evaluations", "restarts"):
            object.__setattr__(self, name, count(name, getattr(self, name)))
        object.__setattr__(self, "curves", count("curves", self.curves, (1, MAX_CURVES)))
        object.__setattr__(self, "search", str(self.search))
        if self.search not in SEARCHES:
            raise InputError(f"search: {self.search!r} is not known; choose from anneal, ipso")


class Idle(NamedTuple):
    """Options, keys of the settings or whole tables of them that do nothing, and why.

    In `reason`, `{methods}` stands for the methods being fitted.
    """

    reason: str
    names: tuple[str, ...]


NO_SEARCH = Idle("there is no search for {methods}", (*SEARCH_OPTIONS, "ipso", "anneal", "space"))
"""What a method with no search says of a search's options."""
