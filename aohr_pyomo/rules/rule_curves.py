"""Conventional rule curves: the start storage alone sets the stage, and the stage sets the cut."""

from collections.abc import Iterator, Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from aohr_pyomo._compiled.lanes import on_lanes, where
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import Step
from aohr_pyomo.rules.closed_form import Keys, Now, Tables
from aohr_pyomo.rules.stage_cuts import differences, rationing_of, same_cuts
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.study.actions import actions_in_words, trigger_months
from aohr_pyomo.study.gauge import whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.schema import MAX_STAGES, ByDemand
from aohr_pyomo.study.terms import cuts_by_month, cuts_vary_by_month, stages_act
from aohr_pyomo.support.arrays import Flags, Floats
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.io.toml_tables import Volume


@on_lanes
def stage(curves: Floats, rationing: Floats, i: int, now: Now) -> float:
    """A stage begins below its trigger and is held below its lift curve, the table's last rows."""
    begun = held = 0.0
    lifts = len(curves) - len(rationing)
    for k in range(len(rationing)):
        begun += where(now.level < min(curves[k, i], now.capacity), 1.0, 0.0)
        held += where(now.level < min(curves[lifts + k, i], now.capacity), 1.0, 0.0)
    return max(begun, min(now.stage, held))


@on_lanes
def release(curves: Floats, rationing: Floats, i: int, now: Now) -> float:
    """The stage's share of the demand, or all the water if that is less."""
    share = 1.0
    for k in range(len(rationing)):
        share = where(now.stage > k, rationing[k, i], share)
    return min(now.available, share * now.demand)


def _refuse_lift(wrong: Flags, fault: str) -> None:
    if wrong.any():
        curve, value = np.argwhere(wrong)[0] + 1
        raise ValueError(f"lift: curve {curve} at value {value} {fault}")


