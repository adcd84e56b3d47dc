"""How often there are cuts, against the risk of running dry: the choice that is the agency's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.evaluation.recommendation import Contest
from aohr_pyomo.evaluation.validation import Outcome
from aohr_pyomo.simulation.performance.judging import Performance, scores_under
from aohr_pyomo.simulation.performance.limits import Breach, breaches, no_worse_than
from aohr_pyomo.simulation.run import Run

Role = Literal["recommended", "nearest", "safer", "today's", "given", "no rationing"]


@dataclass(frozen=True, eq=False)
class Choice:
    """One rule: its `run` over the record, and its `outcome` on the fresh synthetic years.

    A safer rule is not among a comparison's fits, and so has its `fit` here.
    """

    name: str
    role: Role
    run: Run
    outcome: Outcome
    limits_missed: tuple[Breach, ...]
    """The study's, and those that today's rule sets."""
    fit: Fit | None = None

    def is_safer_than(self, other: "Choice") -> bool:
        """Whether it runs dry less often on the fresh years."""
        return bool(self.outcome.scores.years_dry < other.outcome.scores.years_dry)


def choice_of(
    contest: Contest, name: str, role: Role, run: Run, outcome: Outcome, fit: Fit | None = None
) -> Choice:
    """A rule, judged as the contest's own are."""
    missed = contest.missed_by(Performance(name, scores_under(contest.study, run), outcome.scores))
    return Choice(name, role, run, outcome, missed, fit)


def truly_safer(
    contest: Contest, recommended: Choice, fits: Mapping[str, Fit], outcomes: Mapping[str, Outcome]
) -> list[Choice]:
    """Those of the `fits` that proved safer on the test years, and no less safe on the record.

    They take the fits' names in order, so that each is safer than the one before.
    """
    counts = no_worse_than(recommended.name, recommended.run.scores, recommended.run.study)
    safety = [limit for limit in counts if limit.is_safety]
    names = list(fits)
    kept: list[Choice] = []
    for fitted in sorted(fits, key=lambda name: -float(outcomes[name].scores.years_dry)):
        fit = fits[fitted]
        choice = choice_of(contest, names[len(kept)], "safer", fit.run, outcomes[fitted], fit)
        last = kept[-1] if kept else recommended
        if choice.is_safer_than(last) and not breaches(safety, fit.run.scores):
            kept.append(choice)
    return kept
