"""The rule parameter's stages, supplies and triggers: read as a study's are, and written back."""

from dataclasses import replace

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.pywr_link.spec import Spec
from aohr_pyomo.study.model import Stage, Study, Supply, Triggers
from aohr_pyomo.study.schema import DemandSpec, ReservoirSpec, StudySpec
from aohr_pyomo.study.stages import stage_problems, stages_of
from aohr_pyomo.study.works import name_problems


def as_study_file(spec: Spec, node: str, demands: list[str], releases: bool) -> StudySpec:
    """Enough of a study file for its checks. `releases` says if there is a minimum release."""
    keys = StudySpec.model_construct(
        format=1,
        unit=spec.unit,
        reservoirs={node: ReservoirSpec(capacity=1, inflow=0, min_release=1 if releases else 0)},
        demands={name: DemandSpec(target=1) for name in demands},
        stages=spec.stages,
        supplies=spec.supplies,
        triggers=spec.triggers,
    )
    problems = [*stage_problems(keys), *name_problems(keys)]
    if spec.min_release_inflow_share is not None and not releases:
        problems.append("min_release_inflow_share: only lowers min_release; add that key")
    for k, stage in enumerate(spec.stages, 1):
        if stage.every_years:
            problems.append(f"stages (value {k}).every_years: changes no release; remove it")
    if problems:
        raise InputError(*(f"aohrrule: {problem}" for problem in problems))
    return keys


def with_terms(study: Study, keys: StudySpec) -> Study:
    """With these stages, triggers and supplies. Each decision fills in the supplies' capacities."""
    numbers = {stage.name: k for k, stage in enumerate(keys.stages, 1)}
    supplies = []
    for name, own in keys.supplies.items():
        stage = numbers[own.stage] if own.stage else 0
        supplies.append(Supply(name, np.zeros(study.periods), own.to, stage, own.cost))
    triggers = Triggers(months=keys.triggers.months or ())
    return replace(study, stages=stages_of(keys), supplies=tuple(supplies), triggers=triggers)


def keys_of(study: Study) -> dict[str, object]:
    """A study's terms as the parameter's keys, apart from the series `max_release`."""
    (lake,) = study.reservoirs
    keys: dict[str, object] = {}
    if lake.min_release_inflow_share is not None:
        keys["min_release_inflow_share"] = lake.min_release_inflow_share
    if study.stages:
        keys["stages"] = [stage_keys(study, stage) for stage in study.stages]
    if study.supplies:
        keys["supplies"] = {supply.name: _supply_keys(study, supply) for supply in study.supplies}
    if study.triggers.months:
        keys["triggers"] = {"months": list(study.triggers.months)}
    return keys


def stage_keys(study: Study, stage: Stage) -> dict[str, object]:
    """Those that bear on a release."""
    names = [demand.name for demand in study.demands]
    cuts = dict(zip(names, stage.monthly_cuts or stage.cuts, strict=True))
    keys: dict[str, object] = {"name": stage.name, "cut": cuts}
    if stage.min_release:
        keys["min_release"] = dict(stage.min_release)
    if stage.min_months:
        keys["min_months"] = stage.min_months
    return keys


def _supply_keys(study: Study, supply: Supply) -> dict[str, object]:
    keys: dict[str, object] = {"capacity": f"supply_{supply.name}", "to": supply.to}
    if supply.stage:
        keys["stage"] = study.stages[supply.stage - 1].name
    if supply.cost is not None:
        keys["cost"] = supply.cost
    return keys
