"""What a user registered, checked; and the guard on each release that it gives."""

import inspect
import keyword
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, cached_property, partial
from typing import Any, NamedTuple
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.guard import fault_of, refusal
from aohr_pyomo.rules.plugins.system import Impossible, checked_decisions, well_formed
from aohr_pyomo.study.layout import Decisions, Layout, SystemState, layout_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.tracing import Traced, for_symbols, places_of, trace_by_season
from aohr_pyomo.support.user_code import described, packed

NO_MODEL = "it was registered without a model for a solver to check it by"
"""Why such a policy is not verified."""


class State(NamedTuple):
    """What a policy sees of a period. Volumes are active storage, in the study's unit.

    `season` counts the study's periods from 0 at the start of January. `storage` is that at the
    start, and `available` adds the inflow, less losses and minimum releases.
    """

    season: int
    storage: float
    available: float
    demand: float
    capacity: float

    def __str__(self) -> str:
        return assignments(self._asdict())


def assignments(values: Mapping[str, float]) -> str:
    """As `name=value`, to paste into a call."""
    return ", ".join(f"{name}={value:.10g}" for name, value in values.items())


class PolicyError(InputError):
    """A user's policy gave no release, or one that cannot be made."""

    def dated(self, period: str) -> "PolicyError":
        """The same, headed by the period that it happened in."""
        error = PolicyError(f"{period}: {self}")
        error.__cause__ = self.__cause__
        return error


class Parameter(NamedTuple):
    """The range that is searched: two numbers, or two arrays of twelve from January.

    An entry of a table is named `argument[key]`.
    """

    name: str
    low: Floats
    high: Floats

    @property
    def is_seasonal(self) -> bool:
        """Whether it has a value for each season."""
        return self.low.ndim == 1

    @property
    def argument(self) -> str:
        """That of the user's function."""
        return self.name.partition("[")[0]

    @property
    def key(self) -> str:
        """Its name in its table, if it is in one."""
        return self.name.partition("[")[2][:-1]


_made_here: WeakValueDictionary[str, "Definition"] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Definition:
    """One registration. It travels whole to other processes, which need not have its files.

    `derive` makes a function of the model, whose text is then kept in `sources`. A policy for a
    whole `system` has one for each layout; for any other policy, the layout is None.
    """

    name: str
    function: Callable[..., Any] | None
    parameters: tuple[Parameter, ...]
    model: Callable[..., Any] | None
    derive: Callable[["Definition", Layout | None], Any]
    system: bool = False
    sources: dict[Layout | None, str] = field(default_factory=dict)
    token: str = field(default_factory=lambda: uuid4().hex)

    @property
    def names(self) -> list[str]:
        """The parameters' names."""
        return [parameter.name for parameter in self.parameters]

    @property
    def seasonal_names(self) -> tuple[str, ...]:
        """Those with a value for each season."""
        return tuple(parameter.name for parameter in self.parameters if parameter.is_seasonal)

    @property
    def unverified(self) -> str:
        """What a result says of it, where no solver has checked it."""
        if self.model is None:
            return f"{self.name} is not verified: {NO_MODEL}."
        return f"{self.name} is not verified by this command; `verify` checks it against its model."

    @property
    def tables(self) -> list[str]:
        """The arguments that are tables."""
        return list(dict.fromkeys(own.argument for own in self.parameters if own.key))

    def arguments(self, values: Sequence[Any]) -> dict[str, Any]:
        """As the user's functions take them, from a value for each parameter."""
        if not self.tables:
            return dict(zip(self.names, values, strict=True))
        arguments: dict[str, Any] = {}
        for own, value in zip(self.parameters, values, strict=True):
            if own.key:
                arguments.setdefault(own.argument, {})[own.key] = value
            else:
                arguments[own.name] = value
        return arguments

    def layout_in(self, study: Study | None) -> Layout | None:
        """What it sees of a study. A policy for a system needs one."""
        if self.system and study is None:
            raise InputError(f"{self.name} is a policy for a whole system, so give its study too")
        return layout_of(study) if self.system and study else None

    @cached_property
    def derived(self) -> Callable[[Layout | None], Any]:
        """From a layout to the function that the model gives."""
        return cache(partial(self.derive, self))

    def needs_solver(self, study: Study) -> str:
        """Why it has no formula; empty if it has. A model with a fault raises `InputError`."""
        return "" if self.function else self.derived(self.layout_in(study)).needs_solver

    def formula(self, state: Any, values: Sequence[float], layout: Layout | None = None) -> Any:
        """The function's own answer."""
        return (self.function or self.derived(layout))(state, **self.arguments(values))

    def for_symbols(self, layout: Layout | None) -> Callable[[Any, Sequence[Any]], Any]:
        """As `formula`, for a state and parameters that are symbols. Raises `Untraceable`."""
        function = for_symbols(self.function or self.derived(layout))
        return lambda state, values: function(state, **self.arguments(values))

    def traced(self, seasons: int, layout: Layout | None = None) -> Traced:
        """The function on symbols for the state and then the parameters. Raises `Untraceable`.

        A system's results follow `Layout.decision_names`, with None for a storage left out.
        """
        formula = self.for_symbols(layout)
        size = 1 + sum(map(len, layout.state_names.values())) if layout else len(State._fields)

        def results(*row: Any) -> tuple[int | None, ...]:
            if layout is None:
                return places_of([formula(State(*row[:size]), row[size:])], row[1])
            tables = well_formed(layout, formula(layout.state(row), row[size:]))
            return tuple(
                places_of([tables[table][name]], row[1])[0] if tables[table] else None
                for table, names in layout.decision_names.items()
                for name in names
            )

        return trace_by_season(results, size + len(self.names), seasons)

    def release(self, state: State, values: Sequence[float]) -> float:
        """The function's release, run as Python. One that cannot be made raises `PolicyError`."""
        if not state.demand:
            return 0.0  # the only release there is, and a formula may well divide by the demand
        answer = self._answer(state, values, None)
        fault = fault_of(answer, state.available, state.demand)
        if fault:
            who, seen = f"the policy {self.name}", self.describe(state, values)
            raise PolicyError(refusal(answer, fault, who, "this period", seen))
        return min(max(float(answer), 0.0), state.demand, state.available)

    def decisions(self, layout: Layout, state: SystemState, values: Sequence[float]) -> Decisions:
        """As `release`, for a system."""
        try:
            return checked_decisions(layout, state, self._answer(state, values, layout))
        except Impossible as fault:
            seen = self.describe(state, values)
            raise PolicyError(f"the policy {self.name} {fault}. The state was: {seen}") from None

    def _answer(self, state: Any, values: Sequence[float], layout: Layout | None) -> Any:
        try:
            return self.formula(state, values, layout)
        except Exception as error:
            if self.function is None and isinstance(error, InputError):
                raise PolicyError(str(error)) from error
            raise PolicyError(
                f"the policy {self.name} raised {described(error)}. The state was: "
                f"{self.describe(state, values)}"
            ) from error

    def describe(self, state: State | SystemState, values: Sequence[float]) -> str:
        """A state, and the parameters in it."""
        given = assignments(dict(zip(self.names, values, strict=True)))
        return f"{state}, with {given}" if given else str(state)

    def __reduce__(self) -> tuple[Callable[..., "Definition"], tuple[object, ...]]:
        functions = packed((self.function, self.model))
        plain = {own.name: getattr(self, own.name) for own in fields(self)}
        del plain["function"], plain["model"]
        return _unpacked, (functions, plain)


