"""The study file, format 1."""

import datetime
import re
from collections.abc import Iterable, Sized
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import (
    Annotated,
    Any,
    Generic,
    Literal,
    NamedTuple,
    Protocol,
    Self,
    TypeGuard,
    TypeVar,
    cast,
    runtime_checkable,
)

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from aohr_pyomo.records import SeriesFile
from aohr_pyomo.records.calendar import STEPS
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.model import Limits
from aohr_pyomo.support.io.toml_tables import Fraction, Number, Positive, Table, Volume

MAX_RESERVOIRS = 100
MAX_STAGES = 12
Value = TypeVar("Value")


@runtime_checkable
class PandasLike(Protocol):
    """A pandas object, known without the time that importing pandas takes."""

    def to_numpy(self) -> object:
        """Its values."""


def _form(value: object) -> str:
    """Which way of giving a series this is."""
    if isinstance(value, dict) and "value" in value and "file" not in value:
        return "<typed>"
    if isinstance(value, dict) and {"storage", "outflow"} & value.keys() and "file" not in value:
        return "<balance>"
    if isinstance(value, dict | SeriesFile):
        return "<file>"
    if isinstance(value, PandasLike):
        return "<pandas>"
    if isinstance(value, list | tuple) and any(_form(item) != "<number>" for item in value):
        return "<sum>"
    return "<list>" if isinstance(value, Sized) and not isinstance(value, str) else "<number>"


def is_sum(series: object) -> TypeGuard[tuple[Any, ...]]:
    """Whether it is a list of series to be added up."""
    return _form(series) == "<sum>"


def _one_or_list(value: object) -> str:
    return "<list>" if _form(value) == "<list>" else "<number>"


def _one_or_table(value: object) -> str:
    return "<table>" if isinstance(value, dict) else "<number>"


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is not a share of demand; give 0 to 1, such as 0.1 for 10%")
    return value


def _release_share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(
            f"{value:g} is not a share; give 0 to 1, such as 0.6 for 60%, not a volume"
        )
    return value


def _lost_share(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(f"{value:g} is not the share that is lost; give 0.1 for 10%, and under 1")
    return value


def _month(value: int) -> int:
    if not 1 <= value <= 12:
        raise ValueError(f"{value} is not a month; give 1 for January to 12 for December")
    return value


def _distinct(values: tuple[object, ...]) -> tuple[object, ...]:
    if not values:
        raise ValueError("is empty; list at least one, or remove the key for all")
    if len(set(values)) < len(values):
        raise ValueError("lists one twice; give each once")
    return values


def _twelve(values: tuple[Value, ...]) -> tuple[Value, ...]:
    if len(values) != 12:
        raise ValueError(f"has {len(values)} numbers; give one, or twelve from January")
    return values


def _volume_unit(unit: str) -> str:
    cubic_metres(unit)
    return unit


def _step(name: str) -> str:
    if name.lower() not in STEPS:
        raise ValueError(f"{name!r} is not a step; choose from {', '.join(STEPS)}")
    return name.lower()


def _as_text(date: object) -> object:
    """TOML has dates of its own, which people type without quotes."""
    return date.isoformat() if type(date) is datetime.date else date


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value,)


class Amount(NamedTuple):
    """A storage as it was typed: a volume, a percentage, or days of demand."""

    number: float
    unit: Literal["volume", "%", "days"]


def _amount(given: object, in_days: bool = False) -> Amount:
    if isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) <= 1e30:
        return Amount(float(given), "volume")
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(%|days?)", str(given).strip().lower())
    if found and found[2] == "%" and float(found[1]) <= 100:
        return Amount(float(found[1]), "%")
    if found and found[2] != "%" and in_days:
        return Amount(float(found[1]), "days")
    forms = 'a volume, "10%" or "30 days"' if in_days else 'a volume, or a percentage such as "40%"'
    raise ValueError(f"{given!r} is not a storage; give {forms}")


def _by_month(given: object) -> tuple[Amount, ...]:
    if _form(given) == "<list>":
        return _twelve(tuple(map(_amount, cast(Iterable[object], given))))
    return (_amount(given),) * 12


def _fixed_or_bounded(given: object) -> object:
    if isinstance(given, dict):
        return given
    # Checked here first, or one slip would be reported under both bounds.
    _by_month(given)
    return {"min": given, "max": given}


def _only_inflow(_: object) -> None:
    raise ValueError("only inflow can be derived from storage and outflow; name a file")


def _no_sum(_: object) -> None:
    raise ValueError("only an inflow can be a list of series to add up; give one series")


def _fit_or_series(value: object) -> str:
    return "<fit>" if isinstance(value, str) else "<series>"


class Typed(Table, Generic[Value]):
    """One number or twelve, as a rate or in another unit."""

    value: Value
    unit: str

    @model_validator(mode="before")
    @classmethod
    def _no_file_settings(cls, keys: dict[str, object]) -> dict[str, object]:
        if others := sorted(keys.keys() - cls.model_fields.keys()):
            raise ValueError(f"{', '.join(others)}: unknown key; a typed series has value and unit")
        return keys


