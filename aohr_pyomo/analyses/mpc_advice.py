"""One period under an mpc rule: on its own scenarios, or on a forecast's traces."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aohr_pyomo.calibration.rolling_horizon import Planner, forcing_for, scenarios_of, span_edges
from aohr_pyomo.ensembles.coming import Coming
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.ensembles.river import MEMORY_MONTHS, Scenarios
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.rules.mpc import MpcRule
from aohr_pyomo.simulation.engines.controlled import Decision, under_control
from aohr_pyomo.simulation.physics.supply_links import SupplyLinks
from aohr_pyomo.simulation.physics.system import System
from aohr_pyomo.simulation.run import Run, finish_run
from aohr_pyomo.study.ahead import ahead
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.notices import no_effect, notify
from aohr_pyomo.support.settings import MOST_SCENARIOS


class Told(NamedTuple):
    """What the user says of the river. Each inflow has a value for each reservoir.

    The period is `dated` if its year was given, and only then is the record its past.
    """

    dated: bool
    inflow: Floats | None
    last_inflow: Floats | None
    forecast: Ensemble | None


def plan_today(study: Study, now: Study, rule: MpcRule, told: Told) -> tuple[Run, list[str]]:
    """The run of the one period `now`, and sentences on what it was planned on."""
    step = study.calendar
    spans = span_edges(step, now.start, rule.months)
    scenarios = scenarios_of(rule, study)
    past = _past(study, now.start, told)
    if told.inflow is None and told.forecast is None:
        _check_inflow_not_needed(now, past)
    for period, inflow in past.items():
        scenarios.see(int(step.first_day(period)), int(step.first_day(period + 1)), inflow)
    days = step.first_day(spans)
    if told.forecast:
        inflows, source = _from_forecast(study, told, scenarios, spans)
    else:
        if told.inflow is not None:
            scenarios.see(int(days[0]), int(days[1]), told.inflow)
        inflows = scenarios.draw(days)
        source = f"{rule.scenarios} scenarios that follow on from {_seen(now, past, told)}"
    if told.inflow is not None:
        inflows[:, 0] = told.inflow
    planner = Planner(_coming(study, now, spans), rule)
    expected = inflows[:, :1].mean(axis=0) if told.inflow is None else told.inflow[None]

    def decide(system: System, links: SupplyLinks, t: int) -> Decision:
        return planner.decide(system, links, t, spans, inflows, expected[0])

    today = replace(now.with_inflows(expected), inflow_known=True)
    run = finish_run(today, rule, under_control(today, decide, forcing_for(today, expected)))
    return run, list(_reasons(study, rule, source))


def _reasons(study: Study, rule: MpcRule, source: str) -> Iterator[str]:
    yield f"It gives the least expected shortage index over {rule.months} months, on {source}."
    if study.stack("min_release").any():
        yield "Water is kept back first for the minimum releases of those months."
    yield "That takes no account of any limit on reliability or on the deepest cut."


def _past(study: Study, today: int, told: Told) -> dict[int, Floats]:
    """By period: the record's last months before a dated period, and the last inflow as given."""
    step = study.calendar
    past = {}
    if told.dated:
        month = MONTH.containing(step.first_day(today)) - MEMORY_MONTHS - 1
        first = max(int(step.containing(MONTH.first_day(month))), study.start)
        recorded = study.stack("inflow")
        for period in range(first, min(today, study.start + study.periods)):
            past[period] = recorded[period - study.start]
    if told.last_inflow is not None:
        past[today - 1] = told.last_inflow
    return past


def _check_inflow_not_needed(now: Study, past: dict[int, Floats]) -> None:
    noun = now.calendar.noun
    cure = f"inflow: give the inflow expected in this {noun}, or a forecast (--traces-file)"
    if now.inflow_known:
        raise InputError(cure)
    if now.start - 1 not in past:
        raise InputError(f"{cure}, or the last {noun}'s as last_inflow (--last-inflow)")


def _seen(now: Study, past: dict[int, Floats], told: Told) -> str:
    known = [*past] if told.inflow is None else [*past, now.start]
    first, last = now.calendar.labels([known[0], known[-1]])
    if len(known) == 1:
        return "the inflow given"
    if not told.dated:
        return "the two inflows given"
    return f"the inflows known from {first} to {last}"


def _from_forecast(
    study: Study, told: Told, scenarios: Scenarios, spans: Ints
) -> tuple[Floats, str]:
    """Each trace over the spans that it covers, and from there on a scenario that follows it.

    A plan that stopped with a short forecast would empty the reservoirs by its end.
    """
    forecast, step = told.forecast, study.calendar
    assert forecast is not None
    count = len(forecast.inflows)
    if count > MOST_SCENARIOS:
        raise InputError(f"ensemble: mpc plans on {MOST_SCENARIOS:,} traces at most; give fewer")
    dated = forecast.inflows if forecast.as_dated is None else forecast.as_dated
    covered = spans[spans <= max(forecast.start + dated.shape[1], spans[1])]
    traces = Coming(study, np.arange(spans[0], covered[-1]), 0, True).imported(forecast)
    for notice in traces.notices:
        notify(notice)
    given = np.add.reduceat(traces.flows, covered[:-1] - spans[0], axis=1)
    if len(covered) == len(spans):
        no_effect("the traces cover the whole plan", last_inflow=told.last_inflow is not None)
        return given, f"the {forecast.label}"
    if told.inflow is not None:
        given[:, 0] = told.inflow
    days = step.first_day(spans).tolist()
    later = []
    for k, trace in enumerate(given):
        branch = scenarios.branch(count)
        for span, inflow in enumerate(trace):
            branch.see(days[span], days[span + 1], inflow)
        later.append(branch.draw(np.array(days[len(trace) :]))[k])
    last = step.label(covered[-1] - 1)
    source = f"the {forecast.label}, each carried on after {last} by a synthetic one"
    return np.hstack([given, later]), source


def _coming(study: Study, now: Study, spans: Ints) -> Study:
    """The horizon, and at least a year. The first period has the demands of `now`."""
    periods = np.arange(now.start, max(spans[-1], now.start + study.seasons + 1))
    coming, _ = ahead(study, periods, [lake.initial for lake in now.reservoirs])
    demands = []
    for demand, today in zip(coming.demands, now.demands, strict=True):
        demands.append(demand.with_series(target=np.append(today.target, demand.target[1:])))
    return replace(coming, demands=tuple(demands))
