"""A study from a file, a bundled name or Python objects."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import STEPS
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.amounts import amount_problems, with_amounts
from aohr_pyomo.study.filled import filled_notices
from aohr_pyomo.study.model import PARTS, Limits, Study, Triggers
from aohr_pyomo.study.parts import AreaTable, Demand, LevelTable, Reservoir, Series
from aohr_pyomo.study.plausibility import idle_keys, unit_warnings
from aohr_pyomo.study.schema import ReservoirSpec, StudySpec, is_sum
from aohr_pyomo.study.series import SeriesSet, SeriesSpec, term_place
from aohr_pyomo.study.stages import stage_problems, stages_of
from aohr_pyomo.study.topology import link_problems, upstream_first, waterless
from aohr_pyomo.study.works import (
    idle_terms,
    licence_of,
    name_problems,
    supplies_of,
    transfer_notices,
    transfers_of,
)
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.io.bundle import bundled_studies
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.io.toml_tables import FORMAT, check_format, checked, read_toml


def load_study(source: str | Path) -> Study:
    """Read a `Study`. The `source` is the path of a study file, or the name of a bundled study.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> study.whole_years
        28
    """
    path = Path(source)
    if not path.is_file() and not path.suffix:
        bundled = bundled_studies()
        if str(source) not in bundled:
            raise InputError(
                f"{source}: no such file; give a study file's path, "
                f"or a bundled study: {', '.join(bundled)}"
            )
        path = bundled[str(source)]
    if path.suffix.lower() in (".csv", ".tsv", ".rdb", ".xlsx"):
        raise InputError(f"{path}: this is a record, not a study; `aohr init` makes a study of it")
    study = build_study({"name": path.stem} | read_toml(path), path.parent, str(path))
    return replace(study, files=files_of(path, study))


def make_study(
    reservoirs: Mapping[str, Mapping[str, Any]],
    demands: Mapping[str, Mapping[str, Any]],
    *,
    name: str = "Study",
    unit: str = "Mm3",
    start: str | None = None,
    end: str | None = None,
    limits: Mapping[str, float | str] | None = None,
    step: str = "month",
    inflow_known: bool = True,
    stages: Sequence[Mapping[str, Any]] = (),
    supplies: Mapping[str, Mapping[str, Any]] | None = None,
    triggers: Mapping[str, Any] | None = None,
    percent_of: str = "active",
    junctions: Mapping[str, Mapping[str, Any]] | None = None,
    transfers: Mapping[str, Mapping[str, Any]] | None = None,
) -> Study:
    """Make a `Study` without a file. A series may also be a pandas Series of volumes, with dates.

    Arguments:
        reservoirs: by name, a dictionary of each one's keys, such as `capacity` and `inflow`.
        demands: by name, a dictionary of each one's keys, such as `target`.
        name, unit, start, end, step, inflow_known, percent_of: those keys of a study file.
        limits, triggers: dictionaries of the keys of those tables.
        stages: a list of dictionaries, from the mildest stage.
        supplies, junctions, transfers: by name, a dictionary of each one's keys.

    Example:
        >>> import aohr_pyomo as aohr
        >>> lake, town = {"capacity": 10, "inflow": 2}, {"target": 6}
        >>> study = aohr.make_study({"lake": lake}, {"town": town}, start="2001-01", end="2001-04")
        >>> study.periods
        4
    """
    content = {
        "format": FORMAT,
        "name": name,
        "unit": unit,
        "start": start,
        "end": end,
        "reservoirs": reservoirs,
        "demands": demands,
        "limits": limits or {},
        "step": step,
        "inflow_known": inflow_known,
        "stages": stages,
        "supplies": supplies or {},
        "triggers": triggers or {},
        "percent_of": percent_of,
        "junctions": junctions or {},
        "transfers": transfers or {},
    }
    return build_study(content, Path(), name)


def build_study(content: Mapping[str, Any], folder: Path, origin: str) -> Study:
    """Check a study file's content and read its series. Messages begin with `origin`."""
    check_format(content, origin)
    spec = checked(StudySpec, content, origin)
    step = STEPS[spec.step]
    series = SeriesSet(dict(_series_specs(spec)), folder, spec.unit, step)
    problems = series.problems

    def stop_on_problems() -> None:
        if problems:
            raise InputError(*(f"{origin}: {problem}" for problem in problems))

    periods = range(0) if problems else series.period(spec.start, spec.end)
    problems += [*link_problems(spec), *stage_problems(spec), *name_problems(spec)]
    stop_on_problems()
    season = step.season(periods)
    season.flags.writeable = False
    reservoirs = tuple(_node(name, spec, series, periods) for name in upstream_first(spec))
    demands = tuple(
        Demand(
            name=name,
            sources=tuple(dict.fromkeys(demand.sources or spec.reservoirs)),
            weight=demand.weight if len(spec.demands) > 1 else 1.0,
            **series.of_part(Demand, f"demands.{name}", periods),
        )
        for name, demand in spec.demands.items()
    )
    supplies = supplies_of(spec, series, periods)
    transfers = transfers_of(spec, series, periods)
    if not problems and len(reservoirs) > 1:
        fed = {supply.to for supply in supplies} | {transfer.receiver for transfer in transfers}
        problems += waterless(reservoirs, demands, fed)
    stop_on_problems()
    notices = [*series.notices, *unit_warnings(reservoirs, demands, spec.unit, step.seasons)]
    notices += idle_keys(spec, reservoirs)
    study = Study(
        name=spec.name or "Study",
        unit=spec.unit,
        start=periods[0],
        season=season,
        reservoirs=reservoirs,
        demands=demands,
        limits=Limits(**spec.limits.model_dump(exclude={"reserve"})),
        seasons=step.seasons,
        stages=stages_of(spec),
        inflow_known=spec.inflow_known,
        notices=tuple(dict.fromkeys(notices)),
        files=files_of(series.files),
        filled=series.filled_share(periods),
        filled_inflow=series.filled_share(periods, inflows_only=True),
        supplies=supplies,
        triggers=Triggers(
            spec.triggers.reservoirs or (), spec.triggers.months or (), spec.triggers.shape
        ),
        percent_of=spec.percent_of,
        transfers=transfers,
    )
    problems += idle_terms(study)
    stop_on_problems()
    study = with_amounts(study, spec)
    problems += amount_problems(study)
    stop_on_problems()
    notices = [*study.notices, *transfer_notices(study), *filled_notices(study)]
    return replace(study, notices=tuple(notices))


