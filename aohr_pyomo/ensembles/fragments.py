"""From a finer step to months and back, so that one monthly generator serves every step.

A synthetic month borrows its pattern from a month of the record that had about as much water:
the method of fragments. The year is cut into cells, each within one month and one period.
"""

import numpy as np

from aohr_pyomo.ensembles.statistics import dry_as_zero
from aohr_pyomo.records.calendar import DAY, MONTH
from aohr_pyomo.study.filled import recorded_months
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats


class Fragments:
    """`totals` is the record's whole months as (month, reservoir), from the month `start`.

    At daily steps they leave out 29 February, as synthetic years do.
    """

    def __init__(self, study: Study) -> None:
        step = study.calendar
        period_starts = step.first_day(step.common_year)
        cells = np.union1d(period_starts, MONTH.first_day(MONTH.common_year))
        self._month = MONTH.season(MONTH.containing(cells))
        self._season_starts = np.searchsorted(cells, period_starts)
        self._days = np.diff(cells, append=cells[0] + 365)

        lengths = step.days(study.start + np.arange(study.periods))
        daily = np.repeat(study.stack("inflow") / lengths[:, None], lengths, axis=0)
        first_day = int(step.first_day(study.start))
        self.start = int(MONTH.containing(first_day - 1)) + 1
        months = np.arange(self.start, int(MONTH.containing(first_day + len(daily))))
        offsets = MONTH.first_day(months) - first_day
        patterns = []
        for month, offset, length in zip(months, offsets, MONTH.days(months), strict=True):
            own = cells[self._month == month % 12]
            days = daily[offset : offset + (len(own) if step == DAY else length)]
            patterns.append(np.add.reduceat(days, own - own[0]))
        totals = [pattern.sum(axis=0) for pattern in patterns]
        self.totals = np.reshape(totals, (len(months), daily.shape[1]))
        self._patterns = patterns
        self._recorded = np.flatnonzero(recorded_months(study, months))

    def split(self, flows: Floats, first_month: int, rng: np.random.Generator) -> Floats:
        """Whole years of (trace, month, reservoir) as periods, from the 1 January before them."""
        traces, _, sites = flows.shape
        years = np.pad(flows, ((0, 0), (first_month % 12, 12 - first_month % 12), (0, 0)))
        years = years.reshape(traces, -1, 12, sites)
        cells = np.empty((traces, years.shape[1], len(self._month), sites))
        for month in range(12):
            cells[:, :, self._month == month] = self._split_month(month, years[:, :, month], rng)
        return np.add.reduceat(cells, self._season_starts, axis=2).reshape(traces, -1, sites)

    def _split_month(self, month: int, totals: Floats, rng: np.random.Generator) -> Floats:
        """One calendar month's (trace, year, reservoir) as (trace, year, cell, reservoir)."""
        rows = self._recorded
        is_own = (self.start + rows) % 12 == month
        # A dry month's pattern is noise, which must not be blown up into a wet month's.
        flowing = dry_as_zero(self.totals[rows])[is_own, None] != 0
        patterns = np.where(flowing, [self._patterns[row] for row in rows[is_own]], 0.0)
        volumes = patterns.sum(axis=(1, 2))
        order = np.argsort(volumes, kind="stable")
        place = np.searchsorted(volumes[order], totals.sum(axis=2))
        neighbours = int(np.sqrt(len(order)))
        driest = (place - neighbours // 2).clip(0, len(order) - neighbours)
        chosen = patterns[order[driest + rng.integers(neighbours, size=driest.shape)]]
        # Scaling a pattern that nearly cancels would blow it up, so the rest is spread evenly.
        wanted = totals[:, :, None]
        size = np.abs(chosen).sum(axis=2, keepdims=True)
        chosen *= np.abs(wanted) / np.where(size > 0, size, 1.0)
        rest = wanted - chosen.sum(axis=2, keepdims=True)
        rest[np.abs(rest) < 1e-12 * np.abs(wanted)] = 0.0
        days = self._days[self._month == month, None]
        return chosen + rest * days / days.sum()
