"""The second step of a system's rule: each reservoir's target storage, each transfer's levels."""

import numpy as np

from aohr_pyomo.rules.base import Rule
from aohr_pyomo.rules.closed_form import Levels, Target
from aohr_pyomo.study.model import LEVELS, Study
from aohr_pyomo.study.terms import transfer_levels
from aohr_pyomo.support.arrays import Floats

LEAST_SHARE = 0.25
"""No fitted target is under this part of the reservoir's share of the water, by capacity."""


def default_targets(study: Study) -> Floats:
    """Intercepts and slopes, one column a reservoir.

    Reservoirs are drawn down in tiers, the lowest first, so upstream ones fill first. Within a
    tier each leaves room in proportion to the mean inflow that reaches it: the space rule.
    """
    serving, storing, downstream = study.serving, study.storing, study.downstream
    capacity = study.stack("capacity").max(axis=0) * serving
    reaching = study.stack("inflow").mean(axis=0)
    tier = np.zeros(len(serving), dtype=int)
    for i, below in enumerate(downstream):
        if below >= 0:
            reaching[below] += reaching[i]
    for i, below in reversed(list(enumerate(downstream))):
        if below >= 0 and serving[below]:
            tier[i] = tier[below] + storing[below]
    targets = np.zeros((2, len(serving)))
    for level in np.unique(tier[storing]):
        members = storing & (tier == level)
        weights = reaching[members].clip(min=0)
        weights = weights if weights.any() else capacity[members]
        share = weights / weights.sum()
        targets[0, members] = capacity[members] - share * capacity[tier >= level].sum()
        targets[1, members] = share
    return targets


def emptying_none(study: Study, empty: Floats, full: Floats) -> tuple[Floats, Floats]:
    """Targets like these that leave water in every reservoir, from the reserve upwards.

    They are given for an empty and for a full system, each as (reservoir, candidate).
    """
    total = float(study.capacity.max())
    reserve = min(study.limits.reserve or 0.0, total / 2)
    at_reserve = _shared_out(study, empty + (full - empty) * reserve / total, reserve)
    at_full = _shared_out(study, full, total)
    slope = (at_full - at_reserve) / (total - reserve)
    return at_reserve - slope * reserve, at_full


def _shared_out(study: Study, targets: Floats, volume: float) -> Floats:
    """Targets that add up to `volume`, with none under its least share."""
    capacity = (study.stack("capacity").max(axis=0) * study.serving)[:, None]
    stores = capacity[:, 0] > 0
    least = LEAST_SHARE * volume * capacity / capacity.sum()
    # Adding the same to every target moves no water.
    targets = targets + (volume - targets[stores].sum(axis=0)) / stores.sum()
    above = np.where(capacity > 0, targets - least, 0.0).clip(min=0)
    return least + (volume - least.sum()) * above / above.sum(axis=0).clip(min=1e-300)


def default_levels(study: Study) -> Floats:
    """A column a transfer: the donor keeps nothing, and the receiver is filled."""
    levels = np.zeros((2, len(study.transfers)))
    for k, transfer in enumerate(study.transfers):
        _, fill_to = transfer_levels(study, transfer)
        levels[1, k] = fill_to.max()
    return levels


def targets_of(rule: Rule, study: Study) -> Floats:
    """The columns of `default_targets` and then of `default_levels`, with the rule's own values."""
    targets = np.zeros((2, len(study.names))) if rule.targets else default_targets(study)
    for i, name in enumerate(study.names):
        if name in rule.targets:
            targets[:, i] = rule.targets[name].intercept, rule.targets[name].slope
    levels = default_levels(study)
    for k, transfer in enumerate(study.transfers):
        own = dict(rule.transfers.get(transfer.name, Levels()))
        for row, key in enumerate(LEVELS):
            if own[key] is not None:
                levels[row, k] = own[key]
    return np.hstack([targets, levels])


def by_reservoir(study: Study, targets: Floats) -> dict[str, Target]:
    """From `targets_of` to a rule's key `targets`, for the reservoirs that serve."""
    intercepts, slopes = targets.tolist()
    return {
        study.names[i]: Target(intercept=intercepts[i], slope=slopes[i])
        for i in np.flatnonzero(study.storing).tolist()
    }


def by_transfer(study: Study, targets: Floats) -> dict[str, Levels]:
    """From `targets_of` to a rule's key `transfers`, for the levels that are "fit"."""
    found = {}
    for transfer, levels in zip(study.transfers, targets.T[len(study.names) :], strict=True):
        if transfer.fitted:
            both = dict(zip(LEVELS, levels.tolist(), strict=True))
            found[transfer.name] = Levels(**{key: both[key] for key in transfer.fitted})
    return found
