"""Timing and memory, and what is measured."""

import atexit
import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import aohr_pyomo as aohr

ROOT, RELEASE = Path(__file__).resolve().parents[1], "b839a12"
STAND_INS = {
    "folsom": "flatbrook",
    "folsom-daily": "flatbrook",
    "nyc-pooled": "xujiahe-like",
    "nyc": "three-lakes",
    "colorado": "three-lakes",
    "transfer": "two-basins",
}


def case(cases: Path | None, name: str) -> Path:
    """The study of that name in the folder, or else a bundled one of its kind."""
    if cases and (path := cases / f"{name}.toml").is_file():
        return path.resolve()
    return ROOT / "data" / f"{STAND_INS.get(name, name)}.toml"


@cache
def release() -> Path | None:
    """The last release's files, if this is a clone that has them."""
    command = ["git", "-C", ROOT, "archive", RELEASE]
    if not shutil.which("git") or (done := subprocess.run(command, capture_output=True)).returncode:
        return None
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return Path(folder)


def timed(job: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = job()
    return time.perf_counter() - started, result


def fastest(*jobs: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Each job's best time. They take turns, so that a slow spell of the machine hits them all."""
    for job in jobs:
        job()
    return np.min([[timed(job)[0] for job in jobs] for _ in range(repeats)], axis=0).tolist()


def process(*arguments: object, cwd: Path | None = None, check: bool = True) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python process, which imports from `cwd` first."""
    started = time.perf_counter()
    command = [sys.executable, "-X", "faulthandler", *map(str, arguments)]
    with (
        tempfile.TemporaryFile("w+") as said,
        subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=said) as child,
    ):
        peak = 0.0
        # The kernel's own figure for a child starts from the parent's size, so sample it instead.
        while child.poll() is None:
            with Path(f"/proc/{child.pid}/status").open() as status:
                sizes = [line.split()[1] for line in status if line.startswith("VmHWM")]
            peak = float(sizes[0]) / 1024 if sizes else peak
            time.sleep(0.005)
        if child.returncode and check:
            said.seek(0)
            raise RuntimeError(f"{arguments} ended with {child.returncode} in {cwd}: {said.read()}")
    return time.perf_counter() - started, peak


def repeated(study: aohr.Study, months: int) -> aohr.Study:
    return study.take(np.arange(months) % study.periods)


def show(line: str) -> None:
    print(line, flush=True)
