"""Net inflow from a reservoir's own books: what it gained, plus what it let out."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aohr_pyomo.records import Record, read_record
from aohr_pyomo.records.calendar import Step
from aohr_pyomo.records.record import longest_span
from aohr_pyomo.study.schema import Balance
from aohr_pyomo.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class NetInflow:
    """Answers as a `Record` does. Only the storages at the ends of periods have to be sound."""

    storage: Record
    outflows: tuple[Record, ...]
    storage_at: str

    @classmethod
    def read(cls, spec: Balance, folder: Path, unit: str) -> "NetInflow":
        """Read the storage and every outflow, in the volume `unit`."""
        outflows = tuple(read_record(source, folder, unit) for source in spec.outflow)
        return cls(read_record(spec.storage, folder, unit, "storage"), outflows, spec.storage_at)

    @property
    def resolution(self) -> Step:
        """The step of the coarsest record."""
        steps = [record.resolution for record in (self.storage, *self.outflows)]
        return min(steps, key=lambda step: step.seasons)

    @property
    def files(self) -> tuple[Path, ...]:
        """The files of all the records."""
        return tuple(file for record in (self.storage, *self.outflows) for file in record.files)

    @property
    def _times(self) -> Ints:
        """For each storage, the day at whose beginning it was read."""
        return self.storage.edges[1:] if self.storage_at == "end" else self.storage.edges[:-1]

    def span(self, step: Step) -> tuple[int, int]:
        """The first and last periods that have a storage at both ends, and every outflow."""
        before, after = step.containing([self._times[0] - 1, self._times[-1]]).tolist()
        firsts, lasts = zip(*(record.span(step) for record in self.outflows), strict=True)
        return max(before + 1, *firsts), min(after - 1, *lasts)

    def notices_at(self, step: Step) -> tuple[str, ...]:
        """What reading took, and how the inflow was derived."""
        other = "start" if self.storage_at == "end" else "end"
        return (
            *(notice for record in (self.storage, *self.outflows) for notice in record.remarks),
            f"{self.storage.origin}: inflow is the gain in this storage plus the outflow, from "
            f"{' to '.join(step.labels(self.span(step)))}. It is net: it includes evaporation, "
            "seepage and any withdrawal that the outflow omits. Each storage was taken at the "
            f"{self.storage_at} of its {self.storage.resolution.noun}; if that is wrong, set "
            f'storage_at = "{other}".',
        )

    def _around(self, first: int, last: int, step: Step) -> tuple[Ints, Ints]:
        """The storage's rows on either side of each period's start, and of the last one's end."""
        bounds = step.first_day(np.arange(first, last + 2))
        return self._times.searchsorted(bounds, "right") - 1, self._times.searchsorted(bounds)

    def _resting_on(self, rows: Flags, first: int, last: int, step: Step) -> Flags:
        """The periods that begin or end with one of these rows of the storage."""
        before, after = self._around(first, last, step)
        bounds = rows[before] | rows[after]
        return bounds[:-1] | bounds[1:]

    def filled_share(self, first: int, last: int, step: Step) -> Floats:
        """The share of each period that rests on filled values."""
        shares = [record.filled_share(first, last, step) for record in self.outflows]
        stored = self._resting_on(self.storage.filled_rows, first, last, step)
        return np.where(stored, 1.0, np.max(shares, axis=0))

    def complete(self, first: int, last: int, step: Step) -> Flags:
        """The periods that rest on recorded values alone."""
        complete = ~self._resting_on(self.storage.lacking_rows, first, last, step)
        for record in self.outflows:
            complete &= record.complete(first, last, step)
        return complete

    def between(
        self, first: int, last: int, step: Step, complete: Flags | None = None
    ) -> tuple[Floats, tuple[str, ...]]:
        """The net inflow from one period to another inclusive, and notices of what was filled."""
        if complete is None:
            complete = self.complete(first, last, step)
        bounds = step.first_day(np.arange(first, last + 2))
        # Where a period ends between two readings, storage changes evenly between them.
        before, after = self._around(first, last, step)
        rows = np.union1d(before, after)
        notices = self.storage.vouch(rows, longest_span(complete, first, step))
        net = np.diff(np.interp(bounds, self._times[rows], self.storage.values[rows]))
        for record in self.outflows:
            values, filled = record.between(first, last, step, complete)
            net += values
            notices += filled
        return net, notices
