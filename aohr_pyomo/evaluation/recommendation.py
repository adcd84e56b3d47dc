"""Which rule to recommend, and on what ground. Safety is a limit, and MSI ranks the rest.

`Contest` turns the tests of each rule into its `Merits`, and `decide` looks at nothing else.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.evaluation.validation import Difference, Evidence, Outcome
from aohr_pyomo.simulation.performance.judging import (
    Performance,
    missed_limits,
    scores_under,
    worse_counts,
)
from aohr_pyomo.simulation.performance.limits import (
    IN_HOLDOUTS,
    ON_FRESH_YEARS,
    Breach,
    breaches,
    no_worse_than,
)
from aohr_pyomo.simulation.performance.scores import Scores, one_after_another
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study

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
    "trade",
]


class Verdict(NamedTuple):
    """The name of the rule, and why. Where the limits are not met, it is only the nearest."""

    method: str
    ground: Ground


@dataclass(frozen=True)
class Merits:
    """What the tests found of one rule. Its yardstick is today's rule, or else no rationing.

    Attributes:
        name, given: its name, and whether the user gave it.
        msi: on the test years, or on the record if there are none.
        missed: the limits that it does not keep: the study's, and those that today's rule sets.
        less_safe: where it is less safe than today's rule, in the holdouts too, even if the
            study's own limits allow that.
        worse: the other counts on which today's rule does better, and the study allows it to.
        change: its MSI less the yardstick's on the test years, if there are any.
        better: whether it is measurably better than the yardstick.
    """

    name: str
    given: bool = False
    msi: float = 0.0
    missed: tuple[Breach, ...] = ()
    less_safe: tuple[Breach, ...] = ()
    worse: tuple[Breach, ...] = ()
    change: Difference | None = None
    better: bool = False


def decide(rivals: Sequence[Merits], today: Merits | None, unrationed: Merits) -> Verdict:
    """The `rivals` are the fitted rules in order of preference, and then any others given."""
    if today is None:
        return _among_fitted(rivals, unrationed)
    within = [rule for rule in rivals if not rule.missed]
    safe = [rule for rule in within if not rule.less_safe]
    better = [rule for rule in safe if rule.better]
    if better:
        return Verdict(_best(better).name, "better than today's")
    if not today.missed:
        is_tempting = any(rule.better for rule in within)
        return Verdict(today.name, "trade" if is_tempting else "keep today's")
    if safe:
        return Verdict(_best(safe).name, "keeps the limits")
    if within:
        return Verdict(today.name, "trade")
    nearest = today if rivals[0].less_safe else rivals[0]
    return Verdict(nearest.name, "limits not met")


def _best(rules: Sequence[Merits]) -> Merits:
    """Of the fitted rules only the first competes, since they are in order of preference."""
    first, *others = rules
    return min([first, *(rule for rule in others if rule.given)], key=lambda rule: rule.msi)


def _among_fitted(rivals: Sequence[Merits], unrationed: Merits) -> Verdict:
    first = rivals[0]
    within = [rule for rule in rivals if not rule.missed]
    if not within:
        return Verdict(first.name, "limits not met")
    if first.missed:
        return Verdict(within[0].name, "keeps the limits")
    if first.better:
        return Verdict(first.name, "rationing pays")
    if unrationed.missed:
        return Verdict(first.name, "keeps the limits")
    is_rival = any(rule.name == unrationed.name for rule in rivals)
    return Verdict(unrationed.name if is_rival else first.name, "no rationing needed")


def challenger_of(verdict: Verdict, rivals: Sequence[Merits], today: Merits | None) -> str:
    """The rule that is recommended; or if that is the yardstick, the best case against it."""
    if verdict.method != (today.name if today else "sop"):
        return verdict.method
    if verdict.ground == "trade":
        within = [rule for rule in rivals if not rule.missed]
        return _best([rule for rule in within if rule.better] or within).name
    return next((rule.name for rule in rivals if rule.name != "sop"), "sop")


@dataclass(frozen=True, eq=False)
class Contest:
    """The `fits` include the rules that were `given`, of which the first is today's.

    `study` has the reserve that is in force. `unrationed` is the record under the standard
    operating policy. `holdouts` has each rule's run over each half of the record, and `held_out`
    its change in MSI from no rationing's there, if one of them has a drought.
    """

    study: Study
    fits: Mapping[str, Fit]
    given: Sequence[str]
    unrationed: Run
    evidence: Evidence | None
    unseen_msi: Mapping[str, float]
    holdouts: Sequence[Mapping[str, Run]]
    held_out: Mapping[str, float]

    @property
    def today(self) -> str | None:
        """The name of the rule in use, if one was given."""
        return self.given[0] if self.given else None

    def run(self, name: str) -> Run:
        """A rule's run over the record. "sop" has one even if it was not among the methods."""
        return self.fits[name].run if name in self.fits else self.unrationed

    def outcome(self, name: str) -> Outcome | None:
        """A rule on the test years, if there are any."""
        return self.evidence.outcomes[name] if self.evidence else None

    @cached_property
    def merits(self) -> dict[str, Merits]:
        """Each rule's, and those of no rationing."""
        return {name: self._merits(name) for name in dict.fromkeys([*self.fits, "sop"])}

    def verdict(self) -> Verdict:
        """Which rule to use, and on what ground."""
        return decide(self._rivals(), self._todays_merits(), self.merits["sop"])

    @property
    def challenger(self) -> str:
        """The rule that is held against today's, or against no rationing."""
        return challenger_of(self.verdict(), self._rivals(), self._todays_merits())

    def missed_by(self, rule: Performance) -> tuple[Breach, ...]:
        """The limits that a rule with these scores does not keep."""
        return missed_limits(self.study, rule, self._todays_performance, self._where)

    @property
    def _where(self) -> str:
        return self.evidence.where if self.evidence else ON_FRESH_YEARS

    @cached_property
    def _todays_performance(self) -> Performance | None:
        return self._performance(self.today) if self.today else None

    def _todays_merits(self) -> Merits | None:
        return self.merits[self.today] if self.today else None

    def _rivals(self) -> list[Merits]:
        """An agency with stages needs their curves. The stochastic DP is only a yardstick."""

        def preference(name: str) -> tuple[bool, bool, float]:
            return name != "robust", not self.fits[name].feasible, round(self.unseen_msi[name], 9)

        fitted = [name for name in self.fits if name not in self.given]
        usable = [name for name in fitted if name != "sdp"] or fitted
        names = ["plan"] if "plan" in fitted else sorted(usable, key=preference)
        return [self.merits[name] for name in (*names, *self.given[1:])]

    def _performance(self, name: str) -> Performance:
        outcome = self.outcome(name)
        record = scores_under(self.study, self.run(name))
        return Performance(name, record, outcome.scores if outcome else None)

    def _merits(self, name: str) -> Merits:
        own = self._performance(name)
        today = self._todays_performance
        missed = self.missed_by(own)
        worse = worse_counts(self.study, own, today, self._where) if today else ()
        less_safe = tuple(count for count in worse if count.limit.is_safety)
        change = self.evidence.difference(name, self.today or "sop") if self.evidence else None
        return Merits(
            name=name,
            given=name in self.given,
            msi=self._expected_msi(name),
            missed=missed,
            less_safe=less_safe + self._less_safe_in_holdouts(name),
            worse=tuple(count for count in worse if count not in less_safe + missed),
            change=change,
            better=self._is_better(name, change),
        )

    def _less_safe_in_holdouts(self, name: str) -> tuple[Breach, ...]:
        """A rule that was given is not refitted, and has already been run on those years."""
        if not (self.today and self.holdouts) or name in self.given or name not in self.fits:
            return ()
        counts = no_worse_than(self.today, self._in_holdouts(self.today), self.study)
        safety = [limit for limit in counts if limit.is_safety]
        return breaches(safety, self._in_holdouts(name), IN_HOLDOUTS)

    def _in_holdouts(self, name: str) -> Scores:
        return one_after_another([scores_under(self.study, half[name]) for half in self.holdouts])

    def _expected_msi(self, name: str) -> float:
        outcome = self.outcome(name)
        return outcome.msi if outcome else self.run(name).metrics.msi

    def _is_better(self, name: str, change: Difference | None) -> bool:
        if self.today:
            return beats_today(change, self._expected_msi(self.today))
        unrationed = self.outcome("sop")
        if change is None or unrationed is None:
            return self.run(name).metrics.msi < self.unrationed.metrics.msi
        if self.unrationed.metrics.reliability == 1 and unrationed.years_cut < RARE:
            return False
        return beats_no_rationing(change, self.held_out.get(name, 0.0))


def beats_today(change: Difference | None, todays_msi: float) -> bool:
    """Only test years can show that: a rule flatters itself on the record it was fitted to."""
    if change is None:
        return False
    return change.high < 0 and -change.mean >= WORTH_A_CHANGE * todays_msi


def beats_no_rationing(change: Difference, in_holdouts: float) -> bool:
    """Beyond doubt on the test years; or on average there, and in the holdouts too."""
    return change.high < 0 or max(change.mean, in_holdouts) < 0
