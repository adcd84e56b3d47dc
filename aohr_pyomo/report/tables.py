"""The tables that several results share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.records.units import cubic_metres, parse_unit
from aohr_pyomo.report.parts import Table
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.simulation.performance.promises import has_limits, is_testable
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Part, Study
from aohr_pyomo.support.formatting import index, number, odds, percent

if TYPE_CHECKING:
    import pandas as pd  # slow to load, and `advise` does without it

    from aohr_pyomo.analyses.stress import Stress


def _residual(value: float | None) -> str:
    return "–" if value is None or np.isnan(value) else f"{value:.1e}"


_three_digits = partial(number, digits=3)
HEADINGS: dict[str, tuple[str, Callable[[float], str]]] = {
    "msi": ("MSI", index),
    "msr": ("Worst shortage", percent),
    "reliability": ("Reliability", percent),
    "annual_reliability": ("Reliability by year", percent),
    "volumetric_reliability": ("Reliability by volume", percent),
    "resilience": ("Resilience", percent),
    "vulnerability": ("Vulnerability", percent),
    "restart_spread": ("Spread of restarts", index),
    "train_msi": ("MSI, fitted years", index),
    "test_msi": ("MSI, unseen years", index),
    "test_msr": ("Worst shortage, unseen", percent),
    "test_reliability": ("Reliability, unseen", percent),
    "msi_p5": ("MSI, 5th percentile", index),
    "msi_p95": ("MSI, 95th percentile", index),
    "years_over_cap": ("Years over the cap", percent),
    "r2_critical": ("R², critical period", _three_digits),
    "nse_critical": ("NSE, critical period", _three_digits),
    "r2_record": ("R², whole record", _three_digits),
    "nse_record": ("NSE, whole record", _three_digits),
    "objective": ("Objective (MSI)", lambda value: "–" if np.isnan(value) else f"{value:z.8f}"),
    "seconds": ("Seconds", "{:.2f}".format),
    "error": ("Worst error", _residual),
    "kkt_residual": ("KKT residual", _residual),
    "dual_error": ("Dual error", _residual),
}
"""For a column of results, its heading and how to show its values."""


def of_frame(frame: "pd.DataFrame", *columns: str, caption: str = "") -> Table:
    """The frame's named index, then the given columns or all of them."""
    frame = frame[list(columns)] if columns else frame
    frame = frame.reset_index() if frame.index.name else frame
    return _of_columns({str(key): values for key, values in frame.items()}, caption)


def _of_columns(columns: Mapping[str, Iterable[Any]], caption: str) -> Table:
    headings, cells = [], []
    for name, values in columns.items():
        plain = name if name in POLICIES else name.replace("_", " ").capitalize()
        heading, show = HEADINGS.get(name, (plain, _cell))
        headings.append(heading)
        cells.append([show(np.nan if value is None else value) for value in values])
    return Table(headings, [list(row) for row in zip(*cells, strict=True)], caption)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float | None) else str(value)


def of_rows(
    rows: Mapping[str, Mapping[str, object]], label: str, *columns: str, caption: str = ""
) -> Table:
    """A row for each name, under the heading `label`."""
    keys = columns or dict.fromkeys(key for row in rows.values() for key in row)
    values = {key: [row.get(key) for row in rows.values()] for key in keys}
    return _of_columns({label: list(rows), **values}, caption)


def levels_of_service(run: Run, caption: str = "Levels of service on the record") -> Table:
    """How often each of the study's stages comes, beside the promise."""
    records = []
    for level in run.stages:
        count = f"{level.years} of {level.record_years}"
        if not level.years and not is_testable(level.every_years, level.record_years):
            count += " (too few to test)"
        record = {
            "Stage": level.name,
            "Years promised": odds(1 / level.every_years) if level.every_years else "–",
            "On the record": count,
            "Share of time": percent(level.share_of_time),
            f"Longest spell ({run.study.calendar.noun}s)": str(level.longest_spell),
        }
        records.append(record)
    return Table.of(records, caption)


def as_rate(study: Study, part: Part, field: str, yearly: float) -> str:
    """A volume a year as a mean rate, in the unit of a part's series; empty if it has none."""
    unit = dict(part.typed_units).get(field)
    if unit is None:
        return ""
    edges = study.calendar.first_day(study.start + np.arange(study.periods + 1))
    in_a_year = study.seasons * parse_unit(unit).over(edges, study.calendar).mean()
    return f"{number(yearly * cubic_metres(study.unit) / in_a_year)} {unit}"


def supplies(runs: Mapping[str, Run]) -> Iterator[Table]:
    """Each supply's and transfer's volume and cost under each of these runs."""
    records = []
    for name, run in runs.items():
        for use in (*run.supplies, *run.transfers):
            record = {"Name": use.name, "Rule": name} if len(runs) > 1 else {"Name": use.name}
            record["Mean year"] = number(use.mean_volume)
            record["Worst year"] = number(use.worst_volume)
            record["Worst year began"] = use.worst_year or "–"
            if use.mean_cost is not None:
                record["Cost, mean year"] = number(use.mean_cost)
                record["Cost, worst year"] = number(use.worst_cost)
            records.append(record)
    if records:
        kinds = {"backup supplies": run.supplies, "transfers": run.transfers}
        what = " and ".join(kind for kind, uses in kinds.items() if uses).capitalize()
        yield Table.of(records, f"{what} on the record ({run.study.unit})")


def breaking_points(stress: "Stress") -> Table:
    """The change in inflow, and in demand, at which each rule first breaks a limit."""

    def change(factor: float | None) -> str:
        if not has_limits(stress.study):
            return "no limits to break"
        if factor is None:
            return "not in the range tested"
        return "already broken" if factor == 1 else f"{factor - 1:+.0%}"

    rows = [
        [rule, change(points["inflow_factor"]), change(points["demand_factor"])]
        for rule, points in stress.breaking_points.items()
    ]
    caption = "The change at which each rule first breaks a limit"
    return Table(["Rule", "Inflow", "Demand"], rows, caption)
