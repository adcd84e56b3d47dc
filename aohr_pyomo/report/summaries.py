"""Each kind of result as plain data: what --json prints and summary.json holds."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.report.parts import Summary
from aohr_pyomo.simulation.performance.levels_of_service import least_storage
from aohr_pyomo.simulation.performance.limits import in_words
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.chances import chance_in_years
from aohr_pyomo.verification.standing import Standing

if TYPE_CHECKING:
    from aohr_pyomo.analyses.compare import Comparison
    from aohr_pyomo.analyses.front import Front
    from aohr_pyomo.analyses.holdout import Holdout
    from aohr_pyomo.analyses.outlook import Outlook
    from aohr_pyomo.analyses.stress import Stress
    from aohr_pyomo.analyses.verify import Verification
    from aohr_pyomo.evaluation.choices import Choice
    from aohr_pyomo.evaluation.validation import Evidence
    from aohr_pyomo.report.comparison import Report
    from aohr_pyomo.verification.plugin_cases import Mismatch


def of_run(run: Run) -> Summary:
    """For `simulate` and `bound`. The bound is free of the limits, so it breaks none."""
    return {
        "metrics": run.metrics,
        "demands": run.demands,
        "limits_broken": run.broken if run.rule else [],
        "solver": run.solver,
        "observed": _observed(run),
        **_terms(run),
    } | _gap(run)


def _terms(run: Run) -> Summary:
    return {
        "least_storage": least_storage(run.study, run.columns),
        "stages": list(map(asdict, run.stages)),
        "supplies": list(map(asdict, run.supplies)),
        "transfers": list(map(asdict, run.transfers)),
        "actions": run.rule.actions(run.study) if run.rule else {},
    }


def _observed(run: Run) -> Summary:
    """By reservoir, how closely the run follows the observed storage."""
    measures = "periods", "bias", "rmse", "nse", "far_apart"
    return {one.reservoir: {key: getattr(one, key) for key in measures} for one in agreements(run)}


def _gap(run: Run) -> Summary:
    """A bound has these, and other runs do not."""
    if run.rule is not None:
        return {}
    # Only now, as the bound's solvers are slow to import.
    from aohr_pyomo.evaluation.perfect_foresight import Bound

    return {"lower_bound": run.lower_bound, "gap": run.gap} if isinstance(run, Bound) else {}


def _record_counts(run: Run) -> Summary:
    """What the record itself shows, to stand beside a chance."""
    return {
        "record_years": run.scores.years,
        "record_years_cut": int(run.scores.total("failed_years")),
        "record_years_dry": int(run.scores.total("dry_years")),
    }


def of_fit(fit: Fit) -> Summary:
    """For `calibrate`: the metrics on the record, and how the search went."""
    return {
        "metrics": fit.metrics,
        "demands": fit.run.demands,
        "feasible": fit.feasible,
        "limits_broken": fit.broken,
        "evaluations": fit.evaluations,
        "restarts": fit.restarts,
        "spread": fit.spread,
        "ensemble_metrics": fit.ensemble_metrics,
        "interrupted": fit.interrupted,
        **_terms(fit.run),
        "margin": fit.rule.provenance.get("margin"),
        "record_price": fit.rule.provenance.get("record_price"),
        "years_dry": fit.years_dry,
        **_record_counts(fit.run),
    }


def of_verification(check: "Verification") -> Summary:
    """For `verify`: the worst errors, in all and by branch."""
    return {
        "cases": check.cases,
        "max_error": check.max_error,
        "max_kkt_residual": check.max_kkt_residual,
        "max_dual_error": check.max_dual_error,
        "passed": check.passed,
        "proved": check.proved,
        "no_answer": len(check.no_answer),
        "branches": check.branches.to_dict("records"),
        "policies": {name: _standing(standing) for name, standing in check.verdicts.items()},
        "smallest": {name: _mismatch(found) for name, found in check.smallest.items()},
    }


def _standing(standing: Standing) -> Summary:
    return {
        "verified": standing.verified,
        "why_not_verified": standing.why_not,
        "sampled": standing.sampled if standing.verified else None,
        "proved": standing.proved,
        "why_not_proved": standing.why_not_proved,
    }


def _mismatch(found: "Mismatch") -> Summary:
    trial = found.trial
    answers = {"formula": found.formula, "solver": found.optimum}
    return {
        "date": trial.date or None,
        "state": trial.state._asdict(),
        "parameters": trial.rule.values_in(trial.state.season),
        "fault": found.fault or None,
    } | {
        who: {"release": answer.release, "cost": answer.cost, "binding": answer.binding}
        for who, answer in answers.items()
    }


def of_holdout(holdout: "Holdout") -> Summary:
    """For `holdout`: each method on its training years and on its test years."""
    return {
        "train_until": holdout.train["bound"].study.dates[-1],
        "train_from": holdout.train["bound"].study.dates[0],
        "has_drought": holdout.has_drought,
        "methods": {
            name: {
                "train": holdout.train[name].metrics,
                "test": run.metrics,
                "limits_broken_in_test": run.broken if run.rule else [],
                "supplies_in_test": list(map(asdict, run.supplies)),
                "transfers_in_test": list(map(asdict, run.transfers)),
            }
            for name, run in holdout.test.items()
        },
    }


def of_stress(stress: "Stress") -> Summary:
    """For `stress`: each rule's breaking points, and every scenario."""
    return {
        "ensemble": stress.ensemble.label,
        "breaking_points": stress.breaking_points,
        "scenarios": stress.table.to_dict("records"),
    }


