"""Each kind of result as an `Account`, which the terminal and a notebook both show."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from aohr_pyomo.calibration.fit import Fit, unmet_notices
from aohr_pyomo.report import rule_tables, summaries, tables
from aohr_pyomo.report.parts import Account, Part, Table, by_kind
from aohr_pyomo.report.storage import agreement_notices, agreement_tables
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.plugins.rule import PluginRule
from aohr_pyomo.simulation.performance.observed import agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.chances import how_often
from aohr_pyomo.support.formatting import index, percent
from aohr_pyomo.support.notices import Notice, as_notice

# The analyses are slow to import, and a command needs only its own.
if TYPE_CHECKING:
    from aohr_pyomo.analyses.advice import Advice
    from aohr_pyomo.analyses.comparison import Comparison
    from aohr_pyomo.analyses.front import Front
    from aohr_pyomo.analyses.holdout import Holdout
    from aohr_pyomo.analyses.outlook import Outlook
    from aohr_pyomo.analyses.storage_yield import StorageYield
    from aohr_pyomo.analyses.stress import Stress
    from aohr_pyomo.analyses.verify import Verification
    from aohr_pyomo.evaluation.perfect_foresight import Bound

MSI_NOTE = "MSI is the modified shortage index, which weighs deep cuts most. Lower is better."


def of_comparison(comparison: "Comparison") -> Account:
    """The advice or the ranking, and its table."""
    from aohr_pyomo.report.caveats import MOST
    from aohr_pyomo.report.comparison import Report

    report = Report(comparison)
    answer: list[Part] = [comparison.study.name, " ".join(report.lead)]
    answer += [*report.caveats[:MOST], report.table]
    return Account(answer, report.details(), report.notices, summaries.of_report(report))


def of_rule(rule: Rule) -> Account:
    """Its parameters, without a study."""
    answer: list[Part] = [f"A rule of {rule.title}, in {rule.unit}.", *rule_tables.parameters(rule)]
    return Account(answer, [], [], {})


def _metrics(run: Run, name: str) -> Table:
    """A column for the run, and one for each of several demands."""
    each = {f"demand {key}": own for key, own in run.demands.items() if len(run.demands) > 1}
    return tables.of_rows({name: run.metrics} | each, "metric").transposed()


def _terms(run: Run) -> Iterator[Part]:
    if run.stages:
        yield tables.levels_of_service(run)
    yield from tables.supplies({"": run})


def of_run(run: Run) -> Account:
    """Its metrics, and how closely it follows any observed storage."""
    assert run.rule is not None
    study, observed = run.study, agreements(run)
    answer: list[Part] = [_metrics(run, run.rule.method), MSI_NOTE]
    answer += agreement_tables(observed, study)
    notices = [*run.notices, *agreement_notices(observed, study)]
    notices += [Notice(f"Outside the study's limits: {one}.", "limit-missed") for one in run.broken]
    if isinstance(run.rule, PluginRule):
        notices.append(run.rule.definition.unverified)
    details = [*_terms(run), *rule_tables.actions(run.rule, study)]
    return Account(answer, details, notices, summaries.of_run(run))


def of_bound(bound: "Bound", with_solvers: bool = False) -> Account:
    """Its metrics, and if asked, how each solver fared."""
    answer: list[Part] = [_metrics(bound, f"bound by {bound.solver}"), MSI_NOTE]
    summary = summaries.of_run(bound)
    if with_solvers and bound.trials:
        import pandas as pd  # slow to load, and `advise` does without it

        summary["solvers"] = [trial._asdict() for trial in bound.trials]
        columns = "solver", "status", "objective", "seconds", "kkt_residual"
        caption = "Each solver (a KKT residual of 0 is an exact optimum)"
        answer.append(tables.of_frame(pd.DataFrame(summary["solvers"]), *columns, caption=caption))
    return Account(answer, _terms(bound), bound.notices, summary)


def of_fit(fit: Fit) -> Account:
    """Its scores, and the rule."""
    metrics = fit.metrics
    scores = (
        f"On the record the rule has a modified shortage index (MSI) of {index(metrics.msi)}, a "
        f"worst shortage of {percent(metrics.msr)} and a reliability of "
        f"{percent(metrics.reliability)}."
    )
    if fit.years_dry is not None:
        scores += f" On years that it was not fitted to, it runs dry {how_often(fit.years_dry)}."
    rule: list[Part] = [table.in_brief() for table in rule_tables.triggers(fit)]
    rule += rule_tables.trigger_notes(fit)
    answer = [scores, *(rule or rule_tables.parameters(fit.rule))]
    if not fit.feasible and not fit.interrupted:
        answer.append("Try more --evaluations or another method, or loosen the study's limits.")
    notices = [*fit.notices, *fit.run.notices, *unmet_notices(fit)]
    if fit.interrupted:
        notices.append(Notice("Interrupted: this is the best rule so far.", "interrupted"))
    return Account(answer, _about_the_fit(fit), notices, summaries.of_fit(fit))


def _about_the_fit(fit: Fit) -> Iterator[Part]:
    from aohr_pyomo.report.evidence import how_fitted

    rule, study = fit.rule, fit.run.study
    yield " ".join(rule.instructions(study))
    yield from rule_tables.actions(rule, study)
    yield from rule_tables.triggers(fit)
    yield from rule_tables.storage_targets(rule, study)
    yield from _terms(fit.run)
    yield from how_fitted(fit, "The rule")
    if fit.ensemble_metrics:
        yield tables.of_rows({"traces": fit.ensemble_metrics}, "metric").transposed()
    if fit.restarts:
        found = ["outside the limits" if msi is None else index(msi) for msi in fit.restarts]
        yield f"Tried {fit.evaluations:,} rules. The MSI from each restart: {', '.join(found)}"


def of_holdout(holdout: "Holdout") -> Account:
    """Each method on its test years."""
    unseen = holdout.test["bound"].study
    caption = f"{unseen.name}, tested on {unseen.dates[0]} to {unseen.dates[-1]}"
    answer: list[Part] = [tables.of_frame(holdout.table, caption=caption), MSI_NOTE]
    details = []
    if holdout.ensemble:
        statistics = holdout.ensemble.statistics(holdout.train["bound"].study)
        caption = f"Fitted to {holdout.ensemble.label}, beside the early years"
        details.append(tables.of_frame(statistics.iloc[:-24], caption=caption))
    # What is a detail of a comparison qualifies the whole of this answer.
    notices = [Notice(one, as_notice(one).code) for one in holdout.notices]
    return Account(answer, details, notices, summaries.of_holdout(holdout))


def of_front(front: "Front") -> Account:
    """A row for each point."""
    table = tables.of_frame(front.table, front.against, "msi", "msr", "within_cap")
    return Account([table, MSI_NOTE], [], front.notices, summaries.of_front(front))


def of_stress(stress: "Stress") -> Account:
    """Each rule's scores in the mildest scenario, and its breaking points."""
    columns = "msi", "msi_p5", "msi_p95", "reliability", "years_over_cap"
    caption = f"{stress.study.name}, on {stress.ensemble.label}, in the mildest scenario"
    mildest = tables.of_frame(stress.mildest, *columns, caption=caption)
    statistics = stress.ensemble.statistics(stress.study).iloc[:-24]
    details = [tables.of_frame(statistics, caption="The traces beside the record")]
    answer: list[Part] = [mildest, tables.breaking_points(stress), MSI_NOTE]
    return Account(answer, details, stress.notices, summaries.of_stress(stress))


