"""Traces made elsewhere: a file for each node that has an inflow of its own."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aohr_pyomo.ensembles.stretches import stretches
from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile
from aohr_pyomo.records.calendar import MONTH, Step
from aohr_pyomo.records.members import family, read_members
from aohr_pyomo.records.record import Record
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.parts import Reservoir
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.formatting import number
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.io.toml_tables import checked
from aohr_pyomo.support.notices import Notice, Weight

MOST_NOTICES = 20
# Traces whose mean is further than this from the record's may be in another unit.
LEAST_RATIO, GREATEST_RATIO = 0.4, 2.5
POSSIBLE = {"stated": (0.01, 5.0), "assumed": (0.1, 2.0)}
"""By how its unit is known, the least and the most that the middle trace may bring, as multiples
of the record's driest and wettest year."""


class Imported(NamedTuple):
    """`inflows` is (trace, period, reservoir), with every period from `start`, leap days too."""

    inflows: Floats
    start: int
    label: str
    notices: tuple[str, ...]
    files: tuple[Path, ...]


def read_ensemble(
    study: Study,
    files: str | Path | Mapping[str, str | Path],
    site: str | Mapping[str, str] | None,
    reading: Mapping[str, object],
) -> Imported:
    """The periods that every file covers, at the study's step and in its unit."""
    nodes = [node for node in study.reservoirs if node.inflow.any()] or list(study.reservoirs)
    paths = _by_node(files, "traces", study, [node.name for node in nodes])
    sites = _by_node(site, "site", study, []) if site else {}
    step = study.calendar
    notices: list[str] = []
    tables = {}
    for name, path in paths.items():
        source = checked(SeriesFile, {"file": path, **reading}, "traces")
        tables[name] = read_members(source, study.unit, sites.get(name), name, notices)
    spans = {name: _span(paths[name], table, step) for name, table in tables.items()}
    first = max(start for start, _ in spans.values())
    last = min(end for _, end in spans.values())
    if first > last:
        raise InputError(
            f"traces: no whole {step.noun} is in all of {', '.join(paths.values())}; "
            "check their dates"
        )
    members = list(next(iter(tables.values())))
    inflows = np.zeros((len(members), last + 1 - first, len(study.reservoirs)))
    for column, node in enumerate(study.reservoirs):
        if node.name not in tables:
            continue
        traces = _in_order(tables[node.name], members, paths[node.name])
        notices += traces[0].notices_at(step)
        if spans[node.name] != (first, last):
            used = f"{step.label(first)} to {step.label(last)}"
            notices.append(f"{paths[node.name]}: only {used} is used, which every file covers.")
        for row, trace in enumerate(traces):
            inflows[row, :, column], filled = trace.between(first, last, step)
            notices += filled
        _check_possible(study, node, inflows[:, :, column], first, traces[0], paths[node.name])
        notices += _unlike_the_record(study, node, traces[0], paths[node.name])
    notices = _unit_warnings(study, inflows, first) + list(dict.fromkeys(notices))
    names = dict.fromkeys(Path(path).name for path in paths.values())
    label = f"{len(inflows)} traces from {', '.join(names)}"
    read = files_of([next(iter(table.values())).files for table in tables.values()])
    return Imported(frozen(inflows), first, label, tuple(notices[:MOST_NOTICES]), read)


def _by_node(given: object, what: str, study: Study, needed: list[str]) -> dict[str, str]:
    """One value is that of the first node that has an inflow of its own."""
    only = next((node.name for node in study.reservoirs if node.inflow.any()), study.names[0])
    named = given if isinstance(given, Mapping) else {only: given}
    if not set(needed) <= set(named) <= set(study.names):
        raise InputError(
            f"{what}: give NAME={'FILE' if needed else 'SITE'} once for each of "
            f"{', '.join(needed or study.names)}"
        )
    return {name: str(named[name]) for name in study.names if name in named}


def _in_order(traces: Mapping[str, Record], members: list[str], path: str) -> list[Record]:
    """Traces are paired between sites by name, or by number where each site has its own names."""
    if set(traces) == set(members):
        return [traces[name] for name in members]
    numbered = all(len(set(map(family, names))) == 1 for names in (traces, members))
    if not numbered or len(traces) != len(members) or set(traces) & set(members):
        raise InputError(f"{path}: name its columns as in the first file of traces")
    by_number = dict(zip(_by_number(members), _by_number(traces), strict=True))
    return [traces[by_number[name]] for name in members]


def _by_number(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (len(name), name))


def _check_possible(
    study: Study, node: Reservoir, flows: Floats, start: int, trace: Record, path: str
) -> None:
    """Refuse traces whose first year is far outside all that the river has brought at that time."""
    periods = start + np.arange(min(flows.shape[1], study.seasons))
    recorded = node.inflow[stretches(study, periods)].sum(axis=1)
    if not len(recorded) or node.inflow.mean() <= 0:
        return
    middle = float(np.median(flows[:, : len(periods)].sum(axis=1)))
    least, most = POSSIBLE["assumed" if trace.unit_assumed else "stated"]
    # A dry season may bring an ordinary flow, and no unit turns a flow into none.
    wettest = max(recorded.max(), node.inflow.mean() * len(periods))
    if middle > most * wettest or 0 < middle < least * recorded.min():
        first, last = study.calendar.labels(periods[[0, -1]])
        raise InputError(
            f"{path}: this river cannot have made these traces. From {first} to {last} the middle "
            f"one brings {number(middle)} {study.unit}, and the record has "
            f"{number(recorded.min())} to {number(recorded.max())} at that time of year. Set "
            'unit = "UNIT" to the unit that they are in, and check their site'
        )


def _unlike_the_record(study: Study, node: Reservoir, trace: Record, path: str) -> list[str]:
    """The reader itself warns of an assumed unit in any file of days or weeks."""
    rate = dict(node.typed_units).get("inflow")
    if not (rate and trace.unit_assumed and trace.resolution == MONTH):
        return []
    text = (
        f"Warning: {path} states no unit, so each value was taken as {study.unit} a month, though "
        f'the record is in {rate}. Set unit = "{rate}" or unit = "{study.unit}" for the traces.'
    )
    return [Notice(text, "assumed-unit", Weight.CAVEAT)]


def _span(path: str, traces: Mapping[str, Record], step: Step) -> tuple[int, int]:
    """The first and last periods of one file, on which its columns must agree."""
    first = next(iter(traces.values()))
    for name, trace in traces.items():
        if trace.resolution.seasons < step.seasons:
            raise InputError(
                f"{path}: has one value a {trace.resolution.noun}, too coarse for "
                f'step = "{step.name}"; give finer traces, or change the step'
            )
        if trace.span(step) != first.span(step):
            raise InputError(
                f"{path}: column {name!r} covers other months than {first.column!r}; "
                "give every trace the same months"
            )
    return first.span(step)


def _unit_warnings(study: Study, inflows: Floats, start: int) -> list[str]:
    """The record is taken at the traces' times of year, since a forecast may cover one season."""
    seasons = study.calendar.season(start + np.arange(inflows.shape[1]))
    recorded = study.stack("inflow")[np.isin(study.season, seasons)]
    if not recorded.size or not recorded.mean():
        return []
    ratio = inflows.mean() / recorded.mean()
    if LEAST_RATIO < ratio < GREATEST_RATIO:
        return []
    text = f"Warning: the traces' mean is {ratio:.3g} times the record's. Check the unit."
    return [Notice(text, "doubtful-unit", Weight.CAVEAT)]
