"""`outlook`: what the coming months may bring under a rule, from today's storage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from aohr_pyomo.analyses.today import (
    InForce,
    Since,
    check_stage_not_needed,
    check_within_record,
    curve_storage,
    least_months,
    misses_minimum_release,
    notify_date_needed,
    run_from_today,
    serving_storage,
    stage_in_force,
    with_licences_used,
)
from aohr_pyomo.ensembles.coming import Coming, LastMonth, Traces, period_asked
from aohr_pyomo.ensembles.ensemble import Ensemble, can_generate, monthly_inflows
from aohr_pyomo.ensembles.stretches import is_leap_day
from aohr_pyomo.ensembles.uncertainty import far_drier
from aohr_pyomo.records.calendar import MONTH, NAMES, WEEK
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.files import operating_rule
from aohr_pyomo.rules.seasons import month_length
from aohr_pyomo.simulation.performance.metrics import FAILURE
from aohr_pyomo.simulation.physics.period import DUST_SHARE
from aohr_pyomo.simulation.scoring import histories
from aohr_pyomo.study import gauge
from aohr_pyomo.study.ahead import ahead
from aohr_pyomo.study.gauge import Storages, Volumes
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import cuts_by_month, month_of_cut
from aohr_pyomo.support.arrays import Flags, Floats, Ints
from aohr_pyomo.support.chances import never_zero
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import is_given, no_effect

PERCENTILES = {"p5": 5, "p10": 10, "p25": 25, "median": 50, "p75": 75, "p90": 90, "p95": 95}
TRACES, MOST_MONTHS, FEW = 1000, 120, 10


class OnRecord(NamedTuple):
    """The same months in each of the record's `years`, from today's storage: `dry` ran dry.

    `worst_storage` is the serving storage in the worst of them, which began in `worst_year`, and
    `worst_trigger_storage` that of the reservoirs which set the stage.
    `earlier_only` says that the record goes on past the outlook's date, and that part is left out.
    """

    years: int
    dry: int
    worst_year: int
    worst_storage: Floats
    earlier_only: bool
    worst_trigger_storage: Floats


@dataclass(frozen=True, eq=False)
class Outlook(Saveable):
    """What the coming months may bring under a rule.

    Attributes:
        chance_cut, chance_empty: the chance of a cut, and of running dry, at any time in the
            outlook.
        stages: the same chance of each stage or a deeper one, by name.
        table: a DataFrame with a row for each period. It has the share of traces with each of those
            events in that period, and percentiles of the serving storage at its end.
        storage: the storage at the start.
        traces, source: how many traces were run, and where they came from.
        caveat: the notice that the traces ignore how dry the river now is, if they do.
        coming: the study over the outlook's periods.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    coming: Study
    rule: Rule
    storage: float
    table: pd.DataFrame
    traces: int
    source: str
    chance_cut: float
    chance_empty: float
    stages: dict[str, float]
    notices: tuple[str, ...] = ()
    caveat: str | None = None
    on_record: OnRecord | None = None

    @property
    def trigger_storage(self) -> float | None:
        """Today's, if the rule's stages are set by other reservoirs than all that serve."""
        if "trigger_storage_median" not in self.table:
            return None
        return curve_storage(self.coming, self.rule)


class Events(NamedTuple):
    """What a rule makes of some traces. Each array is (trace, period)."""

    storage: Floats
    cut: Flags
    dry: Flags
    stages: dict[str, Flags]
    trigger_storage: Floats


