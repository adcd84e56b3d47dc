"""A real Dask cluster on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import aohr_pyomo as aohr
from aohr_pyomo.cli import app
from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import ClusterError
from aohr_pyomo.support.parallel import cluster as module

from support import flat_rule, lake, river

distributed = pytest.importorskip("distributed")
# Dask leaves sockets and coroutines behind when a worker dies.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")


def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed():
    study = lake(river(), 10, 100)
    options = {"evaluations": 600_000, "restarts": 8}
    expected = aohr.calibrate(study, **options)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        victims = [nanny.pid for nanny in cluster.workers.values()][:1]

        def kill_one(stage, done):
            if 0 < done < 1 and victims:
                os.kill(victims.pop(), signal.SIGKILL if os.name == "posix" else signal.SIGTERM)

        workers = aohr.Workers(scheduler=cluster.scheduler_address, progress=kill_one)
        fit = aohr.calibrate(study, workers=workers, **options)
        assert not victims
        assert (fit.rule, fit.restarts) == (expected.rule, expected.restarts)
        rules = {"a": flat_rule(), "b": "sop"}
        remote = aohr.stress(study, rules, traces=5, workers=workers).table
        assert remote.equals(aohr.stress(study, rules, traces=5).table)


def test_an_address_that_is_not_one_is_bad_input():
    workers = aohr.Workers(scheduler="nonsense://127.0.0.1")
    with pytest.raises(aohr.InputError, match="cannot reach"):
        aohr.calibrate(lake(river(), 10, 100), workers=workers)


PACKAGE = Path(aohr.__file__).parent
SCHEDULER = """
import asyncio, distributed
async def main():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(port=0, **local) as s:
        print(s.address, flush=True)
        await s.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys, distributed
async def main():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Worker(sys.argv[1], nthreads=1, **local) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(main())
"""


class Cluster(ExitStack):
    """Separate processes that nothing starts again, as on other machines."""

    def start(self, code, *words, folder=PACKAGE.parent):
        # The folder comes first on the path, so its copy of the package is the one imported.
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        command = [sys.executable, "-c", code, *words]
        process = self.enter_context(subprocess.Popen(command, cwd=folder, **pipes))
        self.callback(process.kill)
        process.address = process.stdout.readline().strip()
        return process

    def worker(self, **where):
        return self.start(WORKER, self.scheduler.address, **where)

    def run(self, tasks, progress=None):
        return aohr.Workers(scheduler=self.scheduler.address, progress=progress).run("Test", tasks)


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(module, "PATIENCE", 4.0)
    monkeypatch.setattr(module, "CONNECTING", 4.0)
    with Cluster() as own:
        own.scheduler = own.start(SCHEDULER)
        yield own


def slow_tasks():
    return [lambda advance, k=k: time.sleep(0.3) or k for k in range(20)]


def once_under_way(action):
    waiting = [action]
    return lambda stage, done: waiting.pop()() if 0 < done < 1 and waiting else None


def altered(folder, file, text):
    shutil.copytree(PACKAGE, folder / "aohr_pyomo", ignore=shutil.ignore_patterns("__pycache__"))
    with (folder / "aohr_pyomo" / file).open("a") as source:
        source.write(text)
    return folder


def test_a_worker_with_another_version_is_refused_before_any_work(cluster, tmp_path):
    worker = cluster.worker(folder=altered(tmp_path, "version.py", '__version__ = "0.0.7"'))
    with pytest.raises(aohr.InputError, match=rf"{worker.address} has aohr-pyomo 0\.0\.7"):
        cluster.run(slow_tasks())


@pytest.mark.slow
def test_so_is_one_with_other_code_that_joins_later(cluster, tmp_path):
    first, other = (
        cluster.worker(),
        altered(tmp_path, "simulation/performance/metrics.py", "FAILURE = 0.5"),
    )
    swap = once_under_way(lambda: (cluster.worker(folder=other), first.kill()))
    with pytest.raises(aohr.InputError, match="install the same version") as refused:
        cluster.run(slow_tasks(), swap)
    assert any(result is not None for result in refused.value.results)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGSTOP")
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_that_dies_or_hangs_is_an_error_that_keeps_the_results(cluster, fate):
    cluster.worker()
    end = once_under_way(lambda: cluster.scheduler.send_signal(getattr(signal, fate)))
    with pytest.raises(ClusterError, match="has stopped answering") as lost:
        cluster.run(slow_tasks(), end)
    kept = {k: result for k, result in enumerate(lost.value.results) if result is not None}
    assert 0 < len(kept) < 20 and list(kept) == list(kept.values())


def test_a_tasks_own_error_is_not_taken_for_a_loss(cluster):
    cluster.worker()
    with pytest.raises(FileNotFoundError):
        cluster.run([lambda advance: Path("absent").read_text()])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("calibrate --evaluations 3000000 --restarts 30 --out d/r.toml", "r.toml"),
        (
            "compare --methods aohr --evaluations 3000000 --restarts 30 --out d",
            "aohr-interrupted.toml",
        ),
        ("stress --rule sop --traces 2000 --out d", "stress-interrupted.csv"),
    ],
)
def test_losing_every_worker_keeps_the_finished_work(cluster, tmp_path, monkeypatch, line, kept):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Terminal, "progress", staticmethod(once_under_way(cluster.worker().kill)))
    words = [*line.split(), "xujiahe-like", "--json", "--scheduler", cluster.scheduler.address]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 1 and "no workers" in json.loads(done.stdout)["error"]
    (file,) = (tmp_path / "d").iterdir()
    assert file.name == kept
    if file.suffix == ".csv":
        assert 0 < len(pd.read_csv(file)) < 25
    else:
        assert aohr.load_rule(file).method == "aohr"
