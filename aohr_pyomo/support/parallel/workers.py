"""Running independent tasks on local cores or a Dask cluster, with the same results on either."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.notices import no_effect, notify
from aohr_pyomo.support.parallel.cluster import ClusterBatch
from aohr_pyomo.support.parallel.local import LocalBatch, WorkerProcess, fewer_cores
from aohr_pyomo.support.parallel.tasks import Progress, Result, Task


class Batch(Protocol[Result]):
    """Tasks that have been submitted, and may be running while the caller does other work."""

    def collect(self) -> tuple[list[Result | None], bool]:
        """The results in order, None for any that Ctrl-C cut off, and whether it was pressed."""

    def stop(self) -> None:
        """Begin no more tasks, and have those under way return their best so far."""


@dataclass(frozen=True)
class Workers:
    """Where the work of a search or a test is done.

    Arguments:
        threads: how many cores to use; all by default.
        scheduler: the address of a Dask scheduler, to use its cluster instead.
        progress: a function that is told the name of the work in hand, and the share that is done.
    """

    threads: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "threads", count("threads", self.threads))
        if self.scheduler is not None and not self.scheduler:
            raise InputError("scheduler: the address is empty; give one, or leave the option out")
        if self.scheduler:
            no_effect("a cluster's workers have their own", threads=self.threads is not None)

    @property
    def cores(self) -> int:
        """How many tasks may run at once on this machine."""
        from loky import cpu_count

        return self.threads or cpu_count()

    def report(self, stage: str, done: float) -> None:
        """Pass on the share of a stage that is done."""
        if self.progress:
            self.progress(stage, done)

    def run(self, stage: str, tasks: Sequence[Task[Result]]) -> tuple[list[Result | None], bool]:
        """Do tasks that spend their time in kernels, which threads can run side by side.

        It returns what `Batch.collect` does.
        """
        return self._batch(stage, tasks, self.cores).collect()

    def _batch(self, stage: str, tasks: Sequence[Task[Result]], threads: int) -> Batch[Result]:
        if not tasks:
            return LocalBatch(tasks, lambda done: None)
        if self.scheduler:
            return ClusterBatch(self.scheduler, tasks, partial(self.report, stage))
        return LocalBatch(tasks, partial(self.report, stage), threads)


class Pool:
    """The worker processes of one analysis, for searches, whose Python code threads cannot share.

    They start with the first long batch, serve the later ones too, and end with the `with` block.
    """

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._processes: list[WorkerProcess] = []
        self._batches: list[Batch[Any]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        for batch in self._batches:
            batch.stop()
        while self._processes:
            self._processes.pop().close()

    def submit(self, stage: str, tasks: Sequence[Task[Result]], *, long: bool) -> Batch[Result]:
        """Begin on the tasks. Only a `long` batch is worth starting processes for."""
        batch = self.workers._batch(stage, tasks, threads=1)
        self._batches.append(batch)
        if isinstance(batch, LocalBatch) and tasks:
            # The main process is one of the workers.
            helpers = min(self.workers.cores, len(tasks)) - 1
            self._grow_to(helpers if long else 0)
            batch.share_with(self._processes[:helpers])
        return batch

    def _grow_to(self, size: int) -> None:
        try:
            while len(self._processes) < size:
                self._processes.append(WorkerProcess())
        except OSError as error:
            notify(fewer_cores(error))
