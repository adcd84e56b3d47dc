"""Solver and search settings: the bundled files, with a user's files laid over them."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from aohr_pyomo.support.bundle import bundled_folder
from aohr_pyomo.support.tables import Count, Fraction, Positive, Table, Volume, checked, read_toml

Several = Annotated[Count, Field(ge=2, le=100_001)]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lowest value, then a higher one")
    return pair


class SolverSettings(Table):
    time_limit: Positive
    options: dict[str, bool | int | float | str]


class DpSettings(Table):
    states: Several


class SdpSettings(Table):
    states: Several
    classes: Annotated[Count, Field(le=50)]


class IpsoSettings(Table):
    swarms: Annotated[Count, Field(le=100)]
    particles: Annotated[Count, Field(le=10_000)]
    iterations: Count
    inertia: tuple[Volume, Volume]
    acceleration: tuple[Volume, Volume]
    shuffle_every: Count
    max_speed: Positive


class AnnealSettings(Table):
    restarts: Count
    evaluations: Count
    max_months: Count
    ipso_share: Fraction
    chains: Several
    tries: Annotated[Count, Field(le=100)]
    temperature: tuple[Positive, Positive, Positive]
    penalty: tuple[Positive, Positive, Positive]
    culls: Count
    cull_share: Annotated[Fraction, Field(le=0.5)]


class SpaceSettings(Table):
    penalties: Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
    exponent: Annotated[Positive, Field(gt=1)]


class Settings(Table):
    highs: SolverSettings
    ipopt: SolverSettings
    dp: DpSettings
    sdp: SdpSettings
    ipso: IpsoSettings
    anneal: AnnealSettings
    space: SpaceSettings


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    return dict(base) | {
        key: _merged(base[key], value)
        if isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        else value
        for key, value in over.items()
    }


@cache
def _defaults() -> Settings:
    content: dict[str, Any] = {}
    for path in sorted(bundled_folder("solvers").glob("*.toml")):
        content |= read_toml(path)
    return checked(Settings, content, "solvers")


def load_settings(*sources: str | Path | Mapping[str, Any]) -> Settings:
    """The defaults, changed by each TOML file or dictionary in turn."""
    settings = _defaults()
    for source in sources:
        given = isinstance(source, Mapping)
        over = source if isinstance(source, Mapping) else read_toml(Path(source))
        origin = "settings" if given else str(source)
        settings = checked(Settings, _merged(settings.model_dump(), over), origin)
    return settings
