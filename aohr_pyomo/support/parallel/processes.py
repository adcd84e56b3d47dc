"""A worker process of loky's, which reports its task's progress and can be told to stop it.

Unlike `multiprocessing`, loky does not run the user's script again in each worker.
"""

import gc
import os
import pickle
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from functools import lru_cache
from multiprocessing.connection import Connection, Pipe
from multiprocessing.shared_memory import ShareableList
from pathlib import Path
from threading import Thread
from typing import Any

from aohr_pyomo.support.parallel.tasks import Advance, Stop

REPORT_EVERY = 0.05
"""Seconds between two reports of progress."""
DONE, STOPPING = 0, 1
"""The places in the list that the two processes share."""


class WorkerProcess:
    """One process, and the `thread` in this one that hands it tasks.

    Each has an executor of its own, since an executor that loses one process ends all the others.
    """

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        # An application that embeds Python, such as a GIS, would start itself again.
        if "python" not in Path(sys.executable or "").name.lower():
            raise OSError("this program has no Python interpreter to start")
        self._status: ShareableList[Any] = ShareableList([0.0, False])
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
        self._status[DONE] = reported = 0.0
        self._status[STOPPING] = False
        future = self._executor.submit(_run, tasks, number)
        while not wait([future], REPORT_EVERY).done:
            done = self._status[DONE]
            try:
                advance(done - reported)
            except Stop:
                self._status[STOPPING] = True
            reported = done
        return future.result()

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self._executor.shutdown(kill_workers=True)
        self.thread.shutdown(cancel_futures=True)
        self._lifeline.close()
        self._status.shm.unlink()


# All that follows runs in the worker.
_status: Any = None
_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _start(status: Any, lifeline: Connection) -> None:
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
    _status[DONE] += share
    if _status[STOPPING]:
        raise Stop
