"""Notices for the options that every job in an analysis declares it has no use for."""

from collections.abc import Collection

from aohr_pyomo.calibration.job import MethodJob
from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.calibration.options import SEARCH_OPTIONS
from aohr_pyomo.study.model import Triggers
from aohr_pyomo.support.formatting import listed
from aohr_pyomo.support.notices import no_effect
from aohr_pyomo.support.parallel.workers import Workers
from aohr_pyomo.support.settings import Settings, changed_keys, flat_keys, name_unused_settings


def name_unused(
    jobs: Collection[MethodJob], workers: Workers, also_used: Collection[str] = ()
) -> None:
    """Give one notice for each reason. `also_used` are options that the caller needs itself."""
    # A searched method has the more telling reason.
    ordered = sorted(jobs, key=lambda job: not job.is_searched)
    methods = " or ".join(dict.fromkeys(job.request.method for job in jobs))
    by_reason: dict[str, dict[str, bool]] = {}
    for name, given in _given(ordered[0], workers).items():
        reasons = [_why_idle(job, name) for job in ordered]
        if name not in also_used and all(reasons):
            by_reason.setdefault(reasons[0].format(methods=methods), {})[name] = given
    for reason, names in by_reason.items():
        no_effect(reason, **names)
    if not any(job.request.method == "plan" for job in jobs):
        no_effect("only the method plan fits triggers to it", **_trigger_keys(ordered[0]))


def _trigger_keys(job: MethodJob) -> dict[str, bool]:
    """Each key of the study that shapes a plan: was it given?"""
    study = job.request.study
    return {
        "triggers.shape": study.triggers.shape != Triggers().shape,
        "triggers.spacing": study.triggers.spacing is not None,
        "stages.trigger": any(stage.trigger_min or stage.trigger_max for stage in study.stages),
    }


def name_unused_solvers(settings: Settings, called: Collection[str]) -> None:
    """After the work, name the settings that no method reads, but those of the solvers `called`."""
    named_before = [table for method in METHODS.values() for table in method.options]
    name_unused_settings(settings, [*named_before, *called])


def _given(job: MethodJob, workers: Workers) -> dict[str, bool]:
    """Each option, and each key of the settings that some method reads: was it given?"""
    options = job.request.options
    changed = changed_keys(options.settings)
    given = {key: key in changed for key in flat_keys(options.settings) if _readers(key)}
    given |= {name: name in options.chosen for name in SEARCH_OPTIONS}
    given["start"] = job.request.start is not None
    given["threads"] = workers.threads is not None and workers.scheduler is None
    given["scheduler"] = workers.scheduler is not None
    return given


def _why_idle(job: MethodJob, name: str) -> str:
    """Why the option or key does nothing in this job; empty if it does something."""
    if name == "seed" and job.made_traces:
        return ""
    for idle in job.idle_options():
        if _is_among(name, idle.names):
            return idle.reason
    readers = _readers(name)
    if job.request.method in readers:
        return ""
    return f"only {listed(readers)} {'uses' if len(readers) == 1 else 'use'} it"


def _readers(name: str) -> list[str]:
    return [method.name for method in METHODS.values() if _is_among(name, method.options)]


def _is_among(name: str, names: Collection[str]) -> bool:
    table = name.partition(".")[0]
    return name in names or table in names
