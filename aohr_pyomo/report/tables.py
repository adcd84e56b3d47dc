"""Results as tables of text, for the report and the terminal alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from aohr_pyomo.calibration.fit import Fit, placed_breaches
from aohr_pyomo.report.text import Text
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.rules.controller import runs_only_once
from aohr_pyomo.simulation.performance.limits import ON_RECORD, in_a_sentence
from aohr_pyomo.simulation.performance.promises import has_limits, is_testable
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.chances import chance_in_table
from aohr_pyomo.support.formatting import index, number, odds, percent

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison
    from aohr_pyomo.analyses.stress import Stress
    from aohr_pyomo.analyses.verify import Verification
    from aohr_pyomo.evaluation.perfect_foresight import SolverTrial
    from aohr_pyomo.evaluation.validation import Evidence

TITLES = {name: policy.title for name, policy in POLICIES.items()} | {
    "robust": "the hedging rule that follows recent inflow, fitted for unseen years",
    "plan": "curves at which the study's stages begin and are lifted",
    "bound": "perfect foresight",
}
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
    "dual_error": ("Dual error", lambda v: "–" if pd.isna(v) else f"{v:.1e}"),
}


def as_text(frame: pd.DataFrame, *columns: str, form: Callable[[float], str] = number) -> Text:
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


def title_of(name: str, fit: Fit | None) -> str:
    """What a method, or a rule that the user gave, is called in a sentence."""
    if name in TITLES:
        return TITLES[name]
    if name in POLICIES:  # registered since
        return POLICIES[name].title
    if fit and runs_only_once(fit.rule):
        return fit.rule.title
    return f"a given rule, by {fit.rule.title}" if fit else "a given rule"


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def metrics_frame(metrics: Mapping[str, Mapping[str, object]], label: str) -> pd.DataFrame:
    """A row for each name, under the heading `label`."""
    rows = {name: dict(own) for name, own in metrics.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(label)


def _limits_broken(fit: Fit) -> str:
    """Those that a fit to traces breaks on the record come first, though they need not fail it."""
    if fit.ensemble_metrics is None:
        return "; ".join(fit.broken)
    on_record = [breach._replace(where=ON_RECORD) for breach in fit.run.breaches]
    return in_a_sentence(dict.fromkeys([*on_record, *placed_breaches(fit)]))


def methods_frame(comparison: "Comparison") -> pd.DataFrame:
    """The comparison's table, saying on which inflows each limit is broken."""
    frame = comparison.table
    for name, fit in comparison.fits.items():
        frame.loc[name, "limits_broken"] = _limits_broken(fit)
    return frame


def every_method(comparison: "Comparison") -> Text:
    """Each method's scores on the record, and on unseen years if the record is long enough."""
    frame = methods_frame(comparison)[["msi", "msr", "reliability", "limits_broken"]]
    unseen = comparison.held_out_msi
    if unseen:
        frame.insert(3, "test_msi", pd.Series(unseen))
    return as_text(frame)


def reservoir_frame(run: Run) -> pd.DataFrame:
    """Each reservoir's mean and least storage, and its mean flows a year."""
    study = run.study
    rows = {}
    for lake in study.reservoirs:
        storage = run.table[f"storage_{lake.name}"]
        rows[lake.name] = {"mean_storage": storage.mean(), "least_storage": storage.min()} | {
            f"{flow}_a_year": study.seasons * run.table[f"{flow}_{lake.name}"].mean()
            for flow in ("inflow", "release", "min_release", "spill")
        }
    return metrics_frame(rows, "reservoir")


def breaking_frame(stress: "Stress") -> pd.DataFrame:
    """The change in inflow, and in demand, at which each rule first breaks a limit."""

    def words(factor: float | None) -> str:
        if not has_limits(stress.study):
            return "no limits to break"
        if factor is None:
            return "not in the range tested"
        return "already broken" if factor == 1 else f"{factor - 1:+.0%}"

    rows = {
        rule: {f"breaks_at_{axis.removesuffix('_factor')}": words(v) for axis, v in own.items()}
        for rule, own in stress.breaking_points.items()
    }
    return metrics_frame(rows, "rule")


def by_year(years: pd.DataFrame, metric: str) -> Text:
    """One metric of the critical years, with a column a method."""
    wide = years.pivot_table(metric, "period", "method", sort=False)
    return as_text(wide, form=HEADINGS[metric][1])


def verification_frame(checks: Mapping[str, "Verification"]) -> pd.DataFrame:
    """Each method's checked periods, its worst error and residual, and whether it passed."""
    rows = {
        name: {
            "periods": check.cases,
            "error": check.max_error,
            "kkt_residual": check.max_kkt_residual,
            "passed": check.passed,
        }
        for name, check in checks.items()
    }
    return metrics_frame(rows, "method")


def solver_table(trials: Iterable["SolverTrial"]) -> Text:
    """A row for each solver that was asked for the bound."""
    rows = []
    for trial in trials:
        objective = "–" if trial.objective is None else f"{trial.objective:.8f}"
        residual = "–" if trial.kkt_residual is None else f"{trial.kkt_residual:.1e}"
        rows.append([trial.solver, trial.status, objective, f"{trial.seconds:.2f}", residual])
    headings = ["Solver", "Status", "Objective (MSI)", "Seconds", "KKT residual"]
    return Text(headings, rows, [False, False, True, True, True])


def stage_table(
    stages: Iterable[Mapping[Any, Any]], period: str, methods: Sequence[str] = ()
) -> Text:
    """Levels of service, a row for each stage of these methods, or of all."""
    rows = []
    for own in stages:
        if "method" in own and methods and own["method"] not in methods:
            continue
        years, fresh = own["every_years"], own.get("share_of_synthetic_years")
        row = {"Method": own["method"]} if "method" in own and len(methods) != 1 else {}
        row["Stage"] = own["name"]
        row["Years promised"] = "–" if pd.isna(years) else odds(1 / years)
        if fresh is not None:
            row["Synthetic years"] = "skipped" if pd.isna(fresh) else chance_in_table(fresh)
        row["On the record"] = f"{own['years']} of {own['record_years']}"
        if not pd.isna(years) and not own["years"] and not is_testable(years, own["record_years"]):
            row["On the record"] += " (too few to test)"
        row["Share of time"] = percent(own["share_of_time"])
        row[f"Longest spell ({period}s)"] = str(own["longest_spell"])
        rows.append(row)
    numeric = [heading not in ("Method", "Stage") for heading in rows[0]]
    return Text(list(rows[0]), [list(row.values()) for row in rows], numeric)


def evidence_table(evidence: "Evidence", capped: bool) -> Text:
    """How each method fared on fresh synthetic years, beside no rationing."""
    headings = ["Method", "MSI", "MSI minus sop's (95% interval)", "Reliability"]
    headings += ["Years with a cut", "Years run dry"]
    if capped:
        headings.append("Years over the cap")
    rows = []
    for name, own in evidence.outcomes.items():
        mean, low, high = evidence.difference(name)
        change = "–" if name == "sop" else f"{mean:+.3f} ({low:+.3f} to {high:+.3f})"
        reliability = "over 99.9%" if own.reliability > 0.999 else percent(own.reliability)
        row = [name, index(own.msi), change, reliability]
        row += [chance_in_table(own.years_cut), chance_in_table(own.years_dry)]
        if capped:
            row.append(chance_in_table(own.years_over_cap))
        rows.append(row)
    return Text(headings, rows, [False] + [True] * (len(headings) - 1))
