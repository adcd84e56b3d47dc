"""What a study's terms mean for the methods that are fitted to it."""

from collections.abc import Mapping

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.errors import InputError
from aohr_pyomo.study.actions import no_stage_notices
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import stages_act
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.notices import Notice, Weight

NO_RULE_CURVES = Notice(
    "rule-curves: left out, as it would choose its own cuts for stages that also do other "
    "things, such as start a backup supply. The method plan fits triggers to the study's stages; "
    "name rule-curves among the methods to have it as well.",
    "method-left-out",
    Weight.DETAIL,
)


def check_promised(study: Study, method: str) -> None:
    """Refuse to fit triggers for a stage that gives water, and that nothing makes costly."""
    problems = []
    has_budget = study.limits.max_cost is not None
    for k, stage in enumerate(study.stages, 1):
        switched = [works for works in study.works if works.stage == k]
        actions = [f"switches on {works.name}" for works in switched]
        if stage.min_release:
            actions.append("lowers a minimum release")
        is_priced = any(works.cost for works in switched)
        if actions and not stage.every_years and not (has_budget and is_priced):
            cure = "add it, or limits.max_cost" if is_priced else "add it"
            problems.append(
                f"{study.name}: stages (value {k}).every_years: {cure}, to fit {method}. "
                f"{stage.name} {listed(actions)}, which costs the shortage index nothing, so "
                "without a limit on how often it may come the search would declare it all the time"
            )
    if problems:
        raise InputError(*problems)


def as_it_stands_notices(study: Study) -> list[str]:
    """For work on traces: what has changed over the record, and so takes its latest values."""
    _, changed = as_it_stands(study)
    if not changed:
        return []
    text = f"The {listed(changed)} changed over the record, so the traces meet the latest values."
    return [Notice(text, "as-it-stands")]


def stageless_notices(study: Study, fits: Mapping[str, Fit]) -> list[str]:
    """One notice for all the fits that have no stages, if they go without something."""
    stageless = [name for name, fit in fits.items() if not fit.rule.stages_in(study)]
    return no_stage_notices(study, stageless)


def left_out_notices(study: Study, methods_chosen: bool) -> list[str]:
    """The method that is among the defaults for other studies, but not for this one."""
    return [NO_RULE_CURVES] if stages_act(study) and not methods_chosen else []