class Balance(Table):
    """Net inflow, from records of storage and of everything that was let out."""

    storage: SeriesFile
    outflow: Annotated[tuple[SeriesFile, ...], BeforeValidator(_listed), Field(min_length=1)]
    storage_at: Literal["start", "end"] = "end"


def _series(number: Any, balance: Any = None, terms: Any = None) -> Any:
    """The type of a series of such numbers, in every form. It is built at run time, hence `Any`."""
    balance = balance or Annotated[Any, BeforeValidator(_only_inflow)]
    added: Any = tuple[terms, ...] if terms else Annotated[Any, BeforeValidator(_no_sum)]
    numbers: Any = (
        Annotated[number, Tag("<number>")]
        | Annotated[tuple[number, ...], AfterValidator(_twelve), Tag("<list>")]
    )
    value: Any = Annotated[numbers, Discriminator(_one_or_list)]
    return Annotated[
        numbers
        | Annotated[SeriesFile, Tag("<file>")]
        | Annotated[Typed[value], Tag("<typed>")]
        | Annotated[balance, Tag("<balance>")]
        | Annotated[added, Tag("<sum>")]
        | Annotated[Any, Tag("<pandas>")],
        Discriminator(_form),
    ]


Signed: Any = _series(Number)
Inflow: Any = _series(Number, Balance, terms=_series(Number, Balance))
Unsigned: Any = _series(Volume)
Level: Any = Annotated[
    Annotated[Literal["fit"], Tag("<fit>")] | Annotated[Unsigned, Tag("<series>")],
    Discriminator(_fit_or_series),
]
VolumeUnit = Annotated[str, AfterValidator(_volume_unit)]
StepName = Annotated[str, AfterValidator(_step)]
Date = Annotated[str, BeforeValidator(_as_text)]
Share = Annotated[Number, AfterValidator(_share)]
ByDemand = Annotated[
    Annotated[Share, Tag("<number>")] | Annotated[dict[str, Share], Tag("<table>")],
    Discriminator(_one_or_table),
]
ByMonth = Annotated[
    Annotated[Share, Tag("<number>")]
    | Annotated[tuple[Share, ...], AfterValidator(_twelve), Tag("<list>")],
    Discriminator(_one_or_list),
]
Cut = Annotated[
    Annotated[ByMonth, Tag("<number>")] | Annotated[dict[str, ByMonth], Tag("<table>")],
    Discriminator(_one_or_table),
]
ReleaseShare = Annotated[Number, AfterValidator(_release_share)]
ReleaseByMonth = Annotated[
    Annotated[ReleaseShare, Tag("<number>")]
    | Annotated[tuple[ReleaseShare, ...], AfterValidator(_twelve), Tag("<list>")],
    Discriminator(_one_or_list),
]
ByReservoir = Annotated[
    Annotated[ReleaseByMonth, Tag("<number>")]
    | Annotated[dict[str, ReleaseByMonth], Tag("<table>")],
    Discriminator(_one_or_table),
]
Month = Annotated[int, Field(strict=True), AfterValidator(_month)]
StorageByMonth = Annotated[tuple[Amount, ...], PlainValidator(_by_month)]
Years = Annotated[Number, Field(ge=1, le=10_000)]


class AreaSpec(Table):
    """A reservoir's `area` table: km2 against total storage."""

    total_storage: tuple[Volume, ...] = Field(min_length=2)
    km2: tuple[Volume, ...]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if len(self.total_storage) != len(self.km2):
            raise ValueError("total_storage and km2 differ in length; give one area a storage")
        if any(a >= b for a, b in pairwise(self.total_storage)):
            raise ValueError("total_storage must rise from each value to the next; sort the table")
        if any(a > b for a, b in pairwise(self.km2)):
            raise ValueError("km2 falls as storage rises; check the order of its values")
        return self


class LevelSpec(Table):
    """A reservoir's `level` table: metres or feet against total storage."""

    total_storage: tuple[Volume, ...] = Field(min_length=2)
    m: tuple[Number, ...] | None = None
    ft: tuple[Number, ...] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if (self.m is None) == (self.ft is None):
            raise ValueError("give the levels once, as m = [...] or as ft = [...]")
        levels = self.m or self.ft or ()
        if len(self.total_storage) != len(levels):
            raise ValueError("total_storage and the levels differ in length; give one a storage")
        if any(a >= b for column in (self.total_storage, levels) for a, b in pairwise(column)):
            raise ValueError("storage and level must both rise from each value to the next")
        return self


class LicenceSpec(Table):
    """A `licence`."""

    volume: Volume
    month: Month = 1

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, given: object) -> object:
        if not isinstance(given, dict | cls):
            raise ValueError("give the volume a year as { volume = 100, month = 4 }")
        return given


