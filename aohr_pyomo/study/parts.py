"""The parts of a study: nodes, demands, supplies and transfers, with series of a value a period.

Each series is declared once, with a `Series` that says what kind it is. Loading, slicing, pooling,
resizing and looking ahead all go by that, so none of them lists the fields.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    Self,
    cast,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy.typing import ArrayLike

from aohr_pyomo.support.arrays import Floats, frozen


class Series(NamedTuple):
    """What kind of series a field holds."""

    label: str
    """What messages call it."""
    measure: Literal["storage", "flow", "depth"]
    """A storage holds at a period's end. The others add up over time."""
    nature: Literal["setting", "weather", "inflow", "observation"]
    """People decide a setting, which is never negative. Traces take the place of an inflow."""
    pooled_over: Literal["serving", "outlets", "sources"] | None = None
    """The reservoirs whose values add up, when a system is taken as one store."""
    key: str | None = None
    """Its key in a study file, if that is not the field's name."""


@dataclass(frozen=True, eq=False)
class AreaTable:
    """Surface area against active storage, from empty to the greatest capacity."""

    storage: Floats
    km2: Floats
    whole: "AreaTable | None" = None
    """The table as it was given, before it was cut to the capacity."""

    def at(self, storage: Floats) -> Floats:
        """The area in km2 at each storage."""
        return np.interp(storage, self.storage, self.km2)

    @property
    def slopes(self) -> Floats:
        """The area gained for each unit of storage, between one row and the next."""
        return np.diff(self.km2) / np.diff(self.storage)

    def up_to(self, top: float) -> "AreaTable":
        """From empty to `top`. Above its last row, it goes on at the slope of its last piece."""
        whole = self.whole or self
        inside = whole.storage[(whole.storage > 1e-9 * top) & (whole.storage < (1 - 1e-9) * top)]
        storage = frozen([0.0, *inside, top])
        above = np.maximum(storage - whole.storage[-1], 0.0)
        return AreaTable(storage, frozen(whole.at(storage) + above * whole.slopes[-1]), whole)


@dataclass(frozen=True, eq=False)
class LevelTable:
    """Water level against active storage, which is negative within the dead storage."""

    storage: Floats
    level: Floats
    unit: str

    def at(self, storage: ArrayLike) -> Floats:
        """The level at each storage."""
        return np.interp(np.asarray(storage, float), self.storage, self.level)


@dataclass(frozen=True)
class Licence:
    """A `volume` a year, renewed in the period that holds the first day of its `month`."""

    volume: float
    month: int = 1
    used: float = 0.0
    """What had been taken under it before the study's first period."""


@dataclass(frozen=True, eq=False)
class Part:
    """Something that a study names."""

    table: ClassVar[str]
    """The table of a study file that lists such parts, which is also their field in a `Study`."""

    name: str
    typed_units: tuple[tuple[str, str], ...] = field(default=(), kw_only=True, repr=False)
    """Each field that was typed as a rate, with its unit."""

    @classmethod
    def kinds(cls) -> dict[str, Series]:
        """Each field that holds a series."""
        return _declared_series(cast(Hashable, cls))

    def series(self) -> Iterator[tuple[str, Series, Floats]]:
        """The field, the kind and the values of each series that it has."""
        for name, kind in self.kinds().items():
            values = getattr(self, name)
            if values is not None:
                yield name, kind, values

    def with_series(self, **series: ArrayLike) -> Self:
        """The part with these of its series replaced."""
        changes: dict[str, Any] = {name: frozen(values) for name, values in series.items()}
        return replace(self, **changes)


@cache
def _declared_series(part: Hashable) -> dict[str, Series]:
    hints = get_type_hints(part, include_extras=True)
    annotated = {name: hint for name, hint in hints.items() if get_origin(hint) is Annotated}
    return {name: hint.__metadata__[0] for name, hint in annotated.items()}


@dataclass(frozen=True, eq=False)
class Reservoir(Part):
    """A node on a river. Storage is active storage, and a junction has none."""

    table = "reservoirs"

    initial: float
    capacity: Annotated[Floats, Series("capacity", "storage", "setting", "serving")]
    inflow: Annotated[Floats, Series("inflow", "flow", "inflow", "serving")]
    loss: Annotated[Floats, Series("loss", "flow", "weather", "serving")]
    depth: Annotated[Floats, Series("evaporation", "depth", "weather", key="evaporation_mm")]
    """Net evaporation, as a volume for each km2."""
    min_release: Annotated[Floats, Series("minimum release", "flow", "setting", "outlets")]
    area: AreaTable | None = None
    downstream: str | None = None
    level: LevelTable | None = None
    max_release: Annotated[
        Floats | None, Series("maximum release", "flow", "setting", "sources")
    ] = None
    """The most that it may supply to demands in each period."""
    min_release_inflow_share: float | None = None
    """The minimum release is at most this share of its own inflow."""
    dead_storage: float = 0.0
    observed_storage: Annotated[
        Floats | None, Series("observed storage", "storage", "observation")
    ] = None
    """What was measured at each period's end; NaN where nothing was."""
    licence: Licence | None = None
    """On what it supplies to demands."""
    is_junction: bool = False

    @property
    def key(self) -> str:
        """Its place in a study file."""
        return f"junctions.{self.name}" if self.is_junction else f"reservoirs.{self.name}"


@dataclass(frozen=True, eq=False)
class Demand(Part):
    """A use of water: its `target` in each period, and the reservoirs that it draws from."""

    table = "demands"

    target: Annotated[Floats, Series("demand", "flow", "setting")]
    sources: tuple[str, ...]
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Supply(Part):
    """A backup supply `to` a demand or a reservoir, with a `cost` for each unit of volume."""

    table = "supplies"

    capacity: Annotated[Floats, Series("capacity", "flow", "setting")]
    to: str
    stage: int = 0
    """It is on in this stage, counted from 1, and in all deeper ones; with 0, always."""
    cost: float | None = None
    licence: Licence | None = None


@dataclass(frozen=True, eq=False)
class Transfer(Part):
    """A canal, a pumped intake or a diversion. Its flow is what leaves the donor."""

    table = "transfers"

    donor: str
    receiver: str
    capacity: Annotated[Floats, Series("capacity", "flow", "setting")]
    keep: Annotated[Floats | None, Series("storage to keep", "storage", "setting")] = None
    """It takes only what the donor would have above this. None stands for 0."""
    fill_to: Annotated[Floats | None, Series("storage to fill to", "storage", "setting")] = None
    """It brings the receiver no higher than this. None stands for the receiver's capacity."""
    fitted: tuple[str, ...] = ()
    """Those of "keep" and "fill_to" that a search fits, and a rule holds."""
    loss: float = 0.0
    """The share of the flow that does not arrive."""
    stage: int = 0
    cost: float | None = None
    licence: Licence | None = None
