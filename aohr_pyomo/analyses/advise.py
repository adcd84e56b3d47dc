"""`advise`: this period's release, and the reason for it in plain words."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from aohr_pyomo.analyses.advice import Advice, on_outlets, on_release, on_storage, on_water
from aohr_pyomo.analyses.stage_advice import StageToday
from aohr_pyomo.analyses.today import (
    InForce,
    Since,
    check_stage_not_needed,
    check_within_record,
    curve_storage,
    first_stage,
    least_months,
    misses_minimum_release,
    notify_date_needed,
    run_from_today,
    stage_in_force,
    with_licences_used,
)
from aohr_pyomo.ensembles.coming import period_asked
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.ensembles.stretches import stretches
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import MpcRule, Rule, RuleCurvesRule
from aohr_pyomo.rules.closed_form import Forcing, Moment
from aohr_pyomo.rules.files import operating_rule
from aohr_pyomo.rules.seasons import month_before
from aohr_pyomo.simulation.physics.period import DUST_SHARE
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study import gauge
from aohr_pyomo.study.ahead import ahead
from aohr_pyomo.study.gauge import Storages, Volumes
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats, Ints, frozen
from aohr_pyomo.support.notices import no_effect, notify

FLOWS = ("release", "supply", "min_release", "spill", "storage")


def advise(
    study: Study,
    rule: Rule | str | Path,
    *,
    month: int | str,
    storage: Storages | None = None,
    inflow: Volumes | None = None,
    demand: Volumes | None = None,
    level: Volumes | None = None,
    stage: int | str | None = None,
    stage_since: Since | None = None,
    last_inflow: Volumes | None = None,
    recent_inflow: Volumes | None = None,
    ensemble: Ensemble | None = None,
    licence_used: Volumes | None = None,
) -> Advice:
    """The release for one period, with the reasons for it. Returns an `Advice`.

    Volumes are in the study's unit. In a system, give each as a dictionary by reservoir or demand.
    A junction needs no storage, and a node with no inflow of its own needs no inflow.

    Arguments:
        study: from `load_study` or `make_study`.
        rule: a `Rule`, the path of a rule file, or "sop" for the standard operating policy.
        month: 1 to 12, a month's name, or a date such as "2025-08"; a day, at a finer step.
        storage: the active storage at the start of the period, or a text such as "62%".
        level: the water level, in place of `storage`.
        inflow: the inflow expected in the period.
        demand: the period's demand, if it is not the study's.
        stage: the stage now in force, by name or number. By default there is none.
        stage_since: the date on which that stage began, if it has `min_months`.
        last_inflow: the last period's inflow, in place of `inflow`, where the study does not know
            the inflow in advance.
        recent_inflow: the total of the 2 ten-day periods, 3 weeks or 29 days before this one. A
            rule with wetness needs it at those steps.
        ensemble: a forecast's traces from `load_ensemble`, for an mpc rule to plan on.
        licence_used: what has been taken under each licence since it was renewed.

    Example:
        >>> import aohr_pyomo as aohr
        >>> lake, town = {"capacity": 10, "inflow": 2}, {"target": 6}
        >>> study = aohr.make_study({"lake": lake}, {"town": town}, start="2001-01", end="2001-04")
        >>> aohr.advise(study, "sop", month=3, storage=1, inflow=2).release
        3.0
    """
    rule = operating_rule(study, rule, controllers=True)
    if not isinstance(ensemble, Ensemble | None):
        raise InputError("ensemble: give a forecast's traces, from load_ensemble")
    if not isinstance(rule, MpcRule):
        no_effect("only an mpc rule plans on traces", ensemble=ensemble is not None)
        ensemble = None
    period, dated = period_asked(study, month, ensemble)
    now, assumed = ahead(study, np.array([period]), gauge.storages(study, storage, level))
    now = with_licences_used(now, licence_used)
    before = stage_in_force(study, rule, stage, stage_since, period, dated)
    if demand is not None:
        now = _with_demand(now, demand)
        assumed = {label: how for label, how in assumed.items() if not label.startswith("demand")}
    if isinstance(rule, MpcRule):
        no_effect("mpc has no wetness", recent_inflow=recent_inflow is not None)
        run, on_plan = _by_mpc(study, now, rule, dated, inflow, last_inflow, ensemble)
        forcing = rule.forcing(run.study)
    else:
        forcing = _forcing(study, now, rule, inflow, last_inflow, recent_inflow)
        if stage is None:
            check_stage_not_needed(now, rule)
        run, on_plan = run_from_today(now, rule, before, forcing), []
    is_forecast = inflow is None or not study.inflow_known
    row = {name: float(values[0]) for name, values in run.columns.items() if name != "date"}
    row = _without_rounding(study, row)
    date_unknown = stage_since is None and least_months(study, rule, before.stage) > 0
    if date_unknown and first_stage(now, rule, InForce(before.stage, months=0)) != row["stage"]:
        notify_date_needed(study, rule, before.stage)
    delivered = row.get("delivered", row["release"])
    moment = Moment(
        season=int(now.season[0]),
        storage=curve_storage(now, rule),
        available=row["available"] + (delivered - row["release"]),
        demand=row["demand"],
        capacity=float(rule.curve_capacity(now)[0]),
        signal=float(forcing.signal[0, 0]),
        stage=before.stage,
    )
    if isinstance(rule, RuleCurvesRule):
        today = StageToday(study, now, rule, before, int(row["stage"]))
        findings = today.findings()
        on_start = today.reasons()
    else:
        findings = rule.findings(moment, study)
        on_start = rule.explain_start(moment, study)
    advice = Advice(
        release=row["release"],
        sub_rule=int(row["sub_rule"]),
        demand=row["demand"],
        share=1 - row["shortage_ratio"],
        available=row["available"],
        storage=row["storage"],
        spill=row["spill"],
        reservoirs=_reservoirs(study, row),
        demands={d.name: row.get(f"delivered_{d.name}", delivered) for d in now.demands},
        percent_full=gauge.to_percent(study, row["storage"], np.full(len(study.names), True)),
        level=_level(study, 0, row["storage"]) if len(study.reservoirs) == 1 else None,
        curves=tuple(rule.curves_at(moment.season, moment.capacity, moment.signal).tolist()),
        expected_inflow=float(forcing.inflow.sum()) if is_forecast else None,
        delivered=delivered,
        min_release=row["min_release"],
        supplies={supply.name: row[f"supplied_{supply.name}"] for supply in study.supplies},
        transfers={one.name: row[f"transfer_{one.name}"] for one in study.transfers},
        actions=rule.actions(study),
        runs_dry=bool(row["ran_dry"]),
        **findings,
    )
    reasons = [*on_release(advice, study, period), *on_start, *on_plan]
    reasons += on_water(advice, rule, moment, study)
    reasons += on_outlets(advice, now)
    reasons.append(on_storage(advice, study))
    if misses_minimum_release(run):
        reasons.append("A reservoir has too little water to make its minimum release.")
    if assumed:
        choices = "; ".join(f"the {label} is {how}" for label, how in assumed.items())
        reasons.append(f"{'Before' if period < study.start else 'Beyond'} the record, {choices}.")
    return replace(advice, reasons=tuple(reasons))


def _without_rounding(study: Study, row: dict[str, float]) -> dict[str, float]:
    """The row, with 0 for any volume that is only what arithmetic has left over."""
    rounding = DUST_SHARE * gauge.full(study).sum()
    volumes = [name for name in row if name.startswith((*FLOWS, "available", "transfer"))]
    return row | {name: 0.0 for name in volumes if abs(row[name]) <= rounding}


def _with_demand(now: Study, demand: Volumes) -> Study:
    volumes = gauge.by_name("demand", demand, [own.name for own in now.demands], 0)
    pairs = zip(now.demands, volumes, strict=True)
    return replace(now, demands=tuple(replace(own, target=frozen([v])) for own, v in pairs))


def _inflows(option: str, given: Volumes, study: Study) -> Floats:
    return np.array(gauge.by_node(option, given, study, study.has_inflow))


def _by_mpc(
    study: Study,
    now: Study,
    rule: MpcRule,
    dated: bool,
    inflow: Volumes | None,
    last: Volumes | None,
    forecast: Ensemble | None,
) -> tuple[Run, list[str]]:
    from aohr_pyomo.analyses.mpc_advice import Told, plan_today  # SciPy is slow to load

    this = None if inflow is None else _inflows("inflow", inflow, study)
    before = None
    if last is not None:
        before = _inflows("last_inflow", last, study)
        _check_past(study, "last_inflow", before, np.array([now.start - 1]))
    return plan_today(study, now, rule, Told(dated, this, before, forecast))


def _forcing(
    study: Study,
    now: Study,
    rule: Rule,
    inflow: Volumes | None,
    last: Volumes | None,
    recent: Volumes | None,
) -> Forcing:
    """The period's inflow is the one given or expected, and the rule looks back on the others."""
    step, noun = now.calendar, now.calendar.noun
    if inflow is not None:
        no_effect(f"this {noun}'s inflow is given", last_inflow=last is not None)
        known_period = now.start
        known = _inflows("inflow", inflow, study)
    elif now.inflow_known:
        raise InputError(f"inflow: give the inflow expected in this {noun}")
    elif last is None:
        raise InputError(
            f"inflow: give the inflow expected in this {noun}, "
            f"or the last {noun}'s as last_inflow (--last-inflow)"
        )
    else:
        known_period = now.start - 1
        known = _inflows("last_inflow", last, study)
        _check_past(study, "last_inflow", known, np.array([known_period]))
    flows = np.vstack([month_before(known / step.days(known_period), now.start, step), known])
    # With this period, those before it make up the month that wetness looks at.
    before = len(flows) - 2
    if not (before and rule.looks_back):
        no_effect(
            "it is only for a rule that follows recent inflow, at steps under a month",
            recent_inflow=recent is not None,
        )
    elif recent is None:
        notify(
            f"recent_inflow: not given, so the {before} {noun}s before are taken to have had the "
            "same rate of inflow."
        )
    else:
        total = _inflows("recent_inflow", recent, study)
        _check_past(study, "recent_inflow", total, np.arange(now.start - before, now.start))
        if inflow is None:
            flows[1:-2] = (total - known) / (before - 1)
        else:
            flows[1:-1] = total / before
    seeing = replace(now, inflow_known=inflow is not None)
    forcing = rule.forcing(seeing, flows[None], len(flows) - 1)
    seen = forcing.foreseen
    return forcing._replace(inflow=seen, expected=None if now.inflow_known else seen)


