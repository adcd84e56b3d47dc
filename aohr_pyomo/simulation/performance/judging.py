"""Whether a rule keeps the limits: the study's own, and those that today's rule sets.

A fit is held to the limits made here, and `missed_limits` alone says whether a rule keeps them.
"""

from dataclasses import replace
from typing import NamedTuple

from aohr_pyomo.simulation.performance.levels_of_service import least_storage
from aohr_pyomo.simulation.performance.limits import (
    ON_FRESH_YEARS,
    ON_RECORD,
    BelowReserve,
    Breach,
    LeastStorage,
    Limit,
    breaches,
    limits_of,
    no_worse_than,
    safety_limits,
)
from aohr_pyomo.simulation.performance.scores import Scores
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE, Study


class Performance(NamedTuple):
    """A rule's scores on the record, and on all the traces together if there are any."""

    name: str
    record: Scores
    traces: Scores | None = None


def with_reserve(study: Study, today: Run | None) -> Study:
    """A study without a reserve takes the least storage of `today`'s rule on the record."""
    if today is None or study.limits.reserve is not None:
        return study
    least = least_storage(study, today.columns)
    if least <= ON_CURVE * study.capacity.max():
        return study
    return replace(study, limits=replace(study.limits, reserve=least))


def scores_under(study: Study, run: Run) -> Scores:
    """The scores of a run over any years, counted against the reserve of `study`."""
    return replace(run, study=replace(run.study, limits=study.limits)).scores


def limits_on_record(study: Study, today: Performance | None, has_traces: bool) -> list[Limit]:
    """A record has too few droughts to test a promise, so with traces it tests only safety."""
    own = safety_limits(study) if has_traces else limits_of(study)
    if today is None:
        return own
    return _joined(study, own, no_worse_than(today.name, today.record, study))


def limits_on_traces(study: Study, today: Performance | None) -> list[Limit]:
    """Today's rule must have been run on the same traces, so that the comparison is not luck."""
    own = limits_of(study, on_ensemble=True)
    if today is None or today.traces is None:
        return own
    return _joined(study, own, no_worse_than(today.name, today.traces, study, on_ensemble=True))


def _joined(study: Study, own: list[Limit], todays: list[Limit]) -> list[Limit]:
    """The study's `own` limits, and today's on each subject that the study leaves out."""
    stated = {limit.subject for limit in limits_of(study)}
    if study.limits.reserve_every_years is None:
        stated.discard(BelowReserve.code)
        own = [limit for limit in own if not isinstance(limit, BelowReserve)]
    else:
        stated.add(LeastStorage.code)
    return own + [limit for limit in todays if limit.subject not in stated]


def missed_limits(
    study: Study, rule: Performance, today: Performance | None = None, where: str = ON_FRESH_YEARS
) -> tuple[Breach, ...]:
    """Every limit that a rule does not keep, on the record and then on the traces `where`."""
    has_traces = rule.traces is not None
    missed = breaches(limits_on_record(study, today, has_traces), rule.record, ON_RECORD)
    if rule.traces is not None:
        missed += breaches(limits_on_traces(study, today), rule.traces, where)
    return missed


def worse_counts(
    study: Study, rule: Performance, today: Performance, where: str = ON_FRESH_YEARS
) -> tuple[Breach, ...]:
    """Every count on which today's rule does better, whatever the study allows."""
    worse = breaches(no_worse_than(today.name, today.record, study), rule.record, ON_RECORD)
    if rule.traces is not None and today.traces is not None:
        limits = no_worse_than(today.name, today.traces, study, on_ensemble=True)
        worse += breaches(limits, rule.traces, where)
    return worse