def outlook(
    study: Study,
    rule: Rule | str | Path,
    *,
    month: int | str,
    storage: Storages | None = None,
    months: int = 12,
    level: Volumes | None = None,
    stage: int | str | None = None,
    stage_since: Since | None = None,
    ensemble: Ensemble | int | None = None,
    last_month_inflow: Volumes | None = None,
    seed: int = 0,
    licence_used: Volumes | None = None,
) -> Outlook:
    """The chances of cuts, stages and running dry in the coming months. Returns an `Outlook`.

    The traces follow on from the river's last months, if the record reaches a dated `month` or if
    `last_month_inflow` is given. Otherwise each year of the record is a trace.

    Arguments:
        study, rule, storage, level, stage, stage_since, licence_used: as for `advise`.
        month: the outlook starts as this month does. Give its year if you can, as in "2025-08".
        months: how far to look ahead.
        ensemble: a number of synthetic traces, or a forecast from `load_ensemble`.
        last_month_inflow: the total inflow of the calendar month before.
        seed: the same seed gives the same traces.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> chance = aohr.outlook(study, "sop", month=7, storage="40%").chance_cut
    """
    months = count("months", months, (1, MOST_MONTHS))
    inputs = files_of(study, rule, ensemble)
    seed_given = is_given(seed, 0)
    seed = count("seed", seed)
    if not isinstance(ensemble, Ensemble):
        ensemble = count("ensemble", ensemble, (1, 100_000))
    rule = operating_rule(study, rule)
    time = _time_ahead(study, month, months, last_month_inflow, ensemble)
    coming, assumed = ahead(study, time.periods, gauge.storages(study, storage, level))
    coming = with_licences_used(coming, licence_used)
    before = stage_in_force(study, rule, stage, stage_since, time.first, time.dated)
    if stage is None:
        check_stage_not_needed(coming, rule)

    def run(flows: Floats) -> Events:
        return _events(coming, rule, before, flows)

    traces = _traces(time, rule, ensemble, seed, seed_given)
    seen = run(traces.flows)
    possible = run(far_drier(traces.flows))
    if stage_since is None and least_months(study, rule, before.stage):
        if_new = _events(coming, rule, InForce(before.stage, months=0), traces.flows)
        if any((if_new.stages[name] != own).any() for name, own in seen.stages.items()):
            notify_date_needed(study, rule, before.stage)
    table = _table(time, seen, rule)
    caveat = None if traces.follows_on else _caveat(time)
    notices = [caveat] if caveat else []
    notices += traces.notices
    for label, how in assumed.items():
        notices.append(f"For {table['date'][0]} the {label} is {how}, and so on.")
    notices += _minimum_release_notices(coming, rule, before, traces.flows[_worst(seen)])
    if len(traces.flows) < FEW:
        more = can_generate(study) and not isinstance(ensemble, Ensemble)
        cure = "; ask for more with ensemble" if more else ""
        notices.append(f"With so few inflow sequences the chances are rough{cure}.")
    return Outlook(
        study=study,
        coming=coming,
        rule=rule,
        storage=serving_storage(coming),
        table=table,
        traces=len(traces.flows),
        source=traces.source,
        chance_cut=_chance(seen.cut, possible.cut),
        chance_empty=_chance(seen.dry, possible.dry),
        stages={name: _chance(own, possible.stages[name]) for name, own in seen.stages.items()},
        notices=tuple(notices),
        caveat=caveat,
        on_record=_on_record(time, run),
        inputs=inputs,
    )


def _time_ahead(
    study: Study,
    month: int | str,
    months: int,
    last: Volumes | None,
    ensemble: Ensemble | int | None,
) -> Coming:
    step = study.calendar
    first, dated = period_asked(study, month, ensemble if isinstance(ensemble, Ensemble) else None)
    time = Coming(study, _periods(study, first, months), month_length(step), dated)
    if last is None:
        return time
    before = _month_asked(study, first, month) - 1
    totals = np.array(gauge.by_node("last_month_inflow", last, study, study.has_inflow))
    recorded = monthly_inflows(study)[before % 12]
    name = NAMES[before % 12]
    check_within_record(study, "last_month_inflow", totals, recorded, name, "a month's")
    return replace(time, last_month=LastMonth(before, totals))


def _month_asked(study: Study, first: int, when: int | str) -> int:
    """The month of the day asked for, which a week that holds that day may begin before."""
    begins = int(MONTH.containing(study.calendar.first_day(first)))
    if study.calendar != WEEK:
        return begins
    parts = str(when).strip().split("-")
    has_year = len(parts[0]) > 2 and parts[0].isdecimal()
    name = parts[1] if has_year else parts[0]
    if name.isdecimal():
        is_same = int(name) == begins % 12 + 1
    else:
        is_same = NAMES[begins % 12].lower().startswith(name.lower())
    return begins if is_same else begins + 1


def _periods(study: Study, first: int, months: int) -> Ints:
    """From the period `first` to the one that holds the day before the same date `months` on."""
    step = study.calendar
    day = int(step.first_day(first))
    month = int(MONTH.containing(day))
    within = min(day - MONTH.first_day(month), MONTH.days(month + months))
    last_day = MONTH.first_day(month + months) + within - 1
    return np.arange(first, int(step.containing(last_day)) + 1)


def _traces(
    time: Coming, rule: Rule, ensemble: Ensemble | int | None, seed: int, seed_given: bool
) -> Traces:
    if isinstance(ensemble, Ensemble):
        no_effect("the traces are given, not generated", seed=seed_given)
        if time.study.inflow_known and not (rule.looks_back and time.lead > 1):
            given = time.last_month is not None
            no_effect("the traces are given, not generated", last_month_inflow=given)
        return time.imported(ensemble)
    if ensemble or time.last_month or (time.record_reaches and can_generate(time.study)):
        return time.synthetic(ensemble or TRACES, seed)
    no_effect("the record's years are not drawn at random", seed=seed_given)
    return time.recorded()


