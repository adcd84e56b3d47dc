"""Results as tables of text, for the report and the terminal alike."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.report.recommendation import TITLES
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.words import index, number, percent

HEADINGS = {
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
    "r2_critical": ("R², critical period", lambda v: number(v, 3)),
    "nse_critical": ("NSE, critical period", lambda v: number(v, 3)),
    "r2_record": ("R², whole record", lambda v: number(v, 3)),
    "nse_record": ("NSE, whole record", lambda v: number(v, 3)),
    "error": ("Worst error", "{:.1e}".format),
    "kkt_residual": ("KKT residual", "{:.1e}".format),
    "dual_error": ("Dual error", lambda v: "–" if v != v else f"{v:.1e}"),
}


class Text(NamedTuple):
    """`numeric` marks the columns that are set flush right."""

    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]


def as_text(frame: pd.DataFrame, *columns: str, form: Any = number) -> Text:
    """The frame's named index, then the given columns or all of them."""
    frame = frame[list(columns)] if columns else frame
    frame = frame.reset_index() if frame.index.name else frame
    headings, cells, numeric = [], [], []
    for name, values in frame.items():
        plain = str(name).replace("_", " ")
        heading, show = HEADINGS.get(
            str(name), (plain if name in TITLES else plain.capitalize(), form)
        )
        is_number = name in HEADINGS or values.dtype.kind == "f"
        headings.append(heading)
        numeric.append(is_number or values.dtype.kind == "i")
        cells.append([show(v) if is_number else _word(v) for v in values])
    return Text(headings, [list(row) for row in zip(*cells, strict=True)], numeric)


def _word(value: object) -> str:
    return {"True": "yes", "False": "no"}[str(value)] if isinstance(value, bool) else str(value)


def metrics_frame(metrics: Mapping[str, Mapping[str, Any]], label: str) -> pd.DataFrame:
    rows = {name: dict(own) for name, own in metrics.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(label)


def rule_table(fit: Fit) -> Text:
    """A row a month. A dagger marks a curve value that the record does not pin down."""
    parameters, unit, pinned = fit.rule.parameters(), fit.rule.unit, fit.pinned
    curves = parameters["curves"]
    # Every value gets the same decimals, enough for four digits of the capacity.
    decimals = len(number(fit.run.study.capacity.max()).partition(".")[2])
    names = (
        ["Target curve", "Firm curve"] if len(curves) < 3 else [f"Curve {k + 1}" for k in range(6)]
    )
    columns = {
        f"{names[k]} ({unit})": [
            f"{value:,.{decimals}f}" + ("\u2007" if pinned is None or pinned[k, s] else "†")
            for s, value in enumerate(curve)
        ]
        for k, curve in enumerate(curves)
    }
    if "weights" in parameters:
        columns["Weight on shortage"] = [f"{weight:.4f}" for weight in parameters["weights"]]
    rows = [list(row) for row in zip(NAMES, *columns.values(), strict=True)]
    return Text(["End of", *columns], rows, [False] + [True] * len(columns))


def reservoir_frame(run: Run) -> pd.DataFrame:
    study, rows = run.study, {}
    for lake in study.reservoirs:
        storage = run.table[f"storage_{lake.name}"]
        rows[lake.name] = {"mean_storage": storage.mean(), "least_storage": storage.min()} | {
            f"{flow}_a_year": study.seasons * run.table[f"{flow}_{lake.name}"].mean()
            for flow in ("inflow", "release", "min_release", "spill")
        }
    return metrics_frame(rows, "reservoir")


def breaking_frame(points: Mapping[str, Mapping[str, float | None]]) -> pd.DataFrame:
    def words(factor: float | None) -> str:
        if factor is None:
            return "never on this grid"
        return "already broken" if factor == 1 else f"{factor - 1:+.0%}"

    rows = {
        rule: {f"breaks_at_{axis.removesuffix('_factor')}": words(v) for axis, v in own.items()}
        for rule, own in points.items()
    }
    return metrics_frame(rows, "rule")


def by_year(years: pd.DataFrame, metric: str) -> Text:
    """One metric of the critical years, with a column a method."""
    wide = years.pivot_table(metric, "period", "method", sort=False)
    return as_text(wide, form=HEADINGS[metric][1])


def verification_frame(checks: Mapping[str, Any]) -> pd.DataFrame:
    rows = {
        name: {
            "months": check.cases,
            "error": check.max_error,
            "kkt_residual": check.max_kkt_residual,
        }
        for name, check in checks.items()
    }
    return metrics_frame(rows, "method")
