"""The method `plan`: trigger and lift curves for the cuts that a study's stages fix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, Request
from aohr_pyomo.calibration.methods.smooth import SMOOTH_OPTIONS, SmoothJob
from aohr_pyomo.calibration.options import Idle
from aohr_pyomo.calibration.requirements import setting_of
from aohr_pyomo.calibration.shape import Harmonics, Shape
from aohr_pyomo.calibration.term_notices import check_promised
from aohr_pyomo.calibration.triggers import (
    FREE_SPACING,
    HIGHEST,
    Room,
    first_days,
    in_percent,
    most_swings,
    room_for,
    season_of_need,
)
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, RuleCurvesRule
from aohr_pyomo.rules.seasons import spread
from aohr_pyomo.rules.stage_cuts import rationing_of
from aohr_pyomo.simulation.performance.levels_of_service import storage_in
from aohr_pyomo.simulation.performance.limits import LevelOfService
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.gauge import from_percent
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import cuts_vary_by_month
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.notices import Notice, Weight

BAND = 8.0
"""The first guess of a lift curve's height above its trigger, in percent."""
FIRST_LEVELS = (45.0, 20.0)
"""The first guesses of the mildest and the deepest trigger's mean."""
FIRST_SWING = 0.4
"""The first guess of how far a trigger rises in the year, as a share of its mean."""
FREE_TOP = 0.35
"""The first guess of the mildest free trigger, as a share of capacity."""


