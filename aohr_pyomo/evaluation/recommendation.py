"""Which rule to recommend, and on what ground. Safety is a limit, and MSI ranks the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.evaluation.validation import Evidence, Outcome
from aohr_pyomo.simulation.performance.limits import (
    ON_FRESH_YEARS,
    ON_RECORD,
    Breach,
    NoDrierThan,
    as_safe_as,
    breaches,
    limits_of,
    no_less_safe_than,
    safety_limits,
)
from aohr_pyomo.simulation.run import Run

RARE = 1 / 200
"""A shortage in fewer of the years than this is not worth planning to ration for."""
WORTH_A_CHANGE = 0.02
"""A rule must lower today's MSI by this share to be worth the trouble of changing to it."""

Ground = Literal[
    "rationing pays",
    "keeps the limits",
    "no rationing needed",
    "limits not met",
    "better than today's",
    "keep today's",
]


class Verdict(NamedTuple):
    """The name of the rule, and why. Where the limits are not met, it is only the nearest."""

    method: str
    ground: Ground


def limits_missed(run: Run, outcome: Outcome | None) -> tuple[Breach, ...]:
    """The study's limits that a rule misses: those of safety on the record, and any on fresh years.

    With no fresh years, the record must do for all of them.
    """
    study = run.study
    if outcome is None:
        return breaches(limits_of(study), run.scores, ON_RECORD)
    on_record = breaches(safety_limits(study), run.scores, ON_RECORD)
    return on_record + breaches(limits_of(study, on_ensemble=True), outcome.scores, ON_FRESH_YEARS)


@dataclass(frozen=True, eq=False)
class Contest:
    """The `fits` include the rules that were `given`, of which the first is today's.

    `unrationed` is the record under the standard operating policy, and `held_out` each rule's
    change in MSI from that over the holdouts, if one of them has a drought.
    """

    fits: Mapping[str, Fit]
    given: Sequence[str]
    unrationed: Run
    evidence: Evidence | None
    unseen_msi: Mapping[str, float]
    held_out: Mapping[str, float]

    @property
    def today(self) -> str | None:
        """The name of the rule in use, if one was given."""
        return self.given[0] if self.given else None

    def run(self, name: str) -> Run:
        """A rule's run over the record. "sop" has one even if it was not among the methods."""
        return self.fits[name].run if name in self.fits else self.unrationed

    def outcome(self, name: str) -> Outcome | None:
        """A rule on the fresh years, if there are any."""
        return self.evidence.outcomes[name] if self.evidence else None

    def shortfalls(self, name: str) -> tuple[Breach, ...]:
        """All that bars a rule: the study's limits that it misses, and where today's is safer."""
        missed = limits_missed(self.run(name), self.outcome(name)) + self._less_safe(name)
        if not missed and name not in ("sop", *self.given):
            return self.fits[name].breaches
        return missed

    def _less_safe(self, name: str) -> tuple[Breach, ...]:
        today, study = self.today, self.unrationed.study
        if today is None:
            return ()
        limits = as_safe_as(today, self.run(today).scores, study)
        found = breaches(limits, self.run(name).scores, ON_RECORD)
        if self.evidence:
            outcomes = self.evidence.outcomes
            limits = as_safe_as(today, outcomes[today].scores, study, on_ensemble=True)
            found += breaches(limits, outcomes[name].scores, ON_FRESH_YEARS)
        return found

    def riskier_than_today(self, name: str) -> tuple[Breach, ...]:
        """Where today's rule is the safer, even if the study's own limits allow that."""
        today = self.today
        if today is None:
            return ()
        limits = no_less_safe_than(today, self.run(today).scores)
        found = breaches(limits, self.run(name).scores, ON_RECORD)
        if self.evidence:
            outcomes = self.evidence.outcomes
            limit = NoDrierThan(float(outcomes[today].scores.years_dry), today)
            found += breaches([limit], outcomes[name].scores, ON_FRESH_YEARS)
        return found

    def verdict(self) -> Verdict:
        """The best of the fitted rules, unless today's is to be kept or another given one wins."""
        fitted, today = self.best_fitted(), self.today
        if today is None:
            return fitted
        others = dict.fromkeys([fitted.method, *self._candidates(), *self.given[1:]])
        safe = [name for name in others if not self.shortfalls(name)]
        ground: Ground = "keeps the limits"
        if not self.shortfalls(today):
            safe = [name for name in safe if self._clearly_better(name, today)]
            ground = "better than today's"
            if not safe:
                return Verdict(today, "keep today's")
        if not safe:
            nearest = today if self.riskier_than_today(fitted.method) else fitted.method
            return Verdict(nearest, "limits not met")
        # Of the fitted rules only the first competes, since they are in order of preference.
        rivals = [safe[0], *(name for name in safe[1:] if name in self.given)]
        best = min(rivals, key=self._expected_msi)
        return fitted if best == fitted.method else Verdict(best, ground)

    def _expected_msi(self, name: str) -> float:
        outcome = self.outcome(name)
        return outcome.msi if outcome else self.run(name).metrics.msi

    def _clearly_better(self, name: str, today: str) -> bool:
        """Only fresh years can show that: a rule flatters itself on the record it was fitted to."""
        if self.evidence is None:
            return False
        mean, _, high = self.evidence.difference(name, today)
        return high < 0 and -mean >= WORTH_A_CHANGE * self._expected_msi(today)

    def _candidates(self) -> list[str]:
        """The fitted rules in order of preference. An agency with stages needs their curves.

        The stochastic DP is a yardstick, not a rule that an operator can follow from a table.
        """
        fitted = [name for name in self.fits if name not in self.given]
        if "plan" in fitted:
            return ["plan"]
        usable = [name for name in fitted if name != "sdp"] or fitted

        def preference(name: str) -> tuple[bool, bool, float]:
            return name != "robust", not self.fits[name].feasible, round(self.unseen_msi[name], 9)

        return sorted(usable, key=preference)

    def best_fitted(self) -> Verdict:
        """The verdict among the fitted rules alone."""
        first, *others = self._candidates()
        if self.shortfalls(first):
            for name in others:
                if not self.shortfalls(name):
                    return Verdict(name, "keeps the limits")
            return Verdict(first, "limits not met")
        if first != "sop" and self._rationing_pays(first):
            return Verdict(first, "rationing pays")
        if self.shortfalls("sop"):
            return Verdict(first, "keeps the limits")
        return Verdict("sop" if "sop" in others else first, "no rationing needed")

    def _rationing_pays(self, name: str) -> bool:
        unrationed = self.unrationed.metrics
        if self.evidence is None:
            return self.fits[name].metrics.msi < unrationed.msi
        if unrationed.reliability == 1 and self.evidence.outcomes["sop"].years_cut < RARE:
            return False
        mean, _, high = self.evidence.difference(name)
        return high < 0 or max(mean, self.held_out.get(name, 0.0)) < 0
