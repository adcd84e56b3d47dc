"""From a finer step to months and back, so that one monthly generator serves every step.

A synthetic month borrows its pattern from a month of the record that had about as much water:
the method of fragments. The year is cut into cells, each within one month and one period.
"""

import numpy as np

from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


class Fragments:
    """`totals` is the record's whole months as (month, reservoir), from the month `start`."""

    def __init__(self, study: Study) -> None:
        step, periods = study.calendar, study.start + np.arange(study.periods)
        firsts = [s.first_day(s.common_year) for s in (step, MONTH)]
        cells = np.union1d(*firsts)
        self._month = MONTH.season(MONTH.containing(cells))
        self._season_starts = np.searchsorted(cells, firsts[0])
        self._days = np.diff(cells, append=cells[0] + 365)

        first, stop = step.first_day([periods[0], periods[-1] + 1])
        self.start = int(MONTH.containing(first - 1)) + 1
        months = np.arange(self.start, max(int(MONTH.containing(stop)), self.start))
        daily = study.stack("inflow") / step.days(periods)[:, None]
        daily = np.repeat(daily, step.days(periods), axis=0)
        self._patterns: list[list[Floats]] = [[] for _ in range(12)]
        for month, day, length in zip(
            months % 12, MONTH.first_day(months) - first, MONTH.days(months), strict=True
        ):
            own = cells[self._month == month]
            self._patterns[month].append(np.add.reduceat(daily[day : day + length], own - own[0]))
        rows = [self._patterns[m % 12][k // 12].sum(axis=0) for k, m in enumerate(months)]
        self.totals = np.reshape(rows, (len(months), daily.shape[1]))

    def split(self, flows: Floats, first_month: int, rng: np.random.Generator) -> Floats:
        """Whole years of (trace, month, reservoir) as periods, from the 1 January before them."""
        traces, _, sites = flows.shape
        years = np.pad(flows, ((0, 0), (first_month % 12, 12 - first_month % 12), (0, 0)))
        years = years.reshape(traces, -1, 12, sites)
        cells = np.empty((*years.shape[:2], len(self._month), sites))
        for month in range(12):
            patterns, wanted = np.array(self._patterns[month]), years[:, :, month]
            order = np.argsort(patterns.sum(axis=(1, 2)), kind="stable")
            place = np.searchsorted(patterns.sum(axis=(1, 2))[order], wanted.sum(axis=2))
            near = int(np.sqrt(len(order)))
            low = (place - near // 2).clip(0, len(order) - near)
            chosen = patterns[order[low + rng.integers(near, size=low.shape)]]
            # Scaling a pattern that nearly cancels would blow it up, so the rest is spread evenly.
            size = np.abs(chosen).sum(axis=2, keepdims=True)
            chosen *= np.abs(wanted)[:, :, None] / np.where(size > 0, size, 1.0)
            days = self._days[self._month == month, None]
            rest = wanted[:, :, None] - chosen.sum(axis=2, keepdims=True)
            rest[np.abs(rest) < 1e-12 * np.abs(wanted)[:, :, None]] = 0.0
            cells[:, :, self._month == month] = chosen + rest * days / days.sum()
        return np.add.reduceat(cells, self._season_starts, axis=2).reshape(traces, -1, sites)
