import numpy as np
import pytest

import aohr_pyomo as aohr
from aohr_pyomo.rules import AohrRule
from aohr_pyomo.rules.search_space import Frame, Space
from aohr_pyomo.search.anneal import Moves, anneal
from aohr_pyomo.search.cma import REFINING_PATIENCE, cma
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


def test_chains_that_each_have_half_of_the_answer_are_combined():
    answer = np.linspace(0.1, 0.8, 8)

    def needles(points):
        """Nothing leads to the answer: a half is either exactly right, or wrong."""
        wrong = (points != answer[:, None]).reshape(2, 4, -1).any(axis=1)
        return 1.0 + wrong.sum(axis=0), np.zeros(points.shape[1])

    halves = np.column_stack([np.append(answer[:4], [0] * 4), np.append([0] * 4, answer[4:])])
    found = {}
    for crossing in (0.0, 0.2):
        tracker = Tracker(needles, 8)
        moves = Moves(np.copy, np.array([[0, 1, 8]]), crossing)
        cold = {"temperature": (1e-3,) * 3, "penalty": (1,) * 3, "culls": 1, "cull_share": 0}
        anneal(tracker, np.random.default_rng(0), halves, moves, steps=500, tries=4, **cold)
        found[crossing] = tracker.objective
    assert found == {0.0: 2, 0.2: 1}


def test_each_rationing_factor_trades_against_each_curve():
    space = Space(AohrRule.ranges(Frame(np.full(12, 100.0), 2, 0.5, (50, 150))))
    assert space.trade_offs().tolist() == [[24, 0, 12], [24, 12, 24], [25, 0, 12], [25, 12, 24]]


@pytest.mark.parametrize("is_kept", [True, False])
def test_refining_stops_early_only_within_the_limits(is_kept):
    def plateau(points):
        """The start is the best point there is, among others that never settle."""
        at_start = (points == 0.5).all(axis=0)
        return np.where(at_start, 1, 2 + noise.random(len(at_start))), 0.1 * ~(at_start & is_kept)

    noise = np.random.default_rng(1)
    tracker = Tracker(plateau, 5)
    budget = {"evaluations": 160, "population": 8, "spread": 0.1}
    cma(tracker, np.random.default_rng(0), np.full(5, 0.5), refining=True, **budget)
    assert tracker.evaluations == (8 * REFINING_PATIENCE if is_kept else 160)
