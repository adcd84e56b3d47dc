"""The generator at a study's own step, and following on from what the river has lately done."""

from collections.abc import Mapping
from functools import lru_cache
from math import ceil

import numpy as np

from aohr_pyomo.ensembles.fragments import Fragments
from aohr_pyomo.ensembles.generator import Generator, Observation
from aohr_pyomo.ensembles.marginal import Marginal
from aohr_pyomo.ensembles.statistics import no_flow_limit
from aohr_pyomo.ensembles.stretches import stretches
from aohr_pyomo.ensembles.uncertainty import spread_means
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.study.filled import mostly_filled, recorded_months
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints

MEMORY_MONTHS = 36
"""How far back the record is followed. Earlier months tell next to nothing more."""


class River:
    """The inflows of all of a study's reservoirs, fitted to its record."""

    def __init__(self, study: Study, steadied: bool) -> None:
        self._study = study
        self._step = study.calendar
        self._fragments = None if self._step == MONTH else Fragments(study)
        self._totals = self._fragments.totals if self._fragments else study.stack("inflow")
        self._first_month = self._fragments.start if self._fragments else study.start
        self._recorded = recorded_months(study, self._first_month + np.arange(len(self._totals)))
        self.generator = Generator(self._totals, self._first_month, steadied, self._recorded)

    def _month_of(self, period: int) -> int:
        return int(MONTH.containing(self._step.first_day(period)))

    def sample(
        self,
        traces: int,
        first: int,
        periods: int,
        rng: np.random.Generator,
        known: Mapping[int, Observation] | None = None,
    ) -> Floats:
        """Flows as (trace, period, reservoir) from the period `first`, without 29 February."""
        if self._fragments is None:
            return self.generator.sample(traces, periods, rng, first, known)
        month = self._month_of(first)
        years = ceil(periods / self._step.seasons) + 1
        totals = self.generator.sample(traces, 12 * years, rng, month, known)
        season = int(self._step.season(first))
        return self._fragments.split(totals, month, rng)[:, season : season + periods]

    def recorded_before(self, first: int) -> dict[int, Observation]:
        """What the record has of the last months before the period `first`, by month."""
        month = self._month_of(first)
        known = {}
        for earlier in range(month - MEMORY_MONTHS, month):
            row = earlier - self._first_month
            if 0 <= row < len(self._totals) and self._recorded[row]:
                known[earlier] = self.generator.observation(earlier, self._totals[row])
        so_far = self._month_so_far(first)
        if so_far is not None:
            known[month] = so_far
        return known

    def _month_so_far(self, first: int) -> Observation | None:
        """The days of a month before the period `first`, ranked among the same days of other years.

        Their score is taken to explain as much of the month's variance as they are of its length.
        """
        study, step = self._study, self._step
        month = self._month_of(first)
        periods = np.arange(int(step.containing(MONTH.first_day(month))), first)
        if not len(periods) or periods[0] < study.start or first > study.start + study.periods:
            return None
        filled = mostly_filled(study)
        if filled[periods - study.start].any():
            return None
        inflows = study.stack("inflow")
        share = float((step.first_day(first) - MONTH.first_day(month)) / MONTH.days(month))
        rows = stretches(study, periods)
        every_year = inflows[rows[~filled[rows].any(axis=1)]].sum(axis=1)
        this_year = inflows[periods - study.start].sum(axis=0)
        marginals = map(Marginal, every_year.T, share * no_flow_limit(self._totals[self._recorded]))
        found = [own.score_of(flow) for own, flow in zip(marginals, this_year, strict=True)]
        scores, variances = np.transpose(found)
        return Observation(scores / share**0.5, (variances + 1 - share) / share)


class Scenarios:
    """Follows one run. It knows no inflow but the generator's own and those that it is told."""

    def __init__(self, generator: Generator, count: int, doubt: float, seed: int) -> None:
        self._generator = generator
        self._count = count
        self._doubt = doubt
        self._seed = seed
        self._totals: dict[int, Floats] = {}
        self._days_seen: dict[int, int] = {}
        self._known: dict[int, Observation] = {}

    def branch(self, count: int) -> "Scenarios":
        """One that has seen the same so far, goes on apart, and draws so many."""
        branch = Scenarios(self._generator, count, self._doubt, self._seed)
        branch._totals = dict(self._totals)
        branch._days_seen = dict(self._days_seen)
        branch._known = dict(self._known)
        return branch

    def see(self, first_day: int, next_day: int, inflow: Floats) -> None:
        """Learn each reservoir's inflow over the days from one up to the other."""
        months, days = _days_by_month(np.array([first_day, next_day]))
        for month, within in zip(months.tolist(), days[0].tolist(), strict=True):
            part = inflow * within / (next_day - first_day)
            self._totals[month] = self._totals.get(month, 0.0) + part
            self._days_seen[month] = self._days_seen.get(month, 0) + within
            # Part of a month is taken to explain as much of its variance as it is of its length.
            share = self._days_seen[month] / int(MONTH.days(month))
            scores, variances = self._generator.observation(month, self._totals[month] / share)
            self._known[month] = Observation(scores, variances + (1 - share) / share)
        oldest = int(months[-1]) - MEMORY_MONTHS
        self._known = {month: seen for month, seen in self._known.items() if month > oldest}

    def draw(self, edges: Ints) -> Floats:
        """Inflows as (scenario, span, reservoir), for the spans between these days.

        The draw depends on the seed and the date, and not on how many came before it.
        """
        months, days = _days_by_month(edges)
        first = int(months[0])
        rng = np.random.default_rng([self._seed, int(edges[0]) % 2**32])
        known = {month: seen for month, seen in self._known.items() if month <= first}
        monthly = self._generator.sample(self._count, len(months), rng, first, known)
        return (days / MONTH.days(months)) @ spread_means(monthly, self._doubt)


def _days_by_month(edges: Ints) -> tuple[Ints, Ints]:
    """The months that the spans between these days touch, and their days as (span, month)."""
    first, last = MONTH.containing([edges[0], edges[-1] - 1]).tolist()
    months = np.arange(first, last + 1)
    begins = np.maximum(edges[:-1, None], MONTH.first_day(months))
    ends = np.minimum(edges[1:, None], MONTH.first_day(months + 1))
    return months, (ends - begins).clip(min=0)


@lru_cache(maxsize=4)
def river_of(study: Study, steadied: bool) -> River:
    """A fit draws several sets of years from one study, and an ephemeral river is slow to fit."""
    return River(study, steadied)
