"""What `advise` and `outlook` share: a run from today, and the checks on what is said of it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np

from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import DAY, MONTH, Step
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Forcing
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study import gauge
from aohr_pyomo.study.actions import months_in_words
from aohr_pyomo.study.ahead import period_named
from aohr_pyomo.study.model import ON_CURVE, Reservoir, Study, Supply, Transfer
from aohr_pyomo.study.terms import licence_years, months_into_year
from aohr_pyomo.support.arrays import Floats, frozen
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.notices import no_effect, notify
from aohr_pyomo.support.settings import load_settings

Since = int | str | date
"""When a stage began: a date, or a time of year, which means the last time that it came."""
Holder = TypeVar("Holder", Reservoir, Supply, Transfer)


class InForce(NamedTuple):
    """The stage before today, and the `months` that it has lasted; by default, long enough."""

    stage: int
    months: float = 1e6


def stage_in_force(
    study: Study, rule: Rule, stage: int | str | None, since: Since | None, today: int, dated: bool
) -> InForce:
    """From what the user gave. `today` is a period, and `dated` says that its year is known."""
    number = rule.stage_named(stage, study)
    if since is None:
        return InForce(number)
    if stage is not None and not rule.stages_in(study):
        no_effect(f"{rule.method} has no stages", stage_since=True)
        return InForce(number)
    if not number:
        raise InputError(
            "stage_since: no stage is given as in force; name it with stage (--stage), "
            "or leave the date out"
        )
    months = _months_since(study, since, today, dated)
    name = rule.stages_in(study)[number - 1]
    no_effect(f"{name} has no min_months", stage_since=not least_months(study, rule, number))
    return InForce(number, months)


def least_months(study: Study, rule: Rule, stage: int) -> int:
    """How long one of the rule's stages must last."""
    return study.stages[stage - 1].min_months if stage and rule.declares(study) else 0


def _months_since(study: Study, since: Since, today: int, dated: bool) -> float:
    step = study.calendar
    text = since.strftime("%Y-%m-%d") if isinstance(since, date) else str(since).strip()
    has_year = bool(re.match(r"\d{3,}-", text))
    # By month, a stage that began on the 20th has not lasted a month by the next first.
    counted_by = DAY if has_year and step == MONTH else step
    try:
        began = counted_by.parse(text) if has_year else period_named(study, text)[0]
    except InputError:
        raise InputError(
            f"stage_since: {text!r} is not a date; give YYYY-MM, YYYY-MM-DD, or a month's name"
        ) from None
    months = _in_months(step, today) - _in_months(counted_by, began)
    if not has_year:
        return months % 12
    if not dated:
        raise InputError(
            f"stage_since: {text} has a year and month does not, so the time between them is not "
            "known; give both with a year, or neither"
        )
    if step.containing(counted_by.first_day(began)) > today:
        raise InputError(
            f"stage_since: {text} is after {step.label(today)}, the {step.noun} asked about; "
            "give the date on which the present stage began"
        )
    return max(months, 0.0)


def _in_months(step: Step, period: int) -> float:
    """When a period begins, on the clock that a simulation times its stages by."""
    year = int(MONTH.containing(step.first_day(period))) // 12
    return 12 * year + float(months_into_year(step)[step.season(period)])