def _caveat(time: Coming) -> str:
    """That the traces know nothing of the river today, and how to cure it."""
    study, step = time.study, time.study.calendar
    after_record = study.start + study.periods
    cure = "give --last-month-inflow, or bring the record up to date and give the year with --month"
    if not can_generate(study):
        cure = "give a forecast as --traces-file"
    elif time.dated:
        cure = "give --last-month-inflow, or a record that includes the month before"
    elif step.season(after_record) == step.season(time.first):
        cure = f"give --last-month-inflow, or --month {step.label(after_record)} if that is now"
    return f"These chances ignore how dry the river now is. To allow for that, {cure}."


def _events(coming: Study, rule: Rule, before: InForce, flows: Floats) -> Events:
    """A rule's own stages are declared; under any other, the study's are reached by shortages."""
    forcing = rule.forcing(coming, flows, month_length(coming.calendar))
    seen = histories(coming, forcing._replace(months_in_stage=before.months), rule, before.stage)
    stages = {name: seen.stage > k for k, name in enumerate(rule.stages_in(coming))}
    if not stages:
        least_cuts = cuts_by_month(coming)[month_of_cut(coming)].min(axis=2)
        for k, stage in enumerate(coming.stages):
            stages[stage.name] = seen.shortage > least_cuts[:, k] + FAILURE
    return Events(seen.storage, seen.shortage > FAILURE, seen.ran_dry, stages, seen.trigger_storage)


def _chance(seen: Flags, possible: Flags) -> float:
    """Of an event at any time. It is 0 only if a far drier trace does not bring it either."""
    share = float(seen.any(axis=1).mean())
    return never_zero(share, len(seen)) if possible.any() else share


def _worst(seen: Events) -> int:
    """The trace that is dry for longest; of several, that with the least storage on average."""
    dry_periods = seen.dry.sum(axis=1)
    longest = np.flatnonzero(dry_periods == dry_periods.max())
    return int(longest[seen.storage[longest].mean(axis=1).argmin()])


def _on_record(time: Coming, run: Callable[[Floats], Events]) -> OnRecord | None:
    flows, starts = time.from_record(time.past)
    if not len(flows):
        return None
    seen = run(flows)
    worst = _worst(seen)
    month = int(MONTH.containing(time.study.calendar.first_day(starts[worst])))
    return OnRecord(
        years=len(flows),
        dry=int(seen.dry.any(axis=1).sum()),
        worst_year=month // 12,
        worst_storage=seen.storage[worst],
        earlier_only=time.past.periods < time.study.periods,
        worst_trigger_storage=seen.trigger_storage[worst],
    )


def _table(time: Coming, seen: Events, rule: Rule) -> pd.DataFrame:
    study, step = time.study, time.study.calendar
    if time.dated:
        dates = step.labels(time.periods)
    else:
        names = np.array(step.season_names)[step.season(time.periods)]
        dates = np.where(is_leap_day(step, time.periods), "29 February", names).tolist()
    table = pd.DataFrame({"date": dates})
    _add_storage(table, "", study, seen.storage, study.serving)
    if gauge.whose(study, rule.curve_reservoirs(study)):
        _add_storage(table, "trigger_", study, seen.trigger_storage, study.triggering)
    table["chance_cut"] = seen.cut.mean(axis=0)
    table["chance_empty"] = seen.dry.mean(axis=0)
    for name, reached in seen.stages.items():
        table[f"stage_{name}"] = reached.mean(axis=0)
    return table


def _add_storage(
    table: pd.DataFrame, prefix: str, study: Study, storage: Floats, counted: Flags
) -> None:
    """The percentiles of the `counted` reservoirs' storage, and of their level if there is one."""
    full = gauge.total_full(study, counted)
    storage = np.where(storage > DUST_SHARE * full, storage, 0.0)
    for name, percentile in PERCENTILES.items():
        table[f"{prefix}storage_{name}"] = np.percentile(storage, percentile, axis=0)
    median = table[f"{prefix}storage_median"].to_numpy()
    table[f"{prefix}percent_full_median"] = gauge.to_percent(study, median, counted)
    levels = gauge.level_table(study, counted)
    if levels:
        for name in PERCENTILES:
            table[f"{prefix}level_{name}"] = levels.at(table[f"{prefix}storage_{name}"])


def _minimum_release_notices(
    coming: Study, rule: Rule, before: InForce, worst: Floats
) -> Iterator[str]:
    """As `advise` says of its one period, for the `worst` trace."""
    if not coming.stack("min_release").any():
        return
    forcing = rule.forcing(coming, worst[None], month_length(coming.calendar))
    if misses_minimum_release(run_from_today(coming, rule, before, forcing)):
        yield "In the worst case a reservoir has too little water to make its minimum release."
