"""The names and phrases that the comparison's sentences and tables share."""

from typing import TYPE_CHECKING

from aohr_pyomo.simulation.run import Run
from aohr_pyomo.support.chances import how_often, record_count

if TYPE_CHECKING:
    from aohr_pyomo.analyses.comparison import Comparison

STANDARD = "the standard operating policy"
"""What "sop" is called in a sentence, where "no rationing" could be read as a negation."""
MSI = "the modified shortage index (MSI)"
"""Its name where a paragraph first uses it."""
MSI_NOTE = "MSI is the modified shortage index, which weighs deep cuts most. Lower is better."
"""Printed where a command first shows an MSI."""
YARDSTICKS_NOTE = (
    "sop is the standard operating policy, which never rations; bound has perfect foresight."
)
"""Printed with a table that has a row for each method."""
HALVES_NOTE = (
    "For the unseen years, each method is refitted to half of the record and run over the other "
    "half. The figure covers both ways round. Methods that are fitted to the record get a "
    "shorter search there than `aohr holdout` gives them."
)
"""Printed with a table that has a comparison's `held_out_msi`."""
TRACE_NOTE = "A trace is one possible sequence of inflows."
"""Printed where the inflows that were used are named."""
KKT_NOTE = (
    "The KKT residual is how far an answer misses the Karush-Kuhn-Tucker conditions for an "
    "optimum; 0 is exact."
)
"""Printed with a table that has one."""
IN_A_SENTENCE = {
    "sop": STANDARD,
    "plan": "the plan",
    "robust": "the robust rule",
    "today": "today's rule",
}


def called(name: str) -> str:
    """A method or a given rule, in a sentence."""
    return IN_A_SENTENCE.get(name, name)


def as_subject(name: str) -> str:
    """The same, to begin a sentence. A name of the user's own keeps its case."""
    return IN_A_SENTENCE[name].capitalize() if name in IN_A_SENTENCE else name


def years_cut(run: Run) -> int:
    """How many of its years have a shortage."""
    return int(run.scores.total("failed_years"))


def years_dry(run: Run) -> int:
    """How many of its years run dry."""
    return int(run.scores.total("dry_years"))


def with_count(chance: float, count: int, run: Run) -> str:
    """After a verb: "in about 1 year in 50 (2 of the record's 72 years)"."""
    return f"{how_often(chance)} ({record_count(count, run.scores.years)})"


def of_years(count: int, run: Run) -> str:
    """For a table: "2 of 72"."""
    return f"{count} of {run.scores.years}"


def challenger(comparison: "Comparison") -> str:
    """The recommended rule; or if that is today's or "sop", the fitted one held against it."""
    name = comparison.recommended
    fitted = [own for own in comparison.contest.fits if own not in ("sop", *comparison.given)]
    preferred = [own for own in ("plan", "robust") if own in fitted]
    if name == comparison.today or (name == "sop" and comparison.today is None):
        return [*preferred, *fitted, "sop"][0]
    return name


def yardstick(comparison: "Comparison") -> str:
    """What the advice is compared with: today's rule, or else no rationing."""
    return comparison.today or "sop"
