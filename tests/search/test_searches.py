import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.search.anneal import Moves, anneal
from aohr_pyomo.search.ipso import ipso
from aohr_pyomo.search.tracker import Stop, Tracker


def bowl(points):
    """The least is at 0.2 everywhere, but the first coordinate must be 0.5 or more."""
    return 1 + ((points - 0.2) ** 2).sum(axis=0), np.maximum(0.5 - points[0], 0)


def run_anneal(tracker, rng):
    schedule = {"temperature": (0.1, 1e-4, 1e-6), "penalty": (0.01, 0.02, 0.03)}
    moves = Moves(np.copy, np.array([[0, 1, 5]]), 0.04)
    start = rng.random((5, 32))
    anneal(tracker, rng, start, moves, steps=1500, tries=2, culls=50, cull_share=0.1, **schedule)


def run_ipso(tracker, rng):
    ipso(tracker, rng, **aohr.load_settings().ipso.model_dump())


@pytest.mark.parametrize("search", [run_ipso, run_anneal])
def test_the_optimum_within_the_limits_is_found(search):
    tracker = Tracker(bowl, 5)
    search(tracker, np.random.default_rng(0))
    assert tracker.violation == 0
    assert tracker.point == pytest.approx([0.5, 0.2, 0.2, 0.2, 0.2], abs=0.01)


def test_ipso_spends_the_papers_budget():
    tracker = Tracker(bowl, 5)
    run_ipso(tracker, np.random.default_rng(0))
    assert tracker.evaluations == 300 * 1000


def test_a_stopped_search_keeps_its_best():
    def stop(count):
        raise Stop

    tracker = Tracker(bowl, 5, stop)
    with tracker:
        run_ipso(tracker, np.random.default_rng(0))
    assert tracker.evaluations == 300
    assert bowl(tracker.point[:, None])[0] == tracker.objective
