"""The comparison's conclusion, in a few sentences."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.words import index, number, percent

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

TITLES = {
    "sop": "the standard operating policy",
    "rule-curves": "conventional rule curves",
    "shiau": "Shiau's hedging rule",
    "taghian": "Taghian's hedging rule",
    "aohr": "the two-trigger hedging rule",
    "sdp": "the stochastic DP policy",
    "bound": "perfect foresight",
}


def recommendation(comparison: "Comparison") -> Iterator[str]:
    name, fits = comparison.recommended, comparison.fits
    fit, unseen = fits[name], comparison.unseen_msi
    title, metrics = f"{TITLES.get(name, name)} ({name})", fit.metrics
    tested = comparison.holdout and comparison.stress
    basis = "on inflows it was not fitted to" if tested else "on the record"
    if fit.feasible:
        yield f"Use {title}. Of the rules that meet the limits, it has the lowest shortage index {basis}."
    else:
        yield (
            f"No rule met the study's limits. The one with the lowest shortage index {basis} is "
            f"{title}, but its {' and its '.join(fit.broken)}. Loosen the limits or lower the demand."
        )
    sop = fits.get("sop") if name != "sop" else None
    yield (
        f"On the record it meets demand in {percent(metrics.reliability)} of months, and its worst "
        f"month is {percent(metrics.msr)} short"
        + (f", against {percent(sop.metrics.msr)} with no rationing." if sop else ".")
    )
    if comparison.holdout and comparison.stress:
        test, row = comparison.holdout.test, comparison.stress.mildest.loc[name]
        dates, own = test[name].study.dates, test[name].metrics
        yield (
            f"Fitted without {dates[0]} to {dates[-1]} and then run over those years, the same "
            f"method scored an MSI of {index(own.msi)}"
            + (f" (no rationing: {index(test['sop'].metrics.msi)})" if sop else "")
            + f", with a worst month {percent(own.msr)} short."
        )
        if comparison.study.limits.max_shortage < 1:
            yield (
                (
                    f"On synthetic inflows the rule cuts supply by more than the cap of "
                    f"{100 * comparison.study.limits.max_shortage:g}% in {row['years_over_cap']:.1%} of "
                    "years: the cap is no guarantee in a drought that is not in the record."
                )
                if row["years_over_cap"]
                else "It stayed within the cap in every synthetic year."
            )
        if sop and unseen["sop"] < unseen[name]:
            yield "Note that not rationing at all had the lower MSI on unseen inflows."
    if close := [a if b == name else b for a, b in comparison.too_close if name in (a, b)]:
        yield f"Its fitted MSI is closer to that of {' and '.join(close)} than the search's own spread."
    if not comparison.verified:
        yield "A rule failed its check against the solver. Do not rely on these results."


def instructions(rule: Rule) -> Iterator[str]:
    """How to read the rule's table."""
    shares = [percent(share) for share in getattr(rule, "rationing", ())]
    steps = " and ".join(f"{share} below curve {k}" for k, share in enumerate(shares, 1))
    if len(shares) < 3:
        pairs = zip(shares, ("target", "firm"), strict=False)
        steps = " and ".join(f"{share} below the {curve} curve" for share, curve in pairs)
    if rule.method == "sop":
        yield "Release the whole demand for as long as there is water."
    elif rule.method == "rule-curves":
        yield f"Compare the storage at the start of the month with the table. Supply {steps}."
    elif rule.method == "shiau":
        yield (
            "When supplying in full would end the month below the target curve, the gap is shared "
            "between supply and storage by that month's weight."
        )
    elif shares:
        yield (
            "Supply in full if the month would still end on or above the top curve. If not, cut "
            f"supply to hold storage on a curve, down to {steps}."
        )
    if isinstance(rule, AohrRule):
        slopes = ", ".join(percent(slope) for slope in rule.slopes)
        yield (
            "If the month starts above a curve, only part of the gap to it is taken from supply "
            f"({slopes}, from the top curve down); the rest is drawn from storage."
        )
    if rule.targets:
        aims = (f"{n}: {number(t.intercept)} + {t.slope:.3f} V" for n, t in rule.targets.items())
        yield (
            f"The curves refer to the total storage V. Keep each reservoir as near as possible to "
            f"its target, in {rule.unit} ({'; '.join(aims)})."
        )
