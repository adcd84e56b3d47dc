"""A user's function, or releases in a table, an array or a file, made into a controller."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records import Record, SeriesFile, read_record, read_traces
from aohr_pyomo.records.files import books_in
from aohr_pyomo.records.reading import Kind
from aohr_pyomo.records.series.columns import columns_named
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.controller import FunctionController, ReleaseFunction, ReleaseSeries
from aohr_pyomo.rules.files import TABLE_SUFFIXES, rule_for
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.series import from_pandas
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.notices import notify

if TYPE_CHECKING:
    import pandas as pd

Releases: TypeAlias = "pd.Series | pd.DataFrame | Floats | Sequence[float]"
"""A release for each period. A table has them in its column `release`."""
RuleOrController: TypeAlias = "Rule | str | Path | ReleaseFunction | Releases"
"""All that `simulate` and `compare` can run."""
ReadColumn = Callable[[str, Kind], Floats]


def rule_or_controller(study: Study, given: RuleOrController) -> Rule:
    """As `rule_for`, but also a function of the period's state, or releases."""
    if isinstance(given, str | Path) and Path(given).suffix.lower() in TABLE_SUFFIXES:
        return _from_file(study, str(given))
    if isinstance(given, Rule | str | Path):
        return rule_for(study, given, controllers=True)
    if callable(given):
        return FunctionController.of(given, study)
    return _from_memory(study, given)


def is_list_of_numbers(given: object) -> bool:
    """Whether a list is one series of releases, and not several rules."""
    return isinstance(given, Sequence) and any(isinstance(item, Real) for item in given)


def _series(
    study: Study, releases: Floats, origin: str, has: Callable[[str], object], read: ReadColumn
) -> ReleaseSeries:
    """With the other decisions that its table `has`, in the columns of a run's table."""

    def columns(names: list[str], kind: Kind) -> list[list[float]] | None:
        found = [name for name in names if has(name)]
        missing = [name for name in names if name not in found]
        if found and missing:
            raise InputError(f"{origin}: add {', '.join(missing)}, or remove {', '.join(found)}")
        values = [read(name, kind) for name in found]
        for name, own in zip(found, values, strict=True):
            if not np.isfinite(own).all():
                raise InputError(f"{origin}: {name} is not a number throughout; correct it")
        return np.transpose(values).tolist() if found else None

    keys: dict[str, object] = {"unit": study.unit, "step": study.step, "start": study.start}
    keys["releases"] = releases.tolist()
    if len(study.names) > 1:
        keys["storages"] = columns([f"storage_{name}" for name in study.names], "storage")
    if len(study.demands) > 1:
        keys["deliveries"] = columns([f"delivered_{own.name}" for own in study.demands], "flow")
    chosen = {one.name: f"transfer_{one.name}" for one in study.transfers}
    chosen |= {one.name: f"supplied_{one.name}" for one in study.supplies if one.licence}
    if flows := columns(list(chosen.values()), "flow"):
        keys["moved"] = dict(zip(chosen, np.transpose(flows).tolist(), strict=True))
    return ReleaseSeries.model_validate(keys)


def _over_study(study: Study, record: Record) -> Floats:
    first, last = record.span(study.calendar)
    if first > study.start or last < study.start + study.periods - 1:
        covered = " to ".join(study.calendar.labels([first, last]))
        raise InputError(
            f"{record.origin} covers {covered}; give a release for every {study.calendar.noun} "
            f"from {study.dates[0]} to {study.dates[-1]}"
        )
    if record.resolution.seasons < study.seasons:
        notify(f"{record.origin}: each {record.resolution.noun}'s release is spread evenly.")
    values, notices = record.between(study.start, study.start + study.periods - 1, study.calendar)
    for notice in (*record.remarks, *notices):
        notify(notice)
    return values


def _source(path: str, column: str | None = None) -> SeriesFile:
    return SeriesFile.model_validate({"file": path, "column": column})


def _from_file(study: Study, path: str) -> ReleaseSeries:
    """The column `release`, or else the only one."""
    tables = [table for book in books_in(_source(path), Path()) for table in book.tables]
    if columns_named(tables, "release"):
        record = read_record(_source(path, "release"), Path(), study.unit)
    else:
        records = read_traces(_source(path), Path(), study.unit)
        if len(records) > 1:
            raise InputError(f"{path}: has several columns; name the one to use `release`")
        record = next(iter(records.values()))

    def read(column: str, kind: Kind) -> Floats:
        return _over_study(study, read_record(_source(path, column), Path(), study.unit, kind))

    has = partial(columns_named, tables)
    return _series(study, _over_study(study, record), path, has, read).read_from(path)


def _from_memory(study: Study, given: Releases) -> ReleaseSeries:
    import pandas as pd

    table = pd.DataFrame()
    if isinstance(given, pd.DataFrame):
        if "release" not in given:
            raise InputError(
                "releases: the table has no column `release`; add it, or give a Series"
            )
        table = given.set_index("date") if "date" in given else given
        given = table["release"]

    def read(column: str, kind: Kind) -> Floats:
        return _lined_up(study, table[column], kind)

    return _series(study, _lined_up(study, given), "releases", table.__contains__, read)


def _lined_up(study: Study, given: Releases, kind: Kind = "flow") -> Floats:
    """By date where there are dates, and otherwise one value a period from the first."""
    import pandas as pd

    if isinstance(given, pd.Series) and not given.index.equals(pd.RangeIndex(len(given))):
        try:
            record = from_pandas(_with_dates(given), kind)
            return _over_study(study, record)
        except InputError as error:
            raise InputError(f"releases: {error}") from None
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1:
        raise InputError(
            "rule: give a rule, its file, a function of the period's state, or one number for "
            f"each period's release; this is a {type(given).__name__} that is none of them"
        )
    if len(values) != study.periods:
        raise InputError(
            f"releases: there are {len(values):,}; give one for each of the study's "
            f"{study.periods:,} {study.calendar.noun}s, or a pandas Series with dates"
        )
    return values


def _with_dates(series: "pd.Series") -> "pd.Series":
    """A run's table has its dates as text."""
    import pandas as pd

    if not all(isinstance(label, str) for label in series.index):
        return series
    try:
        days = np.array(series.index, dtype="datetime64[D]")
    except ValueError:
        raise InputError("write its dates as YYYY-MM or YYYY-MM-DD") from None
    return series.set_axis(pd.DatetimeIndex(days.astype("datetime64[s]")))
