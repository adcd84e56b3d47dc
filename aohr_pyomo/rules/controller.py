"""Ways of operating that have no closed form, and are asked once in each period of one run."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

from pydantic import PrivateAttr

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import Step
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Tables
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


@dataclass(frozen=True)
class ControllerState:
    """What a user's function sees of a period. Volumes are in the study's unit."""

    season: int
    """The period's place in the year, from 0."""
    storage: float
    """At the start, in the reservoirs that serve."""
    available: float
    """The most that can be delivered; on the expected inflow, where the inflow is not known."""
    demand: float
    capacity: float
    period: int
    """Counted from 0."""
    date: str
    inflow: float
    """This period's, to the reservoirs that serve; the one expected, where it is not known."""
    past_inflows: Floats = field(repr=False)
    """Those of all the periods before."""
    storages: Mapping[str, float]
    """Each reservoir's, at the start."""


ReleaseFunction = Callable[[ControllerState], float]
"""From a period's state to what is delivered in it."""


class Controller(Rule):
    """A rule that the kernels cannot run, so it is never run over an ensemble."""

    volumes: ClassVar[dict[str, int]] = {}
    only_once: ClassVar[bool] = True
    """Whether it can be run over the whole record alone, and not over its halves as well."""
    why_untested: ClassVar[str]
    """Why it skips some of a comparison's tests."""

    def parameters(self) -> dict[str, Floats]:
        """None, since no closed form reads them."""
        return {}

    def own_tables(self) -> Tables:
        """Refused, as no kernel could use them."""
        raise self.refusal(self.method)

    def refusal(self, origin: str) -> InputError:
        """The error for a command that needs a closed form."""
        runs_it = "simulate and compare" if self.only_once else "simulate, compare and advise"
        return InputError(f"{origin}: {self.title} has no closed form; only {runs_it} can run it")

    def at_step(self, step: Step) -> Self:
        """Itself, as it has no values by season."""
        return self

    def _in_unit(self, unit: str) -> Self:
        """What a user gave is not converted."""
        return self if self.only_once else super()._in_unit(unit)


def runs_only_once(rule: Rule) -> bool:
    """Whether it is a user's function or releases, which have no rule file and no second run."""
    return isinstance(rule, Controller) and rule.only_once


class FunctionController(Controller):
    """A user's function of the period's state."""

    method = "function"
    title = "a function of your own"
    why_untested = "a function may remember what it has seen, so it is run only once"

    _function: ReleaseFunction = PrivateAttr()

    @classmethod
    def of(cls, function: ReleaseFunction, study: Study) -> Self:
        """For a function that works in this study's unit."""
        controller = cls.model_validate({"unit": study.unit, "step": study.step})
        controller._function = function
        return controller

    @property
    def function(self) -> ReleaseFunction:
        """As it was given."""
        return self._function

    @property
    def name(self) -> str:
        """The function's own, if it has one."""
        name = getattr(self._function, "__name__", "")
        return name if name.isidentifier() else "controller"


class ReleaseSeries(Controller):
    """What the reservoirs give to the demands in each period from `start`, by any model.

    `storages` is (period, reservoir): where that model kept a system's water, if it says.
    `deliveries` is (period, demand), and `moved` has the flows of transfers and supplies by name.
    """

    method = "releases"
    title = "a series of releases"
    why_untested = "its releases are for the record alone"

    start: int
    releases: tuple[float, ...]
    storages: tuple[tuple[float, ...], ...] | None = None
    deliveries: tuple[tuple[float, ...], ...] | None = None
    moved: dict[str, tuple[float, ...]] | None = None

    def forecasting(self, study: Study) -> Self:
        """Itself, as it has no use for a forecast."""
        return self

    def _problems(self, study: Study) -> Iterator[str]:
        own = self.unit, self.step, self.start, len(self.releases)
        if own != (study.unit, study.step, study.start, study.periods):
            yield "these releases were read for another study; give the series itself"
