"""The result of `advise`, and the sentences that give its figures."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from aohr_pyomo.ensembles.stretches import is_leap_day
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.closed_form import Moment
from aohr_pyomo.study import gauge
from aohr_pyomo.study.model import ON_CURVE, Reservoir, Study, Supply, Transfer
from aohr_pyomo.study.terms import licence_years
from aohr_pyomo.support.formatting import listed, number
from aohr_pyomo.support.shown import Shown


@dataclass(frozen=True)
class Advice(Shown):
    """What to release in one period. What does not apply to the rule is None, or empty.

    Attributes:
        release: what the reservoirs give to the demands.
        supplies, delivered: what each backup supply gives, and what the demands get from both.
        transfers: what each transfer takes from its donor.
        demand, share: the demand, and the share of it that is supplied.
        available, min_release, spill: the water available, the minimum release and the spill.
        storage, percent_full, level: the state at the end of the period.
        runs_dry: whether some demand falls short with its reservoirs empty.
        sub_rule, curves: the zone of the start storage, from 1 at the top, and the curves in force.
        hedging_starts, hedging_ends: the amounts of available water between which the rule hedges.
        wetness, expected_inflow: the wetness score, and the inflow that was planned on.
        stage, stage_name, cut: the stage, from 0 for none, with its name and its cut.
        deepens_below, lifts_at: the storages at which the stage would deepen, and end.
        stage_held_by: the study's key that keeps the stage from being the one that the storage
            calls for.
        actions: each stage's actions, in words.
        reservoirs: in a system, each one's release, supply, min_release, spill and storage.
        demands: what each demand gets.
        reasons: the reasoning, in sentences.
    """

    release: float
    sub_rule: int
    demand: float
    share: float
    available: float
    storage: float
    spill: float
    reservoirs: dict[str, dict[str, float]]
    demands: dict[str, float]
    percent_full: float
    level: float | None
    curves: tuple[float, ...]
    hedging_starts: float | None = None
    hedging_ends: float | None = None
    wetness: float | None = None
    expected_inflow: float | None = None
    stage: int | None = None
    stage_name: str | None = None
    cut: float | dict[str, float] | None = None
    deepens_below: float | None = None
    lifts_at: float | None = None
    reasons: tuple[str, ...] = ()
    stage_held_by: str | None = None
    delivered: float = 0.0
    min_release: float = 0.0
    supplies: dict[str, float] = field(default_factory=dict)
    actions: dict[str, str] = field(default_factory=dict)
    runs_dry: bool = False
    transfers: dict[str, float] = field(default_factory=dict)


def _volume(study: Study, value: float) -> str:
    return f"{number(value)} {study.unit}"


def on_release(advice: Advice, study: Study, period: int) -> Iterator[str]:
    """What to release, what to take from each backup supply, and what to transfer."""
    step = study.calendar
    name = step.season_names[step.season(period)]
    name = "29 February" if is_leap_day(step, np.array(period)) else name
    when = f"on {name}" if step.name == "day" else f"in {name}"
    release = f"Release {_volume(study, advice.release)} {when}"
    share = f"{advice.share:.1%} of the demand of {_volume(study, advice.demand)}"
    to_demands, to_reservoirs = [], []
    for supply in study.supplies:
        if not advice.supplies[supply.name]:
            continue
        given = f"{_volume(study, advice.supplies[supply.name])} from {supply.name}"
        if supply.to in study.names:
            to_reservoirs.append(f"{given} into {supply.to}")
        else:
            to_demands.append(f"{given} for {supply.to}")
    if to_demands:
        yield f"{release}, and take {listed(to_demands)}: together {share}."
    else:
        yield f"{release}: {share}."
    if advice.runs_dry:
        whose = "The reservoir runs" if len(study.reservoirs) == 1 else "A demand's reservoirs run"
        yield f"{whose} dry: supply falls short with the storage empty."
    if to_reservoirs:
        yield f"Run {listed(to_reservoirs)}."
    for transfer in study.transfers:
        moved = advice.transfers[transfer.name]
        route = f"by {transfer.name} from {transfer.donor} to {transfer.receiver}"
        yield f"Move {_volume(study, moved) if moved else 'nothing'} {route}."
    if advice.expected_inflow is not None:
        yield (
            f"That is planned on an expected inflow of {_volume(study, advice.expected_inflow)}. "
            "Release less only if the water runs out, and more, up to the demand, rather than "
            "spill."
        )


def on_water(advice: Advice, rule: Rule, moment: Moment, study: Study) -> Iterator[str]:
    """The water available, and what the rule makes of it."""
    fed = any(advice.supplies[s.name] for s in study.supplies if s.to in study.names)
    gains = "inflow, backup supplies" if fed else "inflow"
    if any(advice.transfers.values()):
        gains += ", transfers"
    available = _volume(study, advice.available)
    yield f"After {gains}, losses and minimum releases, {available} is available."
    if advice.share < 1 and advice.release >= advice.available * (1 - ON_CURVE):
        yield "All of it is released, and it is not enough."
        return
    explained = list(rule.explain_release(moment, study))
    if explained and advice.delivered > advice.release:
        yield f"With the backup supply, the rule counts {_volume(study, moment.available)}."
    yield from explained


def on_outlets(advice: Advice, now: Study) -> Iterator[str]:
    """The minimum releases, and the outlets and licences that are at their limits."""
    lowered = {name for stage in now.stages[: advice.stage or 0] for name, _ in stage.min_release}
    for reservoir in now.reservoirs:
        name = reservoir.name
        alone = {"supply": advice.release, "min_release": advice.min_release}
        flows = advice.reservoirs.get(name, alone)
        if name in lowered or reservoir.min_release_inflow_share is not None:
            yield (
                f"Let {_volume(now, flows['min_release'])} go to the river from {name}, whose "
                f"full minimum release is {_volume(now, reservoir.min_release[0])}."
            )
        elif flows["min_release"] > 0:
            yield f"Let {_volume(now, flows['min_release'])} go to the river from {name} as well."
        if reservoir.max_release is not None:
            most = float(reservoir.max_release[0])
            if flows["supply"] >= most * (1 - ON_CURVE):
                yield f"The outlet of {name} is at its max_release of {_volume(now, most)}."
    taken = {name: flows["supply"] for name, flows in advice.reservoirs.items()}
    taken = taken or {now.names[0]: advice.release}
    holders: list[Reservoir | Supply | Transfer] = [*now.reservoirs, *now.works]
    for holder in holders:
        if holder.licence:
            volumes = taken if isinstance(holder, Reservoir) else advice.supplies | advice.transfers
            used = 0.0 if licence_years(now, holder.licence)[0] else holder.licence.used
            left = max(holder.licence.volume - used - volumes[holder.name], 0.0)
            yield f"The licence of {holder.name} then has {_volume(now, left)} left."


def on_storage(advice: Advice, study: Study) -> str:
    """What is left at the end of the period, and what spills."""
    left = _volume(study, advice.storage)
    if (study.serving | study.junctions).all():
        left = gauge.in_words(study, advice.storage)
    leaves = "more flows on down the river" if study.junctions.any() else "spills"
    spilled = f", and {_volume(study, advice.spill)} {leaves}" if advice.spill > 0 else ""
    return f"That leaves {left} in storage at the end of the {study.calendar.noun}{spilled}."
