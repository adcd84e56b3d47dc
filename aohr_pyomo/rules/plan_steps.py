"""How to apply a plan of stages by hand."""

from collections.abc import Iterator, Mapping

from aohr_pyomo.study.actions import trigger_months
from aohr_pyomo.study.gauge import whose
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.formatting import listed


def plan_steps(study: Study, actions: Mapping[str, str], has_lift: bool) -> Iterator[str]:
    """`actions` has what is done below each curve, by its name."""
    storage = f"the storage{whose(study, study.triggering)}"
    months = trigger_months(study)
    if months:
        yield (
            f"Compare {storage} at the start of {listed(months)} with the table. "
            "The stage changes at no other time."
        )
    else:
        yield f"Compare {storage} at the start of the {study.calendar.noun} with the table."
    for name, own in actions.items():
        yield f"{name[0].upper()}{name[1:]}: below its trigger, {own}."
    if has_lift:
        yield "Keep a stage in force until storage is back at its lift curve."
