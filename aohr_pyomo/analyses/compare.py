"""`compare`: every method calibrated, verified and tested on unseen inflows, beside the bound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from aohr_pyomo.analyses.comparison import Comparison
from aohr_pyomo.analyses.halves import (
    hidden_notices,
    moved_notices,
    split_between_droughts,
    unrationed_run,
)
from aohr_pyomo.analyses.holdout import STAGE, Holdout, Trial, best_plans
from aohr_pyomo.analyses.stress import Stress, stress
from aohr_pyomo.analyses.verified_rules import verified_rules
from aohr_pyomo.calibration.fit import Fit, keeping
from aohr_pyomo.calibration.idle_options import name_unused, name_unused_solvers
from aohr_pyomo.calibration.job import Job, Today
from aohr_pyomo.calibration.methods import check_limits, jobs_for, methods_for
from aohr_pyomo.calibration.methods.given import GivenJob, GivenRules, given_rules
from aohr_pyomo.calibration.methods.safer import safer_jobs
from aohr_pyomo.calibration.methods.smooth import SmoothJob
from aohr_pyomo.calibration.options import Options
from aohr_pyomo.calibration.record_run import solvers_for
from aohr_pyomo.calibration.requirements import years_to_test_on
from aohr_pyomo.calibration.runner import Calibration
from aohr_pyomo.calibration.term_notices import left_out_notices, stageless_notices
from aohr_pyomo.ensembles.ensemble import Ensemble, can_generate
from aohr_pyomo.ensembles.uncertainty import FRESH_TRACES
from aohr_pyomo.evaluation.choices import Choice, truly_safer
from aohr_pyomo.evaluation.perfect_foresight import Bound, bound_of
from aohr_pyomo.evaluation.short_record import short_record
from aohr_pyomo.evaluation.validation import Evidence, weigh
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.controller import Controller, runs_only_once
from aohr_pyomo.simulation.performance.critical_period import given_years, worst_years
from aohr_pyomo.simulation.performance.judging import with_reserve
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.notices import Notice, Weight
from aohr_pyomo.support.parallel.workers import Pool, Workers
from aohr_pyomo.support.settings import Settings, load_settings

MIN_YEARS = 10
"""A shorter record has no holdout and no stress test."""
HOLDOUT_EFFORT = 0.03
"""The share of the paper's methods' budget that a fit to half the record gets."""
SAME_TRACES = Notice(
    "The rules were fitted to your traces and tested on the same ones, so those tests are not "
    "independent, and they flatter the fitted rules.",
    "same-traces",
    Weight.CAVEAT,
)


def compare(
    study: Study,
    *,
    methods: Sequence[str] | None = None,
    rule: "GivenRules | None" = None,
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
    """Fit, verify and test several methods, and recommend a rule. Returns a `Comparison`.

    A controller, as `simulate` takes one or as the method "mpc", is scored beside the rules. It
    skips the tests in the result's `skipped`, and so is neither today's rule nor recommended.

    Arguments:
        study: from `load_study` or `make_study`.
        methods: a list of the names that `calibrate` takes. By default, all that suit the study,
            apart from "mpc".
        rule: rules or controllers of your own to put through the same tests: one, a list, or a
            dictionary by name. The first rule is today's. It sets every limit that the study
            leaves out, and no rule that is less safe is recommended.
        critical: the drought to look at closely, such as "1976:1980". By default it is the worst
            five years.
        ensemble: an `Ensemble`, or a number of synthetic years, to fit to. An `Ensemble` also
            takes the place of the synthetic years in the tests, which are then not independent.
        seed, search, curves, evaluations, restarts, settings, workers: as for `calibrate`.

    Example:
        >>> import aohr_pyomo as aohr
        >>> study = aohr.load_study("xujiahe-like")
        >>> result = aohr.compare(study, methods=["sop", "taghian"], evaluations=2000)
        >>> result.table["msi"].idxmin()
        'bound'
    """
    settings = settings or load_settings()
    workers = workers or Workers()
    options = Options(seed, search, curves, evaluations, restarts, settings, threads=workers.cores)
    critical_period = None if critical is None else given_years(study, critical)
    entrants = _Entrants(_methods(study, methods), given_rules(study, rule), options, ensemble)
    left_out = left_out_notices(study, methods_chosen=bool(methods))
    is_long = study.whole_years >= MIN_YEARS

    # Check the options and the limits before the long work.
    jobs = jobs_for(study, entrants.methods, options, ensemble, entrants.today)
    tests_draw_years = can_generate(study) and not isinstance(ensemble, Ensemble)
    needed_for_tests = ["seed"] if tests_draw_years else []
    if is_long:
        needed_for_tests += ["threads", "scheduler"]
    name_unused(jobs.values(), workers, needed_for_tests)
    solvers = check_limits(jobs.values())

    with Pool(workers) as pool:
        # Fit every method to the whole record, and meanwhile run the two yardsticks.
        with Calibration({**jobs, **entrants.given_jobs(study)}, pool) as calibration:
            best = bound_of(study, settings)
            unrationed = unrationed_run(study, settings)
            # The fits to each half of the record queue behind, so that no core has to wait.
            trials = entrants.trials(unrationed) if is_long else []
            refits = {name: job for trial in trials for name, job in trial.batch.items()}
            refitting = Calibration(refits, pool, STAGE)
            fits = calibration.collect()
        rules = {name: fit.run.rule or fit.rule for name, fit in fits.items()}
        compiled = _without_controllers(rules)
        runs = [fit.run for fit in fits.values()]

        with keeping(fits):
            # Meanwhile test the rules just fitted.
            with refitting:
                best = _bound_below(runs, best, settings)
                verifications, standings = verified_rules(study, rules, settings, workers)
                test_years = years_to_test_on(study, ensemble, options.seed)
                on_test_years = test_years.notices if test_years else ()
                evidence = entrants.weighed(fits, compiled, unrationed, test_years)
                stressed = entrants.stressed(study, compiled, workers) if is_long else None
                bounds = best_plans(trials, settings)
                refitted = refitting.collect()

            # Score each half's rules on the other half.
            holdouts = [trial.scored(refitted, bounds, settings) for trial in trials]
            comparison = Comparison(
                study=study,
                fits=fits,
                bound=best,
                unrationed=unrationed,
                critical=critical_period or worst_years([best, unrationed, *runs]),
                verifications=verifications,
                standings=standings,
                holdouts=holdouts,
                stress=stressed,
                evidence=evidence,
                given=tuple(entrants.given_closed_forms),
                given_controllers=tuple(entrants.given_controllers),
                seed=options.seed,
                settings=settings,
                notices=(*left_out, *on_test_years, *entrants.notices(unrationed, fits, holdouts)),
                inputs=files_of(study, rule, ensemble, settings),
            )
            safer = _safer(comparison, jobs, test_years, pool)

    solvers |= solvers_for(study)
    for bound in (best, *bounds.values()):
        solvers |= bound.solvers_called
    for verification in verifications.values():
        solvers |= verification.solvers_called
    name_unused_solvers(settings, solvers)
    doubt = short_record(comparison.contest, options.seed)
    return replace(comparison, safer=safer, short_record=doubt)


def _methods(study: Study, chosen: Sequence[str] | None) -> list[str]:
    """With mpc alone there would be no rule to recommend, so no rationing joins it."""
    methods = methods_for(study, chosen)
    return ["sop", *methods] if methods == ["mpc"] else methods


def _without_controllers(rules: Mapping[str, Rule]) -> dict[str, Rule]:
    return {name: rule for name, rule in rules.items() if not isinstance(rule, Controller)}


@dataclass(frozen=True)
class _Entrants:
    """The methods to fit and the rules that were given."""

    methods: Sequence[str]
    given: Mapping[str, Rule]
    options: Options
    ensemble: Ensemble | int | None

    @property
    def given_closed_forms(self) -> dict[str, Rule]:
        """The given rules that can take every test."""
        return _without_controllers(self.given)

    @property
    def given_controllers(self) -> list[str]:
        """The names of the others."""
        return [name for name in self.given if name not in self.given_closed_forms]

    @property
    def today(self) -> Today | None:
        """The first rule that was given."""
        return next((Today(name, rule) for name, rule in self.given_closed_forms.items()), None)

    def given_jobs(self, study: Study) -> dict[str, Job]:
        """A job for each rule that was given."""
        settings = self.options.settings
        return {name: GivenJob(study, rule, settings) for name, rule in self.given.items()}

    def trials(self, unrationed: Run) -> list[Trial]:
        """Fit to the early years and test on the late ones, and the other way round."""
        early, late = split_between_droughts(unrationed, self.options.settings)
        return [
            Trial(early, late, self._quick_jobs(early)),
            Trial(late, early.starting_full(), self._quick_jobs(late), suffix="-1"),
        ]

    def weighed(
        self,
        fits: Mapping[str, Fit],
        rules: Mapping[str, Rule],
        unrationed: Run,
        years: Ensemble | None,
    ) -> Evidence | None:
        """Each of the `rules` beside no rationing, on the test `years`."""
        if years is None:
            return None
        today = fits[self.today.name].run if self.today else None
        study = with_reserve(unrationed.study, today)
        rules = {"sop": unrationed.rule or SopRule(), **rules}
        return weigh(study, rules, years, independent=years is not self.ensemble)

    def stressed(self, study: Study, rules: Mapping[str, Rule], workers: Workers) -> Stress:
        """The stress test, on the user's traces if there are any."""
        if isinstance(self.ensemble, Ensemble):
            return stress(study, rules, ensemble=self.ensemble, workers=workers)
        traces = FRESH_TRACES[study.step] // 2
        return stress(study, rules, traces=traces, seed=self.options.seed, workers=workers)

    def notices(
        self, unrationed: Run, fits: Mapping[str, Fit], holdouts: Sequence[Holdout]
    ) -> tuple[str, ...]:
        """Those on the traces and the rules that were given, and on the holdouts."""
        study = unrationed.study
        notices: list[str] = []
        if isinstance(self.ensemble, Ensemble):
            notices.append(SAME_TRACES)
        notices += stageless_notices(study, fits)
        for name, given in self.given.items():
            notices += [*given.cut_notices(study, name), *given.extension_notices(name)]
        if holdouts:
            late, early = (held.unrationed.study for held in holdouts)
            notices += moved_notices(study, early, late)
            notices += hidden_notices(unrationed, early, late, self.options.settings)
        for held in holdouts:
            # The notices of a run over half the record only repeat those of the whole.
            notices += held.fitting_notices
        if not holdouts:
            notices.append(
                f"Under {MIN_YEARS} years of record is too short to test the rules on years that "
                "they were not fitted to."
            )
        return tuple(dict.fromkeys(notices))

    def _quick_jobs(self, part: Study) -> dict[str, Job]:
        options = replace(self.options, effort=HOLDOUT_EFFORT)
        fitted = jobs_for(part, self.methods, options, self.ensemble, self.today)
        for_halves = {
            name: GivenJob(part, rule, options.settings)
            for name, rule in self.given.items()
            if not runs_only_once(rule)
        }
        return {**fitted, **for_halves}


