"""How we know: a sentence for each test of a rule, and for each allowance in its fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.report.wording import called, challenger, with_count, yardstick, years_dry
from aohr_pyomo.simulation.performance.limits import in_a_sentence, limits_of, safety_limits
from aohr_pyomo.simulation.performance.promises import untested_notices
from aohr_pyomo.study.gauge import full
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import stages_act
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import index, listed, number

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison


def limits_in_words(study: Study) -> str:
    """Those that the study sets, as a list in a sentence."""
    return listed([limit.promise() for limit in limits_of(study)])


def study_in_words(study: Study) -> str:
    """The sizes that a reader should check before trusting the rest."""

    def yearly(volumes: Floats) -> str:
        # A part year would tilt the mean towards its own seasons.
        whole_years = volumes[: study.year_edges[study.whole_years] or study.periods]
        return f"{number(whole_years.mean() * study.seasons)} {study.unit}"

    amounts = [
        f"an inflow of {yearly(study.stack('inflow').sum(axis=1))}",
        f"a demand of {yearly(study.demand)}",
    ]
    minimum = study.stack("min_release").sum(axis=1)
    if minimum.any():
        amounts.append(f"minimum releases of {yearly(minimum)}")
    capacity = f"{number(float(full(study).sum()))} {study.unit}"
    return f"The capacity is {capacity}, and a mean year has {listed(amounts)}."


def year_in_words(study: Study) -> str:
    """Where a year begins changes how many years a drought touches."""
    month = NAMES[study.calendar.months[study.season[0]]]
    return f"Years are counted from {month}, as the record begins then."


def untested(comparison: "Comparison") -> str:
    """Sentences on the promises that the longest test was too short for; empty if none was."""
    study, evidence = comparison.study, comparison.evidence
    if evidence:
        return " ".join(untested_notices(study, evidence.years, "synthetic inflow"))
    return " ".join(untested_notices(study, study.whole_years, "record"))


def how_we_know(comparison: "Comparison") -> list[str]:
    """The tests of the rule in question, how it was fitted, and the other rules passed over."""
    name = challenger(comparison)
    sentences = list(findings(comparison))
    if name in comparison.fits and name not in comparison.given:
        sentences += allowances(comparison.fits[name], called(name))
    return [*sentences, *alternatives(comparison), *on_controllers(comparison)]


def findings(comparison: "Comparison") -> Iterator[str]:
    """The evidence, a sentence for each test."""
    name = challenger(comparison)
    if name == "sop":
        return
    if name not in comparison.given:
        yield from _on_held_out_years(comparison, name)
    yield from _on_fresh_years(comparison, name)
    yield from _under_stress(comparison, name)
    close = [a if b == name else b for a, b in comparison.too_close if name in (a, b)]
    if close:
        yield f"Its MSI is too close to that of {' or '.join(close)} for the search to rank them."


def _on_held_out_years(comparison: "Comparison", name: str) -> Iterator[str]:
    other = yardstick(comparison)
    for way in comparison.holdouts:
        dates, own = way.unrationed.study.dates, way.test[name]
        theirs = way.unrationed if other == "sop" else way.test[other]
        sentence = (
            f"Fitted without {dates[0]} to {dates[-1]} and run over those years, {called(name)} "
            f"had an MSI of {own.metrics.msi:.2f}"
        )
        if not way.has_drought:
            yield (
                f"{sentence}. Those years have no drought that causes a shortage, so they show "
                "only what needless cuts cost."
            )
            continue
        sentence += (
            f" and a deepest cut of {own.metrics.msr:.0%}, against {theirs.metrics.msi:.2f} and "
            f"{theirs.metrics.msr:.0%} under {called(other)}."
        )
        if own.broken:
            sentence += f" It missed a limit there: {'; '.join(own.broken)}."
        yield sentence


def _on_fresh_years(comparison: "Comparison", name: str) -> Iterator[str]:
    evidence = comparison.evidence
    if evidence is None:
        return
    own, run = evidence.outcomes[name], comparison.fits[name].run
    yield (
        f"On {evidence.years:,} fresh synthetic years the MSI of {called(name)} is {own.msi:.3g}, "
        f"{_against(comparison, name, yardstick(comparison))}. Those years allow for a river "
        "drier or wetter than its record, but not for a change of climate."
    )
    if own.broken:
        yield f"It misses a limit on those years: {'; '.join(own.broken)}."
    elif own.years_over_cap:
        often = with_count(own.years_over_cap, int(run.scores.total("years_over_cap")), run)
        cap = f"{100 * comparison.study.limits.max_shortage:g}%"
        yield f"Its cuts exceed the cap of {cap} {often}, so the cap is no guarantee."


def _under_stress(comparison: "Comparison", name: str) -> Iterator[str]:
    if comparison.stress is None:
        return
    points = comparison.stress.breaking_points[name]
    inflow, demand = points["inflow_factor"], points["demand_factor"]
    changes = []
    if inflow is not None and inflow < 1:
        changes.append(f"{1 - inflow:.0%} less inflow")
    if demand is not None and demand > 1:
        changes.append(f"{demand - 1:.0%} more demand")
    if changes:
        yield f"In the stress test it first breaks a limit with {' or with '.join(changes)}."


def _against(comparison: "Comparison", name: str, other: str) -> str:
    assert comparison.evidence is not None
    mean, low, high = comparison.evidence.difference(name, other)
    base = comparison.evidence.outcomes[other].msi
    theirs = f"that of {called(other)} (95% interval of the difference: {low:+.3g} to {high:+.3g})"
    if low <= 0 <= high:
        return f"not measurably different from {theirs}"
    size = f"{abs(mean) / base:.0%}" if base else f"{abs(mean):.3g}"
    return f"{size} {'below' if mean < 0 else 'above'} {theirs}"


def alternatives(comparison: "Comparison") -> Iterator[str]:
    """Why each further given rule was passed over, and what a plan's fixed steps cost."""
    name, fits, evidence = comparison.recommended, comparison.fits, comparison.evidence
    if comparison.given[1:]:
        yield f"{comparison.today} was given first, and so is taken to be today's rule."
    for other in comparison.given[1:]:
        if other == name:
            continue
        if evidence:
            sentence = f"The MSI of {other} is {_against(comparison, other, name)}."
        else:
            own = index(fits[name].metrics.msi)
            theirs = index(fits[other].metrics.msi)
            sentence = f"On the record {other} has an MSI of {theirs}, and {called(name)} {own}."
        missed = in_a_sentence(comparison.contest.shortfalls(other))
        if missed:
            sentence += f" It is ruled out: {missed}."
        yield sentence
    if name == "plan" and "robust" in fits and evidence:
        cost = _against(comparison, name, "robust")
        if stages_act(comparison.study):
            yield f"The plan's MSI is {cost}. That rule has none of the stages' other actions."
        else:
            yield f"What fixed steps cost: the plan's MSI is {cost}. That rule may cut any amount."


