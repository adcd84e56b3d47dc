"""The rules of a user's policy, with a key for each of its parameters."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import product
from math import isclose, isfinite
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import create_model, model_validator

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import STEPS, Step
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Moment, Tables
from aohr_pyomo.rules.plugins.definition import Definition, PolicyError, State, assignments
from aohr_pyomo.rules.plugins.loading import INSTALLED
from aohr_pyomo.rules.search_space import Frame, Range
from aohr_pyomo.rules.seasons import spread
from aohr_pyomo.study.layout import Layout, numbers_of
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.io.toml_tables import Number

TAKEN = ("format", "method", "closed_form", "curves", "lift", "wetness", "smooth", "target_ends")
"""Names that rule files and searches give a meaning to, beside the attributes of a rule."""


class PluginRule(Rule):
    """A rule whose release comes from a user's function. Its parameters are plain numbers."""

    definition: ClassVar[Definition]
    volumes: ClassVar[dict[str, int]] = {}

    @model_validator(mode="before")
    @classmethod
    def _one_entry_a_parameter(cls, given: Any) -> Any:
        """A search names the entries of a table one by one."""
        if not isinstance(given, Mapping):
            return given
        keys = dict(given)
        for own in cls.definition.parameters:
            if own.key and own.name in keys:
                keys[own.argument] = keys.get(own.argument, {}) | {own.key: keys.pop(own.name)}
        for table in cls.definition.tables:
            names = [own.key for own in cls.definition.parameters if own.argument == table]
            if not isinstance(keys.get(table), Mapping) or set(keys[table]) != set(names):
                raise ValueError(f"{table}: give a table with a value for each of {names}")
        for own in cls.definition.parameters:
            value = keys[own.argument][own.key] if own.key else keys.get(own.name)
            if own.is_seasonal and isinstance(value, int | float):
                raise ValueError(f"{own.name}: give 12 values, from January")
            if own.key and not own.is_seasonal and isinstance(value, list | tuple):
                raise ValueError(f"{own.name}: give one number")
        return keys

    @model_validator(mode="after")
    def _one_value_a_season(self) -> Self:
        step, parameters = STEPS[self.step], self.parameters()
        for name in self.seasonal:
            if len(parameters[name]) != self.seasons or self.seasons not in (12, step.seasons):
                each = "" if step.seasons == 12 else f", or {step.seasons} for each seasonal key"
                raise ValueError(f"{name}: give 12 values, from January{each}")
        return self

    @model_validator(mode="after")
    def _within_what_is_derived(self) -> Self:
        for problem in self.outside_ranges() if self.definition.function is None else ():
            raise ValueError(f"{problem}, for which the rule is derived; register a wider one")
        return self

    def outside_ranges(self) -> Iterator[str]:
        """A sentence for each parameter that is."""
        for name, low, high in self.definition.parameters:
            values = self.parameters()[name]
            least = low.min()
            most = high.max()
            slack = 1e-9 * (abs(least) + abs(most))
            if values.min() < least - slack or values.max() > most + slack:
                yield f"{name}: is outside the range that was registered, {least:g} to {most:g}"

    def parameters(self) -> dict[str, Floats]:
        """With each entry of a table by itself."""
        parameters = {}
        for own in self.definition.parameters:
            value = getattr(self, own.argument)
            parameters[own.name] = np.array(value[own.key] if own.key else value, float)
        return parameters

    def at_step(self, step: Step) -> Self:
        """With one value a season, where this rule has twelve."""
        if self.seasons == step.seasons:
            return self
        joined = {name: spread(self.parameters()[name], step).tolist() for name in self.seasonal}
        return self.model_validate(self.model_dump() | joined | {"step": step.name})

    @property
    def seasons(self) -> int:
        """How many values each seasonal parameter has."""
        return len(self.parameters()[self.seasonal[0]]) if self.seasonal else 12

    @classmethod
    def tables(cls, parameters: Mapping[str, Floats]) -> Tables:
        """A row for each parameter: all in the seasonal table, if any is seasonal."""
        rows = [parameters[name] for name in cls.definition.names]
        count = max((values.shape[-1] for values in parameters.values()), default=1)
        if cls.seasonal:
            return np.stack(np.broadcast_arrays(*rows), axis=1), np.empty((0, count))
        return np.empty((1, 0, count)), np.reshape(rows, (len(rows), count))

    @classmethod
    def ranges(cls, frame: Frame) -> list[Range]:
        """Those that were registered."""
        return [
            Range(own.name, own.low.shape, own.low, own.high, seasonal=own.is_seasonal)
            for own in cls.definition.parameters
        ]

    def values_in(self, season: int) -> dict[str, float]:
        """Each parameter's value in this season."""
        parameters = self.parameters().items()
        return {name: float(values.flat[season % values.size]) for name, values in parameters}

    def arguments_in(self, season: int) -> dict[str, Any]:
        """The same, as the user's functions take them."""
        return self.definition.arguments(list(self.values_in(season).values()))

    def decide(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        signal: float = 0.0,
        stage: float = 0,
        tables: Tables | None = None,
    ) -> tuple[float, int]:
        """The function's release, guarded. A user's policy has no stages."""
        if self.decides_all:
            raise InputError(f"{self.method} decides for a whole system; use simulate or advise")
        state = State(int(season), float(storage), float(available), float(demand), float(capacity))
        with np.errstate(all="ignore"):
            return self.definition.release(state, list(self.values_in(season).values())), 0

    def _in_unit(self, unit: str) -> Self:
        """A rule that names no unit takes the study's."""
        if "unit" not in self.model_fields_set:
            return self.model_copy(update={"unit": unit})
        return super()._in_unit(unit)

    def fitted_to(self, study: Study, origin: str = "rule") -> Self:
        """Parameters are never converted, so another unit is refused if it changes a release."""
        is_other = "unit" in self.model_fields_set and self.unit != study.unit
        if is_other and self._depends_on_unit(study):
            raise InputError(
                f"{origin}: unit: the rule is for {self.unit} and the study in {study.unit}, and "
                f"{self.method} has a parameter or a constant that is a volume, which cannot be "
                f'converted for it; convert those and write unit = "{study.unit}", or make them '
                "shares of state.capacity or state.demand"
            )
        return super().fitted_to(study, origin)

    def _depends_on_unit(self, study: Study) -> bool:
        """Tried on a grid of states of the study's size. Pywr may know neither size yet."""
        factor = cubic_metres(study.unit) / cubic_metres(self.unit)
        if layout := self.definition.layout_in(study):
            return self._system_depends_on_unit(study, layout, factor)
        capacity = float(study.capacity.max())
        if not isfinite(capacity) or capacity == 0:
            capacity = 100 / factor
        demand = float(study.demand.mean()) or capacity / 10
        waters = [*np.linspace(0, demand, 5), *np.linspace(demand, capacity + demand, 21)]
        for season, available in product(range(0, self.seasons, self.seasons // 12), waters):
            volumes = np.array([min(available, capacity), available, demand, capacity])
            # The run itself reports a state in which the policy fails.
            with suppress(PolicyError):
                here, _ = self.decide(season, *volumes)
                there, _ = self.decide(season, *(factor * volumes))
                if not isclose(here, there / factor, abs_tol=1e-7 * demand):
                    return True
        return False

    def _system_depends_on_unit(self, study: Study, layout: Layout, factor: float) -> bool:
        rng = np.random.default_rng(0)
        for _ in range(100):
            state = layout.random_state(rng, study.stack("capacity").max(), study.wanted.max())
            season, *volumes = numbers_of(state)
            other = layout.state([season, *(factor * volume for volume in volumes)])
            values = list(self.values_in(season).values())
            with suppress(PolicyError):
                here = numbers_of(self.definition.decisions(layout, state, values).values())
                there = numbers_of(self.definition.decisions(layout, other, values).values())
                if not np.allclose(np.divide(there, factor), here, atol=1e-7 * max(volumes)):
                    return True
        return False

    def _notices(self, study: Study) -> Iterator[str]:
        yield from super()._notices(study)
        yield from self.outside_ranges()
        if reason := self.definition.needs_solver(study):
            yield f"{reason}. So a solver decides each period"
        latest = POLICIES.get(self.method, type(self))
        if issubclass(latest, PluginRule) and latest.definition.token != self.definition.token:
            yield (
                f"{self.method} has been registered again, and this rule keeps the earlier "
                "function; make or load the rule again to use the new one"
            )

    def _steps(self, period: str) -> Iterator[str]:
        yield f"The release comes from the formula of {self.title}; aohr advise applies it."
        for name, values in self.parameters().items():
            when = ", from January," if name in self.seasonal else ""
            yield f"Its {name}{when} is {', '.join(f'{value:.4g}' for value in values.ravel())}."

    def explain_release(self, moment: Moment, study: Study) -> Iterator[str]:
        """The function and this season's parameters."""
        given = assignments(self.values_in(moment.season))
        yield f"The release is that of {self.title}" + (f", with {given}." if given else ".")

    def __reduce__(self) -> tuple[Callable[..., "PluginRule"], tuple[object, ...]]:
        # Its class was made as the program ran, so no other process can import it.
        return _blank_rule, (self.definition,), self.__getstate__()  # type: ignore[return-value]


def _blank_rule(definition: Definition) -> PluginRule:
    policy = policy_for(definition)
    return policy.__new__(policy)


@cache
def policy_for(definition: Definition) -> type[PluginRule]:
    """The class of this definition's rules."""
    keys: dict[str, Any] = {}
    for own in definition.parameters:
        name = own.argument
        is_taken = name in (*TAKEN, *PluginRule.model_fields, *PluginRule.__class_vars__)
        if is_taken or hasattr(PluginRule, name) or name.startswith(("_", "model_")):
            raise InputError(
                f"register_policy: {definition.name}: parameters: {name!r} has a meaning in "
                "every rule; give the parameter another name"
            )
        kind = tuple[Number, ...] if own.is_seasonal else Number
        keys[name] = (dict[str, Number | tuple[Number, ...]] if own.key else kind, ...)
    policy = create_model(definition.name, __base__=PluginRule, **keys)
    policy.definition = definition
    policy.method = definition.name
    policy.title = f"the policy {definition.name}"
    policy.decides_all = definition.system
    policy.seasonal = definition.seasonal_names
    return policy


def plugins() -> dict[str, type[PluginRule]]:
    """The policies that have been registered, by name."""
    return {name: policy for name, policy in POLICIES.items() if issubclass(policy, PluginRule)}


def registered() -> dict[str, type[PluginRule]]:
    """Less those of entry points, so that installing a package changes nothing that is unasked."""
    return {name: policy for name, policy in plugins().items() if policy not in INSTALLED}
