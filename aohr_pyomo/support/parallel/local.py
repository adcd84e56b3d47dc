"""Tasks on this machine, shared between the main process and worker processes of loky's.

Unlike `multiprocessing`, loky does not run the user's script again in each worker.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import lru_cache, partial
from multiprocessing.connection import Connection, Pipe
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path
from threading import Thread
from typing import Any, Generic

import cloudpickle

from aohr_pyomo.support.notices import notify
from aohr_pyomo.support.parallel.tasks import Advance, Result, Stop, Task

REPORT_EVERY = 0.05
"""Seconds between two reports of progress."""
DONE, STOPPING = 0, 1
"""The places of the two numbers that the processes share."""


def _numbers(shared: SharedMemory) -> Any:
    """Each is written in one step, so the other process never reads half of it."""
    assert shared.buf is not None
    return shared.buf.cast("d")


class WorkerProcess:
    """One process, and the `thread` in this one that hands it tasks.

    Each has an executor of its own, since an executor that loses one process ends all the others.
    """

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        # An application that embeds Python, such as a GIS, would start itself again.
        if "python" not in Path(sys.executable or "").name.lower():
            raise OSError("this program has no Python interpreter to start")
        self._status = SharedMemory(create=True, size=16)
        far_end, self._lifeline = Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            1, initializer=_start, initargs=(self._status, far_end)
        )
        self.thread = ThreadPoolExecutor(1)

    def load(self, tasks: bytes) -> None:
        """Wait until the process has started, and has opened these pickled tasks."""
        self._executor.submit(_load, tasks).result()

    def run(self, tasks: bytes, number: int, advance: Advance) -> tuple[Any, list[Warning]]:
        """The result of one of the tasks, and the warnings that it gave."""
        _numbers(self._status)[DONE] = reported = 0.0
        _numbers(self._status)[STOPPING] = False
        future = self._executor.submit(_run, tasks, number)
        while not wait([future], REPORT_EVERY).done:
            done = _numbers(self._status)[DONE]
            try:
                advance(done - reported)
            except Stop:
                _numbers(self._status)[STOPPING] = True
            reported = done
        return future.result()

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._executor.shutdown(kill_workers=True)
        self.thread.shutdown(cancel_futures=True)
        self._lifeline.close()
        self._status.unlink()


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


# All that follows runs in the worker.
_status: Any = None
_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _start(status: SharedMemory, lifeline: Connection) -> None:
    global _status
    _status = status
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process to handle
    os.dup2(2, 1)  # what a task prints must not get into the command's JSON
    gc.set_threshold(200_000)  # imports make many lasting objects, which are not worth sifting
    Thread(target=_exit_once_closed, args=(lifeline,), daemon=True).start()


def _exit_once_closed(lifeline: Connection) -> None:
    """The pipe closes however the main process ends, and a worker must not outlive it."""
    try:
        lifeline.poll(None)
    finally:
        os._exit(0)


def _load(tasks: bytes) -> None:
    _unpickled(tasks)


def _run(tasks: bytes, number: int) -> tuple[object, list[Warning | str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        try:
            result = _unpickled(tasks)[number](_advance)
        except Stop:
            result = None
    sys.stdout.flush()  # the process will be killed
    return result, [one.message for one in caught]


def _advance(share: float) -> None:
    _numbers(_status)[DONE] += share
    if _numbers(_status)[STOPPING]:
        raise Stop
