"""`init`: a commented study file from a flow file."""

import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile, read_record
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.load import build_study
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.output import write_text
from aohr_pyomo.support.tables import checked

TEMPLATE = """\
format = 1
name = {name}
unit = {study_unit}  # of every volume here and in the results
{period}
[reservoirs.main]
capacity = {capacity}  # active capacity: one number, or twelve from January
inflow = {inflow}
# initial = {first}  # active storage at the start; full if left out
# loss = 0  # volume a month; or use the next three lines
# dead_storage = 0
# evaporation_mm = [10, 15, 35, 65, 100, 120, 130, 110, 75, 45, 20, 10]
# area = {{ total_storage = [0, {most}], km2 = [0, 1] }}
# min_release = 0  # volume a month, made before any demand is served

[demands.supply]
target = {demand}  # volume a month: one number, twelve from January, or a file like the inflow

[limits]
max_shortage = {max_shortage}  # the largest cut in any month, as a fraction of demand
min_reliability = {min_reliability}  # the least share of months with the demand met in full
"""


@dataclass(frozen=True, eq=False)
class Starter:
    """The study that was written, and what was understood of the flow file."""

    study: Study
    understood: dict[str, Any]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, str):
        return tomli_w.dumps({"v": value})[4:-1]
    return (
        f"[{', '.join(map(_toml, value))}]" if isinstance(value, Sequence) else repr(float(value))
    )


def init_study(
    file: str | Path,
    out: str | Path,
    *,
    capacity: float | Sequence[float],
    demand: float | Sequence[float],
    study_unit: str = "Mm3",
    name: str | None = None,
    start: str | None = None,
    end: str | None = None,
    max_shortage: float = 1.0,
    min_reliability: float = 0.0,
    overwrite: bool = False,
    **reading: Any,
) -> Starter:
    """Capacity and monthly demand are in `study_unit`.

    `reading` takes a study file's settings for a series: `column`, the file's `unit`, and so on.
    """
    file, out = Path(file), Path(out)
    if out.exists() and (not overwrite or out.resolve() == file.resolve()):
        raise InputError(
            f"{out}: exists already; choose another name, or replace a study with --force"
        )
    cubic_metres(study_unit)
    source = checked(SeriesFile, {"file": str(file)} | reading, str(file))
    try:
        record = read_record(source, Path(), study_unit)
        try:
            path = Path(os.path.relpath(file.resolve(), out.resolve().parent))
        except ValueError:  # on another drive
            path = file.resolve()
        inflow = source.model_dump(exclude_none=True) | {"file": path.as_posix()}
        inflow.setdefault("unit", study_unit)
        months = {"start": start, "end": end}
        capacities = capacity if isinstance(capacity, Sequence) else [capacity]
        text = TEMPLATE.format(
            name=_toml(name or file.stem),
            study_unit=_toml(study_unit),
            period="".join(f"{key} = {_toml(month)}\n" for key, month in months.items() if month),
            capacity=_toml(capacity),
            inflow=_toml(inflow),
            first=_toml(min(capacities, default=0)),
            most=_toml(max(capacities, default=0)),
            demand=_toml(demand),
            max_shortage=_toml(max_shortage),
            min_reliability=_toml(min_reliability),
        )
        content = tomllib.loads(text)
        content["reservoirs"]["main"]["inflow"]["file"] = str(file)
        study = build_study(content, Path(), str(out))
    except InputError as error:
        raise InputError(*error.problems, *_as_flags(str(error))) from None
    write_text(out, text)
    yearly = 12 * float(study.reservoirs[0].inflow.mean())
    against = {"demand": 12 * study.demand.mean(), "capacity": study.capacity.max()}
    dates = study.dates
    understood: dict[str, Any] = {
        "column": record.column,
        "step": record.step,
        "start": dates[0],
        "end": dates[-1],
    }
    understood |= {"months": study.periods, "file_unit": inflow["unit"], "unit": study_unit}
    ratios = {
        f"{key}_to_inflow": float(v / yearly) if yearly > 0 else None for key, v in against.items()
    }
    return Starter(study, understood | {"mean_annual_inflow": yearly} | ratios)


def _as_flags(message: str) -> list[str]:
    """The reader names settings as a study file spells them."""
    named = [
        key
        for key in (*SeriesFile.model_fields, "start", "end")
        if re.search(rf"\b{key} = ", message)
    ]
    flags = ", ".join(f"--{key.replace('_', '-')}" for key in named)
    return [f"With `aohr init`, give that as an option: {flags}"] if named else []
