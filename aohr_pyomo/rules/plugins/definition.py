"""What a user registered, checked; and the guard on each release that it gives."""

import inspect
import keyword
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, NamedTuple
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules.guard import fault_of, refusal
from aohr_pyomo.rules.plugins.compiling import Formula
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
    """The range that is searched: two numbers, or two arrays of twelve from January."""

    name: str
    low: Floats
    high: Floats

    @property
    def is_seasonal(self) -> bool:
        """Whether it has a value for each season."""
        return self.low.ndim == 1


_made_here: WeakValueDictionary[str, "Definition"] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Definition:
    """One registration. It travels whole to other processes, which need not have its files.

    `derive` makes a function of the model, whose text is then kept in `sources`.
    """

    name: str
    function: Callable[..., Any] | None
    parameters: tuple[Parameter, ...]
    model: Callable[..., Any] | None
    derive: Callable[["Definition"], Any]
    sources: dict[None, str] = field(default_factory=dict)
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

    @cached_property
    def derived(self) -> Any:
        """The function that its model gives."""
        return self.derive(self)

    @property
    def needs_solver(self) -> str:
        """Why it has no formula; empty if it has. A model with a fault raises `InputError`."""
        return "" if self.function else self.derived.needs_solver

    def formula(self, state: State, values: Sequence[float]) -> Any:
        """The function's own answer."""
        function = self.function or self.derived
        return function(state, **dict(zip(self.names, values, strict=True)))

    def traced(self, seasons: int) -> Traced:
        """The function on symbols for the state and then the parameters. Raises `Untraceable`."""
        function = for_symbols(self.function or self.derived)

        def release(season: int, *symbols: Any) -> tuple[int, ...]:
            values = dict(zip(self.names, symbols[4:], strict=True))
            return places_of([function(State(season, *symbols[:4]), **values)], symbols[0])

        return trace_by_season(release, len(State._fields) + len(self.names), seasons)

    def to_compile(self, seasons: int) -> Formula:
        """With some ordinary states to try the compiled code on."""
        rng = np.random.default_rng(0)
        season = rng.integers(seasons, size=LANES)
        volumes = rng.uniform((0, 0, 1, 100), (100, 130, 30, 100), (LANES, 4))
        values = [rng.uniform(own.low.min(), own.high.max(), LANES) for own in self.parameters]
        return Formula(
            self.name,
            results=lambda *row: [self.formula(State(*row[:5]), row[5:])],
            size=1,
            traced=partial(self.traced, seasons),
            examples=np.column_stack([season, volumes, *values]),
        )

    def release(self, state: State, values: Sequence[float]) -> float:
        """The function's release, run as Python. One that cannot be made raises `PolicyError`."""
        if not state.demand:
            return 0.0  # the only release there is, and a formula may well divide by the demand
        try:
            answer = self.formula(state, values)
        except Exception as error:
            if self.function is None and isinstance(error, InputError):
                raise PolicyError(str(error)) from error
            raise PolicyError(
                f"the policy {self.name} raised {described(error)}. The state was: "
                f"{self.describe(state, values)}"
            ) from error
        fault = fault_of(answer, state.available, state.demand)
        if fault:
            who, seen = f"the policy {self.name}", self.describe(state, values)
            raise PolicyError(refusal(answer, fault, who, "this period", seen))
        return min(max(float(answer), 0.0), state.demand, state.available)

    def describe(self, state: State, values: Sequence[float]) -> str:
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
    ranges: Mapping[str, ArrayLike],
    model: Callable[..., Any] | None,
    derive: Callable[[Definition], Any],
) -> Definition:
    """Check the ranges, and that both functions take the parameters by those names."""
    origin = f"register_policy: {name}"
    if not isinstance(ranges, Mapping):
        raise InputError(f'{origin}: parameters: give ranges by name, as {{"weight": (0, 1)}}')
    parameters = tuple(_parameter(key, given, origin) for key, given in ranges.items())
    if function is not None or model is None:
        _check_signature(function, "state", list(ranges), f"{origin}: function")
    if model is not None:
        _check_signature(model, "block", list(ranges), f"{origin}: model")
    definition = Definition(name, function, parameters, model, derive)
    _made_here[definition.token] = definition
    return definition


def _parameter(name: str, given: ArrayLike, origin: str) -> Parameter:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(f"{origin}: parameters: {name!r} cannot name an argument in Python")
    try:
        ends = np.array(given, float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape not in ((2,), (12, 2)) or not (np.abs(ends) <= 1e30).all():
        raise InputError(
            f"{origin}: parameters: {name}: give a range of two finite numbers, as (0, 1), or "
            "twelve ranges from January, as [(0, 1)] * 12"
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
