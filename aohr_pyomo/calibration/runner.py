"""Several jobs fitted as one batch of tasks."""

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import NamedTuple, Self

from aohr_pyomo.calibration.fit import Fit, Interrupted
from aohr_pyomo.calibration.job import Job, SearchResult
from aohr_pyomo.calibration.restart import Found
from aohr_pyomo.calibration.smoothing import Finished
from aohr_pyomo.errors import ClusterError
from aohr_pyomo.support.parallel.tasks import Result, Task
from aohr_pyomo.support.parallel.workers import Batch, Pool, Workers

WORTH_PROCESSES = 5 * 10**8
"""About a second of searching, in periods simulated, which is what a worker takes to start."""


class _Restart(NamedTuple):
    job: str
    number: int
    task: Task[Found | None]


class Calibration:
    """The jobs' searches, which begin at once. Do other work in the `with` block, then `collect`.

    Ctrl-C anywhere in the block raises `Interrupted`, with the best rules so far.
    """

    def __init__(self, jobs: Mapping[str, Job], pool: Pool, stage: str = "Searching") -> None:
        self._jobs = jobs
        self._pool = pool
        self._restarts = [
            _Restart(name, number, task)
            for name, job in jobs.items()
            for number, task in enumerate(job.restarts())
        ]
        # The jobs take turns, so that on a first run each core compiles another method's kernel.
        self._restarts.sort(key=lambda one: (not jobs[one.job].goes_first, one.number))
        self._long = sum(job.work for job in jobs.values()) > WORTH_PROCESSES
        self._searches = pool.submit(stage, [one.task for one in self._restarts], long=self._long)
        self._collected = False
        self._interrupted = False
        self._lost: ClusterError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._searches.stop()
        if isinstance(error, KeyboardInterrupt) and not self._collected:
            self._interrupted = True
            self.collect()

    def collect(self) -> dict[str, Fit]:
        """Finish the searches, smooth each job's best point, and score the rules."""
        self._collected = True
        found = self._found()
        finished = {} if self._interrupted else self._finished(found)
        fits = {}
        for name, job in self._jobs.items():
            if name in found or not self._interrupted:
                searched = SearchResult(found.get(name, ()), finished.get(name), self._interrupted)
                fits[name] = job.fit(searched)
        if self._lost:
            self._lost.fits = fits
            raise self._lost
        if self._interrupted:
            raise Interrupted(fits) from None
        return fits

    def _found(self) -> dict[str, list[Found]]:
        """The restarts' results, for each job that has any."""
        found: dict[str, list[Found]] = {}
        results = self._results(self._searches, len(self._restarts))
        for restart, result in zip(self._restarts, results, strict=True):
            if result is not None:
                found.setdefault(restart.job, []).append(result)
        return found

    def _finished(self, found: Mapping[str, list[Found]]) -> dict[str, Finished | None]:
        tasks = {}
        for name, restarts in found.items():
            task = self._jobs[name].finishing(restarts)
            if task:
                tasks[name] = task
        batch = self._pool.submit("Smoothing", list(tasks.values()), long=self._long)
        return dict(zip(tasks, self._results(batch, len(tasks)), strict=True))

    def _results(self, batch: Batch[Result], size: int) -> Sequence[Result | None]:
        """What was finished, even if Ctrl-C or the loss of a cluster cut the batch short."""
        try:
            results, interrupted = batch.collect()
        except ClusterError as error:
            self._lost = error
            self._interrupted = True
            return error.results or [None] * size
        self._interrupted = self._interrupted or interrupted
        return results


def calibrate_all(
    jobs: Mapping[str, Job], workers: Workers, stage: str = "Searching"
) -> dict[str, Fit]:
    """Fit the jobs, for a caller that has nothing else to do meanwhile."""
    with Pool(workers) as pool, Calibration(jobs, pool, stage) as calibration:
        return calibration.collect()
