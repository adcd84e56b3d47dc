"""Tasks on a Dask cluster that may run other code, lose its workers or vanish."""

import gc
import hashlib
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Generic

import cloudpickle

from aohr_pyomo.errors import ClusterError, ClusterInputError
from aohr_pyomo.support.parallel.tasks import Result, Task
from aohr_pyomo.version import __version__

if TYPE_CHECKING:
    from distributed import Client

CONNECTING = 10.0
"""Seconds to reach the scheduler."""
STARTING = 60.0
"""Seconds for a first worker to join."""
PATIENCE = 30.0
"""Seconds for an answer, or for a lost worker to be started again."""


def _digest() -> str:
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


CODE = _digest()
"""Taken on import: a process goes on running the code it loaded, whatever is installed later."""


class ClusterBatch(Generic[Result]):
    """Tasks that are sent to the cluster at `address` when their results are asked for."""

    def __init__(
        self, address: str, tasks: Sequence[Task[Result]], report: Callable[[float], None]
    ) -> None:
        self._address = address
        self._tasks = tasks
        self._report = report
        self._results: list[Result | None] = [None] * len(tasks)
        self._stopped = False
        report(0.0)

    def stop(self) -> None:
        """Send nothing."""
        self._stopped = True

    def collect(self) -> tuple[list[Result | None], bool]:
        """As `Batch.collect`. A `ClusterError` carries the results that were finished."""
        if self._stopped:
            return self._results, True
        client = _connect(self._address)
        try:
            self._run(client)
        except KeyboardInterrupt:
            return self._results, True
        except ClusterError as error:
            error.results = self._results
            raise
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECTING)
        return self._results, False

    def _run(self, client: "Client") -> None:
        from distributed import KilledWorker

        if not self._has_workers(client, STARTING):
            raise ClusterInputError(f"scheduler: {self._address} has no workers; start one")
        # As bytes, which only a checked worker opens; as one task, which outlives any worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            packed = client.submit(bytes, cloudpickle.dumps(list(self._tasks)), pure=False)
        executor = client.get_executor(pure=False)
        run = _checked_run(f"aohr-pyomo {__version__} (code {CODE})")
        waiting = {executor.submit(run, packed, k): k for k in range(len(self._tasks))}
        while waiting:
            done = wait(waiting, 0.5, "FIRST_COMPLETED").done
            if not done and not self._has_workers(client, PATIENCE):
                raise self._lost(f"has had no workers for {PATIENCE:g} seconds")
            # Those that failed come last, so that no finished result is lost with them.
            for future in sorted(done, key=lambda one: one.cancelled() or bool(one.exception())):
                try:
                    self._results[waiting.pop(future)] = future.result()
                except KilledWorker:
                    what = "lost each worker that tried a task, perhaps short of memory"
                    raise self._lost(what) from None
                except CancelledError:
                    raise self._lost("has stopped answering") from None
                except ImportError as error:
                    raise ClusterInputError(
                        f"scheduler: {error}; install the same version on every worker, "
                        "and start them again"
                    ) from None
                self._report(1 - len(waiting) / len(self._tasks))

    def _has_workers(self, client: "Client", within: float) -> bool:
        """Dask would wait for ever, for a worker or for a scheduler that hangs."""
        deadline = time.monotonic() + within
        try:
            while not client.nthreads(callback_timeout=PATIENCE):
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.1)
        except Exception:  # Dask has a different error for each stage of losing its scheduler
            raise self._lost("has stopped answering") from None
        return True

    def _lost(self, what: str) -> ClusterError:
        done = sum(result is not None for result in self._results)
        return ClusterError(
            f"scheduler: {self._address} {what}, with {done} of {len(self._tasks)} tasks finished; "
            "start the cluster again, or leave out --scheduler to use this machine"
        )


def _checked_run(wanted: str) -> Callable[[bytes, int], object]:
    """A nested function travels by value, so it runs on a worker with any version, or none."""

    def run(tasks: bytes, k: int) -> object:
        from distributed import get_worker

        found = "no working aohr-pyomo"
        with suppress(Exception):
            found = f"aohr-pyomo {import_module('aohr_pyomo').__version__}"
            found += f" (code {import_module('aohr_pyomo.support.parallel.cluster').CODE})"
        if found != wanted:
            raise ImportError(f"the worker {get_worker().address} has {found}, not {wanted}")
        return cloudpickle.loads(tasks)[k](lambda share: None)

    return run


def _connect(address: str) -> "Client":
    try:
        import distributed
    except ImportError:
        raise ClusterInputError(
            'scheduler: Dask is not installed; install the dask extra (pip install ".[dask]")'
        ) from None
    # An old client, if collected on the new one's thread, would wait for the lock that starts it.
    gc.collect()
    try:
        return distributed.Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterInputError(
            f"scheduler: cannot reach {address} ({error}); check the address"
        ) from None
