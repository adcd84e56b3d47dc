"""A real Dask cluster on loopback."""

import os
import signal

import pytest

import aohr_pyomo as aohr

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
