"""The table of methods. Each way of fitting has a file here, which declares its `Method`."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.job import Method, MethodJob, Request, Today
from aohr_pyomo.calibration.least_shortage import check_cap
from aohr_pyomo.calibration.methods.direct_search import direct_search
from aohr_pyomo.calibration.methods.mpc import MPC
from aohr_pyomo.calibration.methods.plan import PLAN
from aohr_pyomo.calibration.methods.robust import ROBUST
from aohr_pyomo.calibration.methods.sdp import SDP
from aohr_pyomo.calibration.methods.sop import SOP
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import AohrRule, Rule, RuleCurvesRule, ShiauRule, TaghianRule
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.rules.plugins.loading import known_method
from aohr_pyomo.study.model import Study

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        SOP,
        direct_search(RuleCurvesRule),
        direct_search(ShiauRule),
        direct_search(TaghianRule),
        direct_search(AohrRule),
        SDP,
        MPC,
        ROBUST,
        PLAN,
    )
}
"""In the order of a comparison's rows. Nothing keeps a copy, so an entry may be added later."""


def method_named(name: object) -> Method:
    """The method of this name, in any case of letters."""
    return METHODS[known_method(name, METHODS, "method")]


def methods_for(study: Study, chosen: Sequence[str] | None) -> list[str]:
    """The names of the chosen methods, each once, or else of those that suit the study."""
    if chosen:
        return list(dict.fromkeys(method_named(name).name for name in chosen))
    return [method.name for method in METHODS.values() if method.by_default(study)]


def job_for(
    study: Study,
    method: str,
    options: Options,
    ensemble: Ensemble | int | None = None,
    start: Rule | str | Path | None = None,
    solver: str | None = None,
    extend: "Extend | None" = None,
    today: Today | None = None,
) -> MethodJob:
    """The job that fits one method. The arguments are those of `Request`."""
    chosen = method_named(method)
    if (solver and ensemble) or (extend and not solver):
        raise InputError("solver: extend needs one, and an ensemble cannot have one")
    first = None if start is None else rule_for(study, start)
    return chosen.job(Request(study, chosen.name, options, ensemble, first, solver, extend, today))


def jobs_for(
    study: Study,
    methods: Sequence[str],
    options: Options,
    ensemble: Ensemble | int | None,
    today: Today | None = None,
) -> dict[str, MethodJob]:
    """A job for each method. Those that can share an ensemble do, so that it is made once."""
    jobs = {}
    shared = ensemble
    for name in methods:
        if method_named(name).own_traces:
            jobs[name] = job_for(study, name, options, ensemble, today=today)
        else:
            jobs[name] = job_for(study, name, options, shared)
            shared = jobs[name].ensemble
    return jobs


def check_limits(jobs: Collection[MethodJob]) -> set[str]:
    """Refuse limits that cannot be met on the jobs' one study. Returns the solvers it called."""
    on_record = [job.request for job in jobs if job.ensemble is None and not job.request.extend]
    if not on_record:
        return set()
    return check_cap(on_record[0].study, on_record[0].options.settings)
