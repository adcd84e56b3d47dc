"""What a reader must know before trusting a yield or a least storage."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd

from aohr_pyomo.evaluation.firm_yield import Sizing, yearly
from aohr_pyomo.search.bisection import Edge
from aohr_pyomo.simulation.performance.levels_of_service import deliveries
from aohr_pyomo.simulation.performance.promises import untested_notices
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.terms import normal_min_release
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.formatting import listed, number


class Budget(NamedTuple):
    """The mean volumes a year into and out of some reservoirs. Losses include evaporation.

    `backup` is what backup supplies gave to those reservoirs, or to their demands.
    """

    reservoirs: list[str]
    inflow: float
    demand: float
    min_release: float
    loss: float
    backup: float

    @property
    def drawn(self) -> float:
        """All that leaves, spills aside."""
        return self.demand + self.min_release + self.loss


def too_short(study: Study) -> Iterator[str]:
    """The promises that the record cannot tell from never failing at all."""
    yield from untested_notices(study, study.whole_years, "record")
    if not reliability_is_testable(study):
        noun = study.calendar.noun
        yield (
            f"A reliability of {100 * study.limits.min_reliability:g}% is too high for a record of "
            f"{study.periods:,} {noun}s to test: one short {noun} already breaks it."
        )


def reliability_is_testable(study: Study) -> bool:
    """Whether the record has room for one failure within the least reliability, if any may be."""
    may_fail = 1 - study.limits.min_reliability
    return may_fail == 0 or may_fail * study.periods >= 1 - ON_CURVE


def unsteady(study: Study, demand: Edge, storage: Edge) -> Iterator[str]:
    """A rule that rations sooner can escape a later shortage, so more can be kept than less."""
    if demand.steady < demand.value:
        safe = "Half does."
        if demand.steady:
            safe = f"Every demand tried up to {demand.steady:.2%} of today's keeps them."
        yield f"Some lower demands break the limits. {safe}"
    if storage.steady > storage.value:
        safe = "Twice as much does."
        if storage.steady < inf:
            volume = f"{number(storage.steady * study.capacity.max())} {study.unit}"
            safe = f"Every capacity tried from {volume} upwards keeps them."
        yield f"Some larger capacities break the limits. {safe}"


def assumed(study: Study) -> Iterator[str]:
    """The study's settings that bear on the answers."""
    if not study.starts_full:
        yield (
            "The most demand is found from the study's initial storage; the other figures start "
            "from full storage."
        )
    if not study.inflow_known:
        yield "Each release is planned on the inflow expected, as inflow_known is false."


def without_outlets(factor: float) -> str:
    """That the outlets set the most demand, which would be `factor` of today's without them."""
    most = "any demand" if factor == inf else f"{factor:.2%} of today's"
    return f"The outlets limit the most demand. Without max_release it would be {most}."


def levelling_off(unlimited: Sizing, curve: pd.DataFrame) -> Iterator[str]:
    """Whether the outlets hold down the curve's end. `unlimited` is the search without them."""
    size, factor = curve[["share_of_capacity", "factor"]].iloc[-1]
    without = unlimited.demand_near(factor, size)
    if without > 1.001 * factor:
        yield (
            f"The outlets hold the curve down: at its end the yield is {factor:.1%} of today's "
            f"demand, and without max_release it would be {without:.1%}."
        )


def storage_without_outlets(study: Study, storage: Edge) -> Iterator[str]:
    """Where no storage is enough, whether that is for the outlets' sake."""
    if storage.value < inf:
        volume = f"{number(storage.value * study.capacity.max())} {study.unit}"
        yield (
            "No storage is large enough because the outlets cannot pass today's demand. "
            f"Without max_release the least storage would be {volume}."
        )


def backed_up(answers: Mapping[str, Run]) -> Iterator[str]:
    """What backup supplies, which are not scaled, add to each answer."""
    for name, run in answers.items():
        used = [use for use in run.supplies if use.total]
        if used:
            parts = listed([f"{number(use.mean_volume)} from {use.name}" for use in used])
            yield f"The {name} counts on backup supplies: {parts}, in {run.study.unit} a year."


