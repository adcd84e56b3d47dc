"""A system as one store with one demand: a rough stand-in, on which a search starts."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from aohr_pyomo.study.model import Reservoir, Study
from aohr_pyomo.study.terms import release_shares
from aohr_pyomo.support.arrays import frozen

POOLED = "all reservoirs together"


def can_pool(study: Study) -> bool:
    """Whether one store can stand in: it cannot for a transfer, a licence or a junction."""
    return (
        not study.transfers and not study.licences and not (study.junctions & study.serving).any()
    )


def pooled(study: Study) -> Study:
    """The serving reservoirs as one, which makes the minimum releases that leave them."""
    study = study.with_joint_demand()
    if len(study.reservoirs) == 1:
        return study
    serving, below = study.serving, study.downstream
    members = {
        "serving": serving,
        "outlets": serving & ((below < 0) | ~serving[below]),
        "sources": np.isin(study.names, study.demands[0].sources),
    }
    reservoirs = list(compress(study.reservoirs, serving))
    series: dict[str, Any] = {"depth": frozen(np.zeros(study.periods))}
    for field, kind in Reservoir.kinds().items():
        if kind.pooled_over:
            lakes = compress(study.reservoirs, members[kind.pooled_over])
            each = [getattr(_at_mean_area(lake), field) for lake in lakes]
            # Where one of them has no limit, the store has none.
            if all(values is not None for values in each):
                series[field] = frozen(np.sum(each, axis=0))
    store = Reservoir(POOLED, sum(reservoir.initial for reservoir in reservoirs), **series)
    volumes = study.stack("min_release").sum(axis=0) * members["outlets"]
    stages = []
    for stage, shares in zip(study.stages, release_shares(study).swapaxes(0, 1)[1:], strict=True):
        if stage.min_release and volumes.any():
            by_month = tuple((shares @ volumes / volumes.sum()).tolist())
            stages.append(replace(stage, min_release=((POOLED, by_month),)))
        else:
            stages.append(replace(stage, min_release=()))
    not_serving = set(study.names) - {reservoir.name for reservoir in reservoirs}
    supplies = [
        replace(supply, to=POOLED) if supply.to in study.names else supply
        for supply in study.supplies
        if supply.to not in not_serving
    ]
    return replace(
        study,
        reservoirs=(store,),
        demands=(replace(study.demands[0], sources=(POOLED,)),),
        stages=tuple(stages),
        supplies=tuple(supplies),
        transfers=(),
        triggers=replace(study.triggers, reservoirs=()),
    )


def _at_mean_area(reservoir: Reservoir) -> Reservoir:
    """With its evaporation as a fixed loss."""
    area = reservoir.area.km2.mean() if reservoir.area else 0.0
    return reservoir.with_series(loss=reservoir.loss + reservoir.depth * area)
