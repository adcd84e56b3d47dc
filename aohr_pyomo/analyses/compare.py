"""`compare`: every method calibrated, verified and tested on unseen inflows, beside the bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from aohr_pyomo.analyses.bound import Horizon, bound
from aohr_pyomo.analyses.holdout import Holdout, run_holdout
from aohr_pyomo.analyses.stress import Stress, stress
from aohr_pyomo.analyses.verify import Verification, verify
from aohr_pyomo.calibration.batch import calibrate_all, ensemble_for
from aohr_pyomo.calibration.fit import Fit, keeping
from aohr_pyomo.calibration.job import Job, Options
from aohr_pyomo.calibration.limits import check_cap
from aohr_pyomo.calibration.methods import methods_for
from aohr_pyomo.calibration.unused import name_unused
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.simulation.critical import given_years, worst_years
from aohr_pyomo.simulation.metrics import FAILURE, similarity
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.calls import analysis
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.unused import accounting
from aohr_pyomo.support.workers import Workers
from aohr_pyomo.verification.solver_loop import BLOCKS

MIN_YEARS = 10
HOLDOUT_EFFORT = 0.25
VERIFIED_PERIODS = 1000
STRESS_TRACES = 50


@dataclass(frozen=True, eq=False)
class Comparison:
    """`critical` indexes the periods. `holdout` and `stress` are None for a short record."""

    study: Study
    fits: dict[str, Fit]
    bound: Run
    critical: slice
    verifications: dict[str, Verification]
    holdout: Holdout | None
    stress: Stress | None
    seed: int
    settings: Settings
    notices: tuple[str, ...] = ()

    @property
    def runs(self) -> dict[str, Run]:
        return {name: fit.run for name, fit in self.fits.items()} | {"bound": self.bound}

    @property
    def all_notices(self) -> list[str]:
        """The comparison's own notices, then each run's."""
        own = [f"{name}: {notice}" for name, run in self.runs.items() for notice in run.notices]
        return [*self.notices, *own]

    @property
    def verified(self) -> bool:
        return all(check.passed for check in self.verifications.values())

    @property
    def table(self) -> pd.DataFrame:
        """The paper's Table 2, with the other metrics and any limit that a method breaks."""
        rows = {name: dict(run.metrics) for name, run in self.runs.items()}
        for name, fit in self.fits.items():
            rows[name] |= {"restart_spread": fit.spread, "limits_broken": "; ".join(fit.broken)}
        rows["bound"]["limits_broken"] = ""
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    @property
    def rationing_shares(self) -> pd.DataFrame:
        """Table 3: the share of periods at each rationing factor, release / demand."""
        runs = self.runs
        ratios = {name: run.table["shortage_ratio"].to_numpy() for name, run in runs.items()}
        tenths = int(np.ceil(10 * max(r.max() for r in ratios.values()) - 1e-5))
        labels = [
            "1",
            "0.9 to 1",
            *(f"{0.9 - k / 10:.1f} to {1 - k / 10:.1f}" for k in range(1, 9)),
            "0 to 0.1",
        ]
        shares = {
            name: np.bincount(np.ceil(10 * (r - FAILURE)).clip(0, 10).astype(int), None, 11)
            / len(r)
            for name, r in ratios.items()
        }
        table = pd.DataFrame(shares, labels).iloc[: max(tenths, 1) + 1]
        return table.rename_axis("rationing_factor")

    @property
    def critical_years(self) -> pd.DataFrame:
        """Table 4: each year of the critical period, then all of it."""
        dates, year, whole = self.study.dates, self.study.seasons, self.critical
        parts = [slice(t, min(t + year, whole.stop)) for t in range(whole.start, whole.stop, year)]
        rows = []
        for part in parts + [whole] * (len(parts) > 1):
            for name, run in self.runs.items():
                metrics = run.metrics_over(part)
                row = {"period": f"{dates[part.start]} to {dates[part.stop - 1]}", "method": name}
                rows.append(row | {key: metrics[key] for key in ("msi", "msr", "reliability")})
        return pd.DataFrame(rows)

    @property
    def similarity(self) -> pd.DataFrame:
        """Table 5: each method's storage against the bound's."""
        reference, rows = self.bound.table["storage"].to_numpy(), {}
        for name, fit in self.fits.items():
            own = fit.run.table["storage"].to_numpy()
            critical = similarity(own[self.critical], reference[self.critical])
            rows[name] = (*critical, *similarity(own, reference))
        columns = ["r2_critical", "nse_critical", "r2_record", "nse_record"]
        return pd.DataFrame(list(rows.values()), list(rows), columns, float).rename_axis("method")

    @property
    def too_close(self) -> list[tuple[str, str]]:
        """Pairs of methods whose MSIs differ by less than the search's own spread."""
        searched = {name: fit for name, fit in self.fits.items() if fit.restarts and fit.feasible}
        return [
            (a, b)
            for (a, one), (b, other) in combinations(searched.items(), 2)
            if abs(
                (one.ensemble_metrics or one.metrics).msi
                - (other.ensemble_metrics or other.metrics).msi
            )
            < max(one.spread or 0.0, other.spread or 0.0)
        ]

    @property
    def unseen_msi(self) -> dict[str, float]:
        """The mean of each method's MSI on the held-out years and on the synthetic traces.

        A holdout with no drought to learn from is left out. Without either, it is the fitted MSI.
        """
        scores: dict[str, list[float]] = {name: [] for name in self.fits}
        for name, own in scores.items():
            if self.holdout and self.holdout.is_informative:
                own.append(self.holdout.test[name].metrics.msi)
            if self.stress:
                own.append(float(self.stress.mildest["msi"][name]))
        return {
            name: float(np.mean(own or self.fits[name].metrics.msi)) for name, own in scores.items()
        }

    @property
    def recommended(self) -> str:
        """The lowest `unseen_msi` among the rules within the limits, or among all if none is.

        The stochastic DP is a yardstick, not a rule that an operator can follow from a table.
        """
        unseen = self.unseen_msi
        return min(
            self.fits,
            key=lambda name: (name == "sdp", not self.fits[name].feasible, round(unseen[name], 9)),
        )


@analysis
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
    seed = options.seed
    period = None if critical is None else given_years(study, critical)
    traces = ensemble_for(study, ensemble, seed)
    jobs = {name: Job(study, name, options, traces) for name in methods_for(study, methods)}
    long = study.periods >= MIN_YEARS * study.seasons
    stressing = ["seed", "threads", "scheduler"] * long
    name_unused(jobs.values(), workers, stressing + ["seed"] * (traces is not ensemble))
    if traces is None:
        check_cap(study, settings)
    workers.report("Solving the bound", 0.0)
    best = bound(study, settings=settings)
    workers.report("Solving the bound", 1.0)
    fits = calibrate_all(jobs, workers)
    with keeping(fits):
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
        if long:
            lighter = replace(options, effort=HOLDOUT_EFFORT)
            with accounting():
                held = run_holdout(study, None, ensemble, list(fits), lighter, workers)
            rules = {name: fit.rule for name, fit in fits.items()}
            stressed = stress(study, rules, traces=STRESS_TRACES, seed=seed, workers=workers)
            notices += [*held.notices, *stressed.notices]
        else:
            notices.append(
                f"Under {MIN_YEARS} years of record is too few to test on unseen droughts."
            )
    period = period or worst_years([best, *(fit.run for fit in fits.values())])
    return Comparison(
        study, fits, best, period, checks, held, stressed, seed, settings, tuple(notices)
    )