class RuleCurvesRule(ZonedRule):
    """A rationing factor may be a table by demand. `lift` and `names` have one entry a curve.

    Without `rationing` it makes the cuts of the study's stages.
    """

    method = "rule-curves"
    title = "conventional rule curves"
    closed_form = release
    remember = stage
    volumes: ClassVar[dict[str, int]] = {"curves": 1, "lift": 1}
    seasonal = ("curves", "lift")

    curves: tuple[tuple[Volume, ...], ...] = Field(min_length=1, max_length=MAX_STAGES)
    rationing: tuple[ByDemand, ...] | None = None  # type: ignore[assignment]
    lift: tuple[tuple[Volume, ...], ...] | None = None
    names: tuple[Annotated[str, Field(min_length=1)], ...] | None = None

    @model_validator(mode="after")
    def _one_a_stage(self) -> Self:
        count = len(self.curves)
        if self.names is not None and not len(self.names) == len(set(self.names)) == count:
            raise ValueError(f"names: give {count} different names, one a curve, from the mildest")
        if self.lift is None:
            return self
        if [len(curve) for curve in self.lift] != [self.seasons] * count:
            raise ValueError(f"lift: give {count} curves, one a stage, of {self.seasons} values")
        lift = np.array(self.lift)
        _refuse_lift(lift < self.storage_curves, "is below its trigger in `curves`; raise it")
        _refuse_lift(lift[:-1] < lift[1:], "is below the next stage's; list the highest first")
        return self

    @property
    def takes_cuts(self) -> bool:
        """Whether it has no `rationing`. The study's terms then make the cuts."""
        return self.rationing is None

    def declares(self, study: Study) -> bool:
        """They are if it has as many, and they act or have the same cuts or names."""
        if len(self.curves) != len(study.stages):
            return False
        own_names = [name.lower() for name in self.names or ()]
        same_names = own_names == [stage.name.lower() for stage in study.stages]
        return stages_act(study) or same_names or same_cuts(self.cuts(study), study)

    def cuts(self, study: Study) -> Floats:
        """(stage, demand): the deepest cut in any month."""
        if self.takes_cuts:
            return np.array([stage.cuts for stage in study.stages])
        return super().cuts(study)

    def fitted_to(self, study: Study, origin: str = "rule") -> Self:
        """With the study's cuts as its own, if it has none and they are the same all year."""
        rule = super().fitted_to(study, origin)
        if rule.takes_cuts and not cuts_vary_by_month(study):
            return rule.model_copy(update={"rationing": rationing_of(study)})
        return rule

    def _by_demand(self) -> dict[str, tuple[float, ...]]:
        if self.rationing is None:
            return {"": (1.0,) * len(self.curves)}
        tables = [own for own in self.rationing if isinstance(own, dict)]
        if not tables:
            return super()._by_demand()
        if not tables[0] or any(table.keys() != tables[0].keys() for table in tables):
            raise ValueError("rationing: name every demand in each table")
        return {
            name: tuple(own[name] if isinstance(own, dict) else own for own in self.rationing)
            for name in tables[0]
        }

    def parameters(self) -> dict[str, Floats]:
        """Where factors differ by demand this has the largest, and `shares` has them all."""
        factors = np.max(list(self._by_demand().values()), axis=0)
        parameters = {"curves": self.storage_curves, "rationing": factors}
        if self.lift is not None:
            parameters["lift"] = np.array(self.lift, float)
        return parameters

    @classmethod
    def tables(cls, parameters: Mapping[str, Floats]) -> Tables:
        """Each season's triggers and then any lift curves; and the rationing factors."""
        curves, rationing = super().tables(parameters)
        if "lift" in parameters:
            curves = np.hstack([curves, parameters["lift"].transpose(1, 0, 2)])
        return curves, rationing

    @classmethod
    def random_keys(
        cls, curves: Floats, capacity: float, exponent: float, rng: np.random.Generator
    ) -> Keys:
        """Most of the rules also get lift curves."""
        keys = super().random_keys(curves, capacity, exponent, rng)
        raised = (curves + rng.uniform(0, 0.6 * capacity, curves.shape)).clip(max=capacity)
        if rng.random() < 0.7:
            keys["lift"] = np.sort(raised, axis=0)[::-1]
        return keys

    def stands_at_starts(self, step: Step) -> bool:
        """So they do, but for twelve values made for a finer step and run at one.

        A search at a finer step joins its twelve values at month ends, whatever the policy.
        """
        return self.step == "month" or self.seasons == step.seasons

    def shares(self, study: Study) -> Floats | None:
        """(stage from 0, demand), or None if every demand has the same factors."""
        factors = self._by_demand()
        if len(set(factors.values())) == 1:
            return None
        return np.array([(1.0, *factors[demand.name]) for demand in study.demands]).T.copy()

    @property
    def stage_names(self) -> tuple[str, ...]:
        """Its own names for its stages, or else their numbers."""
        return self.names or tuple(f"stage {k + 1}" for k in range(len(self.curves)))

    def stages_in(self, study: Study) -> tuple[str, ...]:
        """Without names of its own, it takes the study's where its stages are those."""
        if not self.names and self.declares(study):
            return tuple(stage.name for stage in study.stages)
        return self.stage_names

    def _stage_differences(self, study: Study) -> Iterator[str]:
        """Its names are compared too, if it has its own."""
        yield from differences(self.cuts(study), self.names, study)
        if cuts_vary_by_month(study) and not self.takes_cuts:
            yield (
                "rationing: the rule makes the same cuts all year, and the study's vary by month; "
                "remove this key to make the study's"
            )

    def stage_named(self, stage: int | str | None, study: Study) -> int:
        """The number of a stage given by name or number, in any case; 0 is none."""
        names = [name.lower() for name in self.stages_in(study)]
        text = str(stage).strip().lower()
        if isinstance(stage, str) and text in names:
            return names.index(text) + 1
        if text in ("none", "normal"):
            return 0
        if text.isdecimal() and int(text) <= len(names):
            return int(text)
        raise InputError(
            f"stage: {stage!r} is not a stage of this rule; give 0 for none, 1 to {len(names)}, "
            f"or one of {', '.join(self.stages_in(study))}"
        )

    def _problems(self, study: Study) -> Iterator[str]:
        yield from super()._problems(study)
        names = [demand.name for demand in study.demands]
        if any(isinstance(own, dict) and own.keys() != set(names) for own in self.rationing or ()):
            yield f"rationing: give each table one factor for each of {', '.join(names)}"
        if self.takes_cuts and not study.stages:
            yield "rationing: missing; add it, or give the study [[stages]] with the cuts"
        elif (self.takes_cuts or stages_act(study)) and len(self.curves) != len(study.stages):
            stages = ", ".join(stage.name for stage in study.stages)
            yield (
                f"curves: the rule has {len(self.curves)}, and the study's stages set its cuts or "
                f"act with it; give one curve for each of {stages}"
            )
        capacity = self.curve_capacity(study).max()
        if self.lift and np.max(self.lift) > capacity * (1 + 1e-9):
            yield (
                f"lift: {np.max(self.lift):g} is above the capacity of {capacity:g} "
                f"{study.unit}; lower it to capacity at most"
            )

    def _notices(self, study: Study) -> Iterator[str]:
        yield from super()._notices(study)
        if study.step == "month" and self.step != "month":
            yield (
                "curves: its values are for the ends of months, and by month each is held against "
                f'the storage at the start, a month early; write step = "{self.step}" in the '
                "study, or calibrate again by month"
            )

    @property
    def curve_names(self) -> list[str]:
        """A plan's curves go by the names of its stages."""
        return list(self.stage_names) if self.names or self.lift else super().curve_names

    def monthly_cuts(self, study: Study) -> Floats:
        """(stage, demand, calendar month): the cuts that it makes."""
        if self.takes_cuts:
            return cuts_by_month(study)[:, 1:].transpose(1, 2, 0)
        return np.repeat(self.cuts(study)[:, :, None], 12, axis=2)

    def actions(self, study: Study) -> dict[str, str]:
        """Its own cuts, with whatever else the study's stages do."""
        cuts = self.monthly_cuts(study)
        names = self.stages_in(study)
        study = self._with_own_levels(study)
        return {name: actions_in_words(study, k + 1, cuts[k]) for k, name in enumerate(names)}

    def curve_names_in(self, study: Study) -> list[str]:
        """Those of the study's stages, where they are its own."""
        return list(self.stages_in(study)) if self.declares(study) else self.curve_names

    def _steps_in(self, study: Study) -> Iterator[str]:
        months = trigger_months(study)
        when = listed(months) or f"each {study.calendar.noun}"
        yield (
            f"At the start of {when}, declare the deepest stage whose trigger is above the "
            f"storage{whose(study, study.triggering)}."
        )
        if self.lift is not None:
            yield "Keep a stage in force until the storage is back at its lift curve."
        if months:
            yield "The stage changes at no other time."
