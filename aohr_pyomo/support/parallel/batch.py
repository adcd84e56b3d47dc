"""A batch of tasks on this machine, shared between worker processes and the main one."""

import gc
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Generic

import cloudpickle

from aohr_pyomo.support.notices import notify
from aohr_pyomo.support.parallel.processes import WorkerProcess
from aohr_pyomo.support.parallel.tasks import Result, Stop, Task


class LocalBatch(Generic[Result]):
    """Whoever is free takes the next task. The main process joins in, on `threads`, at `collect`.

    A worker takes none until it has started and loaded them, so a slow start delays nothing.
    """

    def __init__(
        self, tasks: Sequence[Task[Result]], report: Callable[[float], None], threads: int = 1
    ) -> None:
        if "pywr" in sys.modules:
            # Its solver aborts the process if a discarded model is collected on another thread.
            gc.collect()
        self._tasks = tasks
        self._report = report
        self._threads = threads
        self._here = ThreadPoolExecutor(threads)
        self._waiting = deque(range(len(tasks)))
        self._futures: list[Future[Result | None]] = [Future() for _ in tasks]
        self._shares = [0.0] * len(tasks)
        self._stopping = False
        self._notices: list[str | Warning] = []
        report(0.0)

    def share_with(self, processes: Sequence[WorkerProcess]) -> None:
        """Let these processes begin on the tasks."""
        if not processes:
            return
        try:
            packed = cloudpickle.dumps(list(self._tasks))
        except Exception as error:
            self._notices.append(fewer_cores(error))
            return
        for process in processes:
            process.thread.submit(self._work_through, process, packed)

    def collect(self) -> tuple[list[Result | None], bool]:
        """The results in order, None for any that Ctrl-C cut off, and whether it was pressed."""
        interrupted = False
        with self._here:
            try:
                for _ in range(self._threads):
                    self._here.submit(self._work_here)
                self._watch()
            except KeyboardInterrupt:
                interrupted = True
            finally:
                self.stop()
            results = [future.result() for future in self._futures]
        for notice in {str(notice): notice for notice in self._notices}.values():
            notify(notice)
        return results, interrupted

    def stop(self) -> None:
        """Drop the tasks that have not begun, and have the others return their best so far."""
        self._stopping = True
        for number in self._taken():
            self._futures[number].set_result(None)

    def _watch(self) -> None:
        """Report progress until every task is done, or raise the error of one that failed."""
        while True:
            done, running = wait(self._futures, 0.1, "FIRST_EXCEPTION")
            for future in done:
                future.result()
            if not running:
                return self._report(1.0)
            self._report(sum(min(share, 1.0) for share in self._shares) / len(self._tasks))

    def _taken(self) -> Iterator[int]:
        """The numbers of tasks that no other thread has taken."""
        with suppress(IndexError):
            while True:
                yield self._waiting.popleft()

    def _advance(self, number: int, share: float) -> None:
        self._shares[number] += share
        if self._stopping:
            raise Stop

    def _finish(self, number: int, result: Result | None) -> None:
        self._shares[number] = 1.0
        self._futures[number].set_result(result)

    def _work_here(self) -> None:
        for number in self._taken():
            self._run_here(number)

    def _run_here(self, number: int) -> None:
        try:
            self._finish(number, self._tasks[number](partial(self._advance, number)))
        except Stop:
            self._finish(number, None)
        except BaseException as error:
            self._futures[number].set_exception(error)

    def _work_through(self, process: WorkerProcess, packed: bytes) -> None:
        try:
            process.load(packed)
        except Exception as error:
            self._notices.append(fewer_cores(error))
            return
        for number in self._taken():
            try:
                result, warned = process.run(packed, number, partial(self._advance, number))
            except BrokenExecutor as error:
                self._notices.append(fewer_cores(error))
                self._here.submit(self._run_here, number)
                return
            except BaseException as error:
                self._futures[number].set_exception(error)
                return
            self._notices += warned
            self._finish(number, result)


def fewer_cores(error: Exception) -> str:
    """The notice for work that a worker process could not do, and the main one did instead."""
    cause = f"could not take it up ({error})"
    if isinstance(error, BrokenExecutor):
        cause = "ended, perhaps for lack of memory"
    return f"The search ran on fewer cores, with the same result, since a worker process {cause}."
