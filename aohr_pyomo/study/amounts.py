"""The reserve and the triggers' bounds as volumes, which may be typed in percent or in days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from aohr_pyomo.records.calendar import NAMES
from aohr_pyomo.study import gauge
from aohr_pyomo.study.model import ON_CURVE, Stage, Study
from aohr_pyomo.study.schema import Amount, StudySpec, TriggerBounds
from aohr_pyomo.support.arrays import Flags


def _volume(study: Study, amount: Amount, counted: Flags) -> float:
    if amount.unit == "%":
        return float(gauge.from_percent(study, amount.number, counted))
    if amount.unit == "days":
        last_year = np.arange(study.periods)[-study.seasons :]
        days = study.calendar.days(study.start + last_year)
        return amount.number * float(study.demand[last_year].sum() / days.sum())
    return amount.number


def with_amounts(study: Study, spec: StudySpec) -> Study:
    """The study with the volumes that these keys stand for."""
    limits = study.limits
    if reserve := spec.limits.reserve:
        limits = replace(limits, reserve=_volume(study, reserve, study.serving))
        if reserve.unit != "volume":
            follows = "capacity" if reserve.unit == "%" else "demand"
            limits = replace(limits, reserve_follows=follows)  # type: ignore[arg-type]
    triggers = study.triggers
    if spacing := spec.triggers.spacing:
        # A distance between two storages does not begin at the dead storage.
        none = _volume(study, spacing._replace(number=0.0), study.triggering)
        triggers = replace(triggers, spacing=_volume(study, spacing, study.triggering) - none)
    pairs = zip(study.stages, spec.stages, strict=True)
    stages = tuple(_bounded(study, stage, keys.trigger) for stage, keys in pairs)
    return replace(study, limits=limits, triggers=triggers, stages=stages)


def _bounded(study: Study, stage: Stage, bounds: TriggerBounds) -> Stage:
    return replace(
        stage,
        trigger_min=tuple(_volume(study, least, study.triggering) for least in bounds.min),
        trigger_max=tuple(_volume(study, most, study.triggering) for most in bounds.max),
    )


def amount_problems(study: Study) -> Iterator[str]:
    """Storages that the reservoirs cannot hold, and triggers that cannot be in order."""
    if study.limits.reserve is not None:
        yield from _out_of_range(study, "limits.reserve", study.limits.reserve, study.serving)
    if study.triggers.spacing:
        spacing = study.triggers.spacing
        yield from _out_of_range(study, "triggers.spacing", spacing, study.triggering)
    ceiling = np.full(12, np.inf)
    for k, stage in enumerate(study.stages, 1):
        key = f"stages (value {k}).trigger"
        bounds = (*stage.trigger_min, *stage.trigger_max)
        for extreme in {min(bounds), max(bounds)} if bounds else ():
            yield from _out_of_range(study, key, extreme, study.triggering)
        ceiling = np.minimum(ceiling, stage.trigger_max or np.inf)
        too_high = np.array(stage.trigger_min or 0.0) > ceiling
        if too_high.any():
            yield (
                f"{key}: in {NAMES[too_high.argmax()]} it must be above its own max, or above a "
                "milder stage's trigger; lower it, and list the stages from the mildest"
            )


def _out_of_range(study: Study, key: str, volume: float, counted: Flags) -> Iterator[str]:
    full = gauge.total_full(study, counted)
    if volume > full * (1 + ON_CURVE):
        yield (
            f"{key}: {volume:g} {study.unit} is above the capacity of {full:g}; "
            "give active storage, or a percentage"
        )
    elif volume < -full * ON_CURVE:
        empty = gauge.to_percent(study, 0.0, counted)
        yield f"{key}: lies in the dead storage, which is {empty:.4g}% of the total; raise it"
