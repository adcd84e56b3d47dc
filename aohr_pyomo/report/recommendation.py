"""The comparison's conclusion in plain words: what to do, what it brings, and how it was tested."""

from typing import TYPE_CHECKING

from aohr_pyomo.report.actions import beyond_cuts, first_trigger
from aohr_pyomo.report.findings import untested
from aohr_pyomo.report.held_out import on_held_out_years
from aohr_pyomo.report.tables import title_of
from aohr_pyomo.report.wording import (
    MSI,
    STANDARD,
    as_subject,
    called,
    challenger,
    with_count,
    yardstick,
    years_cut,
    years_dry,
)
from aohr_pyomo.rules import RuleCurvesRule
from aohr_pyomo.simulation.performance.limits import LevelOfService, in_a_sentence
from aohr_pyomo.study.model import Triggers
from aohr_pyomo.support.chances import how_often, record_count

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

DEAR = 0.2
"""A price of safety of this share of MSI, or more, belongs in the headline."""


def headline(comparison: "Comparison") -> list[str]:
    """Three short paragraphs: the advice, what it costs and gains, and the test on unseen years."""
    trade = _trade(comparison)
    index = "MSI" if "(MSI)" in trade else MSI
    paragraphs = [_advice(comparison), trade, on_held_out_years(comparison, index)]
    failed = "A rule failed its check against the solver, so do not rely on these results."
    return [failed, *paragraphs] if comparison.failed_a_check else paragraphs


def _advice(comparison: "Comparison") -> str:
    name, ground = comparison.verdict
    today = comparison.today
    if ground == "limits not met":
        return _none_found(comparison)
    if today and ground == "keep today's":
        kind = "plan" if "plan" in comparison.fits else "rule"
        return f"Keep {called(today)}: no {kind} was found that is as safe and clearly better."
    if name == "sop" or (ground == "no rationing needed" and not today):
        return _supply_in_full(comparison)
    fit = comparison.fits[name]
    instead = f" in place of {called(today)}" if today else ""
    if name in comparison.given:
        return f"Use {name}{instead}."
    if not fit.rule.has_curves:
        return f"Use {title_of(name, fit)}{instead}."
    study = comparison.study
    trigger = first_trigger(study, fit.rule)
    if isinstance(fit.rule, RuleCurvesRule) and (fit.rule.names or study.triggers != Triggers()):
        first = fit.rule.stages_in(study)[0]
        advice = f"Adopt the plan{instead}: declare {first} when {trigger}."
        return f"{advice} {beyond_cuts(study)}".strip()
    return f"Ration by the {name} rule{instead}: start cutting when {trigger}."


def _none_found(comparison: "Comparison") -> str:
    today = comparison.today
    also = f" and was as safe as {called(today)}" if today else ""
    cure = "loosen them, or lower the demand"
    missed = comparison.contest.shortfalls(challenger(comparison))
    if any(isinstance(breach.limit, LevelOfService) for breach in missed):
        cure = "lower a stage's every_years, deepen the cuts, or lower the demand"
    elif today:
        cure = "loosen them, accept more risk with dry_every_years, or lower the demand"
    if not comparison.fits.keys() & {"robust", "plan"}:
        cure = "add robust to the methods, since only it is fitted for unseen years"
    return f"No rule met the study's limits{also}, so none is recommended: {cure}."


def _supply_in_full(comparison: "Comparison") -> str:
    name, ground = comparison.verdict
    evidence, other = comparison.evidence, challenger(comparison)
    if comparison.today:
        return f"Supply in full, in place of {called(comparison.today)}: its cuts are not needed."
    if other == "sop":
        return "Supply in full, as no rule that rations was fitted."
    if ground == "keeps the limits" and untested(comparison):
        return "Supply in full: it is the only method not seen to break the study's limits."
    if ground == "keeps the limits":
        return "Supply in full: it is the only method that met the study's limits."
    gains_a_little = evidence and evidence.difference(other).mean < 0
    verdict = "rationing gains too little to pay" if gains_a_little else "rationing does not pay"
    if name == "sop":
        return f"Supply in full: {verdict} here."
    return f"Here {verdict}; if you need a rule all the same, use {called(name)}."


