"""The study file, format 1."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from aohr_pyomo.records import SeriesFile
from aohr_pyomo.records.calendar import parse_month
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.model import Limits
from aohr_pyomo.support.tables import Fraction, Number, Table, Volume

MAX_RESERVOIRS = 100


def _form(value: Any) -> str:
    if isinstance(value, dict | SeriesFile):
        return "<file>"
    if hasattr(value, "to_numpy"):
        return "<pandas>"
    return "<list>" if hasattr(value, "__len__") and not isinstance(value, str) else "<number>"


def _twelve(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 12:
        raise ValueError(f"has {len(values)} numbers; give one, or twelve from January")
    return values


def _volume_unit(unit: str) -> str:
    cubic_metres(unit)
    return unit


def _month(text: str) -> str:
    parse_month(text)
    return text


def _series(number: Any) -> Any:
    return Annotated[
        Annotated[number, Tag("<number>")]
        | Annotated[tuple[number, ...], AfterValidator(_twelve), Tag("<list>")]
        | Annotated[SeriesFile, Tag("<file>")]
        | Annotated[Any, Tag("<pandas>")],
        Discriminator(_form),
    ]


Signed: Any = _series(Number)
Unsigned: Any = _series(Volume)
VolumeUnit = Annotated[str, AfterValidator(_volume_unit)]
Month = Annotated[str, AfterValidator(_month)]


class AreaSpec(Table):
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


class ReservoirSpec(Table):
    capacity: Unsigned
    inflow: Signed
    initial: Volume | None = None
    dead_storage: Volume = 0.0
    loss: Signed = 0.0
    evaporation_mm: Signed | None = None
    area: AreaSpec | None = None
    min_release: Unsigned = 0.0
    downstream: str | None = None

    @model_validator(mode="after")
    def _depth_has_area(self) -> Self:
        if self.evaporation_mm is not None and self.area is None:
            raise ValueError("evaporation_mm needs area = { total_storage = [...], km2 = [...] }")
        return self


class DemandSpec(Table):
    target: Unsigned
    sources: tuple[str, ...] | None = None


class LimitsSpec(Table):
    max_shortage: Fraction = Limits.max_shortage
    min_reliability: Fraction = Limits.min_reliability
    shortage_risk: Fraction = Limits.shortage_risk


class StudySpec(Table):
    format: int
    name: str | None = None
    unit: VolumeUnit
    start: Month | None = None
    end: Month | None = None
    reservoirs: dict[str, ReservoirSpec] = Field(min_length=1, max_length=MAX_RESERVOIRS)
    demands: dict[str, DemandSpec] = Field(min_length=1)
    limits: LimitsSpec = LimitsSpec()
