"""`init`: a commented study file from a flow file."""

import os
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import tomli_w

from aohr_pyomo.analyses.init_questions import Column, Options, UnansweredError, read_inflow
from aohr_pyomo.analyses.understood import of_file, of_study
from aohr_pyomo.errors import InputError
from aohr_pyomo.records import SeriesFile
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.study.load import build_study
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import refuse_input
from aohr_pyomo.support.io.output import write_text

TEMPLATE = """\
format = 1
name = {name}
unit = {study_unit}  # of every volume here and in the results
step = {step}  # "month", "ten-day", "week" or "day", but no finer than the inflow's rows
inflow_known = true  # false: a release is set before the period's inflow is known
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
max_shortage = {max_shortage}  # the largest cut in any period, as a fraction of demand
min_reliability = {min_reliability}  # the least share of periods with the demand met in full
{dry_limit}  # run dry in at most one year of this many
{reserve}  # storage that is not to be spent: a volume, "10%" or "30 days" of demand
# reserve_every_years = 100  # fall below it in at most one year of this many
"""


@dataclass(frozen=True, eq=False)
class Starter:
    """What `init_study` made.

    Attributes:
        study: the `Study` that was written.
        understood: a dictionary of what was read from the flow file.
    """

    study: Study
    understood: dict[str, Any]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, str):
        return tomli_w.dumps({"v": value})[4:-1]
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value) if isinstance(value, int) else repr(float(cast(float, value)))


def init_study(
    file: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    capacity: float | Sequence[float],
    demand: float | Sequence[float],
    study_unit: str = "Mm3",
    name: str | None = None,
    step: str = "month",
    start: str | None = None,
    end: str | None = None,
    max_shortage: float = 1.0,
    min_reliability: float = 0.0,
    dry_every_years: float | None = None,
    reserve: float | str | None = None,
    storage: str | None = None,
    storage_unit: str | None = None,
    storage_at: str | None = None,
    outflow: str | Sequence[str] = (),
    overwrite: bool = False,
    ask: bool = False,
    **reading: Any,
) -> Starter:
    """Read a flow file, and write a study of one reservoir for it. Returns a `Starter`.

    The error for a file that leaves questions open lists them all.

    Arguments:
        file: the flow file's path, a pattern, or a list of paths.
        out: the study file to write.
        capacity, demand: the active capacity and the demand a month, in `study_unit`. Each is one
            number, or twelve from January.
        study_unit: the unit of the study's volumes and of its results.
        name, step, start, end: those keys of the study file.
        max_shortage, min_reliability, dry_every_years, reserve: the study's limits.
        storage, outflow: where no column holds inflow, the columns to derive it from. `fill` may
            then be a list such as ["linear", "Spill=zero"].
        storage_unit, storage_at: the unit of that storage, and whether it was read at the "start"
            or the "end" of its row's period.
        overwrite: whether to replace `out` if it exists.
        ask: whether an assumed unit or a likely gap code is a question, as it is for `aohr init`,
            and not only a warning.
        reading: the settings for reading a flow file, such as `column` and the file's `unit`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> import pandas as pd
        >>> flows = pd.Series(5.0, pd.period_range("2001-01", "2010-12", freq="M"), name="flow")
        >>> flows.to_csv("flows.csv", index_label="date")
        >>> made = aohr.init_study("flows.csv", unit="Mm3", capacity=20, demand=4, out="study.toml")
    """
    files = [Path(one) for one in ([file] if isinstance(file, str | Path) else file)]
    out = Path(out)
    if out.exists() and not overwrite:
        raise InputError(
            f"{out}: exists already; choose another name, or replace a study with --force"
        )
    cubic_metres(study_unit)
    paths = [str(one) for one in files]
    options = reading | {
        "storage": storage,
        "storage_unit": storage_unit,
        "storage_at": storage_at,
        "outflow": outflow,
        "step": step,
        "start": start,
        "end": end,
        "ask": ask,
    }
    capacities = capacity if isinstance(capacity, Sequence) else [capacity]

    def draft(columns: list[Column], chosen: Options) -> tuple[str, Study]:
        dates = {key: chosen[key] for key in ("start", "end") if chosen[key]}
        seen = [_seen_from(out, one) for one in files]
        text = TEMPLATE.format(
            name=_toml(name or re.sub(r"[_ -]*[*?]+", "", files[0].stem) or "Study"),
            study_unit=_toml(study_unit),
            step=_toml(step),
            period="".join(f"{key} = {_toml(date)}\n" for key, date in dates.items()),
            capacity=_toml(capacity),
            inflow=_toml(_inflow(columns, seen, storage_at, study_unit)),
            first=_toml(min(capacities, default=0)),
            most=_toml(max(capacities, default=0)),
            demand=_toml(demand),
            max_shortage=_toml(max_shortage),
            min_reliability=_toml(min_reliability),
            dry_limit=_set_or_offered("dry_every_years", dry_every_years, 100),
            reserve=_set_or_offered("reserve", reserve, "10%"),
        )
        # Notices name the files as they were typed, and not as the study sees them.
        content = tomllib.loads(text)
        content["reservoirs"]["main"]["inflow"] = _inflow(columns, paths, storage_at, study_unit)
        study = build_study(content, Path(), str(out))
        refuse_input(out, study.files)
        return text, study

    try:
        columns = read_inflow(paths, study_unit, options, draft)
        text, study = draft(columns, options)
    except UnansweredError:
        raise
    except InputError as error:
        raise _with_flags(error) from None
    write_text(out, text)
    reads = [column.reading for column in columns]
    flow = columns[-1].source
    understood = of_file(reads, flow.rows)
    understood["file_unit"] = flow.unit or study_unit
    understood["unit_from_file"] = bool(flow.unit and not reading.get("unit"))
    return Starter(study, understood | of_study(study, reads[-1]))


def _set_or_offered(key: str, value: object, example: object) -> str:
    return f"# {key} = {_toml(example)}" if value is None else f"{key} = {_toml(value)}"


def _inflow(
    columns: list[Column], paths: list[str], storage_at: str | None, study_unit: str
) -> dict[str, object]:
    """The inflow as a study file gives it."""
    filled = [len(column.reading.record.filled) > 0 for column in columns]
    tables = []
    for column, has_gaps in zip(columns, filled, strict=True):
        table = column.source.model_dump(exclude_none=True)
        table["file"] = paths[0] if len(paths) == 1 else paths
        if column.reading.record.resolution == MONTH or not column.reading.record.unit_assumed:
            table.setdefault("unit", study_unit)  # otherwise the study goes on warning of it
        if any(filled) and not has_gaps:
            table.pop("fill", None)  # it was meant for the other columns
        tables.append(table)
    if len(tables) == 1:
        return tables[0]
    return {"storage": tables[0], "outflow": tables[1:], "storage_at": storage_at or "end"}


def _seen_from(study: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), study.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return file.resolve().as_posix()


def _with_flags(error: InputError) -> InputError:
    """The reader names settings as a study file spells them."""
    flags = [
        "--" + key.replace("_", "-")
        for key in (*SeriesFile.model_fields, "start", "end", "step", "storage_at")
        if key != "file" and re.search(rf"\b{key} = ", str(error))
    ]
    if "from storage and outflow" in str(error):
        flags.append("or --storage and --outflow")
    if not flags:
        return error
    return InputError(
        *error.problems, f"With `aohr init`, give that as an option: {', '.join(flags)}"
    )
