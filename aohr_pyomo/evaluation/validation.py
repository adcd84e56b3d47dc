"""Rules side by side on the same test years: fresh synthetic ones, or the user's own traces."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aohr_pyomo.calibration.requirements import setting_of
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.ensembles.uncertainty import far_drier
from aohr_pyomo.rules import Rule
from aohr_pyomo.simulation.performance.limits import (
    ON_FRESH_YEARS,
    ON_TRACES,
    breaches_on_traces,
    has_costs,
    in_words,
)
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.performance.tally import yardsticks_of
from aohr_pyomo.simulation.physics.period import FAILURE
from aohr_pyomo.simulation.scoring import ensemble_scores, histories
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.chances import never_zero


@dataclass(frozen=True, eq=False)
class Outcome:
    """One rule. The `years_` are shares of years, and `usual_cut` is a short year's median worst.

    `returning` is the share of a stage's endings that it comes back from within three months.
    `years_below_reserve` and a mean year's `cost` are None if there is no reserve, or no price.
    `scores` are those of all the traces together, which the limits are judged by.
    """

    msi_by_trace: Floats
    reliability: float
    years_cut: float
    years_dry: float
    years_over_cap: float
    years_by_stage: tuple[float, ...]
    usual_cut: float
    returning: float | None
    broken: tuple[str, ...]
    scores: Scores
    years_below_reserve: float | None = None
    cost: float | None = None

    @property
    def msi(self) -> float:
        """The mean over the traces."""
        return float(self.msi_by_trace.mean())


class Difference(NamedTuple):
    """One rule's MSI less another's, with a 95% interval. Below 0, the first is better."""

    mean: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """In a comparison, `outcomes` always has "sop", the yardstick of no rationing.

    The years are `independent` unless they are the user's own traces, which the fits saw too.
    """

    label: str
    years: int
    outcomes: dict[str, Outcome]
    independent: bool = True

    @property
    def where(self) -> str:
        """These years, as the place of a breach."""
        return ON_FRESH_YEARS if self.independent else ON_TRACES

    def difference(self, name: str, other: str = "sop") -> Difference:
        """Trace by trace, so that the luck of the draw falls on both alike."""
        from scipy.special import stdtrit

        each = self.outcomes[name].msi_by_trace - self.outcomes[other].msi_by_trace
        mean = float(each.mean())
        if len(each) == 1:
            # One trace says nothing of how the difference varies.
            return Difference(mean, np.nan, np.nan)
        reach = float(stdtrit(len(each) - 1, 0.975) * each.std(ddof=1) / np.sqrt(len(each)))
        return Difference(mean, mean - reach, mean + reach)


def weigh(
    study: Study, rules: Mapping[str, Rule], ensemble: Ensemble, independent: bool = True
) -> Evidence:
    """On the reservoirs and demands as they now stand, each trace starting full."""
    setting = setting_of(study, ensemble)
    outcomes = {name: _outcome(setting, ensemble.inflows, rule) for name, rule in rules.items()}
    years = len(ensemble.inflows) * setting.whole_years
    return Evidence(ensemble.label, years, outcomes, independent)


def _outcome(study: Study, inflows: Floats, rule: Rule) -> Outcome:
    scores = ensemble_scores(study, inflows, rule)
    overall = scores.pooled()
    shortage = histories(study, rule.forcing(study, inflows), rule).shortage
    possible = ensemble_scores(study, far_drier(inflows), rule).pooled()

    def chance(share: Floats, if_far_drier: Floats) -> float:
        return never_zero(float(share), overall.years) if if_far_drier else float(share)

    worst = np.maximum.reduceat(shortage, yardsticks_of(study).year_edges[:-1], axis=1)
    below_reserve = chance(overall.years_below_reserve, possible.years_below_reserve)
    return Outcome(
        msi_by_trace=scores.msi,
        reliability=1 - float(overall.failing),
        years_cut=chance(overall.years_failing, possible.years_failing),
        years_dry=chance(overall.years_dry, possible.years_dry),
        years_over_cap=chance(overall.years_over_cap, possible.years_over_cap),
        years_by_stage=tuple(map(chance, overall.years_by_stage, possible.years_by_stage)),
        usual_cut=float(np.median(worst[worst > FAILURE])) if worst.max() > FAILURE else 0.0,
        returning=float(overall.returning) if overall.total("stage_endings") else None,
        broken=in_words(breaches_on_traces(study, scores)),
        scores=overall,
        years_below_reserve=below_reserve if study.limits.reserve else None,
        cost=float(overall.yearly_cost) if has_costs(study) else None,
    )
