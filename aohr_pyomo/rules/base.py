"""What every policy has: checked parameters, a closed form, and the ranges a search may try."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules.space import Frame, Range
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.schema import VolumeUnit
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.tables import Number, Table, nearest

Exponent = Annotated[Number, Field(gt=1)]
Tables = tuple[Floats, Floats]


class Now(NamedTuple):
    """What a closed form sees of a period. `level` is the start storage plus the margin above."""

    level: float
    available: float
    demand: float
    capacity: float
    inflow: float


ClosedForm = Callable[[Floats, Floats, int, Now], float]


class Target(Table):
    """One reservoir's share of a system's water: intercept + slope * total storage."""

    intercept: Number
    slope: Number


class Rule(Table):
    """A policy with its parameters.

    A subclass sets `method` and `closed_form`, and overrides `tables` and `ranges`. The closed
    form is `f(seasonal, constant, i, now)`: it reads candidate `i` from the rows of this season's
    table and of the constant one, and returns the release. Numba compiles it into the kernels.
    """

    method: ClassVar[str]
    closed_form: ClassVar[ClosedForm]
    volumes: ClassVar[dict[str, int]] = {"curves": 1}
    """The parameters that change with the unit, each with its power of volume."""

    unit: VolumeUnit = "Mm3"
    targets: dict[str, Target] = Field(default_factory=dict)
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
        return {name: np.array(getattr(self, name), float) for name in self.parameter_names()}

    def own_tables(self) -> Tables:
        return self.tables({name: value[..., None] for name, value in self.parameters().items()})

    def release(
        self,
        season: int,
        storage: float,
        available: float,
        demand: float,
        capacity: float,
        inflow: float | None = None,
    ) -> float:
        """The release in one period. Season 0 is January; `storage` is that at the start."""
        seasonal, constant = self.own_tables()
        inflow = available - storage if inflow is None else inflow
        now = Now(storage + ON_CURVE * capacity, available, demand, capacity, inflow)
        table = seasonal[season % len(seasonal)]
        return max(float(type(self).closed_form(table, constant, 0, now)), 0.0)

    def zone(self, season: Any, storage: Any, capacity: Any) -> Any:
        """The zone of a storage, from 1 at the top. Takes arrays too."""
        curves = self.parameters().get("curves")
        if curves is None:
            return np.ones_like(storage, dtype=int)
        level = storage + ON_CURVE * capacity
        return 1 + (level < np.minimum(curves[:, season], capacity)).sum(axis=0)

    def fitted_to(self, study: Study, origin: str = "rule") -> Self:
        """This rule in the study's unit, checked against its reservoirs."""
        rule = self._in_unit(study.unit)
        problems = []
        serving = [name for name, flag in zip(study.names, study.serving, strict=True) if flag]
        for name in sorted(rule.targets.keys() - serving):
            problems.append(f"targets.{name}: no such reservoir serves; {nearest(name, serving)}")
        if rule.targets and (missing := [name for name in serving if name not in rule.targets]):
            problems.append(f"targets: add {', '.join(missing)}, or remove all for the defaults")
        if (curves := rule.parameters().get("curves")) is not None:
            capacity = study.capacity.max()
            if curves.shape[1] != study.seasons:
                problems.append(f"curves: give {study.seasons} values a curve, from January")
            elif curves.max() > capacity * (1 + ON_CURVE):
                problems.append(
                    f"curves: {curves.max():g} is above the capacity of {capacity:g} {study.unit}; "
                    "check the unit, and give active storage, without the dead storage"
                )
        if problems:
            raise InputError(*(f"{origin}: {problem}" for problem in problems))
        return rule

    def _in_unit(self, unit: str) -> Self:
        if unit == self.unit:
            return self
        factor = cubic_metres(self.unit) / cubic_metres(unit)
        content = self.model_dump()
        content["unit"] = unit
        for name in self.volumes.keys() & content.keys():
            content[name] = (np.array(content[name]) * factor ** self.volumes[name]).tolist()
        for target in content["targets"].values():
            target["intercept"] *= factor
        return self.model_validate(content)
