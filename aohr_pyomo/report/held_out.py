"""The headline's last paragraph: each half of the record, under a rule fitted to the other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from aohr_pyomo.analyses.halves import msi_over
from aohr_pyomo.report.wording import called, challenger, yardstick, years_dry
from aohr_pyomo.simulation.run import Run

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

EQUAL = 0.005
"""A smaller change in MSI would read as 0%."""
DEEPER = 0.05
"""A cut that is deeper than the yardstick's by this share of demand is worth a sentence."""


def on_held_out_years(comparison: "Comparison", index: str) -> str:
    """The result beside the yardstick's, or why there is none. `index` is what to call the MSI."""
    ways = comparison.holdouts
    name = challenger(comparison)
    other = yardstick(comparison)
    if not ways:
        return "The record is too short to test that on years the rule has not seen."
    if not comparison.held_out_change:
        return "Supplied in full, neither half of the record runs short, so it can test no rule."
    if name == "sop":
        return "Add robust to the methods to learn whether rationing would pay."
    if name in comparison.given:
        return f"As {name} was given and not fitted here, no real years are known to be new to it."
    own = [way.test[name] for way in ways]
    theirs = [way.unrationed if other == "sop" else way.test[other] for way in ways]
    if not msi_over(theirs):
        return f"In the two halves of the record {called(other)} never cuts, so none did better."

    test = f"Refitted to each half of the record and run over the other, {called(name)}"
    sentences = [f"{test} {_change(own, theirs, index, other)}.", _running_dry(own, theirs, other)]
    deepest = max(run.metrics.msr for run in own)
    their_deepest = max(run.metrics.msr for run in theirs)
    if deepest > their_deepest + DEEPER:
        sentences.append(f"Its deepest cut there was {deepest:.0%}, against {their_deepest:.0%}.")
    won_on_traces = comparison.verdict.ground in ("rationing pays", "better than today's")
    if won_on_traces and msi_over(own) >= msi_over(theirs):
        sentences.append("The advice rests on the synthetic years, which hold far more droughts.")
    return " ".join(sentences)


def _change(own: Sequence[Run], theirs: Sequence[Run], index: str, other: str) -> str:
    change = msi_over(own) / msi_over(theirs) - 1
    if abs(change) < EQUAL:
        return f"left {index} about equal to that of {called(other)}"
    if change > 0:
        return f"did not pay: {index} rose {change:.0%} above that of {called(other)}"
    words = f"lowered {index} by {-change:.0%} from that of {called(other)}"
    if any(a.metrics.msi > b.metrics.msi > 0 for a, b in zip(own, theirs, strict=True)):
        words += ", though it lost in one half"
    return words


def _running_dry(own: Sequence[Run], theirs: Sequence[Run], other: str) -> str:
    dry = sum(map(years_dry, own))
    their_dry = sum(map(years_dry, theirs))
    years = sum(run.scores.years for run in own)
    if not dry and not their_dry:
        return f"Neither ran dry in those {years} years."
    return (
        f"It ran dry in {dry or 'none'} of those {years} years, and {called(other)} in "
        f"{their_dry or 'none'}."
    )
