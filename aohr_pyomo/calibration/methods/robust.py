"""The method `robust`: the paper's rule with smooth curves, free slopes and wetness."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aohr_pyomo.calibration.job import Method, Request
from aohr_pyomo.calibration.methods.smooth import SMOOTH_OPTIONS, SmoothJob
from aohr_pyomo.calibration.options import Idle
from aohr_pyomo.calibration.shape import Harmonics, Shape, waves, waves_of
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.rules import AohrRule, Rule
from aohr_pyomo.rules.seasons import twelve
from aohr_pyomo.rules.wetness import score_table
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Floats

CURVES = 3
"""The number of curves, unless the user chooses another."""
TOP = 0.6
"""The first guess of the top curve, as a share of capacity."""
GAIN = 0.08
"""The first guess of how far wetness moves the top curve, as a share of capacity."""
FIRST_CUT = 0.1
"""The first guess of the cut below the top curve."""
FURTHER_CUT = 0.08
"""The first guess of how much each further cut adds."""
LEAST_SLOPE = 0.02
"""The flattest that a sub-rule may be."""
FIRST_SLOPE = 0.4
"""The first guess of each slope."""
MOST_SLOPE = 0.999
"""A slope of 1 is Taghian's rule and needs an infinite penalty; this is as good."""
PENALTY = 100.0
"""Only the penalties' ratios matter, so those on shortage are fixed at this."""


class Robust(Shape):
    """Lower curves move with wetness by the same share of the top curve as they stand at."""

    policy = AohrRule

    def __init__(self, study: Study, curves: int, deepest_cut: float) -> None:
        self._least = 1 - deepest_cut
        self._curves = Harmonics(curves, TOP)
        own = {"gain": 5, "cuts": curves, "slopes": curves}
        super().__init__(study, curves, self._curves.sizes | own)
        self.capacity = twelve(study.seasonal_capacity)[:, None]
        self.scale = float(study.capacity.max())

    def _guessed_cuts(self) -> Floats:
        return (FIRST_CUT + FURTHER_CUT * np.arange(self.count))[:, None]

    def _parameters(self, x: dict[str, Floats]) -> dict[str, Floats]:
        top = (self.scale * self._curves.top(x)).clip(0, self.capacity)
        shares = self._curves.shares(x)
        cuts = (self._guessed_cuts() * np.exp(3 * x["cuts"].clip(-9, 9))).clip(1e-3, 0.99)
        slopes = (FIRST_SLOPE * np.exp(4 * x["slopes"].clip(-9, 9))).clip(LEAST_SLOPE, MOST_SLOPE)
        even = np.full(slopes.shape, PENALTY)
        return {
            "curves": top * shares,
            "rationing": (1 - cuts).cumprod(axis=0).clip(min=self._least),
            "storage_penalties": np.vstack([even[:1], PENALTY * slopes / (1 - slopes)]),
            "shortage_penalties": even,
            "exponent": np.array([2.0]),
            "wetness": self.scale * (GAIN + 0.6 * waves(x["gain"])) * shares,
        }

    def _earlier(self) -> dict[str, Floats]:
        return self._curves.earlier

    def _harder(self) -> dict[str, Floats]:
        each_curve = np.ones(self.count)
        return self._curves.harder | {"cuts": each_curve, "slopes": 0.6 * each_curve}

    def _values(self, rule: Rule) -> dict[str, Floats]:
        own = rule.parameters()
        cuts = 1 - own["rationing"] / np.append(1.0, own["rationing"][:-1]).clip(min=1e-9)
        gain = twelve(own["wetness"][0]) / self.scale if "wetness" in own else np.zeros(12)
        slopes = np.array(rule.slopes) if isinstance(rule, AohrRule) else np.ones(self.count)
        slopes = slopes.clip(LEAST_SLOPE, MOST_SLOPE)
        return {
            **self._curves.values(twelve(own["curves"]) / self.scale),
            "gain": waves_of((gain - GAIN) / 0.6),
            "cuts": np.log(cuts.clip(min=1e-3) / self._guessed_cuts()[:, 0]) / 3,
            "slopes": np.log(slopes / FIRST_SLOPE) / 4,
        }

    def given(self, record: list[Floats] | None) -> dict[str, Any]:
        """The table that scores wetness, if the record is long enough to make one."""
        return {"wetness": score_table(record) if record else None}

    def written(self, searched: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        """The gains that were searched go into the table of wetness."""
        wetness = None
        if given["wetness"]:
            wetness = given["wetness"] | {"gain": searched["wetness"]}
        return searched | given | {"wetness": wetness}


class RobustJob(SmoothJob):
    """Fits the shape `Robust`."""

    def _shape(self, request: Request, ensemble: Ensemble | None) -> Shape:
        curves = request.options.curves or request.start_curves(AohrRule) or CURVES
        return Robust(request.study, curves, self.requirements.deepest_cut)

    def idle_options(self) -> Iterator[Idle]:
        """As for any smooth fit, and what concerns stages."""
        yield from super().idle_options()
        yield Idle("only a plan has stages to return to", ("robust.returns",))

    def _lost_to_short_record(self) -> list[str]:
        return [
            *super()._lost_to_short_record(),
            "the rule's curves do not move with recent inflow",
        ]


ROBUST = Method("robust", RobustJob, options=(*SMOOTH_OPTIONS, "curves"), own_traces=True)
"""The entry in the table of methods."""
