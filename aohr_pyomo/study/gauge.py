"""Storage as operators read it: a volume, a percent full or a water level."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.study.model import ON_CURVE, LevelTable, Reservoir, Study
from aohr_pyomo.support.arrays import Flags, Floats
from aohr_pyomo.support.formatting import listed, number

Storage = TypeVar("Storage", float, Floats)
Volumes = float | Mapping[str, float]
Storages = float | str | Mapping[str, float | str]


def full(study: Study) -> Floats:
    """Each reservoir's 100%: its greatest capacity in the study's last year."""
    capacity = study.stack("capacity")
    last = capacity[-study.seasons :].max(axis=0)
    return np.where(last > 0, last, capacity.max(axis=0))


def _counted(study: Study, counted: Flags | None) -> list[Reservoir]:
    flags = (study.serving if counted is None else counted) & ~study.junctions
    return [reservoir for reservoir, flag in zip(study.reservoirs, flags, strict=True) if flag]


def total_full(study: Study, counted: Flags | None = None) -> float:
    """The 100% of the `counted` reservoirs, which here and below are by default all that serve."""
    return float(full(study)[study.serving if counted is None else counted].sum())


def _dead_storage(study: Study, counted: Flags | None) -> float:
    """The dead storage, where percentages take it in."""
    if study.percent_of == "active":
        return 0.0
    return sum(reservoir.dead_storage for reservoir in _counted(study, counted))


def to_percent(study: Study, storage: Storage, counted: Flags | None = None) -> Storage:
    """An active storage as a percent full, by the study's `percent_of`."""
    dead = _dead_storage(study, counted)
    return 100 * (storage + dead) / (total_full(study, counted) + dead)


def from_percent(study: Study, percent: Storage, counted: Flags | None = None) -> Storage:
    """The reverse of `to_percent`. It is negative within the dead storage."""
    dead = _dead_storage(study, counted)
    return (total_full(study, counted) + dead) * percent / 100 - dead


def only(study: Study, name: str) -> Flags:
    """One reservoir, as those to be counted."""
    return np.isin(study.names, [name])


def level_table(study: Study, counted: Flags | None = None) -> LevelTable | None:
    """The table for their storage; a sum of several has no level."""
    first, *others = _counted(study, counted)
    return None if others else first.level


def whose(study: Study, counted: Flags) -> str:
    """Such as " in mead", to follow a storage that is not that of all the serving reservoirs."""
    if np.array_equal(counted & ~study.junctions, study.storing):
        return ""
    return f" in {listed([reservoir.name for reservoir in _counted(study, counted)])}"


def beside(study: Study, storage: float, counted: Flags | None = None) -> str:
    """What to show beside a volume of their storage; nothing for a study with no level table."""
    if not any(lake.level for lake in study.reservoirs):
        return ""
    table = level_table(study, counted)
    level = f", {table.at(storage):,.2f} {table.unit}" if table else ""
    return f"{to_percent(study, storage, counted):.0f}%{level}"


def in_words(study: Study, storage: float, counted: Flags | None = None) -> str:
    """A storage with its unit, and its percent full and level if the study has a level table."""
    volume = f"{number(storage)} {study.unit}"
    more = beside(study, storage, counted).replace("%", "% full")
    return f"{volume} ({more})" if more else volume


def by_name(
    what: str, given: Storages | None, names: list[str], least: float = -1e30
) -> list[float]:
    """One finite number for each name; a lone name needs no mapping."""
    named = _named(given, names)
    if named is None or sorted(named) != sorted(names):
        raise InputError(f"{what}: give NAME=VOLUME once for each of {', '.join(names)}")
    return [_finite(what, named[name], least) for name in names]


def by_node(
    what: str, given: Storages | None, study: Study, needed: Flags, least: float = -1e30
) -> list[float]:
    """One finite number for each node. Those that are not `needed` have 0 unless they are named."""
    names = [name for name, flag in zip(study.names, needed, strict=True) if flag] or study.names
    named = _named(given, names)
    if named is None or not set(names) <= named.keys() <= set(study.names):
        raise InputError(f"{what}: give NAME=VOLUME once for each of {', '.join(names)}")
    return [_finite(what, named.get(name, 0.0), least) for name in study.names]


def _finite(what: str, given: float | str, least: float = -1e30) -> float:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not least <= value <= 1e30:
        bound = " of 0 or more" if least == 0 else ""
        raise InputError(f"{what}: give a finite number{bound}")
    return value


def _named(given: Storages | None, names: list[str]) -> Mapping[str, float | str] | None:
    """The values by name, or None if one value was given for several names."""
    if given is None:
        return {}
    if isinstance(given, Mapping):
        return given
    return {names[0]: given} if len(names) == 1 else None


def storages(study: Study, storage: Storages | None, level: Volumes | None) -> list[float]:
    """Each reservoir's active storage, from a volume, a text such as "62%", or a level."""
    names = [lake.name for lake in study.reservoirs if not lake.is_junction]
    if isinstance(storage, str) and _is_percent(storage):
        storage = dict.fromkeys(names, storage)
    typed = _named(storage, names)
    levels = _named(level, names)
    if typed is None or levels is None or sorted([*typed, *levels]) != sorted(names):
        message = "storage: give either a storage or a level"
        if len(names) > 1:
            message += f", as NAME=VOLUME or NAME=LEVEL once for each of {', '.join(names)}"
        raise InputError(message)
    volumes = []
    for lake in study.reservoirs:
        name = lake.name
        if lake.is_junction:
            volume = 0.0
        elif name in levels:
            volume = _from_level(name, lake.level, _finite("level", levels[name]))
        elif _is_percent(typed[name]):
            percent = str(typed[name]).strip().removesuffix("%")
            volume = from_percent(study, _finite("storage", percent, least=0), only(study, name))
            # A reservoir that is drawn into its dead storage has no active storage.
            volume = max(volume, 0.0)
        else:
            volume = _finite("storage", typed[name], least=0)
        capacity = lake.capacity.max()
        if volume > capacity * (1 + ON_CURVE):
            what = f"level: {levels[name]}" if name in levels else f"storage: {typed[name]}"
            raise InputError(
                f"{what} is above the capacity of {name}, {capacity:g} {study.unit}; "
                f"give active storage, in {study.unit} or up to 100%"
            )
        volumes.append(volume)
    return volumes


def _is_percent(value: float | str) -> bool:
    return isinstance(value, str) and value.strip().endswith("%")


def _from_level(name: str, table: LevelTable | None, level: float) -> float:
    if table is None:
        raise InputError(
            f"level: {name} has no level table; give a storage, or add to the study "
            "level = { total_storage = [...], m = [...] }"
        )
    low = float(table.at(0.0))
    high = float(table.level[-1])
    if not low - 1e-9 * (high - low) <= level <= high:
        raise InputError(
            f"level: {level:g} is outside {low:g} (empty) to {high:g} {table.unit} for {name}; "
            "check the unit and datum, and below that range give a storage of 0"
        )
    return max(float(np.interp(level, table.level, table.storage)), 0.0)
