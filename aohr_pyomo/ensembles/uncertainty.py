"""What a record leaves uncertain, and the allowance that rules and stated chances make for it."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from aohr_pyomo.ensembles.ensemble import (
    TRACE_YEARS,
    Ensemble,
    common_years,
    of_synthetic,
    scaled,
    synthetic,
)
from aohr_pyomo.study.filled import mostly_filled
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

CHANCE_DOUBT = 3.0
"""The doubt about the mean behind a stated chance, in standard errors of the record's mean.

That error takes years to be independent. Rivers have wet and dry decades, and the years to come
stray from the long-run mean as well as the record does.
"""
FRESH_TRACES = {"month": 100, "ten-day": 100, "week": 60, "day": 30}
"""The centuries on which a fitted rule's chances are stated; fewer at fine steps."""
SEED_OFFSET = 2**32
"""Calibration draws its ensemble from the plain seed, and a test must not reuse those traces."""


def _record(study: Study) -> tuple[int, float]:
    """Its whole, recorded years, and the spread of their inflows as a share of the mean."""
    flows = study.stack("inflow")[common_years(study)][:, study.feeding].sum(axis=1)
    filled = mostly_filled(study)[common_years(study)].reshape(-1, study.seasons)
    years = flows.reshape(-1, study.seasons)[~filled.any(axis=1)]
    if len(years) < 2 or not years.any():
        return max(len(years), 1), 0.0
    return len(years), float(years.sum(axis=1).std(ddof=1) / np.abs(years).sum(axis=1).mean())


def mean_error(study: Study) -> float:
    """The standard error of the record's mean inflow, as a share of it."""
    years, spread = _record(study)
    return spread / years**0.5


def sampling_error(study: Study) -> float:
    """How far a share of dry years may be from the record's: by chance, and through the mean."""
    years, spread = _record(study)
    return ((1 + spread**2) / years) ** 0.5


def doubted(ensemble: Ensemble, spread: float) -> Ensemble:
    """The traces with their means spread further, by `spread` in logarithms.

    The means are set at even quantiles, so that the fit does not hang on the luck of its driest.
    """
    flows = ensemble.inflows
    sizes = np.abs(flows).mean(axis=(1, 2))
    if not sizes.all():
        return ensemble
    luck = np.log(sizes / sizes.mean())
    factors = np.exp(np.hypot(spread, luck.std()) * _even_scores(len(flows)) - luck + luck.mean())
    return replace(ensemble, inflows=scaled(flows, factors[:, None, None]))


def _even_scores(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


def years_to_come(study: Study, traces: int, seed: int, years: int = TRACE_YEARS) -> Ensemble:
    """The traces on which a chance is stated: of the rivers that could have left this record."""
    flows = synthetic(study, traces, years, np.random.default_rng(seed), steadied=True)
    ensemble = of_synthetic(study, flows)
    spread = CHANCE_DOUBT * mean_error(study)
    return doubted(ensemble, spread) if spread else ensemble


def fresh_years(study: Study, seed: int) -> Ensemble:
    """The years to come on which the rules that were fitted with this seed are tested."""
    return years_to_come(study, FRESH_TRACES[study.step], seed + SEED_OFFSET)


def with_doubt(study: Study, flows: Floats) -> Floats:
    """The same doubt for short traces, whose own means are weather and so are left to vary."""
    return spread_means(flows, CHANCE_DOUBT * mean_error(study))


def spread_means(flows: Floats, spread: float) -> Floats:
    """Each trace times a factor. The factors are even quantiles with this spread in logarithms."""
    factors = np.exp(spread * _even_scores(len(flows)))
    return scaled(flows, factors[:, None, None])


def far_drier(flows: Floats) -> Floats:
    """One trace, in every period as far below the driest of these as that is below their median.

    What it does not bring about is out of the river's reach, and not merely unseen.
    """
    least = flows.min(axis=0, keepdims=True)
    median = np.median(flows, axis=0, keepdims=True)
    ratio = np.divide(least, median, out=np.zeros(least.shape), where=least > 0)
    return np.where(least > 0, least * ratio, least + (least - median.clip(max=0)))
