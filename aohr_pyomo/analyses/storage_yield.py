"""`yield`: the most demand that the storage can serve, and the least storage for the demand."""

from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from aohr_pyomo.analyses import yield_notices
from aohr_pyomo.calibration.record_run import run_rule, solvers_for
from aohr_pyomo.errors import InputError
from aohr_pyomo.evaluation.firm_yield import MISSED, OUTLET, Sizing, yearly
from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.search.bisection import REACH, Edge
from aohr_pyomo.simulation.performance.promises import has_limits
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.resizing import with_demand, with_storage, without_outlet_limits
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import no_effect
from aohr_pyomo.support.settings import Settings, changed_keys, load_settings, name_unused_settings


@dataclass(frozen=True, eq=False)
class StorageYield(Saveable):
    """The most demand that today's storage can serve, and the least storage for today's demand.

    Attributes:
        factor: the most demand, as a multiple of today's. It is 0 if no demand is small enough.
        annual_yield: the same, as a mean volume a year.
        limited_by: what a little more demand would break.
        capacity: the least active storage. It is infinite if none is large enough.
        capacities, levels: each reservoir's part of that storage, and its level when full.
        table: the storage-yield curve, as a DataFrame.
        study: the study, with the limits and levels of service that were kept.
        run: its record at the most demand.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    study: Study
    rule: Rule
    factor: float
    capacity: float
    limited_by: tuple[str, ...]
    run: Run | None
    table: pd.DataFrame
    notices: tuple[str, ...]

    @property
    def annual_demand(self) -> float:
        """Today's demand, as a mean volume a year."""
        return yearly(self.study, self.study.demand)

    @property
    def annual_yield(self) -> float:
        """The most demand, as a mean volume a year."""
        return self.factor * self.annual_demand

    @property
    def size(self) -> float:
        """The least capacity, as a multiple of today's."""
        return self.capacity / float(self.study.capacity.max())

    @property
    def capacities(self) -> dict[str, float]:
        """Each serving reservoir's greatest capacity, when together they have the least."""
        lakes = zip(self.study.reservoirs, self.study.serving, strict=True)
        return {r.name: self.size * float(r.capacity.max()) for r, serves in lakes if serves}

    @property
    def levels(self) -> dict[str, float]:
        """The level of each of those, where it has a table; NaN above the table."""
        return _levels(self.study, self.size)


def storage_yield(
    study: Study,
    reliability: float | None = None,
    rule: Rule | str | Path | None = None,
    *,
    settings: Settings | None = None,
) -> StorageYield:
    """The most demand and the least storage, on the study's record. Returns a `StorageYield`.

    By default the standard operating policy is followed, and no period may fail. The study's
    reserve and its limit on cost always hold.

    Arguments:
        study: from `load_study` or `make_study`.
        reliability: the share of periods in which the demand must be met.
        rule: a `Rule` or the path of a rule file. The study's limits and levels of service are then
            kept, with any `reliability` in place of its least reliability.
        settings: from `load_settings`, in place of the defaults.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> aohr.storage_yield(study).factor < 1  # today's demand cannot always be met
        True
    """
    inputs = files_of(study, rule, settings)
    if not study.demand.any():
        raise InputError(f"{study.name}: the demand is 0 throughout; give a target to scale")
    held, notices = _held_to(study, _share(reliability), rule is not None)
    rule = rule_for(study, "sop" if rule is None else rule)
    settings = settings or load_settings()
    notices += rule.stage_notices(study)
    sizing = Sizing(held, rule, settings)
    no_effect(
        "one reservoir under the standard operating policy needs no scan of demands and capacities",
        **{"sizing.probes": sizing.monotone and "sizing.probes" in changed_keys(settings)},
    )
    demand = sizing.most_demand()
    storage = sizing.least_storage()
    bounded = demand.value < inf
    limited_by = sizing.broken(with_demand(held, demand.beyond), rule) if bounded else []
    if limited_by == [MISSED]:
        looser = Sizing(held, rule, settings, may_miss=True).demand_near(demand.value)
        notices.append(f"With minimum releases missed, {looser:.2%} of today's demand is met.")
    table = _curve(sizing, demand.value, storage.value)
    if any(lake.max_release is not None for lake in held.reservoirs):
        unlimited = Sizing(without_outlet_limits(held), rule, settings)
        if bounded and _outlets_limit(unlimited, demand):
            limited_by.append(OUTLET)
            notices.append(yield_notices.without_outlets(unlimited.demand_near(demand.value)))
        else:
            notices += yield_notices.levelling_off(unlimited, table)
        if storage.value == inf:
            notices += yield_notices.storage_without_outlets(held, unlimited.least_storage())
    answers = {}
    if bounded and demand.value > 0:
        answers["most demand"] = run_rule(with_demand(held, demand.value), rule, settings)
    if 0 < storage.value < inf:
        resized = with_storage(held, storage.value)
        answers["least storage"] = run_rule(resized, rule.resized(storage.value, held), settings)
    for answer, run in answers.items():
        # Only these point to a column; the others are about the record, and are given once below.
        emptied = [notice for notice in run.notices if "(see" in notice]
        notices += [f"At the {answer}: {_without_columns(notice)}" for notice in emptied]
    notices += yield_notices.too_short(held)
    notices += yield_notices.unsteady(study, demand, storage)
    notices += yield_notices.assumed(held)
    notices += yield_notices.backed_up(answers)
    notices += yield_notices.living_on_storage(answers)
    notices += yield_notices.beyond_the_river(run_rule(held, rule, settings))
    notices += yield_notices.beyond_area_tables(study, table["share_of_capacity"].max())
    name_unused_settings(settings, {"sizing", *solvers_for(study)})
    return StorageYield(
        study=held,
        rule=rule,
        factor=demand.value,
        capacity=storage.value * float(study.capacity.max()),
        limited_by=tuple(limited_by),
        run=answers.get("most demand"),
        table=table,
        notices=tuple(notices),
        inputs=inputs,
    )