class NodeSpec(Table):
    """The keys of `[junctions.NAME]`, which a reservoir has too."""

    inflow: Inflow = 0.0
    loss: Signed = 0.0
    min_release: Unsigned = 0.0
    max_release: Unsigned | None = None
    licence: LicenceSpec | None = None
    downstream: str | None = None


class ReservoirSpec(NodeSpec):
    """The keys of `[reservoirs.NAME]`."""

    capacity: Unsigned
    initial: Volume | None = None
    dead_storage: Volume = 0.0
    evaporation_mm: Signed | None = None
    area: AreaSpec | None = None
    level: LevelSpec | None = None
    min_release_inflow_share: ReleaseShare | None = None
    observed_storage: Unsigned | None = None

    @model_validator(mode="after")
    def _depth_has_area(self) -> Self:
        if self.evaporation_mm is not None and self.area is None:
            raise ValueError("evaporation_mm needs area = { total_storage = [...], km2 = [...] }")
        return self


class DemandSpec(Table):
    """The keys of `[demands.NAME]`."""

    target: Unsigned
    sources: tuple[str, ...] | None = None
    weight: Annotated[Positive, Field(ge=1e-6, le=1e6)] = 1.0


class TriggerBounds(Table):
    """A stage's `trigger`. One that is fixed has both bounds alike."""

    min: StorageByMonth = ()
    max: StorageByMonth = ()


class StageSpec(Table):
    """The keys of one of the `[[stages]]`."""

    name: str = Field(min_length=1)
    cut: Cut
    every_years: Annotated[Number, Field(ge=1, le=1000)] | None = None
    min_release: ByReservoir | None = None
    min_months: Annotated[int, Field(strict=True, ge=0, le=120)] = 0
    trigger: Annotated[TriggerBounds, BeforeValidator(_fixed_or_bounded)] = TriggerBounds()


class SupplySpec(Table):
    """The keys of `[supplies.NAME]`."""

    capacity: Unsigned
    to: str
    stage: str | None = None
    cost: Volume | None = None
    licence: LicenceSpec | None = None


class TransferSpec(Table):
    """The keys of `[transfers.NAME]`."""

    donor: str = Field(alias="from")
    to: str
    capacity: Unsigned
    loss: Annotated[Number, AfterValidator(_lost_share)] = 0.0
    keep: Level | None = None
    fill_to: Level | None = None
    stage: str | None = None
    cost: Volume | None = None
    licence: LicenceSpec | None = None


class TriggersSpec(Table):
    """The keys of `[triggers]`."""

    reservoirs: Annotated[tuple[str, ...], AfterValidator(_distinct)] | None = None
    months: Annotated[tuple[Month, ...], AfterValidator(_distinct)] | None = None
    shape: Literal["seasonal", "flat", "free"] = "seasonal"
    spacing: Annotated[Amount, PlainValidator(_amount)] | None = None


class LimitsSpec(Table):
    """The keys of `[limits]`."""

    max_shortage: Fraction = Limits.max_shortage
    min_reliability: Fraction = Limits.min_reliability
    shortage_risk: Fraction = Limits.shortage_risk
    dry_every_years: Years | None = None
    on_record: bool = Field(default=Limits.on_record, strict=True)
    reserve: Annotated[Amount, PlainValidator(partial(_amount, in_days=True))] | None = None
    reserve_every_years: Years | None = None
    max_cost: Volume | None = None


class StudySpec(Table):
    """The whole file, with each key checked on its own."""

    format: int
    name: str | None = None
    unit: VolumeUnit
    step: StepName = "month"
    inflow_known: bool = Field(True, strict=True)
    start: Date | None = None
    end: Date | None = None
    reservoirs: dict[str, ReservoirSpec] = Field(min_length=1, max_length=MAX_RESERVOIRS)
    demands: dict[str, DemandSpec] = Field(min_length=1)
    limits: LimitsSpec = LimitsSpec()
    stages: tuple[StageSpec, ...] = Field((), max_length=MAX_STAGES)
    supplies: dict[str, SupplySpec] = Field(default_factory=dict)
    triggers: TriggersSpec = TriggersSpec()
    percent_of: Literal["active", "total"] = "active"
    junctions: dict[str, NodeSpec] = Field(default_factory=dict, max_length=MAX_RESERVOIRS)
    transfers: dict[str, TransferSpec] = Field(default_factory=dict)

    @property
    def nodes(self) -> dict[str, NodeSpec]:
        """The reservoirs, and then the junctions."""
        return {**self.reservoirs, **self.junctions}

    def key_of(self, node: str) -> str:
        """A node's place in the file."""
        return f"junctions.{node}" if node in self.junctions else f"reservoirs.{node}"

    def stage_number(self, name: str | None) -> int:
        """From 1, or 0 for no stage."""
        return [None, *(stage.name for stage in self.stages)].index(name)

    @field_validator("start", "end")
    @classmethod
    def _names_a_period(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None:
            STEPS[info.data.get("step", "day")].parse(text)
        return text
