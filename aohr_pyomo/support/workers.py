"""Running independent tasks on local cores or a Dask cluster, with the same results on either."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.turns import taking_turns

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the share of it that is done."""

Advance = Callable[[float], None]
Task = Callable[[Advance], Any]
"""Reports each further share of its own work. That call raises `Stop` after Ctrl-C."""


class Stop(Exception):
    """Raised through a search to end it early; the tracker still holds the best point."""


def _unwatched(share: float) -> None:
    pass


def _run_remotely(task: Task) -> Any:
    return task(_unwatched)


@dataclass(frozen=True)
class Workers:
    """`threads` defaults to every core. `scheduler` is the address of a Dask scheduler."""

    threads: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise InputError("threads: give 1 or more")

    def report(self, stage: str, done: float) -> None:
        if self.progress:
            self.progress(stage, done)

    def run(self, stage: str, tasks: Sequence[Task]) -> tuple[list[Any], bool]:
        """The results in order, None for any that Ctrl-C cut off, and whether it was pressed."""
        if not tasks:
            return [], False
        self.report(stage, 0.0)
        results, interrupted = (self._on_cluster if self.scheduler else self._locally)(stage, tasks)
        if not interrupted:
            self.report(stage, 1.0)
        return results, interrupted

    def _locally(self, stage: str, tasks: Sequence[Task]) -> tuple[list[Any], bool]:
        stop, turn, shares = threading.Event(), threading.Lock(), [0.0] * len(tasks)

        def run(k: int) -> Any:
            def advance(share: float) -> None:
                shares[k] += share
                if stop.is_set():
                    raise Stop

            result = None
            with taking_turns(turn), suppress(Stop):
                result = None if stop.is_set() else tasks[k](advance)
            shares[k] = 1.0
            return result

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # Threads suffice, because the kernels release the interpreter's lock.
        with ThreadPoolExecutor(self.threads or cores) as pool:
            futures = [pool.submit(run, k) for k in range(len(tasks))]
            try:
                while (state := wait(futures, 0.1, "FIRST_EXCEPTION")).not_done:
                    for future in state.done:
                        future.result()
                    self.report(stage, sum(min(share, 1.0) for share in shares) / len(tasks))
                interrupted = False
            except KeyboardInterrupt:
                interrupted = True
            finally:
                stop.set()
            return [future.result() for future in futures], interrupted

    def _on_cluster(self, stage: str, tasks: Sequence[Task]) -> tuple[list[Any], bool]:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'scheduler: Dask is not installed; install the dask extra (pip install ".[dask]")'
            ) from None
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: cannot reach {self.scheduler} ({error}); check the address"
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise InputError(f"scheduler: {self.scheduler} has no workers; start one") from None
            futures = client.map(_run_remotely, tasks, pure=False)
            order, results = {f.key: k for k, f in enumerate(futures)}, [None] * len(tasks)
            try:
                finished = distributed.as_completed(futures, loop=client.loop)
                for done, future in enumerate(finished, 1):
                    results[order[future.key]] = future.result()
                    self.report(stage, done / len(tasks))
            except KeyboardInterrupt:
                return results, True
            return results, False
