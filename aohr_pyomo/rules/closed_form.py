"""A policy's parameters and closed form, and what the kernels hand to it."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from aohr_pyomo.records.calendar import STEPS, Step
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules.forecast import Forecast
from aohr_pyomo.rules.search_space import Frame, Range
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.schema import StepName
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.io.toml_tables import Document, Number, Table, Volume

Exponent = Annotated[Number, Field(gt=1)]
Tables = tuple[Floats, Floats]
Seasons = int | Ints
"""One period's season, or an array of them."""
Values = float | Floats
"""One period's volume or score, or an array of them."""
Keys = dict[str, object]
"""Keys of a rule file, as `make_rule` takes them."""


def _volume_or_percent(unit: str) -> str:
    if unit != "%":
        cubic_metres(unit)
    return unit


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


class Forcing(NamedTuple):
    """What the candidates of one search share, over traces of inflow.

    `inflow` and `expected` are (member, period, reservoir), and `expected` is None where the inflow
    is known. `signal` is (member, period). `shares` is (stage from 0, demand), the most that each
    demand may get of its target, or None where the rule treats demands alike.
    """

    inflow: Floats
    expected: Floats | None
    signal: Floats
    shares: Floats | None
    declares: bool = False
    """Whether the rule's stages are the study's."""
    takes_cuts: bool = False
    """Whether it leaves its cuts to the study, month by month."""
    months_in_stage: float = 1e6
    """How long the stage in force at the start has lasted; by default, long enough."""

    @property
    def foreseen(self) -> Floats:
        """The inflow that a rule plans on."""
        return self.inflow if self.expected is None else self.expected


class Target(Table):
    """One reservoir's share of a system's water: intercept + slope * total storage."""

    intercept: Number
    slope: Number


class Levels(Table):
    """The storage that a transfer leaves its donor, and that to which it fills its receiver."""

    keep: Volume | None = None
    fill_to: Volume | None = None


class OperatingPolicy(Document):
    """The part of a `Rule` that holds its parameters and gives its release."""

    method: ClassVar[str]
    closed_form: ClassVar[ClosedForm]
    remember: ClassVar[ClosedForm | None] = None
    decides_all: ClassVar[bool] = False
    """Whether it sets each delivery, storage and transfer, in place of one release."""
    volumes: ClassVar[dict[str, int]] = {"curves": 1}
    """The keys that change with the unit, each with its power of volume."""
    flows: ClassVar[tuple[str, ...]] = ()
    """Those of them that describe the inflow, and so do not grow with the reservoir."""
    seasonal: ClassVar[tuple[str, ...]] = ("curves",)
    """The keys that hold twelve values, or one a season, along their last axis."""

    unit: Annotated[str, AfterValidator(_volume_or_percent)] = "Mm3"
    step: StepName = "month"
    targets: dict[str, Target] = Field(default_factory=dict)
    transfers: dict[str, Levels] = Field(default_factory=dict)
    forecast: dict[str, Forecast] | None = None
    provenance: dict[str, Any] = Field(default_factory=dict, repr=False)

    @model_validator(mode="after")
    def _percent_is_for_curves(self) -> Self:
        keys = dict(self)
        flows = any(
            keys.get(key.partition(".")[0]) for key in (*self.flows, "forecast", "transfers")
        )
        if self.unit == "%" and (flows or not self.has_curves):
            raise ValueError('unit: "%" is for a rule whose only volumes are storage curves')
        return self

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
        """The keys of a rule file that are this policy's own."""
        return [name for name in cls.model_fields if name not in OperatingPolicy.model_fields]

    def parameters(self) -> dict[str, Floats]:
        """The numbers that the closed form and the rule's block take."""
        keys = dict(self)
        return {name: np.array(keys[name], float) for name in self.parameter_names()}

    def own_tables(self) -> Tables:
        """This rule's `tables`, as the only candidate."""
        return self.tables({name: value[..., None] for name, value in self.parameters().items()})

    def signal(self, seen: Floats, inflow: Floats, season: Ints, step: Step) -> Floats:
        """The rule's reading of each period (the last axis), taking its inflow as `seen`."""
        return seen

    @classmethod
    def curve_capacity(cls, study: Study) -> Floats:
        """In each period, the capacity of the reservoirs whose storage its curves refer to."""
        return study.trigger_capacity if cls.remember else study.capacity

    def declares(self, study: Study) -> bool:
        """Whether it has stages, and they are the study's."""
        return False

    @property
    def takes_cuts(self) -> bool:
        """Whether it leaves its cuts to the study."""
        return False

    def shares(self, study: Study) -> Floats | None:
        """As `Forcing.shares`: the most that each demand may get in each stage, if they differ."""
        return None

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
        if inflow is None:
            inflow = available - storage
        step = STEPS[self.step]
        if self.seasons != step.seasons:
            step = STEPS["month"]
        flow = np.array([inflow], float)
        signal = float(self.signal(flow, flow, np.array([season % step.seasons]), step)[0])
        release, _ = self.decide(season, storage, available, demand, capacity, signal, stage)
        return release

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
        seasonal, constant = tables or self.own_tables()
        policy = type(self)
        table = seasonal[season % len(seasonal)]
        now = Now(storage + ON_CURVE * capacity, available, demand, capacity, signal, stage)
        now = now._replace(stage=policy.remember(table, constant, 0, now) if policy.remember else 0)
        return max(float(policy.closed_form(table, constant, 0, now)), 0.0), int(now.stage)

    @property
    def seasons(self) -> int:
        """How many values each curve has."""
        return self.storage_curves.shape[1]

    @property
    def has_curves(self) -> bool:
        """Whether the policy's file has the key `curves`."""
        return "curves" in type(self).model_fields

    @property
    def storage_curves(self) -> Floats:
        """(curve, season), highest first. A policy without curves has no rows."""
        if not self.has_curves:
            return np.empty((0, 12))
        return np.array(dict(self)["curves"], float)

    @property
    def loss_exponent(self) -> float | None:
        """The power m in the policy's loss, if it has one to choose."""
        return None

    @property
    def is_quadratic(self) -> bool:
        """Whether a solver of linear and quadratic programs can solve its model."""
        return self.loss_exponent in (None, 2)

    def stands_at_starts(self, step: Step) -> bool:
        """Whether, run at `step`, each value is for the start of its month or period."""
        return False

    @property
    def looks_back(self) -> bool:
        """Whether its signal follows the last month's inflow."""
        return False

    def curves_at(self, season: Seasons, capacity: Values, signal: Values = 0.0) -> Floats:
        """The curves in force, highest first. Takes arrays too."""
        curves = self.storage_curves
        return np.minimum(curves[:, season % curves.shape[1]], capacity)

    def zone(
        self, season: Seasons, storage: Values, capacity: Values, signal: Values = 0.0
    ) -> Ints:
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
        if demand > release >= available:
            kind = "all released"
        elif now >= self.zone(season, storage, capacity, signal):
            kind = "stage held"
        elif release >= demand:
            kind = "full demand"
        else:
            kind = "rationing"
        return f"{self.method}: {kind}"

    @classmethod
    def random_keys(
        cls, curves: Floats, capacity: float, exponent: float, rng: np.random.Generator
    ) -> Keys:
        """The keys of a rule for `verify` to try, on as many of these curves as it takes."""
        return {}