def of_front(front: "Front") -> Summary:
    """For `front`: each point's metrics, and those of no rationing."""
    points = [dict(fit.fitted_metrics) | {"feasible": fit.feasible} for fit in front.points]
    for point, cost in zip(points, front.costs, strict=False):
        point["cost"] = cost
    return {"points": points, "sop": front.sop}


def of_evidence(evidence: "Evidence", comparison: "Comparison") -> Summary:
    """Each method's outcomes on fresh synthetic years, and its counts on the record."""
    methods = {}
    for name, own in evidence.outcomes.items():
        run = comparison.contest.run(name)
        chances = {k: v for k, v in vars(own).items() if k not in ("msi_by_trace", "scores")}
        methods[name] = {
            "msi": own.msi,
            "less_sop": evidence.difference(name)._asdict(),
            **chances,
            **_record_counts(run),
            "record_years_by_stage": [level.years for level in run.stages],
        }
    return {"ensemble": evidence.label, "independent": evidence.independent, "methods": methods}


def of_choice(choice: "Choice") -> Summary:
    """One row of the table of cuts against running dry, with its chances also in words."""
    outcome = choice.outcome
    return {
        "rule": choice.name,
        "role": choice.role,
        "msi": outcome.msi,
        "years_cut": outcome.years_cut,
        "years_dry": outcome.years_dry,
        "years_cut_in_words": chance_in_years(outcome.years_cut),
        "years_dry_in_words": chance_in_years(outcome.years_dry),
        **_record_counts(choice.run),
        "record_msr": choice.run.metrics.msr,
        "limits_broken": in_words(choice.limits_missed),
    }


def of_report(report: "Report") -> Summary:
    """For `compare`: every method, every test and the recommendation."""
    comparison = report.comparison
    methods = {name: dict(run.metrics) | _gap(run) for name, run in comparison.runs.items()}
    methods["bound"]["least_storage"] = comparison.least_storage["bound"]
    for name, fit in comparison.fits.items():
        methods[name] |= {
            k: v for k, v in of_fit(fit).items() if k not in ("metrics", "interrupted")
        }
        methods[name] |= _standing(comparison.standings[name])
    dates, period = comparison.study.dates, comparison.critical
    return {
        "methods": methods,
        "recommended": comparison.recommended,
        "too_close": comparison.too_close,
        "critical_period": [dates[period.start], dates[period.stop - 1]],
        "verified": comparison.verified,
        "holdout": comparison.holdout and of_holdout(comparison.holdout),
        "holdout_reversed": of_holdout(comparison.holdouts[1]) if comparison.holdouts else None,
        "synthetic": comparison.evidence and of_evidence(comparison.evidence, comparison),
        "today": comparison.today,
        "skipped": comparison.skipped,
        "choices": [of_choice(choice) for choice in comparison.choices],
        "ground": comparison.verdict.ground,
        "recommendation": report.lead,
        "caveats": {caveat.code: caveat for caveat in report.caveats},
        "reserve": comparison.reserve,
        "observed": _observed(comparison.contest.run(comparison.today or "sop")),
        "step": comparison.study.step,
        "inflow_known": comparison.study.inflow_known,
        "breaking_points": comparison.stress and comparison.stress.breaking_points,
    }


def of_outlook(outlook: "Outlook") -> Summary:
    """For `outlook`: the chances over the whole outlook, and then in each period."""
    periods = outlook.table.to_dict("records")
    for row in periods:
        row["stages"] = {name: row.pop(f"stage_{name}") for name in outlook.stages}
    record = outlook.on_record
    return {
        "traces": outlook.traces,
        "source": outlook.source,
        "chance_cut": outlook.chance_cut,
        "chance_empty": outlook.chance_empty,
        "stages": outlook.stages,
        "record_years": record.years if record else None,
        "record_years_dry": record.dry if record else None,
        "periods": periods,
    }
