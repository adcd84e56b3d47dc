"""The method `plan`: smooth trigger and lift curves for the cuts that a study's stages fix."""

from typing import Any

import numpy as np

from aohr_pyomo.calibration.shape import Shape
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import RuleCurvesRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

BAND = 0.08
"""The first guess of a lift curve's height above its trigger, as a share of capacity."""
FLOOR = 0.02
"""The least room under each trigger, so that a nearly empty reservoir is in the deepest stage."""


class Plan(Shape):
    method = "plan"
    policy = RuleCurvesRule
    top = 0.35

    @classmethod
    def curves_for(cls, study: Study, asked: int | None) -> int:
        if not study.stages:
            raise InputError(
                f"{study.name}: the method plan needs [[stages]] in the study, each with a name "
                "and a cut; add them, or use the method robust"
            )
        return len(study.stages)

    def _own_sizes(self) -> dict[str, int]:
        return {"bands": self.count}

    def _own_parameters(self, x: dict[str, Floats], curves: Floats) -> dict[str, Floats]:
        curves = np.maximum(
            curves, FLOOR * np.arange(self.count, 0, -1)[:, None, None] * self.capacity
        )
        bands = self.scale * (BAND + x["bands"] / 2).clip(min=0)[:, None]
        factors = 1 - np.min([stage.cuts for stage in self.study.stages], axis=1)
        return {
            "curves": curves,
            "lift": np.minimum.accumulate(np.minimum(curves + bands, self.capacity)),
            "rationing": np.repeat(factors[:, None], curves.shape[2], axis=1),
        }

    def given(self, record: list[Floats] | None) -> dict[str, Any]:
        names, stages = [demand.name for demand in self.study.demands], self.study.stages
        tables = [
            dict(zip(names, np.round(1 - np.array(s.cuts), 15).tolist(), strict=True))
            for s in stages
        ]
        factors = [own if len(set(own.values())) > 1 else own[names[0]] for own in tables]
        return {"rationing": factors, "names": [stage.name for stage in stages]}
