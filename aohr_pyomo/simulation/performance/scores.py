"""The statistics that limits and searches read, for many runs at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from aohr_pyomo.simulation.performance.tally import FullTally, Tally
from aohr_pyomo.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scores:
    """Runs of so many `periods` and `years` each.

    `sums` has a row for each field of the `kind` of tally, and `against` one for each stage. Their
    other axes run over traces or candidates. A search reads few of the statistics, so each is
    worked out when it is asked for.
    """

    kind: type[Tally]
    sums: Floats
    against: Floats
    periods: int
    years: int

    def total(self, name: str) -> Floats:
        """One field of the tally. Asking for one that was not counted is an error."""
        return self.sums[field_index(self.kind, name)]

    @property
    def msi(self) -> Floats:
        """The modified shortage index."""
        return 100 / self.periods * self.total("squares")

    @property
    def msr(self) -> Floats:
        """The worst shortage ratio."""
        return self.total("worst")

    @property
    def failing(self) -> Floats:
        """The share of periods with a shortage."""
        return self.total("failed_periods") / self.periods

    @property
    def years_failing(self) -> Floats:
        """The share of years with a shortage."""
        return self.total("failed_years") / self.years

    @property
    def years_over_cap(self) -> Floats:
        """The share of years with a shortage above the study's cap."""
        return self.total("years_over_cap") / self.years

    @property
    def years_dry(self) -> Floats:
        """The share of years in which some demand runs dry."""
        return self.total("dry_years") / self.years

    @property
    def years_below_reserve(self) -> Floats:
        """The share of years in which the serving storage falls below the reserve."""
        return self.total("years_below_reserve") / self.years

    @property
    def yearly_cost(self) -> Floats:
        """What the supplies and transfers cost, over the years that are counted."""
        return self.total("cost") / self.years

    @property
    def years_by_stage(self) -> Floats:
        """The share of years that counts against each stage, with a row a stage."""
        return self.against / self.years

    @property
    def returning(self) -> Floats:
        """The share of the stages' endings that they came back from within a quarter of a year."""
        return self.total("stage_returns") / np.maximum(self.total("stage_endings"), 1)

    def pooled(self) -> "Scores":
        """With the first axis of runs, that of the traces, taken as one long run."""
        sums, traces = self.sums.sum(axis=1), self.sums.shape[1]
        for extreme in ("worst", "below_reserve"):
            sums[field_index(self.kind, extreme)] = self.total(extreme).max(axis=0)
        against = self.against.sum(axis=1)
        return Scores(self.kind, sums, against, traces * self.periods, traces * self.years)

    def of_candidate(self, k: int) -> "Scores":
        """One of the last axis of runs."""
        return Scores(self.kind, self.sums[..., k], self.against[..., k], self.periods, self.years)


_INDICES = {
    kind: {field.name: k for k, field in enumerate(fields(kind))} for kind in (Tally, FullTally)
}


def field_index(kind: type[Tally], name: str) -> int:
    """The row that holds this field."""
    return _INDICES[kind][name]


def one_after_another(runs: Sequence[Scores]) -> Scores:
    """Runs over different years as one, for a single rule or for each of the same candidates."""
    periods = sum(run.periods for run in runs)
    years = sum(run.years for run in runs)
    return replace(side_by_side(runs).pooled(), periods=periods, years=years)


def side_by_side(runs: Sequence[Scores]) -> Scores:
    """The runs along a new first axis of runs."""
    first = runs[0]
    sums = np.stack([run.sums for run in runs], axis=1)
    against = np.stack([run.against for run in runs], axis=1)
    return Scores(first.kind, sums, against, first.periods, first.years)
