"""Solver and search settings: the bundled files, with a user's files laid over them."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from aohr_pyomo.support.counts import RANGES, count
from aohr_pyomo.support.io.bundle import bundled_folder
from aohr_pyomo.support.io.toml_tables import (
    Count,
    Document,
    Fraction,
    Positive,
    Table,
    Volume,
    checked,
    read_toml,
)
from aohr_pyomo.support.notices import no_effect

_Several = Annotated[Count, Field(ge=2, le=100_001)]
MOST_SCENARIOS = 1000
"""With more, one program of the method mpc takes many seconds."""
MpcScenarios = Annotated[Count, Field(le=MOST_SCENARIOS)]
"""How many futures the method mpc plans on."""
MpcMonths = Annotated[Count, Field(le=120)]
"""How long each of them is."""
_Steps = Annotated[Count, Field(le=10_000_000)]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lowest value, then a higher one")
    return pair


class SolverSettings(Table):
    """The seconds that one solve may take, and options passed to the solver as they are."""

    time_limit: Positive
    options: dict[str, bool | int | float | str]


class PiqpSettings(Table):
    """Options passed to PIQP as they are."""

    options: dict[str, bool | int | float]


class DpSettings(Table):
    """The number of storages on the grid of the dynamic program for the bound."""

    states: _Several


class SdpSettings(Table):
    """The numbers of storages and of classes of inflow for the method sdp."""

    states: _Several
    classes: Annotated[Count, Field(le=50)]


class MpcSettings(Table):
    """The scenarios of the method mpc. `doubt` is in standard errors of the record's mean."""

    scenarios: MpcScenarios
    months: MpcMonths
    doubt: Annotated[Volume, Field(le=10)]


class IpsoSettings(Table):
    """The paper's particle swarm, which also gives annealing its start."""

    swarms: Annotated[Count, Field(le=100)]
    particles: Annotated[Count, Field(le=10_000)]
    iterations: _Steps
    inertia: tuple[Volume, Volume]
    acceleration: tuple[Volume, Volume]
    shuffle_every: _Steps
    max_speed: Positive

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        count(
            "swarms * particles * iterations",
            self.swarms * self.particles * self.iterations,
            RANGES["evaluations"],
        )
        return self


class AnnealSettings(Table):
    """The default search: its budget, its chains and how they cool."""

    restarts: Annotated[Count, Field(le=RANGES["restarts"][1])]
    evaluations: Annotated[Count, Field(le=RANGES["evaluations"][1])]
    max_months: Annotated[Count, Field(le=10**18)]
    ipso_share: Fraction
    chains: _Several
    tries: Annotated[Count, Field(le=100)]
    temperature: tuple[Positive, Positive, Positive]
    penalty: tuple[Positive, Positive, Positive]
    culls: _Steps
    cull_share: Annotated[Fraction, Field(le=0.5)]


class SpaceSettings(Table):
    """The range that penalties are searched in, and the exponent, which is not searched."""

    penalties: Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
    exponent: Annotated[Positive, Field(gt=1)]


class SizingSettings(Table):
    """How finely the yield and the storage-yield curve are sought."""

    probes: Annotated[Count, Field(ge=2, le=10_000)]
    steps: Annotated[Count, Field(le=1_000)]


class RobustSettings(Table):
    """The synthetic years, the allowances and the search of the methods robust and plan."""

    years: Annotated[Count, Field(le=RANGES["ensemble"][1])]
    doubt: Annotated[Volume, Field(le=10)]
    margin: Annotated[Volume, Field(le=10)]
    evaluations: Annotated[Count, Field(le=RANGES["evaluations"][1])]
    population: Annotated[Count, Field(ge=4, le=10_000)]
    spread: Annotated[Positive, Field(le=1)]
    returns: Fraction


class Settings(Document):
    """A table for each solver and search. The files in solvers/ explain every key."""

    highs: SolverSettings
    ipopt: SolverSettings
    piqp: PiqpSettings
    pyomo: SolverSettings
    dp: DpSettings
    sdp: SdpSettings
    mpc: MpcSettings
    ipso: IpsoSettings
    anneal: AnnealSettings
    space: SpaceSettings
    sizing: SizingSettings
    robust: RobustSettings

    _typed: tuple[str, ...] = PrivateAttr(default=())

    def with_typed(self, table: str, values: Mapping[str, object]) -> "Settings":
        """With keys that were typed as options, and count as changed even at their defaults."""
        settings = load_settings(self.model_dump(), {table: values}).read_from(*self.files)
        settings._typed = (*self._typed, *(f"{table}.{key}" for key in values))
        return settings

    def only(self, tables: Collection[str]) -> "Settings":
        """These tables as they are here, and every other at its default."""
        return load_settings(self.model_dump(include=set(tables)))


def flat_keys(settings: Settings) -> dict[str, object]:
    """Every value by its dotted key, such as `ipopt.options.tol`."""

    def flat(table: Mapping[str, object], prefix: str) -> Iterator[tuple[str, object]]:
        for key, value in table.items():
            if isinstance(value, Mapping):
                yield from flat(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    return dict(flat(settings.model_dump(), ""))


def changed_keys(settings: Settings) -> list[str]:
    """The dotted keys that the user gave another value than the default, or typed as options."""
    defaults = flat_keys(_defaults())
    return [
        key
        for key, value in flat_keys(settings).items()
        if value != defaults.get(key) or key in settings._typed
    ]


def name_unused_settings(settings: Settings, used: Collection[str]) -> None:
    """Give one notice for the changed keys outside the tables that a run has `used`."""
    unused = [key for key in changed_keys(settings) if key.partition(".")[0] not in used]
    no_effect("this run does not use that solver or search", **dict.fromkeys(unused, True))


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        if isinstance(value, Mapping) and isinstance(base.get(key), Mapping):
            merged[key] = _merged(base[key], value)
        else:
            merged[key] = value
    return merged


@cache
def _defaults() -> Settings:
    content: dict[str, Any] = {}
    for path in sorted(bundled_folder("solvers").glob("*.toml")):
        content |= read_toml(path)
    return checked(Settings, content, "solvers")


def load_settings(*sources: str | Path | Mapping[str, Any]) -> Settings:
    """The default settings, changed in turn by each TOML file or dictionary in `sources`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> aohr.load_settings({"robust": {"years": 2000}}).robust.years
        2000
    """
    settings = _defaults()
    files = []
    for source in sources:
        if isinstance(source, Mapping):
            over = source
            origin = "settings"
        else:
            over = read_toml(Path(source))
            origin = str(source)
            files.append(source)
        settings = checked(Settings, _merged(settings.model_dump(), over), origin)
    return settings.read_from(*files)
