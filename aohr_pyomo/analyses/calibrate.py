"""`calibrate`: the best rule of a method for a record or an ensemble."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.fit import Fit, Interrupted, unmet_notices
from aohr_pyomo.calibration.idle_options import name_unused, name_unused_solvers
from aohr_pyomo.calibration.job import Today
from aohr_pyomo.calibration.methods import check_limits, job_for
from aohr_pyomo.calibration.methods.plan import PlanJob
from aohr_pyomo.calibration.methods.smooth import SmoothJob
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.record_run import solvers_for
from aohr_pyomo.calibration.runner import calibrate_all
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError, LimitsError
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.simulation.performance.limits import (
    Breach,
    LevelOfService,
    breaches_on_traces,
    in_a_sentence,
)
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.notices import no_effect
from aohr_pyomo.support.parallel.workers import Workers
from aohr_pyomo.support.settings import Settings, load_settings

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend


def calibrate(
    study: Study,
    method: str = "aohr",
    *,
    seed: int = 0,
    search: str = "anneal",
    curves: int | None = None,
    evaluations: int | None = None,
    restarts: int | None = None,
    start: Rule | str | Path | None = None,
    rule: Rule | str | Path | None = None,
    ensemble: Ensemble | int | None = None,
    solver: str | None = None,
    extend: "Extend | None" = None,
    settings: Settings | None = None,
    workers: Workers | None = None,
) -> Fit:
    """Fit one rule, for the least MSI within the study's limits. Returns a `Fit`.

    If no rule is found within the limits, it returns the nearest: `Fit.feasible` is then false, and
    the notices say why. But "plan" raises `LimitsError` if the nearest breaks a stage's promise
    even on a river like the record. Ctrl-C returns the best rule so far.

    Arguments:
        study: from `load_study` or `make_study`.
        method: "robust" or "plan", which are fitted to synthetic years for droughts yet to come; or
            "aohr", "taghian", "shiau", "rule-curves", "sdp", "mpc", "sop" or a registered policy.
        seed: the same seed gives the same rule.
        search: "anneal", or the paper's "ipso". "robust" and "plan" have a search of their own.
        curves: the number of rule curves, from 1 to 6. It is 2 by default, and 3 for "robust".
        evaluations: how many rules to try, over all the restarts.
        restarts: how many independent searches share those evaluations.
        start: a rule, or the path of a rule file, to begin from.
        rule: today's rule, or its file. For "robust" and "plan" it sets every limit that the study
            leaves out.
        ensemble: an `Ensemble`, or a number of synthetic years, to fit to.
        solver, extend: put the policy's Pyomo model in the loop, as for `simulate`.
        settings: from `load_settings`, in place of the defaults.
        workers: a `Workers`, to choose the cores or the cluster that do the work.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> fit = aohr.calibrate(study, "taghian", evaluations=5000)
        >>> fit.metrics.msi < aohr.simulate(study, "sop").metrics.msi
        True
    """
    settings_used = settings or load_settings()
    workers = workers or Workers()
    options = Options(
        seed, search, curves, evaluations, restarts, settings_used, threads=workers.cores
    )
    today = None if rule is None else Today("today's rule", rule_for(study, rule))
    job = job_for(study, method, options, ensemble, start, solver, extend, today)
    if not isinstance(job, SmoothJob):
        no_effect("only robust and plan are held to today's rule", rule=today is not None)
    if (curves or 1) > 1 and not issubclass(job.problem.policy, ZonedRule):
        raise InputError(f"curves: {method} has no choice of curves; leave the option out")
    name_unused([job], workers)
    solvers = check_limits([job])
    try:
        fit = calibrate_all({method: job}, workers)[method]
    except Interrupted as stopped:
        if method not in stopped.fits:
            raise
        fit = stopped.fits[method]
    if isinstance(job, PlanJob) and not fit.interrupted:
        _check_promises(job, fit)
    notices = list(job.ensemble.notices) if job.ensemble else []
    if job.request.start:
        notices += job.request.start.stage_notices(study, "start", extended=True)
    notices += fit.rule.stage_notices(study, method, extended=extend is not None)
    name_unused_solvers(options.settings, solvers | solvers_for(study, solver))
    inputs = files_of(study, start, rule, ensemble, settings)
    notices += [*fit.notices, *unmet_notices(fit)]
    return replace(fit, notices=tuple(notices), inputs=inputs)


def _breaks_a_promise(broken: Iterable[Breach]) -> bool:
    return any(isinstance(breach.limit, LevelOfService) for breach in broken)


def _check_promises(job: PlanJob, fit: Fit) -> None:
    """Refuse promises that neither the plan nor never cutting keeps, on rivers like the record."""
    if fit.feasible:
        return
    study, inflows = job.problem.study, job.problem.inflows
    broken = breaches_on_traces(study, ensemble_scores(study, inflows, fit.run.rule or fit.rule))
    unrationed = breaches_on_traces(study, ensemble_scores(study, inflows, SopRule()))
    if _breaks_a_promise(broken) and _breaks_a_promise(unrationed):
        sentences = [
            "stages: no plan was found that keeps the promises in every_years and the study's "
            f"other limits. Under the nearest, {in_a_sentence(broken)}.",
            *job.cures(fit),
            "compare writes a report on the nearest plan.",
        ]
        raise LimitsError(" ".join(sentences), demand_factor=fit.demand_factor)