def _bound_below(runs: Sequence[Run], best: Bound, settings: Settings) -> Bound:
    """The bound, sought again from any run that beat it by running out in another way."""
    rivals = [run for run in runs if run.metrics.msi < best.metrics.msi - 1e-9]
    if rivals and best.solver != "dp":
        again = bound_of(best.study, settings, rivals=rivals)
        return replace(again, solvers_called=best.solvers_called | again.solvers_called)
    return best


def _safer(
    comparison: Comparison, jobs: Mapping[str, Job], years: Ensemble | None, pool: Pool
) -> tuple[Choice, ...]:
    """Rules of the kind of `plan` or `robust` that run dry less often than the recommended one."""
    method = "plan" if "plan" in jobs else "robust"
    smooth = jobs.get(method)
    if years is None or not isinstance(smooth, SmoothJob):
        return ()
    (recommended,) = (one for one in comparison.choices if one.name == comparison.recommended)
    harder = safer_jobs(smooth, comparison.fits[method].rule, recommended.run)
    with Calibration(harder, pool, "Searching for safer rules") as calibration:
        fits = calibration.collect()
    rules = {name: fit.run.rule or fit.rule for name, fit in fits.items()}
    outcomes = weigh(comparison.contest.study, rules, years).outcomes
    return tuple(truly_safer(comparison.contest, recommended, fits, outcomes))
