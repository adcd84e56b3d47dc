"""Statistics of inflows: ranks, correlations, dry months, and synthetic years beside the record."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aohr_pyomo.records.calendar import MONTH, NAMES, Step
from aohr_pyomo.support.arrays import Floats

# A few thousand years settle these figures, and keep the ranking quick.
ENOUGH_YEARS = 20_000
NO_FLOW_SHARE = 0.01
"""A month within this share of the river's mean monthly flow, either side of zero, is dry."""


def no_flow_limit(months: Floats) -> Floats:
    """For flows as (month, reservoir), the greatest size of each river's dry months."""
    return NO_FLOW_SHARE * np.abs(months).mean(axis=0)


def dry_as_zero(months: Floats) -> Floats:
    """Flows as (month, reservoir), with 0 for whatever tiny value stands for a dry month."""
    return np.where(np.abs(months) <= no_flow_limit(months), 0.0, months)


def ranked(values: Floats) -> Floats:
    """Mean ranks from 1 down each column; scipy.stats would take half a second to load."""

    def column(own: Floats) -> Floats:
        order = np.sort(own)
        return (order.searchsorted(own) + order.searchsorted(own, "right") + 1) / 2

    return np.apply_along_axis(column, 0, values)


def standardised(values: Floats) -> Floats:
    """Each column with a mean of 0 and a spread of 1; all 0 where it never varies."""
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def correlation(a: Floats, b: Floats) -> Floats:
    """Column by column; 0 where one never varies, or there are no pairs."""
    if not len(a):
        return np.zeros(a.shape[1:])
    return (standardised(a) * standardised(b)).mean(axis=0)


def share_without_flow(months: Floats, limit: Floats) -> Floats:
    """By reservoir, the share of twelve-month spans of (trace, month, reservoir) that are dry."""
    dry = np.abs(months) <= limit
    return sliding_window_view(dry, 12, axis=1).all(axis=-1).mean(axis=(0, 1))


def statistics_of(inflows: Floats, start: int, step: Step) -> dict[str, float]:
    """Means, spreads and correlations of (trace, period, reservoir); none under three years."""
    trace_years = max(inflows.shape[1] // step.seasons, 1)
    inflows = inflows[: max(ENOUGH_YEARS // trace_years, 1)]
    months, first_month = by_month(inflows, start, step)
    years = months.shape[1] // 12
    if years < 3:
        return {}
    flows = months[:, : years * 12].reshape(len(inflows), years, 12, -1)
    total = flows.sum(axis=3)
    found = {
        "yearly mean": total.sum(axis=2).mean(),
        "yearly spread": total.sum(axis=2).std(ddof=1),
        "month-to-month rank correlation": _lag_one(_ranks(total).reshape(len(flows), -1)),
        "year-to-year correlation": _lag_one(total.sum(axis=2)),
    }
    if flows.shape[3] > 1:
        sites = _ranks(flows).reshape(-1, flows.shape[3])
        first, second = np.triu_indices(flows.shape[3], 1)
        pairs = [correlation(sites[:, i], sites[:, j]) for i, j in zip(first, second, strict=True)]
        found["rank correlation between sites"] = np.mean(pairs)
    for month, name in enumerate(NAMES):
        own = total[:, :, (month - first_month) % 12]
        found[f"{name} mean"] = own.mean()
        found[f"{name} spread"] = own.std(ddof=1)
    return {name: float(value) for name, value in found.items()}


def _ranks(values: Floats) -> Floats:
    """Among all the years of all the traces, which are the first two axes."""
    return ranked(values.reshape(-1, *values.shape[2:])).reshape(values.shape)


def _lag_one(values: Floats) -> float:
    """The correlation of each value of (trace, time) with the one before it."""
    return float(correlation(values[:, 1:].ravel(), values[:, :-1].ravel()))


def by_month(inflows: Floats, start: int, step: Step) -> tuple[Floats, int]:
    """The whole months of traces without leap days, and the first one's place in the year."""
    if step == MONTH:
        return inflows, start
    year = step.common_year
    new_year = step.first_day(year[0])
    season = (step.season(start) + np.arange(inflows.shape[1])) % step.seasons
    edges = np.append(0, step.days(year)[season].cumsum())
    day_of_year = (step.first_day(year[season[0]]) - new_year + np.arange(edges[-1] + 1)) % 365
    month_starts = MONTH.first_day(MONTH.common_year) - new_year
    cuts = np.flatnonzero(np.isin(day_of_year, month_starts))
    if len(cuts) < 2:
        return inflows[:, :0], 0
    so_far = np.insert(inflows.cumsum(axis=1), 0, 0.0, axis=1)
    period = (np.searchsorted(edges, cuts, "right") - 1).clip(max=len(season) - 1)
    along = ((cuts - edges[period]) / np.diff(edges)[period])[:, None]
    months = np.diff(so_far[:, period] + along * inflows[:, period], axis=1)
    return months, int(np.searchsorted(month_starts, day_of_year[cuts[0]]))
