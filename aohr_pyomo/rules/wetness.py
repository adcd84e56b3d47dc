"""The third trigger: how wet the last month has been for the time of year."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from aohr_pyomo.records.calendar import MONTH, Step
from aohr_pyomo.rules.seasons import spread
from aohr_pyomo.support.arrays import Floats, Ints
from aohr_pyomo.support.tables import Number, Table

Rows = tuple[tuple[Number, ...], ...]


class Wetness(Table):
    """`inflows[month]` are the volumes of that month which have each of the normal `scores`.

    Curve k moves by -gain[k][season] * score.
    """

    gain: Rows
    scores: tuple[Number, ...] = Field(min_length=2)
    inflows: Rows

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (np.diff(self.scores) <= 0).any():
            raise ValueError("scores must rise from each to the next")
        if len(self.inflows) != 12 or {len(row) for row in self.inflows} != {len(self.scores)}:
            raise ValueError("inflows: give twelve rows from January, with one volume a score")
        if (falling := np.argwhere(np.diff(self.inflows) < 0)).size:
            raise ValueError(f"inflows: row {falling[0, 0] + 1} falls; sort it from the driest")
        return self

    def daily(self, step: Step) -> Floats:
        """(season, score): the mean daily flow that has each score."""
        return spread(np.array(self.inflows) / MONTH.days(MONTH.common_year)[:, None], step, 0)

    def score(self, flow: Floats, season: Ints, step: Step) -> Floats:
        """For mean daily flows, periods last. A flow that several scores share gets their mean."""
        found = np.empty(flow.shape)
        for s, levels in enumerate(self.daily(step)):
            if (own := season == s).any():
                distinct, group = np.unique(levels, return_inverse=True)
                scores = np.bincount(group, self.scores) / np.bincount(group)
                found[..., own] = np.interp(flow[..., own], distinct, scores)
        return found
