"""A storage-yield result as sentences, as a table of text and as plain data."""

from collections.abc import Iterable, Iterator
from math import inf, isfinite

import numpy as np

from aohr_pyomo.analyses.storage_yield import StorageYield
from aohr_pyomo.analyses.yield_notices import reliability_is_testable
from aohr_pyomo.evaluation.firm_yield import SHORT
from aohr_pyomo.report.parts import Summary, Table
from aohr_pyomo.report.tables import as_rate
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.performance.limits import Limit, OnceIn, Reliability, limits_of
from aohr_pyomo.simulation.performance.promises import is_testable
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.support.formatting import number, percent


def criterion(result: StorageYield, sop: str = "no rationing") -> str:
    """What was held to, such as `no rationing; demand met in every month`.

    `sop` is what to call the standard operating policy.
    """
    rule = sop if isinstance(result.rule, SopRule) else f"the {result.rule.method} rule"
    limits = sorted(limits_of(result.study), key=lambda limit: not isinstance(limit, Reliability))
    return "; ".join([rule, *(_as_tested(limit, result.study) for limit in limits)])


def _as_tested(limit: Limit, study: Study) -> str:
    """A limit in words. One that is too rare for the record to test amounts to "never"."""
    noun, years = study.calendar.noun, study.whole_years
    if isinstance(limit, Reliability):
        if limit.most == 0:
            return f"demand met in every {noun}"
        if not reliability_is_testable(study):
            return f"demand met in every {noun} (too few to test the share)"
        return f"demand met in {100 * (1 - limit.most):g}% of {noun}s"
    if isinstance(limit, OnceIn):
        if is_testable(limit.every_years, years):
            return f"{limit.event} at most 1 year in {limit.every_years:g}"
        return f"no {limit.event} in {years} years (too few to test 1 in {limit.every_years:g})"
    return limit.promise()


def critical_period(result: StorageYield) -> list[str] | None:
    """With no rationing and no failure, the drawdown from full that sets the most demand."""
    study = result.study
    if result.run is None or not isinstance(result.rule, SopRule) or result.limited_by != (SHORT,):
        return None
    table = result.run.table
    spare = (table["available"] - table["release"]).to_numpy()
    last = int(np.where(study.demand > 0, spare, inf).argmin())
    full = np.flatnonzero(spare[:last] >= study.capacity[:last] * (1 - ON_CURVE))
    return [table["date"][full[-1] + 1 if full.size else 0], table["date"][last]]


def sentences(result: StorageYield) -> Iterator[str]:
    """What was held to, the most demand and the least storage, as the terminal gives them."""
    study, unit = result.study, result.study.unit
    first, last = study.calendar.labels([study.start, study.start + study.periods - 1])
    yield f"{study.name}, {first} to {last}: {criterion(result, 'the standard operating policy')}."
    if result.factor == 0:
        yield f"Most demand: none. However small it is, {' and '.join(result.limited_by)}."
    elif result.factor == inf:
        yield "Most demand: unlimited, since what is asked allows failure whenever there is demand."
    else:
        first_demand, *others = study.demands
        rate = "" if others else as_rate(study, first_demand, "target", result.annual_yield)
        rate = rate or f"{number(result.annual_yield / 12)} a month"
        yield (
            f"Most demand: {result.factor:.2%} of today's, or {number(result.annual_yield)} {unit} "
            f"a year ({rate})."
        )
        dates = critical_period(result)
        if dates:
            end = ", where the record ends with the drought not over" if dates[1] == last else ""
            yield f"  It is set by the drawdown from {dates[0]} to {dates[1]}{end}."
        else:
            yield f"  With any more, {' and '.join(result.limited_by)}."
    if result.capacity == inf:
        yield "Least storage: none is large enough for today's demand."
    elif result.capacity == 0:
        yield "Least storage: none is needed; the inflow alone serves today's demand."
    else:
        yield (
            f"Least storage: {number(result.capacity)} {unit} for today's demand, starting full, "
            f"or {result.size:.1%} of today's {number(study.capacity.max())}."
        )
        yield from _by_reservoir(result)


def _by_reservoir(result: StorageYield) -> Iterator[str]:
    study, levels = result.study, result.levels
    for lake in study.reservoirs:
        if lake.name in levels or (lake.name in result.capacities and len(study.names) > 1):
            line = f"  {lake.name}: {number(result.capacities[lake.name])} {study.unit}"
            if lake.level and isfinite(levels[lake.name]):
                line += f", full at a level of {levels[lake.name]:,.2f} {lake.level.unit}"
            elif lake.level:
                line += ", which is above its level table"
            yield line + "."


def curve_table(result: StorageYield) -> Table:
    """The storage-yield curve, with levels where there is a table of them."""
    study, table = result.study, result.table
    columns: dict[str, Iterable[str]] = {
        f"Capacity ({study.unit})": table["capacity"].map(number),
        "Of today's": table["share_of_capacity"].map(percent),
    }
    for lake in study.reservoirs:
        if lake.level and lake.name in result.levels:
            key, title = (
                (f"level_{lake.name}", lake.name) if len(study.names) > 1 else ("level", "Level")
            )
            heights = [f"{level:,.2f}" if isfinite(level) else "–" for level in table[key]]
            columns[f"{title} ({lake.level.unit})"] = heights
    columns[f"Yield ({study.unit} a year)"] = table["annual_yield"].map(number)
    columns["Of today's demand"] = table["factor"].map(percent)
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(list(columns), rows)


def summary(result: StorageYield) -> Summary:
    """What --json prints and summary.json holds."""
    return {
        "factor": result.factor,
        "capacity": result.capacity,
        "criterion": criterion(result),
        "unit": result.study.unit,
        "annual_yield": result.annual_yield,
        "capacities": result.capacities,
        "levels": result.levels,
        "limited_by": result.limited_by,
        "critical_period": critical_period(result),
        "curve": result.table.to_dict("records"),
    }
