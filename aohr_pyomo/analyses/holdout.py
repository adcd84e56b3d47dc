"""`holdout`: fit on some years, and score on those the fit has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from aohr_pyomo.analyses.halves import hidden_notices, split, unrationed_run
from aohr_pyomo.calibration.fit import Fit, keeping
from aohr_pyomo.calibration.idle_options import name_unused, name_unused_solvers
from aohr_pyomo.calibration.job import Job
from aohr_pyomo.calibration.methods import check_limits, jobs_for, methods_for
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.record_run import run_rule, solvers_for
from aohr_pyomo.calibration.runner import Calibration
from aohr_pyomo.calibration.term_notices import left_out_notices, stageless_notices
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.evaluation.perfect_foresight import Bound, best_plan
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.formatting import by_notice
from aohr_pyomo.support.io.inputs import Saveable, files_of
from aohr_pyomo.support.notices import Notice, Weight
from aohr_pyomo.support.parallel.workers import Pool, Workers
from aohr_pyomo.support.settings import Settings, load_settings

STAGE = "Fitting without the years to test on"
"""What the progress bar says."""


@dataclass(frozen=True, eq=False)
class Holdout(Saveable):
    """Rules that were fitted to some years, and run over the others.

    Attributes:
        table: a DataFrame of each method's MSI on the training years, and its scores on the test
            years.
        fits: each method's `Fit`, by name.
        train, test: each method's `Run` over those years, and the bound's, by name.
        unrationed: the test years under the standard operating policy, even if it is not among the
            methods.
        has_drought: whether that run has a shortage. If not, the test years can favour no rule.
        is_informative: whether the inflows fitted to force a shortage. If not, the fits are
            arbitrary.
        notices: what was assumed, left out or had no effect, in sentences.
    """

    fits: dict[str, Fit]
    train: dict[str, Run]
    test: dict[str, Run]
    unrationed: Run
    ensemble: Ensemble | None = None
    on_methods: tuple[str, ...] = ()
    """Notices of the methods that were left out, and on the split."""
    trained_on_drought: bool = False
    """Whether the training years run short under the standard operating policy."""

    @property
    def is_informative(self) -> bool:
        """Whether the inflows fitted to ever force a shortage; if not, the fits are arbitrary."""
        return self.ensemble is not None or self.trained_on_drought

    @property
    def has_drought(self) -> bool:
        """Whether the test years run short without rationing; if not, they can favour no rule."""
        return self.unrationed.metrics.reliability < 1

    @property
    def notices(self) -> list[str]:
        """Those on the methods, on the fitting and on the test runs."""
        stageless = stageless_notices(self.unrationed.study, self.fits)
        of_runs = by_notice({name: run.notices for name, run in self.test.items()})
        tested = [f"Tested on {_years_of(self.unrationed)}: {notice}" for notice in of_runs]
        return [*self.on_methods, *stageless, *self.fitting_notices, *tested]

    @property
    def fitting_notices(self) -> list[str]:
        """Those of the fits and traces, and whether either half lacks a drought."""
        training = _years_of(self.train["bound"])
        fitted = dict.fromkeys(notice for fit in self.fits.values() for notice in fit.notices)
        notices: list[str] = [
            Notice(f"Fitted to {training}: {notice}", "holdout-fit", Weight.DETAIL)
            for notice in fitted
        ]
        if self.ensemble:
            notices += self.ensemble.notices
        on_record = any(fit.restarts and not fit.ensemble_metrics for fit in self.fits.values())
        if on_record and not self.is_informative:
            text = (
                f"Fitted to {training}: those years have no shortage, so a method that is fitted "
                "to the record, and not to synthetic years, gives an arbitrary rule."
            )
            notices.append(Notice(text, "holdout-arbitrary", Weight.DETAIL))
        if not self.has_drought:
            text = (
                f"Tested on {_years_of(self.unrationed)}: those years have no drought that "
                "causes a shortage, so they are not evidence for any rule."
            )
            notices.append(Notice(text, "holdout-no-drought", Weight.DETAIL))
        return notices

    @property
    def table(self) -> pd.DataFrame:
        """Each method's MSI on the training years, and its scores on the test years."""
        rows = {}
        for name, run in self.test.items():
            rows[name] = {
                "train_msi": self.train[name].metrics.msi,
                "test_msi": run.metrics.msi,
                "test_msr": run.metrics.msr,
                "test_reliability": run.metrics.reliability,
                "limits_broken_in_test": "; ".join(run.broken) if run.rule else "",
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")


def _years_of(run: Run) -> str:
    return f"{run.study.dates[0]} to {run.study.dates[-1]}"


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
    """Fit rules to the early years, and run them over the rest from full. Returns a `Holdout`.

    Synthetic years, forecasts and wetness scores come from the training years alone.

    Arguments:
        study: from `load_study` or `make_study`.
        train_until: the last date to fit to, such as "1985-09". By default, half the years are
            used.
        methods, ensemble: as for `compare`.
        seed, search, curves, evaluations, restarts, settings, workers: as for `calibrate`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> result = aohr.holdout(study, methods=["sop", "taghian"], evaluations=2000)
        >>> list(result.test)
        ['sop', 'taghian', 'bound']
    """
    options = Options(seed, search, curves, evaluations, restarts, settings or load_settings())
    workers = workers or Workers()
    train, test = split(study, train_until)
    jobs = jobs_for(train, methods_for(train, methods), options, ensemble)
    name_unused(jobs.values(), workers)
    solvers = check_limits(jobs.values())
    trial = Trial(train, test, jobs)
    with Pool(workers) as pool, Calibration(trial.batch, pool, STAGE) as calibration:
        bounds = best_plans([trial], options.settings)
        fits = calibration.collect()
    with keeping(fits):
        held = trial.scored(fits, bounds, options.settings)
    for best in bounds.values():
        solvers |= best.solvers_called
    name_unused_solvers(options.settings, solvers | solvers_for(study))
    notices = left_out_notices(study, methods_chosen=bool(methods))
    unrationed = unrationed_run(study, options.settings)
    notices += hidden_notices(unrationed, train, test, options.settings)
    return replace(held, on_methods=tuple(notices), inputs=files_of(study, ensemble, settings))


@dataclass(frozen=True, eq=False)
class Trial:
    """Jobs on the `train` years, whose rules are then run on the `test` years.

    `suffix` tells its jobs from those of another trial in the same batch.
    """

    train: Study
    test: Study
    jobs: Mapping[str, Job]
    suffix: str = ""

    @property
    def batch(self) -> dict[str, Job]:
        """The jobs, under the names that they have in the batch."""
        return {name + self.suffix: job for name, job in self.jobs.items()}

    def scored(
        self, fitted: Mapping[str, Fit], bounds: Mapping[Study, Run], settings: Settings
    ) -> Holdout:
        """The holdout, from the whole batch's fits and from `best_plans`."""
        fits = {name: fitted[name + self.suffix] for name in self.jobs}
        seen = {name: fit.run for name, fit in fits.items()}
        unseen = {name: run_rule(self.test, fit.rule, settings) for name, fit in fits.items()}
        sop = SopRule().forecasting(self.train)
        unrationed = unseen.get("sop") or run_rule(self.test, sop, settings)
        # The bound is no test of a drought here, as it has every backup supply.
        in_training = seen.get("sop") or run_rule(self.train, sop, settings)
        seen["bound"] = bounds[self.train]
        unseen["bound"] = bounds[self.test]
        drought = in_training.metrics.reliability < 1
        return Holdout(fits, seen, unseen, unrationed, self._ensemble(), trained_on_drought=drought)

    def _ensemble(self) -> Ensemble | None:
        """Only if every searched method had traces are the fits safe from a calm record."""
        searched = [job for job in self.jobs.values() if job.is_searched]
        ensembles = [job.ensemble for job in searched or self.jobs.values()]
        return ensembles[0] if all(ensembles) else None


def best_plans(trials: Sequence[Trial], settings: Settings) -> dict[Study, Bound]:
    """The run with perfect foresight over each part of the record that the trials use."""
    parts = [trial.train for trial in trials] + [trial.test for trial in trials]
    return {part: best_plan(part, settings) for part in dict.fromkeys(parts)}