def _trade(comparison: "Comparison") -> str:
    name, ground = comparison.verdict
    contest, today = comparison.contest, comparison.today
    if ground == "limits not met":
        missed = in_a_sentence(contest.shortfalls(name))
        if name == today:
            other = contest.best_fitted().method
            riskier = in_a_sentence(contest.riskier_than_today(other))
            return (
                f"Keep {called(name)} meanwhile, although {missed}. The nearest alternative is "
                f"{called(other)}, which is less safe: {riskier}."
            )
        return f"The nearest is {called(name)}, but {missed}."
    if ground == "no rationing needed" and not today:
        return _shortages_unrationed(comparison)
    sentences = [_cuts(comparison, name), _safety(comparison, name)]
    if ground == "keep today's":
        sentences.append(_why_not_changed(comparison))
    elif today:
        sentences.append(_why_changed(comparison, today))
    elif ground == "keeps the limits":
        tested = " that could be tested" if untested(comparison) else ""
        sentences.append(f"It is chosen because it keeps the limits{tested}.")
    price = comparison.fits[name].rule.provenance.get("record_price", 0.0)
    if name not in comparison.given and price >= DEAR:
        index = "MSI" if "(MSI)" in " ".join(sentences) else MSI
        sentences.append(f"Being safe in the record's own droughts adds {price:.0%} to {index}.")
    return " ".join(sentences)


def _shortages_unrationed(comparison: "Comparison") -> str:
    run, outcome = comparison.unrationed, comparison.contest.outcome("sop")
    policy = f"Under {STANDARD}, which never rations,"
    if outcome is None:
        return f"{policy} the worst shortage on the record is {run.metrics.msr:.0%}."
    return f"{policy} supply falls short {with_count(outcome.years_cut, years_cut(run), run)}."


def _deepest(comparison: "Comparison", name: str) -> str:
    """The deepest cut on the record, beside the yardstick's."""
    other = yardstick(comparison)
    run = comparison.contest.run(name)
    if not years_cut(run):
        own = "On the record it makes no cut"
    elif other in (name, "sop"):
        own = f"On the record its deepest cut is {run.metrics.msr:.0%}"
    else:
        own = f"On the record the deepest cut is {run.metrics.msr:.0%} under {called(name)}"
    if name == other:
        return own
    under = f"{STANDARD}, which never rations" if other == "sop" else called(other)
    return f"{own}, against {comparison.contest.run(other).metrics.msr:.0%} under {under}"


def _cuts(comparison: "Comparison", name: str) -> str:
    """How often, and how deep."""
    contest, other = comparison.contest, yardstick(comparison)
    run = contest.run(name)
    outcome = contest.outcome(name)
    deepest = _deepest(comparison, name)
    if outcome is None:
        return f"{deepest}."
    expect = f"Expect a cut {with_count(outcome.years_cut, years_cut(run), run)}"
    if outcome.usual_cut:
        expect += f", typically of {outcome.usual_cut:.0%}"
    theirs = contest.outcome(other)
    if theirs and other not in (name, "sop"):
        expect += f"; {called(other)} cuts {how_often(theirs.years_cut)}"
    return f"{expect}. {deepest}."


def _safety(comparison: "Comparison", name: str) -> str:
    """How often the water runs out, beside the yardstick."""
    contest, other = comparison.contest, yardstick(comparison)

    def runs_dry(rule: str) -> str:
        run = contest.run(rule)
        outcome = contest.outcome(rule)
        if outcome is None:
            return f"in {record_count(years_dry(run), run.scores.years)}"
        return with_count(outcome.years_dry, years_dry(run), run)

    if name == other:
        return f"It runs dry {runs_dry(name)}."
    own = f"{as_subject(name)} runs dry {runs_dry(name)}"
    return f"{own}; {called(other)} runs dry {runs_dry(other)}."


def _change_in_msi(comparison: "Comparison", name: str, today: str) -> str:
    """Such as "12% lower", on the fresh years."""
    assert comparison.evidence is not None
    mean, low, high = comparison.evidence.difference(name, today)
    base = comparison.evidence.outcomes[today].msi
    if low <= 0 <= high:
        return "not measurably different"
    size = f"{abs(mean) / base:.0%} " if base else ""
    return f"{size}{'lower' if mean < 0 else 'higher'}"


def _why_changed(comparison: "Comparison", today: str) -> str:
    name, contest = comparison.recommended, comparison.contest
    sentences = []
    if comparison.evidence:
        change = _change_in_msi(comparison, name, today)
        sentences.append(f"The modified shortage index (MSI) of {called(name)} is {change}.")
    missed = in_a_sentence(contest.shortfalls(today))
    if missed:
        sentences.append(f"The study's limits rule out {called(today)}: {missed}.")
    riskier = in_a_sentence(contest.riskier_than_today(name))
    if riskier:
        sentences.append(f"The study's own limits allow it to be less safe than today: {riskier}.")
    return " ".join(sentences)


def _why_not_changed(comparison: "Comparison") -> str:
    other, today = challenger(comparison), comparison.recommended
    best = f"The best alternative found is {called(other)}"
    missed = in_a_sentence(comparison.contest.shortfalls(other))
    if missed:
        return f"{best}, but {missed}."
    if comparison.evidence is None:
        return "The record is too short to show that any other rule is better."
    change = _change_in_msi(comparison, other, today)
    too_little = ", too little to be worth a change" if change.endswith("lower") else ""
    return f"{best}, whose modified shortage index (MSI) is {change}{too_little}."
