"""The comparison's conclusion, in a few sentences."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.support.words import index, number, percent

if TYPE_CHECKING:
    from aohr_pyomo.analyses.compare import Comparison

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
    fit, title = fits[name], f"{TITLES.get(name, name)} ({name})"
    basis = "on inflows it was not fitted to" if comparison.holdout else "on the record"
    lowest = f"the lowest shortage index (MSI) {basis}"
    if fit.feasible:
        yield f"Use {title}. Of the rules that meet the limits, it has {lowest}."
    else:
        yield (
            f"No rule met the study's limits. The one with {lowest} is {title}, "
            f"but its {' and its '.join(fit.broken)}. Loosen the limits or lower the demand."
        )
    sop = fits.get("sop") if name != "sop" else None
    yield (
        f"On the record it meets demand in {percent(fit.metrics.reliability)} of months, and its "
        f"worst month is {percent(fit.metrics.msr)} short"
        + (f", against {percent(sop.metrics.msr)} with no rationing." if sop else ".")
    )
    yield from _unseen(comparison, name, sop is not None)
    if close := [a if b == name else b for a, b in comparison.too_close if name in (a, b)]:
        yield f"The search cannot tell its fitted MSI from that of {' or '.join(close)}."
    if not comparison.verified:
        yield "A rule failed its check against the solver. Do not rely on these results."


def _unseen(comparison: "Comparison", name: str, beside_sop: bool) -> Iterator[str]:
    if not (comparison.holdout and comparison.stress):
        return
    test, cap = comparison.holdout.test, comparison.study.limits.max_shortage
    dates, own = test[name].study.dates, test[name].metrics
    if comparison.holdout.is_informative:
        yield (
            f"Fitted without {dates[0]} to {dates[-1]} and then run over those years, the same "
            f"method scored an MSI of {index(own.msi)}"
            + (f" (no rationing: {index(test['sop'].metrics.msi)})" if beside_sop else "")
            + f", with a worst month {percent(own.msr)} short."
        )
    if over := comparison.stress.mildest["years_over_cap"][name]:
        yield (
            f"On synthetic inflows the rule cuts supply by more than the cap of {100 * cap:g}% in "
            f"{over:.1%} of years, so the cap is no guarantee in a drought that is yet to come."
        )
    reliability = comparison.stress.mildest["reliability"][name]
    if reliability < comparison.study.limits.min_reliability:
        yield f"Its reliability on synthetic inflows, {reliability:.1%}, is under the limit."
    if beside_sop and comparison.unseen_msi["sop"] < comparison.unseen_msi[name]:
        yield (
            "Not rationing at all had a lower MSI on unseen inflows, but breaks the limits; "
            "a rule fitted to a long synthetic record (--ensemble 1000) may do better."
        )


def instructions(rule: Rule) -> Iterator[str]:
    """How to read the rule's table."""
    shares = [percent(share) for share in getattr(rule, "rationing", ())]
    steps = " and ".join(
        f"{share} of demand while below curve {k}" for k, share in enumerate(shares, 1)
    )
    if len(shares) < 3:
        pairs = zip(shares, ("target", "firm"), strict=False)
        steps = " and ".join(
            f"{share} of demand while below the {curve} curve" for share, curve in pairs
        )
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
            f"supply to hold storage on a curve, but supply at least {steps}."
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
