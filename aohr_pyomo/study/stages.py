"""A study's drought stages, checked against each other and against its demands."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from aohr_pyomo.study.model import Stage
from aohr_pyomo.study.schema import StageSpec, StudySpec
from aohr_pyomo.support.arrays import Floats
from aohr_pyomo.support.io.toml_tables import nearest


def _cuts(stage: StageSpec, spec: StudySpec) -> Floats:
    """(demand, calendar month)."""
    by_name = stage.cut if isinstance(stage.cut, dict) else dict.fromkeys(spec.demands, stage.cut)
    return np.array([np.broadcast_to(by_name.get(name, 0.0), 12) for name in spec.demands], float)


def _releasing(spec: StudySpec) -> list[str]:
    """The nodes that have a minimum release."""
    return [
        name
        for name, reservoir in spec.nodes.items()
        if not (isinstance(reservoir.min_release, int | float) and reservoir.min_release == 0)
    ]


def _release_shares(stage: StageSpec, spec: StudySpec) -> dict[str, float | tuple[float, ...]]:
    if stage.min_release is None:
        return {}
    if isinstance(stage.min_release, dict):
        return stage.min_release
    return dict.fromkeys(_releasing(spec), stage.min_release)


def stages_of(spec: StudySpec) -> tuple[Stage, ...]:
    """The stages, each with a cut for every demand."""
    stages = []
    for own in spec.stages:
        cuts = _cuts(own, spec)
        stage = Stage(
            name=own.name,
            cuts=tuple(cuts.max(axis=1).tolist()),
            every_years=own.every_years,
            monthly_cuts=tuple(map(tuple, cuts.tolist())) if np.ptp(cuts, axis=1).any() else (),
            min_release=tuple(_release_shares(own, spec).items()),
            min_months=own.min_months,
        )
        stages.append(stage)
    return tuple(stages)


def stage_problems(spec: StudySpec) -> Iterator[str]:
    """Stages that repeat a name, miss a demand, break a limit or are out of order."""
    names = [stage.name for stage in spec.stages]
    for k, stage in enumerate(spec.stages):
        place = f"stages (value {k + 1})"
        if stage.name in names[:k]:
            yield f"{place}.name: {stage.name!r} is used twice; give each stage its own name"
        yield from (f"{place}.cut{problem}" for problem in _cut_problems(stage, spec))
        yield from (f"{place}.min_release{problem}" for problem in _release_problems(stage, spec))
    for k, (milder, deeper) in enumerate(pairwise(spec.stages), 2):
        if not _goes_further(milder, deeper, spec):
            yield (
                f"stages (value {k}).cut: {deeper.name!r} does not cut deeper than "
                f"{milder.name!r}; list the stages from the mildest, and lessen no demand's cut "
                "in any month"
            )
    promised = [(k, s.name, s.every_years) for k, s in enumerate(spec.stages, 1) if s.every_years]
    for (_, name, often), (k, other, years) in pairwise(promised):
        if years < often:
            yield (
                f"stages (value {k}).every_years: {other!r} may not come more often than the "
                f"milder {name!r}; give {often:g} or more"
            )


def _cut_problems(stage: StageSpec, spec: StudySpec) -> Iterator[str]:
    named = stage.cut if isinstance(stage.cut, dict) else spec.demands
    for name in sorted(named.keys() - spec.demands.keys()):
        yield f".{name}: no demand has this name; {nearest(name, spec.demands)}"
    missing = [name for name in spec.demands if name not in named]
    deepest = _cuts(stage, spec).max()
    if missing:
        yield f": add {', '.join(missing)}; write 0 for a demand that is not cut"
    elif deepest > spec.limits.max_shortage:
        yield (
            f": {deepest:g} is above limits.max_shortage ({spec.limits.max_shortage:g}); "
            "raise that limit, or lower the cut"
        )


def _release_problems(stage: StageSpec, spec: StudySpec) -> Iterator[str]:
    shares = _release_shares(stage, spec)
    if stage.min_release is not None and not shares:
        yield ": there is no minimum release to lower; give a reservoir a min_release"
    for name in shares:
        if name not in spec.nodes:
            yield f".{name}: no reservoir has this name; {nearest(name, spec.nodes)}"
        elif name not in _releasing(spec):
            yield f".{name}: has no minimum release to lower; set {spec.key_of(name)}.min_release"


def _goes_further(milder: StageSpec, deeper: StageSpec, spec: StudySpec) -> bool:
    """The same cut twice is a slip, unless it is none or the deeper stage does something else."""
    before = _cuts(milder, spec)
    after = _cuts(deeper, spec)
    if (after < before).any():
        return False
    switches_on = any(supply.stage == deeper.name for supply in spec.supplies.values())
    switches_on |= any(transfer.stage == deeper.name for transfer in spec.transfers.values())
    acts = switches_on or deeper.min_release is not None or deeper.min_months > 0
    return acts or not after.any() or bool((after > before).any())
