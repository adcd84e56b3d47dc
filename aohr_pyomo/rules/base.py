"""The class that every policy extends: a closed form that meets a study, and explains itself."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self, TypedDict

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import STEPS, Step
from aohr_pyomo.records.units import cubic_metres
from aohr_pyomo.rules.closed_form import Forcing, Levels, Moment, OperatingPolicy
from aohr_pyomo.rules.forecast import Forecast, expected_inflow, fit_forecast
from aohr_pyomo.rules.seasons import spread
from aohr_pyomo.study.actions import no_stage_notices, standing_terms
from aohr_pyomo.study.gauge import from_percent, in_words, to_percent, total_full, whose
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.study.resizing import with_storage
from aohr_pyomo.support.arrays import Flags, Floats
from aohr_pyomo.support.io.toml_tables import nearest
from aohr_pyomo.support.notices import Notice, Weight, no_effect, notify
from aohr_pyomo.support.shown import Shown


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


class Rule(OperatingPolicy, Shown):
    """A policy with values for its parameters. `make_rule`, `load_rule` and `calibrate` make one.

    The keys of its rule file are its attributes, such as `method`, `unit` and `curves`.
    """

    # A subclass sets `method` and `closed_form`, and overrides `tables` and `ranges`. The closed
    # form is `f(seasonal, constant, i, now)`: it reads candidate `i` from the rows of this season's
    # table and of the constant one, and returns the release. Numba compiles it into the kernels.
    # A policy with a memory also sets `remember`, which takes the same arguments and gives this
    # period's stage from the start storage and the last period's stage.

    title: ClassVar[str] = "a policy of your own"

    def _forecasts(self, study: Study) -> list[Forecast | None]:
        """A lone reservoir may have any name."""
        own = self.forecast or {}
        if len(own) == len(study.names) == 1:
            return list(own.values())
        return [own.get(name) for name in study.names]

    def forecasting(self, study: Study) -> Self:
        """With a forecast fitted to the study's record, if it needs one and has none."""
        if study.inflow_known or self.forecast:
            return self
        step = study.calendar
        fed = [node for node in study.reservoirs if node.inflow.any() or len(study.names) == 1]
        lines = {node.name: fit_forecast(node.inflow, study.season, step) for node in fed}
        return self.model_copy(update={"forecast": lines})

    def forcing(self, study: Study, inflows: Floats | None = None, lead: int = 0) -> Forcing:
        """For traces of (member, period, reservoir), or else for the study's record.

        The traces begin `lead` periods before the study, for the rule to look back on.
        """
        if inflows is None:
            inflows = study.stack("inflow")[None]
        step = study.calendar
        seasons_before = (study.season[0] + np.arange(-lead, 0)) % step.seasons
        season = np.append(seasons_before, study.season)
        total = inflows[..., study.feeding].sum(axis=2)
        if study.inflow_known:
            seen, expected = total, None
        else:
            by_reservoir = [
                expected_inflow(inflows[..., i], season, step, forecast)
                for i, forecast in enumerate(self._forecasts(study))
            ]
            every_period = np.stack(by_reservoir, axis=2)
            seen = every_period[..., study.feeding].sum(axis=2)
            expected = every_period[:, lead:]
        signal = self.signal(seen, total, season, step)[:, lead:]
        return Forcing(
            inflow=inflows[:, lead:],
            expected=expected,
            signal=signal,
            shares=self.shares(study),
            declares=self.declares(study),
            takes_cuts=self.takes_cuts,
        )

    def fitted_to(self, study: Study, origin: str = "rule") -> Self:
        """This rule in the study's unit and at its step, checked against its reservoirs."""
        rule = self._from_percent(study, origin) if self.unit == "%" else self._in_unit(study.unit)
        problems = list(rule._problems(study))
        if problems:
            raise InputError(*(f"{origin}: {problem}" for problem in problems))
        for notice in rule._notices(study):
            notify(f"{origin}: {notice}.")
        if rule.step != study.step:
            rule = rule.model_copy(update={"forecast": None})
        return rule.at_step(study.calendar)

    def at_step(self, step: Step) -> Self:
        """With one value a season, where this rule has twelve."""
        if self.seasons == step.seasons:
            return self
        starts = self.stands_at_starts(step)
        joined = self._changed(self.seasonal, lambda _, own: spread(own, step, from_starts=starts))
        return self.model_validate(joined | {"step": step.name})

    def resized(self, factor: float, study: Study | None = None) -> Self:
        """For serving reservoirs `factor` times as large: each curve keeps its percent full.

        A trigger reservoir of the `study` that serves no demand stays as large as it is.
        """
        keys = self.volumes.keys() - self.flows
        content = self._scaled(keys, factor)
        if study and type(self).remember and (study.triggering & ~study.serving).any():
            grown = with_storage(study, factor).trigger_capacity.max()
            curves = self._scaled(keys, float(grown / study.trigger_capacity.max()))
            content = curves | {"targets": content["targets"]}
        if study:
            grows = dict(zip(study.names, study.storing.tolist(), strict=True))
            for transfer in study.transfers:
                levels = content["transfers"].get(transfer.name, {})
                for key, node in (("keep", transfer.donor), ("fill_to", transfer.receiver)):
                    if levels.get(key) and grows[node]:
                        levels[key] *= factor
        return self.model_validate(content)

    def _problems(self, study: Study) -> Iterator[str]:
        serving = [name for name, flag in zip(study.names, study.storing, strict=True) if flag]
        for name in sorted(self.targets.keys() - serving):
            yield f"targets.{name}: no such reservoir serves; {nearest(name, serving)}"
        missing = [name for name in serving if name not in self.targets]
        if self.targets and missing:
            yield f"targets: add {', '.join(missing)}, or remove all for the defaults"
        fed = np.flatnonzero(study.has_inflow)
        forecasts = self._forecasts(study)
        if self.forecast and not study.inflow_known and any(forecasts[i] is None for i in fed):
            names = ", ".join(study.names[i] for i in fed)
            yield f"forecast: give one for each of {names}, or remove them all"
        transfers = [transfer.name for transfer in study.transfers]
        for name in sorted(self.transfers.keys() - transfers):
            cure = nearest(name, transfers) if transfers else "remove it"
            yield f"transfers.{name}: the study has no such transfer; {cure}"
        own = STEPS[self.step]
        capacity = self.curve_capacity(study).max()
        highest = self.storage_curves.max(initial=0.0)
        if self.seasons not in (12, own.seasons):
            each = "" if own.seasons == 12 else f", or {own.seasons}, one a {own.noun}"
            yield f"curves: give 12 values a curve{each}, from January, or set the rule's step"
        elif self.seasons not in (12, study.seasons):
            yield f'step: the rule has a value a {own.noun}; write step = "{own.name}" in the study'
        elif highest > capacity * (1 + ON_CURVE):
            where = whose(study, study.triggering) if type(self).remember else ""
            yield (
                f"curves: {highest:g} is above the capacity of {capacity:g} {study.unit}{where}; "
                "check the unit, and give active storage, without the dead storage"
            )

    def stage_notices(
        self, study: Study, origin: str = "rule", extended: bool = False
    ) -> list[str]:
        """Where it will not run as it was meant to.

        It has no stages, or other cuts or names than the study's. Or it was fitted with an
        extension of its model, and is not `extended` now.
        """
        notices = self.cut_notices(study, origin)
        if not extended:
            notices += self.extension_notices(origin)
        if type(self).remember is None:
            notices += no_stage_notices(study, [self.method if origin == "rule" else origin])
        return notices

    def extension_notices(self, origin: str) -> list[str]:
        """For a run without the extension that it was fitted with."""
        if "extension" not in self.provenance:
            return []
        text = (
            f"{origin}: it was fitted with the extension {self.provenance['extension']} of its "
            "Pyomo model, and gives other releases without it. Pass solver and extend to simulate."
        )
        return [Notice(text, "no-extension", Weight.CAVEAT)]

    def cut_notices(self, study: Study, origin: str) -> list[str]:
        """Those on its cuts and their names alone."""
        return [f"{origin}: {notice}." for notice in self._stage_differences(study)]

    def _stage_differences(self, study: Study) -> Iterator[str]:
        yield from ()

    def _notices(self, study: Study) -> Iterator[str]:
        highest = self.storage_curves.max(initial=0.0)
        capacity = self.curve_capacity(study).max()
        # A search may leave its curves that low, but a person seldom means to.
        if 0 < highest <= 1 and highest < capacity / 10 and not self.provenance:
            yield (
                f"curves: none is above {highest:g} {study.unit}, in a capacity of {capacity:g}. "
                'If they are shares of it, multiply them by 100 and write unit = "%"'
            )
        if self.targets and len(study.reservoirs) == 1:
            yield "targets: has no effect with one reservoir"
        where = whose(study, study.triggering) if type(self).remember else ""
        if where and not self.targets and study.storing.sum() > 1:
            yield (
                f"targets: none are given, and the storage{where} that sets the stage depends on "
                "them. By default reservoirs in series fill from the top, so the lowest is emptied "
                "first; give targets if they are run otherwise"
            )
        for transfer in study.transfers:
            for key, level in self.transfers.get(transfer.name, Levels()):
                place = f"transfers.{transfer.name}.{key}"
                if key in transfer.fitted and level is None:
                    default = "0" if key == "keep" else "the receiver's capacity"
                    yield f'{place}: is "fit" in the study, and is taken as {default} for this rule'
                elif key not in transfer.fitted and level is not None:
                    yield f'{place}: has no effect, as the study does not have {key} = "fit"'
        if self.forecast and study.inflow_known:
            yield "forecast: has no effect, as the study does not have inflow_known = false"
        elif self.forecast and self.step != study.step:
            yield "forecast: is for another step, so the study's earlier inflows are used instead"
        if STEPS[self.step].seasons > study.seasons:
            yield f'step: the rule was made for "{self.step}", and is run by {study.calendar.noun}'

    def _changed(
        self, keys: Iterable[str], change: Callable[[str, Floats], Floats]
    ) -> dict[str, Any]:
        """The rule file's content, with each of these dotted keys that it has changed."""
        content = self.model_dump()
        for key in keys:
            outer, _, name = key.rpartition(".")
            table = content[outer] if outer else content
            if table and table.get(name) is not None:
                table[name] = change(key, np.array(table[name])).tolist()
        return content

    def _scaled(self, keys: Iterable[str], factor: float) -> dict[str, Any]:
        content = self._changed(keys, lambda key, v: v * factor ** self.volumes[key])
        for target in content["targets"].values():
            target["intercept"] *= factor
        return content

    def _from_percent(self, study: Study, origin: str) -> Self:
        """A curve of 0% is never reached, even where percentages count the dead storage."""
        counted = self.curve_reservoirs(study)
        empty = to_percent(study, 0.0, counted)
        if not np.isfinite(total_full(study, counted)):
            raise InputError(f"{origin}: unit: the capacity is not known ahead; give volumes")

        def in_volumes(key: str, percents: Floats) -> Floats:
            wrong = (percents > 100) | ((percents > 0) & (percents < empty * (1 - ON_CURVE)))
            if wrong.any():
                raise InputError(
                    f"{origin}: {key}: {percents[wrong][0]:g}% is not between empty "
                    f'({empty:.4g}%) and full; correct it, or the unit "%"'
                )
            return from_percent(study, percents, counted).clip(min=0)

        content = self._changed(self.volumes, in_volumes)
        for target in content["targets"].values():
            target["intercept"] *= total_full(study) / 100
        return self.model_validate(content | {"unit": study.unit})

    def _in_unit(self, unit: str) -> Self:
        if unit == self.unit:
            return self
        factor = cubic_metres(self.unit) / cubic_metres(unit)
        content = self._scaled(self.volumes, factor)
        for levels in content["transfers"].values():
            levels.update({key: factor * level for key, level in levels.items() if level})
        for lines in (content["forecast"] or {}).values():
            lines["intercept"] = [value * factor**0.5 for value in lines["intercept"]]
        return self.model_validate(content | {"unit": unit})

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