class Plan(Shape):
    """A trigger curve for each stage within its `room`, and a lift curve a fixed height above."""

    policy = RuleCurvesRule
    on_first_days = True
    bands = (5.0, 15.0)
    """The least and the greatest height of a lift curve, in percent."""

    def __init__(self, study: Study, room: Room, sizes: dict[str, int]) -> None:
        count = len(study.stages)
        super().__init__(study, count, sizes | {"bands": count})
        self.room = room
        self._firsts = first_days(study.calendar)
        self._capacity = study.greatest_by_season(study.trigger_capacity)[self._firsts, None]
        self._factors = 1 - np.min([stage.cuts for stage in study.stages], axis=1)
        if cuts_vary_by_month(study):
            self._factors = np.ones(count)

    def _wanted(self, x: dict[str, Floats]) -> Floats:
        """The triggers in percent, as (stage, month, candidate), before they are given room."""
        raise NotImplementedError

    def _values_for(self, triggers: Floats) -> dict[str, Floats]:
        """The reverse of `_wanted`, for one candidate."""
        raise NotImplementedError

    def _volumes(self, percent: Floats) -> Floats:
        return from_percent(self.study, percent, self.study.triggering).clip(0, self._capacity)

    def _parameters(self, x: dict[str, Floats]) -> dict[str, Floats]:
        triggers = self.room.placed(self._wanted(x))
        bands = np.rint(BAND + 50 * x["bands"]).clip(*self.bands)
        # A stage that ends only when the storage is brim full might never end.
        lift = np.minimum(
            triggers + bands[:, None], np.maximum(triggers + self.bands[0], 100 * HIGHEST)
        )
        return {
            "curves": self._volumes(triggers),
            "lift": self._volumes(np.minimum.accumulate(lift)),
            "rationing": np.repeat(self._factors[:, None], triggers.shape[2], axis=1),
        }

    def _values(self, rule: Rule) -> dict[str, Floats]:
        own = rule.at_step(self.study.calendar).parameters()
        triggers = in_percent(self.study, own["curves"][:, self._firsts])
        lift = in_percent(self.study, own.get("lift", own["curves"])[:, self._firsts])
        # A lift curve is cut off at capacity, so its greatest height is the true one.
        bands = (lift - triggers).max(axis=1).clip(*self.bands)
        return self._values_for(triggers) | {"bands": (bands - BAND) / 50}

    def given(self, record: list[Floats] | None) -> dict[str, Any]:
        """Each stage's name and cuts. Cuts that vary by month are left to the study."""
        rationing = None if cuts_vary_by_month(self.study) else rationing_of(self.study)
        return {"rationing": rationing, "names": [stage.name for stage in self.study.stages]}

    def written(self, searched: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        """Twelve values, as an agency writes them. A forecast ties a rule to the study's step."""
        keys = searched | given
        if given["forecast"] is None:
            return keys | {"step": "month"}
        for name in ("curves", "lift"):
            keys[name] = spread(
                np.array(keys[name]), self.study.calendar, from_starts=True
            ).tolist()
        return keys


class SeasonalPlan(Plan):
    """trigger = base + swing * need. A milder stage has at least the swing of the next.

    The search varies each trigger's mean and not its base, as that sets how often it comes.
    """

    def __init__(self, study: Study, room: Room, need: Floats, most_swings: Floats) -> None:
        count = len(study.stages)
        super().__init__(study, room, {"means": count, "swings": count if need.any() else 0})
        self._need = need
        self._most = most_swings
        self._means = np.linspace(*FIRST_LEVELS, count)

    def _wanted(self, x: dict[str, Floats]) -> Floats:
        means = self._means[:, None] + 100 * x["means"]
        swings = np.zeros(means.shape)
        if self._need.any():
            swings = FIRST_SWING * self._means[:, None] + 200 * x["swings"]
        swings = np.maximum.accumulate(swings.clip(0, self._most[:, None])[::-1])[::-1]
        bases = means - swings * self._need.mean()
        lowest = self.room.low[-1].min()
        for k in reversed(range(self.count)):
            bases[k] = np.maximum(bases[k], lowest)
            lowest = bases[k] + self.room.gaps[k - 1].min()
        return bases[:, None] + swings[:, None] * self._need[:, None]

    def _values_for(self, triggers: Floats) -> dict[str, Floats]:
        values = {"means": (triggers.mean(axis=1) - self._means) / 100}
        if self._need.any():
            swings = np.polyfit(self._need, triggers.T, 1)[0].clip(min=0)
            values["swings"] = (swings - FIRST_SWING * self._means) / 200
        return values

    def _earlier(self) -> dict[str, Floats]:
        return {"means": np.ones(self.count)}

    def _harder(self) -> dict[str, Floats]:
        return {"means": np.linspace(0, 0.5, self.count)}


class FreePlan(Plan):
    """Smooth triggers of any shape."""

    bands = (FREE_SPACING, 100.0)

    def __init__(self, study: Study, room: Room) -> None:
        self._curves = Harmonics(len(study.stages), FREE_TOP)
        super().__init__(study, room, self._curves.sizes)

    def _wanted(self, x: dict[str, Floats]) -> Floats:
        return 100 * self._curves.top(x).clip(0, 1) * self._curves.shares(x)

    def _values_for(self, triggers: Floats) -> dict[str, Floats]:
        return self._curves.values(triggers / 100)

    def _earlier(self) -> dict[str, Floats]:
        return self._curves.earlier

    def _harder(self) -> dict[str, Floats]:
        return self._curves.harder


class PlanJob(SmoothJob):
    """Fits the shape of plan that the study asks for."""

    def _shape(self, request: Request, ensemble: Ensemble | None) -> Shape:
        study, _ = as_it_stands(self.requirements.study)
        if not study.stages:
            raise InputError(
                f"{study.name}: the method plan needs [[stages]] in the study, each with a name "
                "and a cut; add them, or use the method robust"
            )
        today = request.today.rule if request.today else None
        if today is None:
            check_promised(study, "plan")
        self._room = room_for(study, request.study.limits.reserve is not None, today)
        if study.triggers.shape == "free":
            return FreePlan(study, self._room)
        if study.triggers.shape == "flat":
            need = np.zeros(12)
        elif ensemble:
            need = season_of_need(setting_of(study, ensemble), ensemble.inflows)
        else:
            need = season_of_need(study, study.stack("inflow")[None])
        return SeasonalPlan(study, self._room, need, most_swings(study, today))

    def _first_guess(self) -> Floats:
        """Today's plan keeps the limits that it sets, and so is the place to begin."""
        today = self.request.today
        if today and today.rule.declares(self.request.study):
            return self.problem.point_of(today.rule)
        return super()._first_guess()

    def idle_options(self) -> Iterator[Idle]:
        """As for any smooth fit, and the number of curves."""
        yield from super().idle_options()
        yield Idle("a plan has one curve for each stage", ("curves",))

    def cures(self, fit: Fit) -> Iterator[Notice]:
        """Also lower triggers, if a promise is broken and storage falls below the floor."""
        yield from super().cures(fit)
        study = self.request.study
        promises = (one.limit for one in fit.breaches if not one.limit.set_by)
        is_broken = any(isinstance(limit, LevelOfService) for limit in promises)
        if study.triggers.shape == "free" or not is_broken:
            return
        lowest = self._room.low[-1].min()
        if in_percent(study, storage_in(study, fit.run.columns, study.triggering)).min() < lowest:
            text = (
                f"The deepest trigger may go no lower than {lowest:.0f}% full, which keeps it "
                "above the reserve or a month's demand. To let the triggers go lower, set a "
                'smaller limits.reserve, or triggers.shape = "free".'
            )
            yield Notice(text, "at-the-floor", Weight.CAVEAT)

    def _notices(self) -> Iterator[str]:
        yield from super()._notices()
        room = self._room
        if room.is_cramped:
            text = (
                f"There is no room to keep every trigger {room.spacing:.3g}% of the storage above "
                f"the next and above the reserve, so some may be within {room.gaps.min():.3g}%."
            )
            yield Notice(text, "cramped-triggers")


def _has_stages(study: Study) -> bool:
    return bool(study.stages)


PLAN = Method("plan", PlanJob, options=SMOOTH_OPTIONS, by_default=_has_stages, own_traces=True)
"""The entry in the table of methods."""
