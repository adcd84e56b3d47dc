"""Worker processes, which are spawned in the same way on every platform."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import cloudpickle
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.calibration import runner
from aohr_pyomo.calibration.methods import jobs_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.support.parallel import local
from aohr_pyomo.support.parallel.local import LocalBatch
from aohr_pyomo.support.parallel.tasks import Stop
from aohr_pyomo.support.parallel.workers import Pool

from support import lake, river

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def until(happened):
    deadline = time.monotonic() + 60
    while not happened():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def pool(monkeypatch):
    """Two cores, of which the main process leaves every task to the worker."""
    monkeypatch.setattr(LocalBatch, "collect", collect_once_taken)
    with Pool(aohr.Workers(2)) as own:
        yield own


def collect_once_taken(batch, collect=LocalBatch.collect):
    until(lambda: not batch._waiting or any(o.done() and o.exception() for o in batch._futures))
    return collect(batch)


def twice(pool, task):
    return pool.submit("Test", [task, task], long=True).collect()[0]


def test_one_worker_serves_every_batch_and_is_no_copy_of_this_process(pool):
    def who(advance):
        return os.getpid(), "pytest" in sys.modules

    (first,) = set(twice(pool, who) + twice(pool, who))
    assert first[0] != os.getpid() and not first[1]


def test_a_worker_finds_the_rules_that_one_core_finds(pool, monkeypatch):
    monkeypatch.setattr(runner, "WORTH_PROCESSES", 0)
    options = Options(0, "anneal", None, 4000, 2, aohr.load_settings())
    jobs = jobs_for(lake(river(), 10, 80), ["aohr", "taghian"], options, None)
    with runner.Calibration(jobs, pool) as calibration:
        shared = calibration.collect()
    monkeypatch.undo()
    for name, alone in runner.calibrate_all(jobs, aohr.Workers(1)).items():
        assert (shared[name].rule, shared[name].restarts) == (alone.rule, alone.restarts)


def test_a_notice_in_a_worker_reaches_the_user_once(pool):
    with pytest.warns(aohr.InputWarning, match="look") as caught:
        twice(pool, lambda advance: warnings.warn("look", aohr.InputWarning, stacklevel=1))
    assert [warning.filename for warning in caught] == [__file__]


def test_what_a_worker_prints_goes_to_standard_error(pool, capfd):
    assert twice(pool, lambda advance: os.write(1, b"loud")) == [4, 4]
    assert capfd.readouterr() == ("", "loudloud")


def test_a_tasks_own_error_is_raised_as_it_is(pool):
    with pytest.raises(FileNotFoundError, match="absent"):
        twice(pool, lambda advance: Path("absent").read_text())


def test_a_killed_workers_task_is_done_again_and_nothing_is_lost(pool):
    here = os.getpid()
    tasks = [lambda advance: os.getpid(), lambda advance: os.getpid() == here or os._exit(1)]
    with pytest.warns(aohr.InputWarning, match="a worker process ended"):
        (first, second), interrupted = pool.submit("Test", tasks, long=True).collect()
    assert first not in (here, None) and second is True and not interrupted


def test_progress_comes_from_a_worker_and_ctrl_c_keeps_its_best_so_far():
    here = os.getpid()

    def search(advance):
        try:
            while True:
                advance(0.0 if os.getpid() == here else 0.01)
                time.sleep(0.001)
        except Stop:
            return os.getpid()

    def press(stage, done):
        if done > 0:
            raise KeyboardInterrupt

    with Pool(aohr.Workers(2, progress=press)) as pool:
        results, interrupted = pool.submit("Test", [search] * 3, long=True).collect()
    assert interrupted and len(set(results[:2]) - {None}) == 2 and results[2] is None


def test_ctrl_c_during_other_work_keeps_the_best_so_far():
    options = Options(0, "anneal", None, 10**9, 2, aohr.load_settings())
    jobs = jobs_for(lake(river(), 10, 80), ["aohr"], options, None)
    with pytest.raises(aohr.Interrupted) as stopped, Pool(aohr.Workers(2)) as pool:  # noqa: SIM117
        with runner.Calibration(jobs, pool) as calibration:
            until(lambda: any(calibration._searches._shares))
            raise KeyboardInterrupt
    assert stopped.value.fits["aohr"].interrupted


def test_a_task_that_cannot_travel_is_done_here_with_a_notice():
    lock = threading.Lock()
    with Pool(aohr.Workers(2)) as pool, pytest.warns(aohr.InputWarning, match="fewer cores"):
        assert twice(pool, lambda advance: lock.locked()) == [False, False]


@pytest.mark.parametrize("program", ["an-application", None])
def test_so_is_any_where_no_worker_can_start(monkeypatch, program):
    monkeypatch.setattr(sys, "executable", program)
    with Pool(aohr.Workers(2)) as pool, pytest.warns(aohr.InputWarning, match="fewer cores"):
        assert twice(pool, lambda advance: 1) == [1, 1]


SCRIPT = """
import multiprocessing, os, sys, threading, time
from pathlib import Path
from aohr_pyomo.support.parallel.workers import Pool, Workers

def meet(advance):
    Path(f"{os.getpid()}.pid").touch()
    while len(list(Path().glob("*.pid"))) < 2 or "stay" in OPTIONS:
        time.sleep(0.01)
    return os.getpid()

def main():
    with Pool(Workers(2)) as pool:
        print(len(set(pool.submit("Test", [meet, meet], long=True).collect()[0])))

OPTIONS = sys.argv[1:]
multiprocessing.set_start_method("spawn")
if "thread" in OPTIONS:
    thread = threading.Thread(target=main)
    thread.start()
    thread.join()
else:
    main()
"""


@pytest.mark.parametrize("how", [["script.py"], ["-c", SCRIPT, "thread"]], ids=["", "-c"])
def test_a_script_needs_no_guard_and_its_own_functions_travel(tmp_path, how):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, *how], cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.stdout.split(), done.stderr) == ([b"2"], b"")


@posix
def test_a_worker_dies_with_the_main_process(tmp_path):
    command = [sys.executable, "-c", SCRIPT, "stay"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE) as main:
        until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        main.send_signal(signal.SIGKILL)
        # The worker shares this pipe, which closes only when both have gone.
        assert b"Traceback" not in main.communicate(timeout=60)[1]


def test_progress_is_read_whole_while_the_worker_writes_it(monkeypatch):
    def busy(advance):
        for _ in range(2**19):
            advance(2**-19)
        return "done"

    monkeypatch.setattr(local, "REPORT_EVERY", 0)
    process, steps = local.WorkerProcess(), []
    try:
        result, _ = process.run(cloudpickle.dumps([busy]), 0, steps.append)
    finally:
        process.close()
    assert result == "done"
    assert min(steps) >= 0 and 0 < sum(steps) <= 1
