"""`compare`: every method calibrated, verified and tested on unseen inflows, beside the bound."""

from collections.abc import Sequence
from dataclasses import replace

from aohr_pyomo.analyses.bound import Horizon, bound
from aohr_pyomo.analyses.calibrate import calibrate_all, ensemble_for
from aohr_pyomo.analyses.comparison import Comparison
from aohr_pyomo.analyses.holdout import run_holdout
from aohr_pyomo.analyses.stress import stress
from aohr_pyomo.analyses.verify import verify
from aohr_pyomo.calibration.fit import Interrupted
from aohr_pyomo.calibration.job import Job, Options
from aohr_pyomo.calibration.limits import check_cap
from aohr_pyomo.calibration.methods import methods_for
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.simulation.critical import given_years, worst_years
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.workers import Workers
from aohr_pyomo.verification.solver_loop import BLOCKS

MIN_YEARS = 10
HOLDOUT_EFFORT = 0.25
VERIFIED_PERIODS = 1000
STRESS_TRACES = 50


def compare(
    study: Study,
    *,
    methods: Sequence[str] | None = None,
    critical: str | None = None,
    ensemble: Ensemble | int | None = None,
    seed: int = 0,
    search: str = "anneal",
    curves: int | None = None,
    evaluations: int | None = None,
    restarts: int | None = None,
    settings: Settings | None = None,
    workers: Workers | None = None,
) -> Comparison:
    """Every method gets the same search and budget; the options are those of `calibrate`.

    `critical` is a period such as "1976:1980"; by default the worst five years are found.
    """
    settings, workers = settings or load_settings(), workers or Workers()
    options = Options(seed, search, curves, evaluations, restarts, settings)
    period = given_years(study, critical) if critical else None
    traces = ensemble_for(study, ensemble, seed)
    jobs = {name: Job(study, name, options, traces) for name in methods_for(study, methods)}
    if traces is None:
        check_cap(study, settings)
    workers.report("Solving the bound", 0.0)
    best = bound(study, settings=settings)
    workers.report("Solving the bound", 1.0)
    fits = calibrate_all(jobs, workers)
    try:
        rivals = [fit.run for fit in fits.values() if fit.metrics.msi < best.metrics.msi - 1e-9]
        if rivals and best.solver != "dp":
            best = Horizon(study, best.solver or "", settings).best(rivals)
        checks = {}
        for k, (name, fit) in enumerate(fits.items()):
            if name in BLOCKS:
                solver = "highs" if getattr(fit.rule, "exponent", 2) == 2 else "ipopt"
                cases = VERIFIED_PERIODS // len(study.reservoirs)
                checks[name] = verify(
                    study, fit.rule, cases=cases, solver=solver, settings=settings
                )
            workers.report("Verifying", (k + 1) / len(fits))
        held = stressed = None
        notices = list(traces.notices if traces else ())
        if study.periods >= MIN_YEARS * study.seasons:
            lighter = replace(options, effort=HOLDOUT_EFFORT)
            held = run_holdout(study, None, ensemble, list(fits), lighter, workers)
            rules = {name: fit.rule for name, fit in fits.items()}
            stressed = stress(study, rules, traces=STRESS_TRACES, seed=seed, workers=workers)
            notices += [*held.notices, *stressed.notices]
        else:
            notices.append(
                f"Under {MIN_YEARS} years of record is too few to test on unseen droughts."
            )
    except KeyboardInterrupt:
        raise Interrupted(fits) from None
    period = period or worst_years([best, *(fit.run for fit in fits.values())])
    return Comparison(
        study, fits, best, period, checks, held, stressed, seed, settings, tuple(notices)
    )
