"""A study's backup supplies, outlet limits and triggers, checked against the rest of it."""

from collections.abc import Iterator

from aohr_pyomo.study.model import Study, Supply
from aohr_pyomo.study.schema import StudySpec
from aohr_pyomo.study.series import SeriesSet
from aohr_pyomo.study.terms import cuts_by_month, month_of_cut
from aohr_pyomo.support.io.toml_tables import nearest


def supplies_of(spec: StudySpec, series: SeriesSet, periods: range) -> tuple[Supply, ...]:
    """The supplies, each with the number of its stage."""
    numbers = {stage.name: k for k, stage in enumerate(spec.stages, 1)}
    return tuple(
        Supply(
            name=name,
            to=supply.to,
            stage=numbers[supply.stage] if supply.stage else 0,
            cost=supply.cost,
            **series.of_part(Supply, f"supplies.{name}", periods),
        )
        for name, supply in spec.supplies.items()
    )


def name_problems(spec: StudySpec) -> Iterator[str]:
    """Supplies and triggers that name what the study does not have."""
    stages = [stage.name for stage in spec.stages]
    places = [*spec.demands, *spec.reservoirs]
    for name, supply in spec.supplies.items():
        key = f"supplies.{name}"
        if supply.to not in places:
            cure = nearest(supply.to, places)
            yield f"{key}.to: no demand or reservoir is named {supply.to!r}; {cure}"
        elif places.count(supply.to) > 1:
            yield f"{key}.to: {supply.to!r} is both a demand and a reservoir; rename one of them"
        if supply.stage is not None and supply.stage not in stages:
            cure = nearest(supply.stage, stages) if stages else "add it under [[stages]]"
            yield (
                f"{key}.stage: no stage is named {supply.stage!r}; {cure} "
                "(without this key the supply is always on)"
            )
    for name in spec.triggers.reservoirs or ():
        if name not in spec.reservoirs:
            cure = nearest(name, spec.reservoirs)
            yield f"triggers.reservoirs: no reservoir is named {name!r}; {cure}"


def idle_terms(study: Study) -> Iterator[str]:
    """Supplies that nothing can use, and limits or shares with nothing to act on."""
    for supply in study.supplies:
        yield from _unusable(study, supply)
    sources = {name for demand in study.demands for name in demand.sources}
    for reservoir in study.reservoirs:
        key = f"reservoirs.{reservoir.name}"
        if reservoir.max_release is not None and reservoir.name not in sources:
            yield (
                f"{key}.max_release: limits what a reservoir supplies to demands, and none draws "
                "on this one; list it among a demand's sources, or remove the key"
            )
        if reservoir.min_release_inflow_share is not None and not reservoir.min_release.any():
            yield (
                f"{key}.min_release_inflow_share: only lowers min_release, which is 0; add "
                "min_release, as large as any inflow if the share alone is to set the release"
            )


def _unusable(study: Study, supply: Supply) -> Iterator[str]:
    key = f"supplies.{supply.name}"
    if not supply.capacity.any():
        yield f"{key}.capacity: is 0 throughout; give the volume that it can supply in a month"
    elif supply.to in study.names:
        i = study.names.index(supply.to)
        is_used = bool(study.serving[i])
        while i >= 0:
            is_used = is_used or bool(study.reservoirs[i].min_release.any())
            i = int(study.downstream[i])
        if not is_used:
            yield (
                f"{key}.to: no demand or minimum release can use water in {supply.to}; "
                "send the supply elsewhere"
            )
    else:
        d = [demand.name for demand in study.demands].index(supply.to)
        cut = cuts_by_month(study)[month_of_cut(study), supply.stage, d]
        if not (supply.capacity * study.demands[d].target * (1 - cut)).any():
            yield (
                f"{key}.to: {supply.to} wants no water whenever this supply is on; check its "
                "target and its cut, and the supply's capacity"
            )
