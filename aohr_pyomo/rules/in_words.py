"""A rule in words: how to apply it by hand, and why it releases what it does."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, TypedDict

import numpy as np

from aohr_pyomo.rules.closed_form import Levels, Moment, OperatingPolicy
from aohr_pyomo.study.actions import standing_terms
from aohr_pyomo.study.gauge import in_words
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.arrays import Flags
from aohr_pyomo.support.notices import no_effect


class Findings(TypedDict, total=False):
    """The fields of an `Advice` that only some policies fill."""

    stage: int
    stage_name: str | None
    stage_held_by: str | None
    cut: float | dict[str, float]
    deepens_below: float | None
    lifts_at: float | None
    hedging_starts: float
    hedging_ends: float
    wetness: float | None


class RuleInWords(OperatingPolicy):
    """The part of a `Rule` that gives its instructions and its reasons."""

    title: ClassVar[str] = "a policy of your own"

    @property
    def curve_names(self) -> list[str]:
        """What tables and figures call each curve, from the highest."""
        count = len(self.storage_curves)
        if count <= 2:
            return ["target curve", "firm curve"][:count]
        return [f"curve {k + 1}" for k in range(count)]

    def curve_names_in(self, study: Study) -> list[str]:
        """The same, in a study whose stages may lend theirs."""
        return self.curve_names

    def instructions(self, study: Study) -> Iterator[str]:
        """How to apply the rule by hand, beside the tables of its triggers, actions and targets."""
        yield from self._steps_in(study)
        yield from standing_terms(self._with_own_levels(study))

    def _with_own_levels(self, study: Study) -> Study:
        """The study with the rule's value in place of each level that is "fit"."""
        transfers = []
        for transfer in study.transfers:
            own = dict(self.transfers.get(transfer.name, Levels()))
            fitted = (key for key in transfer.fitted if own[key] is not None)
            levels = {key: np.full(study.periods, own[key]) for key in fitted}
            transfers.append(transfer.with_series(**levels))
        return replace(study, transfers=tuple(transfers))

    def _steps_in(self, study: Study) -> Iterator[str]:
        yield from self._steps(study.calendar.noun)
        if any(supply.to not in study.names and not supply.stage for supply in study.supplies):
            yield "Count what a backup supply gives a demand as water available, and as supplied."

    def _steps(self, period: str) -> Iterator[str]:
        yield from ()

    def curve_reservoirs(self, study: Study) -> Flags:
        """Those whose storage its curves refer to."""
        return study.triggering if type(self).remember else study.serving

    def actions(self, study: Study) -> dict[str, str]:
        """What is done in each stage that it declares, by the stage's name."""
        return {}

    def stages_in(self, study: Study) -> tuple[str, ...]:
        """The names of the stages that it declares."""
        return ()

    def stage_named(self, stage: int | str | None, study: Study) -> int:
        """The number of a stage that a user gives by name or number; 0 is none."""
        no_effect(f"{self.method} has no stages", stage=stage is not None)
        return 0

    def findings(self, moment: Moment, study: Study) -> Findings:
        """The fields of an `Advice` that are this policy's own."""
        return {}

    def explain_start(self, moment: Moment, study: Study) -> Iterator[str]:
        """What the start storage means under this rule."""
        curves = self.curves_at(moment.season, moment.capacity, moment.signal).tolist()
        zone = int(self.zone(moment.season, moment.storage, moment.capacity, moment.signal))
        sides = []
        if zone > 1:
            sides.append(f"below the curve at {in_words(study, curves[zone - 2])}")
        if zone <= len(curves):
            sides.append(f"at or above the curve at {in_words(study, curves[zone - 1])}")
        if sides:
            stored = in_words(study, moment.storage)
            yield f"The storage of {stored} is in zone {zone}: {' and '.join(sides)}."

    def explain_release(self, moment: Moment, study: Study) -> Iterator[str]:
        """Why the water available gives this release."""
        yield from ()
