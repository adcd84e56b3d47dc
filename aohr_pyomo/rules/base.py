"""What every policy has: checked parameters, a closed form, and the ranges a search may try."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import STEPS, Step
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules.forecast import Forecast, expected_inflow, fit_forecast
from aohr_pyomo.rules.seasons import spread
from aohr_pyomo.rules.space import Frame, Range
from aohr_pyomo.study.gauge import in_words
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.schema import StepName, VolumeUnit
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.tables import Number, Table, nearest
from aohr_pyomo.support.unused import no_effect, notify
from aohr_pyomo.support.words import number

Exponent = Annotated[Number, Field(gt=1)]
Tables = tuple[Floats, Floats]


class Now(NamedTuple):
    """What a closed form sees of a period.

    `level` is the start storage plus the ON_CURVE margin, `signal` is the rule's own reading of
    the inflow, and `stage` is what its `remember` last gave.
    """

    level: float
    available: float
    demand: float
    capacity: float
    signal: float
    stage: float


ClosedForm = Callable[[Floats, Floats, int, Now], float]


class Moment(NamedTuple):
    """The arguments of `Rule.decide`."""

    season: int
    storage: float
    available: float
    demand: float
    capacity: float
    signal: float
    stage: int


class Cues(NamedTuple):
    """What the candidates of one search share, over traces of inflow.

    `inflow` and `expected` are (member, period, reservoir), and `expected` is None where the inflow
    is known. `signal` is (member, period). `shares` is (stage from 0, demand), the most that each
    demand may get of its target, or None where the rule treats demands alike.
    """

    inflow: Floats
    expected: Floats | None
    signal: Floats
    shares: Floats | None


class Target(Table):
    """One reservoir's share of a system's water: intercept + slope * total storage."""

    intercept: Number
    slope: Number


class Rule(Table):
    """A policy with its parameters.

    A subclass sets `method` and `closed_form`, and overrides `tables` and `ranges`. The closed
    form is `f(seasonal, constant, i, now)`: it reads candidate `i` from the rows of this season's
    table and of the constant one, and returns the release. Numba compiles it into the kernels.
    A policy with a memory also sets `remember`, which takes the same arguments and gives this
    period's stage from the start storage and the last period's stage.
    """

    method: ClassVar[str]
    title: ClassVar[str] = "a policy of your own"
    curves_are_for: ClassVar[str] = "End of"
    closed_form: ClassVar[ClosedForm]
    remember: ClassVar[ClosedForm | None] = None
    volumes: ClassVar[dict[str, int]] = {"curves": 1}
    """The keys that change with the unit, each with its power of volume."""
    flows: ClassVar[tuple[str, ...]] = ()
    """Those of them that describe the inflow, and so do not grow with the reservoir."""
    seasonal: ClassVar[tuple[str, ...]] = ("curves",)
    """The keys that hold twelve values, or one a season, along their last axis."""

    unit: VolumeUnit = "Mm3"
    step: StepName = "month"
    targets: dict[str, Target] = Field(default_factory=dict)
    forecast: dict[str, Forecast] | None = None
    provenance: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def tables(cls, parameters: Mapping[str, Floats]) -> Tables:
        """Parameters, candidates last, as (season, row, candidate) and (row, candidate) tables."""
        raise NotImplementedError

    @classmethod
    def ranges(cls, frame: Frame) -> list[Range]:
        """What a search may vary."""
        return []

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in Rule.model_fields]

    def parameters(self) -> dict[str, Floats]:
        """The numbers that the closed form and the rule's block take."""
        return {name: np.array(getattr(self, name), float) for name in self.parameter_names()}

    def own_tables(self) -> Tables:
        return self.tables({name: value[..., None] for name, value in self.parameters().items()})

    def signal(self, seen: Floats, inflow: Floats, season: Ints, step: Step) -> Floats:
        """The rule's reading of each period (the last axis), taking its inflow as `seen`."""
        return seen

    def shares(self, study: Study) -> Floats | None:
        return None

    def cues(self, study: Study, inflows: Floats | None = None, lead: int = 0) -> Cues:
        """For traces of (member, period, reservoir), or else for the study's record.

        The traces begin `lead` periods before the study, for the rule to look back on.
        """
        inflows = study.stack("inflow")[None] if inflows is None else inflows
        step, expected = study.calendar, None
        season = np.append((study.season[0] + np.arange(-lead, 0)) % step.seasons, study.season)
        if not study.inflow_known:
            lakes = zip(np.moveaxis(inflows, 2, 0), self._forecasts(study), strict=True)
            expected = np.stack([expected_inflow(own, season, step, f) for own, f in lakes], 2)
        total = inflows[..., study.serving].sum(axis=2)
        seen = total if expected is None else expected[..., study.serving].sum(axis=2)
        signal = self.signal(seen, total, season, step)[:, lead:]
        expected = None if expected is None else expected[:, lead:]
        return Cues(inflows[:, lead:], expected, signal, self.shares(study))

    def _forecasts(self, study: Study) -> list[Forecast | None]:
        """A lone reservoir may have any name."""
        own = self.forecast or {}
        alone = len(own) == len(study.names) == 1
        return [*own.values()] if alone else [own.get(name) for name in study.names]

    def forecasting(self, study: Study) -> Self:
        """With a forecast fitted to the study's record, if it needs one and has none."""
        if study.inflow_known or self.forecast:
            return self
        step = study.calendar
        lines = {r.name: fit_forecast(r.inflow, study.season, step) for r in study.reservoirs}
        return self.model_copy(update={"forecast": lines})

    def release(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        inflow: float | None = None,
        stage: int = 0,
    ) -> float:
        """The release in one period. Season 0 is January; `storage` is that at the start.

        `inflow` is by default the gain from `storage` to `available`; `stage` is the last period's.
        """
        flow = np.array([available - storage if inflow is None else inflow], float)
        step = STEPS[self.step] if self.seasons == STEPS[self.step].seasons else STEPS["month"]
        signal = float(self.signal(flow, flow, np.array([season % step.seasons]), step)[0])
        return self.decide(season, storage, available, demand, capacity, signal, stage)[0]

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
        """The release and the stage, from the signal and the last period's stage.

        A caller that decides often passes `own_tables()`, which are slow to build.
        """
        (seasonal, constant), policy = tables or self.own_tables(), type(self)
        table = seasonal[season % len(seasonal)]
        now = Now(storage + ON_CURVE * capacity, available, demand, capacity, signal, stage)
        now = now._replace(stage=policy.remember(table, constant, 0, now) if policy.remember else 0)
        return max(float(policy.closed_form(table, constant, 0, now)), 0.0), int(now.stage)

    @property
    def seasons(self) -> int:
        """How many values each curve has."""
        return len(getattr(self, "curves", [range(12)])[0])

    @property
    def curve_names(self) -> list[str]:
        count = len(getattr(self, "curves", ()))
        return (
            ["target curve", "firm curve"][:count]
            if count < 3
            else [f"curve {k + 1}" for k in range(count)]
        )

    def instructions(self, study: Study) -> Iterator[str]:
        """How to apply the rule by hand, step by step."""
        yield from self._steps(study.calendar.noun)
        if self.targets:
            aims = (
                f"{n}: {number(t.intercept)} + {t.slope:.3f} V" for n, t in self.targets.items()
            )
            yield (
                "The curves refer to the total storage V. Keep each reservoir as near as possible "
                f"to its target, in {self.unit} ({'; '.join(aims)})."
            )

    def _steps(self, period: str) -> Iterator[str]:
        yield from ()

    @property
    def looks_back(self) -> bool:
        """Whether its signal follows the last month's inflow."""
        return False

    def stages_in(self, study: Study) -> tuple[str, ...]:
        """The names of the stages that it declares."""
        return ()

    def stage_named(self, stage: int | str | None, study: Study) -> int:
        no_effect(f"{self.method} has no stages", stage=stage is not None)
        return 0

    def findings(self, moment: Moment, study: Study) -> dict[str, Any]:
        """The fields of an `Advice` that are this policy's own."""
        return {}

    def explain_start(self, moment: Moment, study: Study) -> Iterator[str]:
        """What the start storage means under this rule."""
        curves = self.curves_at(moment.season, moment.capacity, moment.signal).tolist()
        zone = int(self.zone(moment.season, moment.storage, moment.capacity, moment.signal))
        sides = [f"below the curve at {in_words(study, c)}" for c in curves[: zone - 1][-1:]]
        sides += [f"at or above the curve at {in_words(study, c)}" for c in curves[zone - 1 : zone]]
        if sides:
            stored = in_words(study, moment.storage)
            yield f"The storage of {stored} is in zone {zone}: {' and '.join(sides)}."

    def explain_release(self, moment: Moment, study: Study) -> Iterator[str]:
        yield from ()

    def curves_at(self, season: Any, capacity: Any, signal: Any = 0.0) -> Floats:
        """The curves in force, highest first. Takes arrays too."""
        curves = np.array(getattr(self, "curves", np.empty((0, 1))), float)
        return np.minimum(curves[:, season % curves.shape[1]], capacity)

    def zone(self, season: Any, storage: Any, capacity: Any, signal: Any = 0.0) -> Any:
        """The zone of a storage, from 1 at the top. Takes arrays too."""
        level = storage + ON_CURVE * capacity
        curves = self.curves_at(season, capacity, signal)
        return np.ones_like(storage, dtype=int) + sum(level < curve for curve in curves)

    def breakpoints(
        self, season: int, storage: float, demand: float, capacity: float, signal: float = 0.0
    ) -> list[float]:
        """The water availabilities at which the release may change its slope."""
        releases = demand * np.array([1.0, *self.parameters().get("rationing", ())])
        levels = np.array([capacity, *self.curves_at(season, capacity, signal), 0.0])
        return [0.0, *(levels[:-1] + releases), *(levels[1:] + releases)]

    def branch(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        signal: float = 0.0,
        stage: int = 0,
    ) -> str:
        """The part of the closed form that a period falls on, as `verify` names it."""
        release, now = self.decide(season, storage, available, demand, capacity, signal, stage)
        kind = "full demand" if release >= demand else "rationing"
        kind = "stage held" if now >= self.zone(season, storage, capacity, signal) else kind
        return f"{self.method}: {'all released' if demand > release >= available else kind}"

    @classmethod
    def random_keys(
        cls, curves: Floats, capacity: float, exponent: float, rng: np.random.Generator
    ) -> dict[str, Any]:
        """The keys of a rule for `verify` to try, on as many of these curves as it takes."""
        return {}

    def fitted_to(self, study: Study, origin: str = "rule") -> Self:
        """This rule in the study's unit and at its step, checked against its reservoirs."""
        rule = self._in_unit(study.unit)
        if problems := list(rule._problems(study)):
            raise InputError(*(f"{origin}: {problem}" for problem in problems))
        for notice in rule._notices(study):
            notify(f"{origin}: {notice}.")
        if rule.step != study.step:
            rule = rule.model_copy(update={"forecast": None})
        return rule.at_step(study.calendar)

    def _notices(self, study: Study) -> Iterator[str]:
        if self.targets and len(study.reservoirs) == 1:
            yield "targets: has no effect with one reservoir"
        if self.forecast and study.inflow_known:
            yield "forecast: has no effect, as the study does not have inflow_known = false"
        elif self.forecast and self.step != study.step:
            yield "forecast: is for another step, so the study's earlier inflows are used instead"
        if STEPS[self.step].seasons > study.seasons:
            yield f'step: the rule was made for "{self.step}", and is run by {study.calendar.noun}'

    def at_step(self, step: Step) -> Self:
        """With one value a season, where this rule has twelve."""
        if self.seasons == step.seasons:
            return self
        joined = self._changed(self.seasonal, lambda _, values: spread(values, step))
        return self.model_validate(joined | {"step": step.name})

    def resized(self, factor: float) -> Self:
        """For reservoirs `factor` times as large: each curve keeps its percent full."""
        return self.model_validate(self._scaled(self.volumes.keys() - self.flows, factor))

    def _problems(self, study: Study) -> Iterator[str]:
        serving = [name for name, flag in zip(study.names, study.serving, strict=True) if flag]
        for name in sorted(self.targets.keys() - serving):
            yield f"targets.{name}: no such reservoir serves; {nearest(name, serving)}"
        if self.targets and (missing := [name for name in serving if name not in self.targets]):
            yield f"targets: add {', '.join(missing)}, or remove all for the defaults"
        if self.forecast and not study.inflow_known and None in self._forecasts(study):
            yield f"forecast: give one for each of {', '.join(study.names)}, or remove them all"
        own, curves = STEPS[self.step], self.parameters().get("curves")
        if self.seasons not in (12, own.seasons):
            each = f", or {own.seasons}, one a {own.noun}" * (own.seasons != 12)
            yield f"curves: give 12 values a curve{each}, from January, or set the rule's step"
        elif self.seasons not in (12, study.seasons):
            yield f'step: the rule has a value a {own.noun}; write step = "{own.name}" in the study'
        elif curves is not None and curves.max() > study.capacity.max() * (1 + ON_CURVE):
            yield (
                f"curves: {curves.max():g} is above the capacity of {study.capacity.max():g} "
                f"{study.unit}; check the unit, and give active storage, without the dead storage"
            )

    def _changed(self, keys: Any, change: Callable[[str, Floats], Floats]) -> dict[str, Any]:
        """The rule file's content, with each of these dotted keys that it has changed."""
        content = self.model_dump()
        for key in keys:
            outer, _, name = key.rpartition(".")
            table = content[outer] if outer else content
            if table and table.get(name) is not None:
                table[name] = change(key, np.array(table[name])).tolist()
        return content

    def _scaled(self, keys: Any, factor: float) -> dict[str, Any]:
        content = self._changed(keys, lambda key, v: v * factor ** self.volumes[key])
        for target in content["targets"].values():
            target["intercept"] *= factor
        return content

    def _in_unit(self, unit: str) -> Self:
        if unit == self.unit:
            return self
        factor = cubic_metres(self.unit) / cubic_metres(unit)
        content = self._scaled(self.volumes, factor)
        for lines in (content["forecast"] or {}).values():
            lines["intercept"] = [value * factor**0.5 for value in lines["intercept"]]
        return self.model_validate(content | {"unit": unit})