def with_licences_used(now: Study, used: gauge.Volumes | None) -> Study:
    """With the volume that has been taken under each licence since it was last renewed."""
    running = [name for name, own in now.licences.items() if not licence_years(now, own)[0]]
    if not running:
        reason = "each licence is renewed now" if now.licences else "the study has no licence"
        no_effect(reason, licence_used=used is not None)
        return now
    if used is None:
        notify(
            f"licence_used: not given, so all of the licence of {listed(running)} is taken to be "
            "left. Give what has been used since its renewal (--licence-used)."
        )
        return now
    if isinstance(used, Mapping):
        for name in sorted(used.keys() & now.licences.keys() - set(running)):
            notify(f"licence_used: has no effect for {name}, whose licence is renewed now.")
            used = {other: volume for other, volume in used.items() if other != name}
    volumes = dict(zip(running, gauge.by_name("licence_used", used, running, 0), strict=True))

    def partly_used(holder: Holder) -> Holder:
        if holder.licence is None or holder.name not in volumes:
            return holder
        if volumes[holder.name] > holder.licence.volume:
            notify(f"licence_used: {holder.name} is over its {holder.licence.volume:g} a year.")
        return replace(holder, licence=replace(holder.licence, used=volumes[holder.name]))

    return replace(
        now,
        reservoirs=tuple(partly_used(node) for node in now.reservoirs),
        supplies=tuple(partly_used(supply) for supply in now.supplies),
        transfers=tuple(partly_used(transfer) for transfer in now.transfers),
    )


def run_from_today(now: Study, rule: Rule, before: InForce, forcing: Forcing) -> Run:
    """The coming periods on the one trace in `forcing`."""
    inflows = zip(now.reservoirs, forcing.inflow[0].T, strict=True)
    lakes = tuple(replace(lake, inflow=frozen(inflow)) for lake, inflow in inflows)
    forcing = forcing._replace(months_in_stage=before.months)
    study = replace(now, reservoirs=lakes)
    return run_rule(study, rule, load_settings(), stage=before.stage, forcing=forcing)


def misses_minimum_release(run: Run) -> bool:
    """Whether some reservoir ever has too little water to make it."""
    return bool(run.columns["unmet_min_release"].max() > ON_CURVE * run.study.capacity.max())


def serving_storage(now: Study) -> float:
    """At the start of the first period."""
    return float(_starts(now)[now.serving].sum())


def curve_storage(now: Study, rule: Rule) -> float:
    """The storage that a rule's curves refer to, at the start of the first period."""
    return float(_starts(now)[rule.curve_reservoirs(now)].sum())


def _starts(now: Study) -> Floats:
    return np.array([reservoir.initial for reservoir in now.reservoirs], float)


def first_stage(now: Study, rule: Rule, before: InForce) -> int:
    """The stage of the first period, which no inflow has a say in."""
    first = replace(now.take(np.array([0])), inflow_known=True)
    return int(run_from_today(first, rule, before, rule.forcing(first)).columns["stage"][0])


def check_stage_not_needed(now: Study, rule: Rule) -> None:
    """For when no stage was given: say so if one now in force would change the first period's."""
    deepest = len(rule.stages_in(now))
    if not deepest:
        return
    from_none = first_stage(now, rule, InForce(0))
    if first_stage(now, rule, InForce(deepest)) != from_none:
        notify(
            "stage: none was given as in force, so none is assumed. If one is, give it with "
            "--stage: at this storage a deeper stage would stay in force."
        )
    elif any(least_months(now, rule, stage) for stage in range(from_none + 1, deepest + 1)):
        notify(
            "stage: none was given as in force, so none is assumed. If one began lately, give it "
            "with --stage: it must last its minimum time."
        )


def notify_date_needed(study: Study, rule: Rule, stage: int) -> None:
    """For when the day on which the stage began was not given, and would change the answer."""
    least = months_in_words(least_months(study, rule, stage))
    notify(
        f"stage_since: not given, so {rule.stages_in(study)[stage - 1]} is taken to have lasted "
        f"its least time of {least} and may ease at once. If it has not, give the date on which "
        "it began (--stage-since)."
    )


def check_within_record(
    study: Study, option: str, given: Floats, recorded: Floats, when: str, span: str
) -> None:
    """Point out past inflows whose serving total no year of the record has `when` they fell."""
    total = given[study.feeding].sum()
    if not len(recorded):
        return
    rounding = 1e-9 * abs(recorded).max()
    if not recorded.min() - rounding <= total <= recorded.max() + rounding:
        notify(
            f"{option}: {total:g} is outside the record's {recorded.min():g} to "
            f"{recorded.max():g} {study.unit} for {when}; check that it is {span} total."
        )
