"""How well a run met its demand."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from math import isnan
from typing import Any

import numpy as np

from aohr_pyomo.simulation.compiling import part
from aohr_pyomo.study.model import Limits
from aohr_pyomo.support.arrays import Floats, Ints

FAILURE = 1e-6
"""A period fails when its shortage ratio exceeds this."""

ROUNDING = 1e-9


@dataclass(frozen=True)
class Metrics(Mapping[str, Any]):
    """Ratios are fractions. Read them as attributes or by name."""

    msi: float
    msr: float
    reliability: float
    annual_reliability: float
    volumetric_reliability: float
    resilience: float | None
    vulnerability: float | None

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(NAMES)

    def __len__(self) -> int:
        return len(NAMES)

    def broken(self, limits: Limits, years_over_cap: float | None = None) -> list[str]:
        """The limits that are not met, in words. An ensemble's cap is judged by its years."""
        found = []
        cap = f"{100 * limits.max_shortage:g}%"
        if years_over_cap is None and self.msr > limits.max_shortage + ROUNDING:
            found.append(f"worst shortage {self.msr:.1%} is above the cap of {cap}")
        if years_over_cap is not None and years_over_cap > limits.shortage_risk + ROUNDING:
            found.append(
                f"{years_over_cap:.1%} of years exceed the cap of {cap}, "
                f"where {100 * limits.shortage_risk:g}% may"
            )
        if self.reliability < limits.min_reliability - ROUNDING:
            found.append(
                f"reliability {self.reliability:.1%} is below {100 * limits.min_reliability:g}%"
            )
        return found


NAMES = tuple(field.name for field in fields(Metrics))
MSI, MSR, RELIABILITY, ANNUAL, VOLUMETRIC, RESILIENCE, VULNERABILITY = range(7)
OVER_CAP, ENDINGS, RETURNS, OVER_STAGE = range(7, 11)
"""After the metrics, a row of scores has the share of years over the cap; how many times a year a
stage ends, and is back within a quarter of a year; and the share of years against each stage."""


@part
def score(
    release: Floats, demand: Floats, edges: Ints, cap: float, thresholds: Floats, out: Floats
) -> None:
    """Fill a row of scores. Years are counted from the first period; -1 stands for undefined."""
    squares = worst = supplied = asked = depths = depth = 0.0
    failed = events = years = failed_years = over = 0
    for k in range(len(thresholds)):
        out[OVER_STAGE + k] = 0.0
    for year in range(len(edges) - 1):
        in_year = 0.0
        for t in range(edges[year], edges[year + 1]):
            ratio = (demand[t] - release[t]) / demand[t] if demand[t] > 0 else 0.0
            squares += ratio * ratio
            in_year = max(in_year, ratio)
            supplied += release[t]
            asked += demand[t]
            if ratio > FAILURE:
                failed += 1
                events += depth == 0
                depths += max(ratio - depth, 0.0)
                depth = max(depth, ratio)
            else:
                depth = 0.0
        years += 1
        failed_years += in_year > FAILURE
        over += in_year > cap + ROUNDING
        worst = max(worst, in_year)
        for k in range(len(thresholds)):
            out[OVER_STAGE + k] += (in_year > thresholds[k] + FAILURE) / (len(edges) - 1)
    out[MSI] = 100 * squares / len(demand)
    out[MSR] = worst
    out[RELIABILITY] = (len(demand) - failed) / len(demand)
    out[ANNUAL] = (years - failed_years) / years
    out[VOLUMETRIC] = supplied / asked if asked > 0 else 1.0
    out[RESILIENCE] = events / failed if failed else -1.0
    out[VULNERABILITY] = depths / events if failed else -1.0
    out[OVER_CAP] = over / years


def undefined_as_nan(scores: Floats) -> Floats:
    """The kernels are compiled on the promise that they meet no NaN."""
    return np.where(
        (scores < 0) & np.isin(range(scores.shape[-1]), (RESILIENCE, VULNERABILITY)), np.nan, scores
    )


def metrics_from(scores: Floats) -> Metrics:
    values: list[Any] = [None if isnan(v) else v for v in scores[: len(NAMES)].tolist()]
    return Metrics(*values)


def measure(release: Floats, demand: Floats, years: int | Ints = 12) -> Metrics:
    """`years` is the periods in a year, or where each begins, as `Study.year_edges`."""
    out = np.zeros(OVER_STAGE)
    edges = (
        np.append(np.arange(0, len(demand), years), len(demand))
        if isinstance(years, int)
        else years
    )
    score(release, demand, edges, 1.0, np.empty(0), out)
    return metrics_from(undefined_as_nan(out))


def shortage_ratio(release: Floats, demand: Floats) -> Floats:
    return np.divide(demand - release, demand, out=np.zeros(demand.shape), where=demand > 0)


def measure_several(release: Floats, demand: Floats, weights: Floats, years: int | Ints) -> Metrics:
    """One demand a row. MSI is their weighted mean, and a period is as bad as its worst."""
    if len(demand) == 1:
        return measure(release[0], demand[0], years)
    ratio = shortage_ratio(release, demand)
    worst = measure(1 - ratio.max(axis=0), np.ones(demand.shape[1]), years)
    msi = float(100 * weights @ (ratio**2).mean(axis=1))
    volumetric = float(release.sum() / demand.sum()) if demand.any() else 1.0
    return Metrics(**dict(worst) | {"msi": msi, "volumetric_reliability": volumetric})


def similarity(storage: Floats, reference: Floats) -> tuple[float | None, float | None]:
    """R2 and NSE of a storage series against the bound's; undefined where one never moves."""
    ours, theirs = storage - storage.mean(), reference - reference.mean()
    floor = (ROUNDING * np.abs(reference).max()) ** 2 * len(reference)
    if theirs @ theirs <= floor:
        return None, None
    nse = float(1 - ((storage - reference) ** 2).sum() / (theirs @ theirs))
    if ours @ ours <= floor:
        return None, nse
    return float((ours @ theirs) ** 2 / ((ours @ ours) * (theirs @ theirs))), nse