def _unpacked(functions: bytes, plain: dict[str, Any]) -> Definition:
    if plain["token"] in _made_here:
        return _made_here[plain["token"]]
    function, model = pickle.loads(functions)
    return Definition(function=function, model=model, **plain)


def define(
    name: str,
    function: Callable[..., Any] | None,
    ranges: Mapping[str, ArrayLike | Mapping[str, ArrayLike]],
    model: Callable[..., Any] | None,
    derive: Callable[[Definition, Layout | None], Any],
    system: bool,
) -> Definition:
    """Check the ranges, and that both functions take the parameters by those names."""
    origin = f"register_policy: {name}"
    if not isinstance(ranges, Mapping):
        raise InputError(f'{origin}: parameters: give ranges by name, as {{"weight": (0, 1)}}')
    parameters = tuple(own for key in ranges for own in _parameters(key, ranges[key], origin))
    if function is not None or model is None:
        _check_signature(function, "state", list(ranges), f"{origin}: function")
    if model is not None:
        _check_signature(model, "block", list(ranges), f"{origin}: model")
    definition = Definition(name, function, parameters, model, derive, system)
    _made_here[definition.token] = definition
    return definition


def _parameters(name: str, given: Any, origin: str) -> list[Parameter]:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(f"{origin}: parameters: {name!r} cannot name an argument in Python")
    if isinstance(given, Mapping) and given and all(isinstance(key, str) and key for key in given):
        return [_parameter(f"{name}[{key}]", own, origin) for key, own in given.items()]
    return [_parameter(name, given, origin)]


def _parameter(name: str, given: ArrayLike, origin: str) -> Parameter:
    try:
        ends = np.array(given, float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape not in ((2,), (12, 2)) or not (np.abs(ends) <= 1e30).all():
        raise InputError(
            f"{origin}: parameters: {name}: give a range of two finite numbers, as (0, 1), or "
            "twelve ranges from January, as [(0, 1)] * 12, or a table of those by name"
        )
    low, high = ends[..., 0], ends[..., 1]
    if (low > high).any():
        raise InputError(f"{origin}: parameters: {name}: give the lower end of a range first")
    return Parameter(name, low, high)


def _check_signature(function: object, first: str, names: list[str], origin: str) -> None:
    wanted = f"give a function of ({', '.join([first, *names])})"
    if not callable(function):
        raise InputError(f"{origin}: {wanted}, not {function!r:.60}")
    try:
        inspect.signature(function).bind(None, **dict.fromkeys(names))
    except (TypeError, ValueError) as error:
        raise InputError(f"{origin}: {error}; {wanted}, or change `parameters`") from None