def _outlets_limit(unlimited: Sizing, demand: Edge) -> bool:
    """Whether, without them, a demand that is visibly greater would be served."""
    more = with_demand(unlimited.study, max(demand.beyond, 1.0001 * demand.value))
    return not unlimited.broken(more, unlimited.rule)


def _share(reliability: object) -> float | None:
    if reliability is None:
        return None
    if isinstance(reliability, bool) or not isinstance(reliability, Real):
        raise InputError(f"reliability: give a number, such as 0.95, not {reliability!r:.30}")
    share = float(reliability)
    if not 0 < share <= 1:
        cure = f"write {share / 100:g} for {share:g}%" if 1 < share <= 100 else "such as 0.95"
        raise InputError(f"reliability: give a share of periods above 0 and up to 1; {cure}")
    return share


def _held_to(study: Study, reliability: float | None, ruled: bool) -> tuple[Study, list[str]]:
    """The study with the limits that the answers are to keep, and any notice about them."""
    held = study
    if not ruled:
        # With no failure allowed it never runs dry, so that limit matters only below 100%.
        may_fail = reliability is not None and reliability < 1
        dry_every_years = study.limits.dry_every_years if may_fail else None
        limits = replace(study.limits, max_shortage=1.0, dry_every_years=dry_every_years)
        held = replace(study, limits=limits, stages=())
    elif reliability is None and has_limits(held):
        return held, []
    notice = (
        "The study has no limits and no stage with every_years, so the rule is held to no shortage "
        "at all. Add some, or give a reliability, to let it ration."
    )
    held = replace(held, limits=replace(held.limits, min_reliability=reliability or 1.0))
    if ruled and reliability is None:
        return held, [notice]
    return held, []


def _without_columns(notice: str) -> str:
    return notice[0].lower() + notice[1:].partition(" (see")[0].rstrip(".") + "."


def _levels(study: Study, size: float) -> dict[str, float]:
    levels = {}
    for lake, serves in zip(study.reservoirs, study.serving, strict=True):
        if serves and lake.level:
            top = size * lake.capacity.max()
            within = top <= lake.level.storage[-1] * (1 + ON_CURVE)
            levels[lake.name] = float(lake.level.at(top)) if within else np.nan
    return levels


def _curve(sizing: Sizing, most: float, least: float) -> pd.DataFrame:
    """The yield at round shares of today's capacity, at today's, and at the least."""
    study = sizing.study
    marked = {1.0, least} - {inf}
    reach = max(2.0, 1.2 * max(marked))
    finest = reach / sizing.settings.sizing.steps
    steps = np.array([1, 2, 2.5, 5, 10]) * 10 ** np.floor(np.log10(finest))
    step = steps[steps >= finest][0]
    even = (step * np.arange(np.ceil(reach / step - ON_CURVE) + 1)).round(12).tolist()
    today = float(study.capacity.max())
    demand = yearly(study, study.demand)
    rows = []
    for size in sorted(marked.union(even)):
        if size == 1 and study.starts_full:
            factor = most
        else:
            # The kernel cannot place water in a system with no room at all.
            factor = sizing.demand_near(1.0 if size == least else most, size or REACH**-2)
        row = {"capacity": size * today, "share_of_capacity": size}
        for name, level in _levels(study, size).items():
            row[f"level_{name}" if len(study.names) > 1 else "level"] = level
        rows.append(row | {"factor": factor, "annual_yield": factor * demand})
    return pd.DataFrame(rows)