def _check_past(study: Study, option: str, given: Floats, periods: Ints) -> None:
    """As `outlook` checks the last month's inflow, against the same periods of other years."""
    step = study.calendar
    inflow = study.stack("inflow")[:, study.feeding].sum(axis=1)
    recorded = inflow[stretches(study, periods)].sum(axis=1)
    if len(periods) == 1:
        when = step.season_names[step.season(periods[0])]
        check_within_record(study, option, given, recorded, when, f"a {step.noun}'s")
    else:
        span = f"{len(periods)} {step.noun}s'"
        check_within_record(study, option, given, recorded, "this time of year", span)


def _level(study: Study, i: int, storage: float) -> float | None:
    table = study.reservoirs[i].level
    return float(table.at(storage)) if table else None


def _reservoirs(study: Study, row: dict[str, float]) -> dict[str, dict[str, float]]:
    """Each reservoir's flows and end storage, in a system."""
    if len(study.reservoirs) == 1:
        return {}
    found = {}
    for i, name in enumerate(study.names):
        own = {flow: row[f"{flow}_{name}"] for flow in FLOWS}
        if not study.junctions[i]:
            own["percent_full"] = gauge.to_percent(study, own["storage"], gauge.only(study, name))
        level = _level(study, i, own["storage"])
        if level is not None:
            own["level"] = level
        found[name] = own
    return found
