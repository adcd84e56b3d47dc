"""`calibrate`: the best rule of a method for a record or an ensemble."""

from pathlib import Path
from typing import TYPE_CHECKING

from aohr_pyomo.calibration.batch import calibrate_all, ensemble_for
from aohr_pyomo.calibration.fit import Fit, Interrupted
from aohr_pyomo.calibration.job import Job, Options
from aohr_pyomo.calibration.limits import check_cap
from aohr_pyomo.calibration.unused import name_unused
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, policy_named
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.calls import analysis
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.workers import Workers

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend


@analysis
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
    options = Options(seed, search, curves, evaluations, restarts, settings or load_settings())
    if (curves or 1) > 1 and not issubclass(policy_named(method), ZonedRule):
        raise InputError(f"curves: {method} has no choice of curves; leave the option out")
    workers = workers or Workers()
    job = Job(
        study, method, options, ensemble_for(study, ensemble, options.seed), start, solver, extend
    )
    name_unused([job], workers, ["seed"] * (job.ensemble is not ensemble))
    if ensemble is None and not extend:
        check_cap(study, options.settings)
    try:
        return calibrate_all({method: job}, workers)[method]
    except Interrupted as stopped:
        if method not in stopped.fits:
            raise
        return stopped.fits[method]