def of_verification(check: "Verification") -> Account:
    """Whether it passed, and where it did not. The details have each branch of each formula."""
    verdict = (
        f"{'Passed' if check.passed else 'FAILED'}: {check.cases:,} cases, worst error "
        f"{check.max_error:.1e} of demand, worst KKT residual {check.max_kkt_residual:.1e}."
    )
    note = (
        "A branch is one case of a rule's formula. The error is its difference from the solver, as "
        "a share of demand, and the dual error is that in the marginal value of water. The KKT "
        "residual is how far an answer misses the Karush-Kuhn-Tucker conditions for an optimum. "
        "SWA and EWA are the starting and ending water availability of hedging."
    )
    # A user's policy has its smallest failing state instead.
    methods = check.mismatches["branch"].str.partition(":", expand=False).str[0]
    worst = check.mismatches[~methods.isin(check.smallest)].head(5).itertuples()
    notices = [
        Notice(f"Mismatch by {m.solver}: {m.detail}; at {m.where}", "mismatch") for m in worst
    ]
    details: list[Part] = [tables.of_frame(check.branches), note]
    summary = summaries.of_verification(check)
    return Account([verdict, *check.findings], details, [*check.notices, *notices], summary)


def of_advice(advice: "Advice") -> Account:
    """What to do now, and why. What every stage does is a detail."""
    answer: list[Part] = list(advice.reasons)
    if advice.reservoirs:
        answer.append(tables.of_rows(advice.reservoirs, "reservoir"))
    if len(advice.demands) > 1:
        delivered = {name: {"delivered": volume} for name, volume in advice.demands.items()}
        answer.append(tables.of_rows(delivered, "demand"))
    return Account(answer, rule_tables.of_actions(advice.actions), [], asdict(advice))


def of_outlook(outlook: "Outlook") -> Account:
    """The chances. The details have the storages."""
    from aohr_pyomo.report import outlook_text

    answer: list[Part] = [*outlook_text.sentences(outlook), *outlook_text.chance_tables(outlook)]
    answer.append(f"The chances are from {outlook.source}.")
    details = outlook_text.storage_tables(outlook)
    return Account(answer, details, outlook.notices, summaries.of_outlook(outlook))


def of_yield(result: "StorageYield") -> Account:
    """The most demand, the least storage, and the curve."""
    from aohr_pyomo.report import yield_text

    answer: list[Part] = [*yield_text.sentences(result), yield_text.curve_table(result)]
    return Account(answer, [], result.notices, yield_text.summary(result))


ACCOUNTS: dict[str, Callable[[Any], Account]] = {
    "Advice": of_advice,
    "Bound": of_bound,
    "Comparison": of_comparison,
    "Fit": of_fit,
    "Front": of_front,
    "Holdout": of_holdout,
    "Outlook": of_outlook,
    "Rule": of_rule,
    "Run": of_run,
    "StorageYield": of_yield,
    "Stress": of_stress,
    "Verification": of_verification,
}


def account_of(result: object) -> Account:
    """Whichever kind it is."""
    return by_kind(ACCOUNTS, result)(result)
