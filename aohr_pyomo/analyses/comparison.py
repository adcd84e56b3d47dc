"""The result of `compare`: every method's scores side by side, and the verdict."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aohr_pyomo.analyses.halves import msi_over
from aohr_pyomo.analyses.holdout import Holdout
from aohr_pyomo.analyses.stress import Stress
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.evaluation.choices import Choice, Role, choice_of
from aohr_pyomo.evaluation.perfect_foresight import Bound
from aohr_pyomo.evaluation.recommendation import Contest, Merits, Verdict
from aohr_pyomo.evaluation.short_record import ShortRecord
from aohr_pyomo.evaluation.validation import Evidence
from aohr_pyomo.rules.controller import Controller
from aohr_pyomo.simulation.performance import side_by_side
from aohr_pyomo.simulation.performance.judging import with_reserve
from aohr_pyomo.simulation.performance.levels_of_service import least_storage
from aohr_pyomo.simulation.performance.observed import Agreement, agreements
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.formatting import by_notice, listed
from aohr_pyomo.support.io.inputs import Saveable
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.verification.standing import Standing

if TYPE_CHECKING:
    from aohr_pyomo.analyses.verify import Verification

YARDSTICKS = ("sdp", "mpc")
"""Methods that claim no closed form, and so have nothing to verify."""


@dataclass(frozen=True, eq=False)
class Comparison(Saveable):
    """Several methods side by side. A short record has no holdouts, stress test or fresh years.

    Attributes:
        recommended: the name of the method, or of the given rule, to use.
        verdict: that name, and the `ground` on which it is recommended.
        challenger: the same name; or if that is today's rule or "sop", the best of the others.
        merits: what the tests found of each rule, by name. The verdict rests on nothing else.
        reserve: the study's, or else the least storage under today's rule on the record.
        least_storage: the lowest that the serving storage falls on the record, by name.
        short_record: what doubt about the record's mean does to the answer, if it decides it.
        agreements: how well today's rule, or else no rationing, gives the observed storages.
        table: a DataFrame of each method's metrics on the record, and the limits that it breaks.
        fits: each method's and each given rule's `Fit`, by name.
        runs: their runs over the record, and the bound's, by name.
        bound, unrationed: the record with perfect foresight, and under the standard operating
            policy.
        given, today: the names of the rules that were given and not fitted, and the first of them.
        choices: the recommended, safer and given rules and the standard operating policy, the
            safest first.
        holdout: the `Holdout` that was fitted to the early years.
        holdouts: that one, and then the one that was fitted to the late years.
        held_out_msi: each fitted method's MSI over the test years of those two, by name.
        stress: the `Stress` test.
        stages: each method's levels of service, on the record and on fresh synthetic years.
        verified: whether a solver confirmed some rule, and every one but the fitted yardsticks.
        verification_summary: which rules were verified, and why each of the others was not.
        verifications: the `Verification` of each rule that was checked, by name.
        skipped: for each controller, the tests that it did not take.
        too_close: pairs of methods whose MSIs differ by less than the search's own spread.
        critical: the critical period, as a slice of the study's periods.
        rationing_shares, critical_years, similarity: the paper's Tables 3 to 5, for this study.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    fits: dict[str, Fit]
    bound: Bound
    unrationed: Run
    critical: slice
    verifications: dict[str, "Verification"]
    standings: dict[str, Standing]
    holdouts: Sequence[Holdout]
    stress: Stress | None
    evidence: Evidence | None
    given: tuple[str, ...]
    seed: int
    settings: Settings
    notices: tuple[str, ...] = ()
    safer: tuple[Choice, ...] = ()
    given_controllers: tuple[str, ...] = ()
    short_record: ShortRecord | None = None

    @property
    def controllers(self) -> dict[str, Controller]:
        """The fits with no closed form, given or fitted. None of them can be recommended."""
        rules = {name: fit.rule for name, fit in self.fits.items()}
        return {name: rule for name, rule in rules.items() if isinstance(rule, Controller)}

    @property
    def skipped(self) -> dict[str, list[str]]:
        """For each controller, the tests that the rules took and it did not."""
        skipped = {}
        for name, controller in self.controllers.items():
            tests = ["holdout"] if self.holdouts and controller.only_once else []
            if self.evidence:
                tests.append("synthetic years")
            if self.stress:
                tests.append("stress")
            skipped[name] = tests
        return skipped

    @property
    def _contenders(self) -> dict[str, Fit]:
        return {name: fit for name, fit in self.fits.items() if name not in self.controllers}

    def _on_controllers(self) -> Iterator[str]:
        for name, controller in self.controllers.items():
            notice = f"{name} is scored as a yardstick, and is never recommended."
            if self.skipped[name]:
                tests = listed(self.skipped[name])
                notice += f" Its tests of {tests} are skipped: {controller.why_untested}."
            yield notice

    @property
    def holdout(self) -> Holdout | None:
        """The one fitted to the early years, if the record is long enough."""
        return self.holdouts[0] if self.holdouts else None

    @property
    def runs(self) -> dict[str, Run]:
        """Each rule's run over the record, and then the bound's."""
        return {name: fit.run for name, fit in self.fits.items()} | {"bound": self.bound}

    @property
    def all_notices(self) -> list[str]:
        """The comparison's own notices, then each fit's and each run's."""
        of_fits = by_notice({name: fit.notices for name, fit in self.fits.items()})
        of_runs = by_notice({name: run.notices for name, run in self.runs.items()})
        return [*self.notices, *self._on_controllers(), *of_fits, *of_runs]

    @property
    def verified(self) -> bool:
        """Whether a solver confirmed some rule, and every one but the fitted yardsticks."""
        claims = [own for name, own in self.standings.items() if name not in YARDSTICKS]
        return bool(claims) and all(standing.verified for standing in claims)

    @property
    def failed_a_check(self) -> bool:
        """Whether a solver disagrees with any rule. One that was not checked has not failed."""
        return not all(check.passed for check in self.verifications.values())

    @property
    def verification_summary(self) -> list[str]:
        """Which rules were verified, and why each of the others was not."""
        sentences = []
        passed = [name for name, standing in self.standings.items() if standing.verified]
        if passed:
            cases = min(self.verifications[name].cases for name in passed)
            sentences.append(
                f"Verified: {listed(passed)}. In {cases} {self.study.calendar.noun}s chosen to "
                "cover every kind of situation, each rule's release matches a solver's answer to "
                "the rule's own optimisation model, to one millionth of demand."
            )
        for name, standing in self.standings.items():
            if not standing.verified or standing.proved or standing.why_not_proved:
                sentences.append(standing.sentence(name))
            if name in self.verifications:
                for mismatch in self.verifications[name].smallest.values():
                    sentences.append(" ".join(mismatch.lines))
        if self.safer:
            safer = listed([choice.name for choice in self.safer])
            sentences.append(f"Not verified here: {safer}. The command aohr verify checks them.")
        return sentences

    @property
    def table(self) -> pd.DataFrame:
        """The paper's Table 2, with the other metrics and any limit that a method breaks."""
        rows = {name: dict(run.metrics) for name, run in self.runs.items()}
        for name, fit in self.fits.items():
            rows[name] |= {"restart_spread": fit.spread, "limits_broken": "; ".join(fit.broken)}
            why_not = self.standings[name].why_not
            rows[name]["verified"] = f"no: {why_not}" if why_not else "yes"
        rows["bound"] |= {"limits_broken": "", "verified": ""}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    @property
    def rationing_shares(self) -> pd.DataFrame:
        """How often each method rations, and how deeply."""
        return side_by_side.rationing_shares(self.runs)

    @cached_property
    def critical_years(self) -> pd.DataFrame:
        """The methods side by side in each year of the critical period."""
        return side_by_side.years_of(self.runs, self.critical)

    @property
    def similarity(self) -> pd.DataFrame:
        """How closely each method's storage follows the bound's."""
        runs = {name: fit.run for name, fit in self.fits.items()}
        return side_by_side.storage_similarity(runs, self.bound, self.critical)

    @property
    def stages(self) -> pd.DataFrame:
        """Each method's levels of service on the record, and on the fresh synthetic years."""
        rows = []
        for name, fit in self.fits.items():
            outcome = self.evidence.outcomes.get(name) if self.evidence else None
            for k, level in enumerate(fit.run.stages):
                fresh = outcome.years_by_stage[k] if outcome else None
                rows.append({"method": name} | asdict(level) | {"share_of_synthetic_years": fresh})
        return pd.DataFrame(rows)

    @property
    def too_close(self) -> list[tuple[str, str]]:
        """Pairs of the paper's methods whose MSIs differ by less than the search's own spread."""
        searched = {
            name: fit
            for name, fit in self.fits.items()
            if fit.restarts and fit.feasible and name == fit.rule.method
        }
        pairs = []
        for (name, fit), (other_name, other) in combinations(searched.items(), 2):
            difference = abs(fit.fitted_metrics.msi - other.fitted_metrics.msi)
            if difference < max(fit.spread or 0.0, other.spread or 0.0):
                pairs.append((name, other_name))
        return pairs

    @property
    def unseen_msi(self) -> dict[str, float]:
        """The mean of each method's MSI on the held-out years and on the synthetic traces.

        A holdout with no drought to learn from is left out. Without either, it is the fitted MSI.
        A controller has none, as it has not run on the traces.
        """
        informative = [way for way in self.holdouts if way.is_informative]
        scores = {}
        for name, fit in self._contenders.items():
            unseen = []
            if informative:
                unseen.append(float(np.mean([way.test[name].metrics.msi for way in informative])))
            if self.evidence:
                unseen.append(self.evidence.outcomes[name].msi)
            scores[name] = float(np.mean(unseen)) if unseen else fit.metrics.msi
        return scores

    @property
    def held_out_msi(self) -> dict[str, float]:
        """Over both holdouts. A given rule has none, as it may have been made for those years."""
        if not self.holdouts:
            return {}
        given = (*self.given, *self.given_controllers)
        tested = [name for name in self.holdouts[0].test if name not in given]
        return {name: msi_over([way.test[name] for way in self.holdouts]) for name in tested}

    @property
    def held_out_change(self) -> dict[str, float]:
        """Each method's MSI over both holdouts, as a relative change from no rationing's."""
        ways = self.holdouts
        if not any(way.has_drought for way in ways):
            return {}
        base = msi_over([way.unrationed for way in ways])
        tested = [name for name in self.fits if name in ways[0].test]
        totals = {name: msi_over([way.test[name] for way in ways]) for name in tested}
        return {name: total / base - 1 for name, total in totals.items()}

    @property
    def today(self) -> str | None:
        """The name of the rule in use today: the first that was given, if any was."""
        return self.contest.today

    @cached_property
    def contest(self) -> Contest:
        """All that the verdict rests on."""
        today = self.fits[self.given[0]].run if self.given else None
        return Contest(
            study=with_reserve(self.study, today),
            fits=self._contenders,
            given=self.given,
            unrationed=self.unrationed,
            evidence=self.evidence,
            unseen_msi=self.unseen_msi,
            holdouts=[way.test for way in self.holdouts],
            held_out=self.held_out_change,
        )

    @cached_property
    def verdict(self) -> Verdict:
        """Which rule to use, and on what ground."""
        return self.contest.verdict()

    @property
    def challenger(self) -> str:
        """The rule that is held against today's, or against no rationing."""
        return self.contest.challenger

    @property
    def merits(self) -> dict[str, Merits]:
        """What the tests found of each rule that is no controller, and of no rationing."""
        return self.contest.merits

    @property
    def reserve(self) -> float | None:
        """The study's, or else the least storage under today's rule on the record."""
        return self.contest.study.limits.reserve

    @property
    def least_storage(self) -> dict[str, float]:
        """The lowest that the serving storage falls in each run, and with no rationing."""
        runs = {"sop": self.unrationed} | self.runs
        return {name: least_storage(self.study, run.columns) for name, run in runs.items()}

    @property
    def agreements(self) -> list[Agreement]:
        """How well today's rule, or else no rationing, gives the observed storages."""
        return agreements(self.contest.run(self.today or "sop"))

    @property
    def recommended(self) -> str:
        """The name of the method, or of the given rule, to use."""
        return self.verdict.method

    @property
    def choices(self) -> list[Choice]:
        """The recommended, safer and given rules and no rationing, the safest first.

        There are none if the record is too short to state any chance.
        """
        if self.evidence is None:
            return []
        choices = list(self.safer)
        for name in dict.fromkeys([self.recommended, *self.given, "sop"]):
            run = self.contest.run(name)
            outcome = self.evidence.outcomes[name]
            choices.append(choice_of(self.contest, name, self._role(name), run, outcome))
        return sorted(choices, key=lambda choice: float(choice.outcome.scores.years_dry))

    def _role(self, name: str) -> Role:
        if name == self.recommended and self.verdict.ground != "limits not met":
            return "recommended"
        if name == self.today:
            return "today's"
        if name == "sop":
            return "no rationing"
        return "given" if name in self.given else "nearest"
