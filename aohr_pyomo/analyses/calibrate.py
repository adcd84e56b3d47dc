"""`calibrate`: the best rule of a method for a record or an ensemble."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aohr_pyomo.calibration.fit import Fit, Interrupted
from aohr_pyomo.calibration.job import Job, Options
from aohr_pyomo.calibration.limits import check_cap
from aohr_pyomo.calibration.restart import (
    Found,
    direct_share,
)
from aohr_pyomo.calibration.smoothing import finish
from aohr_pyomo.ensembles.ensemble import Ensemble, generate
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, policy_named
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.workers import Workers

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
    ensemble: Ensemble | int | None = None,
    solver: str | None = None,
    extend: "Extend | None" = None,
    settings: Settings | None = None,
    workers: Workers | None = None,
) -> Fit:
    """Minimise MSI within the study's limits. Ctrl-C returns the best rule so far.

    `search` is "anneal" or the paper's "ipso"; `evaluations` is the budget over all restarts.
    `start` is a rule to begin from. `ensemble` is traces, or a number of synthetic years, to fit to
    in place of the record. `solver` and `extend` put the Pyomo model in the loop, as in `simulate`.
    """
    if (curves or 1) > 1 and not issubclass(policy_named(method), ZonedRule):
        raise InputError(f"curves: {method} has no choice of curves; leave the option out")
    options = Options(seed, search, curves, evaluations, restarts, settings or load_settings())
    job = Job(study, method, options, ensemble_for(study, ensemble, seed), start, solver, extend)
    if ensemble is None and not extend:
        check_cap(study, options.settings)
    try:
        return calibrate_all({method: job}, workers or Workers())[method]
    except Interrupted as stopped:
        if method not in stopped.fits:
            raise
        return stopped.fits[method]


def ensemble_for(study: Study, ensemble: Ensemble | int | None, seed: int) -> Ensemble | None:
    if ensemble is None or isinstance(ensemble, Ensemble):
        return ensemble
    return generate(study, ensemble, seed=seed)


def calibrate_all(
    jobs: Mapping[str, Job], workers: Workers, stage: str = "Searching"
) -> dict[str, Fit]:
    """Every job's restarts as one batch of tasks, then each best point's smoothing as another."""
    if any(job.problem.solver for job in jobs.values()):
        # Pyomo models are built and solved under the interpreter's lock.
        workers = replace(workers, threads=1)
    tasks = [(name, restart) for name, job in jobs.items() for restart in job.restarts()]
    results, interrupted = workers.run(stage, [restart for _, restart in tasks])
    found: dict[str, list[Found]] = {}
    for (name, _), result in zip(tasks, results, strict=True):
        if result is not None:
            found.setdefault(name, []).append(result)
    best = {name: min(own, key=lambda one: one[:2]).point for name, own in found.items()}
    finished: dict[str, Any] = {}
    if not interrupted:
        last = [
            partial(
                finish,
                (job := jobs[name]).problem,
                point,
                int(job.smoothing * min(10 * direct_share(job.problem), 1)),
            )
            for name, point in best.items()
        ]
        results, interrupted = workers.run("Smoothing", last)
        finished = dict(zip(best, results, strict=True))
    fits = {}
    for name, job in jobs.items():
        if name in best:
            point, spent, leeway = finished.get(name) or (best[name], 0, None)
            spent += sum(one.evaluations for one in found[name])
            details = {"evaluations": spent, "leeway": leeway, "interrupted": interrupted}
            fits[name] = job.fit(job.problem.rule_at(point), found[name], **details)
        elif not interrupted:
            fits[name] = job.fit(job.unsearched(), [])
    if interrupted:
        raise Interrupted(fits)
    return fits