def living_on_storage(answers: Mapping[str, Run]) -> Iterator[str]:
    """The answers, each with its run, that hold only because the record ends."""
    drawing = [name for name, run in answers.items() if _overdrawn(run, as_wanted=False)]
    if drawing:
        yield (
            f"At the {' and the '.join(drawing)}, more is drawn than flows in, counting minimum "
            "releases and losses. The water stored at the start makes it up, and would not last "
            "through a longer record."
        )


def beyond_the_river(today: Run) -> Iterator[str]:
    """Whether today's demand is more than any storage could go on serving in full."""
    if budget := _overdrawn(today, as_wanted=True):
        parts = [f"demand of {number(budget.demand)}"]
        if budget.min_release:
            parts.append(f"minimum releases of {number(budget.min_release)}")
        if budget.loss:
            parts.append(f"losses of {number(budget.loss)}")
        where = f" at {listed(budget.reservoirs)}" if len(today.study.names) > 1 else ""
        backup = f" and backup supplies of {number(budget.backup)}" if budget.backup else ""
        yield (
            f"Today more is asked than flows in{where}: {listed(parts)} {today.study.unit} a "
            f"year, against an inflow of {number(budget.inflow)}{backup}."
        )


def beyond_area_tables(study: Study, size: float) -> Iterator[str]:
    """The reservoirs whose area is extrapolated at `size` times today's capacity."""
    for lake, serves in zip(study.reservoirs, study.serving, strict=True):
        if serves and lake.area:
            end = (lake.area.whole or lake.area).storage[-1]
            if end < size * lake.capacity.max():
                yield (
                    f"{lake.name}: the area table ends at {number(end)} {study.unit} of active "
                    "storage. Above that, the area is taken to go on rising at its last slope."
                )


def _overdrawn(run: Run, as_wanted: bool) -> Budget | None:
    """The first budget that is short: of all that serve, or of those that one demand relies on."""
    study = run.study
    groups = [_catchment(study, demand.sources) for demand in study.demands]
    for group in [set().union(*groups), *groups]:
        budget = _budget(run, group, as_wanted)
        if budget.drawn - budget.inflow - budget.backup > ON_CURVE * abs(budget.inflow):
            return budget
    return None


def _catchment(study: Study, sources: tuple[str, ...]) -> set[str]:
    """These nodes, and all whose water can reach them."""
    return set(np.compress(study.reaching(sources, study.transfers), study.names).tolist())


def _budget(run: Run, group: set[str], as_wanted: bool) -> Budget:
    """With the demands that have no other source: as they were met, or else `as_wanted`."""
    study = run.study
    inflow, demand, min_release, loss, backup = np.zeros((5, study.periods))

    def flow(column: str, reservoir: str) -> Floats:
        return run.columns[f"{column}_{reservoir}" if len(study.names) > 1 else column]

    lakes = [lake for lake in study.reservoirs if lake.name in group]
    for lake in lakes:
        inflow += lake.inflow if as_wanted else flow("inflow", lake.name)
        loss += flow("loss", lake.name)
        if lake.downstream not in group:
            min_release += normal_min_release(lake) if as_wanted else flow("min_release", lake.name)
    receivers = set(group)
    for user, delivered in zip(study.demands, deliveries(study, run.columns), strict=True):
        if group.issuperset(user.sources):
            demand += user.target if as_wanted else delivered
            receivers.add(user.name)
    for supply in study.supplies:
        if supply.to in receivers:
            backup += run.columns[f"supplied_{supply.name}"]
    for transfer in study.transfers:
        if transfer.donor in group:
            share_lost = transfer.loss if transfer.receiver in group else 1.0
            loss += share_lost * run.columns[f"transfer_{transfer.name}"]
    return Budget(
        reservoirs=[lake.name for lake in lakes],
        inflow=yearly(study, inflow),
        demand=yearly(study, demand),
        min_release=yearly(study, min_release),
        loss=yearly(study, loss),
        backup=yearly(study, backup),
    )
