"""What a record leaves uncertain, and the allowance that a rule for unseen years makes for it."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from aohr_pyomo.ensembles.ensemble import Ensemble, common_years, scaled
from aohr_pyomo.study.model import Study


def _record(study: Study) -> tuple[int, float]:
    """Its whole years, and the spread of their inflows as a share of the mean."""
    flows = study.stack("inflow")[common_years(study)][:, study.serving].sum(axis=1)
    years = flows.reshape(-1, study.seasons)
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
    """Each trace scaled by its own factor; their logarithms are even quantiles of a normal."""
    count = len(ensemble.inflows)
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    inflows = scaled(ensemble.inflows, np.exp(spread * scores)[:, None, None])
    return replace(ensemble, inflows=inflows)