def on_controllers(comparison: "Comparison") -> Iterator[str]:
    """How each one scores beside the recommended rule, and the limits that it breaks."""
    chosen = comparison.recommended
    unseen = comparison.held_out_msi
    for name in comparison.controllers:
        run = comparison.fits[name].run
        theirs = comparison.contest.run(chosen).metrics.msi
        sentence = (
            f"As a yardstick, {name} has an MSI of {run.metrics.msi:.3g} on the record, "
            f"and {called(chosen)} {theirs:.3g}"
        )
        if name in unseen and chosen in unseen:
            sentence += (
                f"; on the halves of the record that they were not fitted to, {unseen[name]:.3g} "
                f"and {unseen[chosen]:.3g}"
            )
        if run.broken:
            sentence += f". On the record {name} misses a limit: {'; '.join(run.broken)}"
        yield f"{sentence}."


def allowances(fit: Fit, subject: str = "it") -> Iterator[str]:
    """How a rule for unseen years was fitted: its doubt, its margin, and the price of safety."""
    fitted, study = fit.rule.provenance, fit.run.study
    margin = fitted.get("margin")
    if margin is None:
        return
    sentence = f"{subject[0].upper()}{subject[1:]} was fitted to {fitted['fitted_to']}"
    if fitted["doubt"]:
        spread = f"{fitted['doubt']:.0%}"
        sentence += (
            f". The means of those inflow sequences are spread by {spread}, as the river may be "
            "drier or wetter than its record"
        )
    yield f"{sentence}."
    limits = limits_of(study, on_ensemble=fit.ensemble_metrics is not None)
    aims = [limit.aim(1 - margin) for limit in limits if limit.is_frequency]
    if aims:
        yield (
            f"As the record has only {study.whole_years} years, the fit leaves a safety margin: "
            f"it aims at {listed(aims)}."
        )
    if fit.feasible and fit.ensemble_metrics:
        yield from _price_of_the_record(fit)
    if fitted.get("saw_fresh_years"):
        yield (
            "It first missed a limit, and was then refitted to keep the limits on the fresh "
            "synthetic years too, so the chances stated for it are a little optimistic."
        )


def _price_of_the_record(fit: Fit) -> Iterator[str]:
    fitted, study = fit.rule.provenance, fit.run.study
    kept = [limit.promise() for limit in safety_limits(study)]
    if "as_safe_as" in fitted:
        kept.append(f"no less safety than under {called(fitted['as_safe_as'])}")
    if not kept:
        return
    held = f"It must also meet these conditions in the record's own droughts: {listed(kept)}"
    price = fitted.get("record_price", 0.0)
    if price < 0.005:
        yield f"{held}. That costs nothing in MSI."
    else:
        yield f"{held}. The price of that is an MSI {price:.0%} higher on the synthetic years."


def of_fit_alone(fit: Fit) -> Iterator[str]:
    """For `calibrate`: the allowances, and the chance of running dry if that was measured."""
    yield from allowances(fit)
    if fit.years_dry is not None:
        chance = with_count(fit.years_dry, years_dry(fit.run), fit.run)
        yield f"On fresh synthetic years it runs dry {chance}."
