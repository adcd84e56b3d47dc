"""What a search varies beside a policy's own values: storage targets and transfers' levels."""

from typing import Any

import numpy as np

from aohr_pyomo.rules import Rule
from aohr_pyomo.rules.search_space import Range
from aohr_pyomo.rules.storage_targets import (
    by_reservoir,
    by_transfer,
    default_levels,
    default_targets,
    emptying_none,
    targets_of,
)
from aohr_pyomo.study.model import LEVELS, Study
from aohr_pyomo.support.arrays import Floats

ENDS, TRANSFER_LEVELS = "target_ends", "transfers"


class Placing:
    """Each storage target is searched by its values for an empty and for a full system.

    With `sparing`, the targets empty no reservoir while the system is above its reserve.
    """

    def __init__(self, study: Study, policy: type[Rule], sparing: bool) -> None:
        self._study, self._sparing = study, sparing
        self._total = float(study.capacity.max())
        self._nodes = len(study.names)
        self._defaults = np.hstack([default_targets(study), default_levels(study)])
        self._has_targets = study.storing.sum() > 1 and not policy.decides_all
        fitted = [[key in transfer.fitted for transfer in study.transfers] for key in LEVELS]
        self._fitted = np.array(fitted, bool) & (not policy.decides_all)

    def ranges(self) -> list[Range]:
        """None for one reservoir without a level to fit."""
        ranges = []
        if self._has_targets:
            ends = self._ends(self._defaults)[:, self._study.storing]
            reach = self._total / 2
            ranges.append(Range(ENDS, ends.shape, ends - reach, ends + reach))
        if self._fitted.any():
            highest = self._highest_levels()[self._fitted]
            ranges.append(Range(TRANSFER_LEVELS, highest.shape, 0 * highest, highest))
        return ranges

    def _ends(self, targets: Floats) -> Floats:
        intercepts, slopes = targets[:, : self._nodes]
        return np.array([intercepts, intercepts + slopes * self._total])

    def _highest_levels(self) -> Floats:
        """What a junction keeps is a flow in its river."""
        highest = default_levels(self._study)
        for k, transfer in enumerate(self._study.transfers):
            donor = self._study.reservoirs[self._study.names.index(transfer.donor)]
            highest[0, k] = donor.inflow.mean() if donor.is_junction else donor.capacity.max()
        return highest

    def take(self, parameters: dict[str, Floats], candidates: int) -> Floats:
        """Remove its own from the parameters. Returns each candidate's `targets_of`."""
        targets = np.repeat(self._defaults[:, :, None], candidates, axis=2)
        if self._has_targets:
            ends = np.zeros((2, self._nodes, candidates))
            ends[:, self._study.storing] = parameters.pop(ENDS)
            empty, full = emptying_none(self._study, *ends) if self._sparing else ends
            targets[:, : self._nodes] = empty, (full - empty) / self._total
        if self._fitted.any():
            targets[:, self._nodes :][self._fitted] = parameters.pop(TRANSFER_LEVELS)
        return targets.transpose(2, 0, 1)

    def values_in(self, rule: Rule) -> dict[str, Floats]:
        """Those of the ranges."""
        targets = targets_of(rule, self._study)
        return {
            ENDS: self._ends(targets)[:, self._study.storing],
            TRANSFER_LEVELS: targets[:, self._nodes :][self._fitted],
        }

    def keys(self, targets: Floats) -> dict[str, Any]:
        """Those of a rule, from one candidate's `targets_of`."""
        keys: dict[str, Any] = {}
        if self._has_targets:
            keys["targets"] = by_reservoir(self._study, targets)
        if self._fitted.any():
            keys["transfers"] = by_transfer(self._study, targets)
        return keys
