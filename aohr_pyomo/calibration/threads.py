"""Scoring candidates on many traces with several threads, and the same result on any number."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing, Tables
from aohr_pyomo.simulation.performance.scores import Scores, one_after_another
from aohr_pyomo.simulation.scoring import scorer
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

SYSTEM_COST = 25
"""The cost of a month of one reservoir in a system, beside the plain kernel's."""
LEAST_WORK = 30_000
"""The plain kernel's periods that are worth handing to a thread: about a millisecond's."""
MOST_GROUPS = 8


@cache
def _executor(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads)


def _groups(study: Study, forcing: Forcing) -> list[Forcing]:
    """The work alone sets how the traces are divided, so that every sum is made in one order."""
    traces = len(forcing.inflow)
    work = forcing.inflow.size * (1 if study.is_simple else SYSTEM_COST)
    count = min(max(work // LEAST_WORK, 1), MOST_GROUPS)
    # The plain kernel runs two traces at once.
    size = 2 * -(-traces // (2 * count))
    groups = []
    for first in range(0, traces, size):
        own = slice(first, first + size)
        expected = None if forcing.expected is None else forcing.expected[own]
        signal = forcing.signal[own]
        groups.append(
            forcing._replace(inflow=forcing.inflow[own], expected=expected, signal=signal)
        )
    return groups


def threaded_scorer(
    study: Study, forcing: Forcing, policy: type[Rule], rough: bool, finishing: bool, threads: int
) -> Callable[[Tables, Floats], Scores]:
    """As `scorer`, with groups of the traces run side by side."""
    scorers = [scorer(study, own, policy, rough, finishing) for own in _groups(study, forcing)]
    if len(scorers) == 1:
        return scorers[0]
    each = _executor(threads).map if threads > 1 else map

    def score(tables: Tables, targets: Floats) -> Scores:
        return one_after_another(list(each(lambda one: one(tables, targets), scorers)))

    return score