def _series_specs(spec: StudySpec) -> Iterator[tuple[str, tuple[SeriesSpec, Series]]]:
    """Each series that is given or has a default, by its place in the file."""
    tables = {part.table: part for part in PARTS} | {"junctions": Reservoir}
    for table, part in tables.items():
        for name, keys in getattr(spec, table).items():
            for field, kind in part.kinds().items():
                key = kind.key or field
                place = f"{table}.{name}.{key}"
                given = dict(keys).get(key)
                if is_sum(given):
                    for number, term in enumerate(given, 1):
                        yield term_place(place, number), (term, kind)
                elif given is not None and not isinstance(given, str):
                    yield place, (given, kind)


def _node(name: str, study: StudySpec, series: SeriesSet, periods: range) -> Reservoir:
    if name in study.reservoirs:
        return _reservoir(name, study, series, periods)
    spec = study.junctions[name]
    none = frozen(np.zeros(len(periods)))
    return Reservoir(
        name=name,
        initial=0.0,
        capacity=none,
        depth=none,
        downstream=spec.downstream,
        licence=licence_of(spec.licence),
        is_junction=True,
        **series.of_part(Reservoir, f"junctions.{name}", periods),
    )


def _reservoir(name: str, study: StudySpec, series: SeriesSet, periods: range) -> Reservoir:
    spec = study.reservoirs[name]
    place = f"reservoirs.{name}"
    known = len(series.problems)
    values = series.of_part(Reservoir, place, periods)
    # One millimetre over one km2 is 1,000 m3.
    depth = frozen(values.pop("depth", np.zeros(len(periods))) * 1e3 / cubic_metres(study.unit))
    capacity = values["capacity"]
    initial = float(capacity[0]) if spec.initial is None else spec.initial
    area = None
    if len(series.problems) == known:
        area = _area_table(spec, float(capacity.max()))
        found = _reservoir_problems(spec, float(capacity.max()), area, depth)
        series.problems += [f"{place}.{problem}" for problem in found]
    return Reservoir(
        name=name,
        initial=initial,
        depth=depth,
        area=area if depth.any() else None,
        downstream=spec.downstream,
        level=_level_table(spec),
        min_release_inflow_share=spec.min_release_inflow_share,
        dead_storage=spec.dead_storage,
        licence=licence_of(spec.licence),
        **values,
    )


def _level_table(spec: ReservoirSpec) -> LevelTable | None:
    table = spec.level
    if table is None:
        return None
    active = np.array(table.total_storage) - spec.dead_storage
    return LevelTable(frozen(active), frozen(table.m or table.ft or ()), "m" if table.m else "ft")


def _area_table(spec: ReservoirSpec, capacity: float) -> AreaTable | None:
    if spec.area is None or capacity == 0:
        return None
    active = np.array(spec.area.total_storage) - spec.dead_storage
    return AreaTable(frozen(active), frozen(spec.area.km2)).up_to(capacity)


def _reservoir_problems(
    spec: ReservoirSpec, capacity: float, area: AreaTable | None, depth: Floats
) -> Iterator[str]:
    if capacity == 0:
        yield "capacity: is 0 in every month; give the active capacity"
    elif spec.initial is not None and spec.initial > capacity:
        yield (
            f"initial: {spec.initial:g} is above the capacity of {capacity:g}; "
            "give active storage, without the dead storage"
        )
    empty = spec.dead_storage
    full = empty + capacity
    for key, table in (("area", spec.area), ("level", spec.level)):
        if table is None:
            continue
        low = table.total_storage[0]
        high = table.total_storage[-1]
        if low > empty + 1e-9 * full or high < full * (1 - 1e-9):
            yield (
                f"{key}: total_storage runs from {low:g} to {high:g}; "
                f"extend it to cover {empty:g} (dead storage) to {full:g} (full)"
            )
    # Beyond this, rain on the area that rain adds leaves the end storage ill-defined.
    if area and -depth.min() * area.slopes.max() >= 1:
        yield (
            "area: the table is so steep that net rain would gain more water from a rise in "
            "storage than the rise itself; check the units of total_storage and km2"
        )
