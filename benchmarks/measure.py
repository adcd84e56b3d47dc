"""Timing and memory."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import aohr_pyomo as aohr


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = job()
    return time.perf_counter() - started, result


def fastest(*jobs: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Each job's best time. They take turns, so that a slow spell of the machine hits them all."""
    for job in jobs:
        job()
    return np.min([[timed(job)[0] for job in jobs] for _ in range(repeats)], axis=0).tolist()


def process(*arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python process."""
    started = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **quiet) as child:
        peak = 0.0
        # The kernel's own figure for a child starts from the parent's size, so sample it instead.
        while child.poll() is None:
            with Path(f"/proc/{child.pid}/status").open() as status:
                sizes = [line.split()[1] for line in status if line.startswith("VmHWM")]
            peak = float(sizes[0]) / 1024 if sizes else peak
            time.sleep(0.005)
    if child.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - started, peak


def repeated(study: aohr.Study, months: int) -> aohr.Study:
    return study.take(np.arange(months) % study.periods)


def show(line: str) -> None:
    print(line, flush=True)
