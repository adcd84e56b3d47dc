"""`holdout`: fit on the early years, and score on those the fit has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aohr_pyomo.analyses.bound import bound
from aohr_pyomo.calibration.batch import calibrate_all, ensemble_for
from aohr_pyomo.calibration.fit import Fit, keeping
from aohr_pyomo.calibration.job import Job, Options
from aohr_pyomo.calibration.limits import check_cap
from aohr_pyomo.calibration.methods import methods_for
from aohr_pyomo.calibration.running import run_rule
from aohr_pyomo.calibration.unused import name_unused
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import month_label, parse_month
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.calls import analysis
from aohr_pyomo.support.settings import Settings, load_settings
from aohr_pyomo.support.workers import Workers


@dataclass(frozen=True, eq=False)
class Holdout:
    """`train` and `test` hold each method's run, and the bound's, over those years."""

    fits: dict[str, Fit]
    train: dict[str, Run]
    test: dict[str, Run]
    ensemble: Ensemble | None = None

    @property
    def is_informative(self) -> bool:
        """Whether the inflows fitted to ever force a shortage; if not, the fits are arbitrary."""
        return self.ensemble is not None or self.train["bound"].metrics.reliability < 1

    @property
    def notices(self) -> list[str]:
        lacking = "The holdout's training years have no shortage, so its rules are arbitrary."
        return [] if self.is_informative else [lacking]

    @property
    def table(self) -> pd.DataFrame:
        rows = {
            name: {"train_msi": self.train[name].metrics.msi}
            | {f"test_{key}": run.metrics[key] for key in ("msi", "msr", "reliability")}
            | {"limits_broken_in_test": "; ".join(run.broken) if run.rule else ""}
            for name, run in self.test.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


@analysis
def holdout(
    study: Study,
    train_until: str | None = None,
    *,
    ensemble: Ensemble | int | None = None,
    methods: Sequence[str] | None = None,
    seed: int = 0,
    search: str = "anneal",
    curves: int | None = None,
    evaluations: int | None = None,
    restarts: int | None = None,
    settings: Settings | None = None,
    workers: Workers | None = None,
) -> Holdout:
    """Fit up to the month `train_until` (by default, half the years), and test starting full.

    A number of `ensemble` years is generated from the training years alone.
    """
    options = Options(seed, search, curves, evaluations, restarts, settings or load_settings())
    return run_holdout(study, train_until, ensemble, methods, options, workers or Workers())


def run_holdout(
    study: Study,
    train_until: str | None,
    ensemble: Ensemble | int | None,
    methods: Sequence[str] | None,
    options: Options,
    workers: Workers,
) -> Holdout:
    year, periods = study.seasons, np.arange(study.periods)
    count = study.periods // (2 * year) * year
    if train_until is not None:
        count = parse_month(train_until) - study.start + 1
    if study.periods < 2 * year:
        raise InputError(f"{study.name}: a holdout needs two years of record or more")
    if not year <= count <= study.periods - year:
        first, last = study.start + year - 1, study.start + study.periods - year - 1
        raise InputError(
            f"train_until: leave at least a year on each side; "
            f"give a month from {month_label(first)} to {month_label(last)}"
        )
    train, test = study.take(periods[:count]), study.take(periods[count:]).starting_full()
    traces = ensemble_for(train, ensemble, options.seed)
    jobs = {name: Job(train, name, options, traces) for name in methods_for(study, methods)}
    name_unused(jobs.values(), workers, ["seed"] * (traces is not ensemble))
    if traces is None:
        check_cap(train, options.settings)
    fits = calibrate_all(jobs, workers, "Searching the early years")
    seen = {name: fit.run for name, fit in fits.items()}
    unseen = {name: run_rule(test, fit.rule, options.settings) for name, fit in fits.items()}
    with keeping(fits):
        for runs, part in ((seen, train), (unseen, test)):
            runs["bound"] = bound(part, settings=options.settings)
    return Holdout(fits, seen, unseen, traces)
