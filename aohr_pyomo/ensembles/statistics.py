"""The figures by which synthetic inflows are held against the record."""

import numpy as np

from aohr_pyomo.records.calendar import MONTH, NAMES, Step
from aohr_pyomo.support.arrays import Floats


def statistics_of(inflows: Floats, start: int, step: Step) -> dict[str, float]:
    from aohr_pyomo.ensembles.generator import correlation, ranked

    # A few thousand years settle these figures, and keep the ranking quick.
    inflows = inflows[: max(20_000 // max(inflows.shape[1] // step.seasons, 1), 1)]
    (inflows, start), seasons = _by_month(inflows, start, step), 12
    years = inflows.shape[1] // seasons
    if years < 3:
        return {}
    flows = inflows[:, : years * seasons]
    flows = flows.reshape(len(flows), years, seasons, -1)
    total = flows.sum(axis=3)

    def ranks(values: Floats) -> Floats:
        return ranked(values.reshape(-1, *values.shape[2:])).reshape(values.shape)

    months, yearly = ranks(total).reshape(len(flows), -1), total.sum(axis=2)
    found = {
        "yearly mean": yearly.mean(),
        "yearly spread": yearly.std(ddof=1),
        "month-to-month rank correlation": correlation(
            months[:, 1:].ravel(), months[:, :-1].ravel()
        ),
        "year-to-year correlation": correlation(yearly[:, 1:].ravel(), yearly[:, :-1].ravel()),
    }
    if flows.shape[3] > 1:
        sites = ranks(flows).reshape(-1, flows.shape[3])
        first, second = np.triu_indices(flows.shape[3], 1)
        pairs = [correlation(sites[:, i], sites[:, j]) for i, j in zip(first, second, strict=True)]
        found["rank correlation between sites"] = np.mean(pairs)
    for month, name in enumerate(NAMES):
        own = total[:, :, (month - start) % seasons]
        found |= {f"{name} mean": own.mean(), f"{name} spread": own.std(ddof=1)}
    return {name: float(value) for name, value in found.items()}


def _by_month(inflows: Floats, start: int, step: Step) -> tuple[Floats, int]:
    """The whole months of traces without leap days, and the first one's place in the year."""
    if step == MONTH:
        return inflows, start
    season, year = (
        (step.season(start) + np.arange(inflows.shape[1])) % step.seasons,
        step.common_year,
    )
    edges = np.append(0, step.days(year)[season].cumsum())
    days = step.first_day(year[season[0]]) - step.first_day(year[0]) + np.arange(edges[-1] + 1)
    firsts = MONTH.first_day(MONTH.common_year) - step.first_day(year[0])
    cuts = np.flatnonzero(np.isin(days % 365, firsts))
    if len(cuts) < 2:
        return inflows[:, :0], 0
    total = np.insert(inflows.cumsum(axis=1), 0, 0.0, axis=1)
    k = (np.searchsorted(edges, cuts, "right") - 1).clip(max=len(season) - 1)
    along = ((cuts - edges[k]) / np.diff(edges)[k])[:, None]
    months = np.diff(total[:, k] + along * inflows[:, k], axis=1)
    return months, int(np.searchsorted(firsts, days[cuts[0]] % 365))
