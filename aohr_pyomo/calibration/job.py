"""What a way of fitting must provide, and the part of it that every method shares."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, NamedTuple, Protocol

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.objective import Problem
from aohr_pyomo.calibration.options import Idle, Options
from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.calibration.restart import Found
from aohr_pyomo.calibration.smoothing import Finished
from aohr_pyomo.ensembles.ensemble import Ensemble, generate
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, SopRule
from aohr_pyomo.rules.zoned import ZonedRule
from aohr_pyomo.simulation.performance.limits import breaches_on_traces
from aohr_pyomo.simulation.performance.metrics import mean_metrics
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.parallel.tasks import Task
from aohr_pyomo.version import __version__

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend

CURVES = 2
"""The number of rule curves, unless the user or the method chooses another."""


class Today(NamedTuple):
    """The rule in use today, which sets the limits that a study leaves out."""

    name: str
    rule: Rule


@dataclass(frozen=True)
class Request:
    """One method to be fitted to one study.

    `ensemble` is traces, or a number of synthetic years, to fit to in place of the record. `start`
    is a rule to begin from, and `solver` and `extend` put the Pyomo model in the loop.
    """

    study: Study
    method: str
    options: Options
    ensemble: Ensemble | int | None = None
    start: Rule | None = None
    solver: str | None = None
    extend: "Extend | None" = None
    today: Today | None = None

    def traces(self) -> Ensemble | None:
        """The traces to fit to, which are generated if only a number of years was given."""
        if self.ensemble is None or isinstance(self.ensemble, Ensemble):
            return self.ensemble
        return generate(self.study, self.ensemble, seed=self.options.seed)

    def start_curves(self, policy: type[Rule]) -> int | None:
        """How many curves the rule to start from has. One that `policy` cannot use is refused."""
        if self.start is None:
            return None
        curves = len(self.start.parameters().get("curves", ()))
        both_zoned = isinstance(self.start, ZonedRule) and issubclass(policy, ZonedRule)
        same_kind = both_zoned or type(self.start) is policy
        if not same_kind or self.options.curves not in (None, curves):
            raise InputError(f"start: give a {policy.method} rule with the number of curves wanted")
        return curves

    def problem(
        self,
        policy: type[Rule],
        ensemble: Ensemble | None,
        curves: int | None = None,
        study: Study | None = None,
    ) -> Problem:
        """The objective for `policy`, on the record or `ensemble`, perhaps of another `study`."""
        study = study or self.study
        forecast = SopRule().forecasting(study).forecast
        return Problem(
            study=ensemble.setting(as_it_stands(study)[0]) if ensemble else study,
            inflows=ensemble.inflows if ensemble else study.stack("inflow")[None],
            policy=policy,
            curves=curves or self.start_curves(policy) or self.options.curves or CURVES,
            settings=self.options.settings,
            by_risk=ensemble is not None,
            solver=self.solver,
            extend=self.extend,
            given={"unit": study.unit, "step": study.step, "forecast": forecast},
        )


class SearchResult(NamedTuple):
    """What the runner has for one job: each restart's best point, and the best of them finished."""

    found: Sequence[Found] = ()
    finished: Finished | None = None
    interrupted: bool = False

    @property
    def best(self) -> Found | None:
        """The best restart, if any found a point."""
        return min(self.found, key=Found.rank, default=None)


class Job(Protocol):
    """What the runner needs: tasks to hand out, and a way to make a `Fit` of their results.

    A job with no search inherits all but `fit`.
    """

    ensemble: Ensemble | None = None
    """The traces fitted to; None for the record."""
    is_searched: bool = False
    goes_first: bool = False
    """Whether its restarts are so long that, begun last, they would leave the other cores idle."""

    @property
    def work(self) -> int:
        """The periods that its search simulates."""
        return 0

    def restarts(self) -> list[Task[Found | None]]:
        """The independent searches."""
        return []

    def finishing(self, found: Sequence[Found]) -> Task[Finished] | None:
        """What is left to do with the restarts' points, if anything."""
        return None

    def fit(self, searched: SearchResult) -> Fit:
        """The rule and its scores."""


class MethodJob(Job):
    """A method's job. A subclass builds its `problem`, and has `fit_of` score the rule it finds."""

    def __init__(self, request: Request, problem: Problem, ensemble: Ensemble | None) -> None:
        self.request = request
        self.problem = problem
        self.ensemble = ensemble

    @property
    def made_traces(self) -> bool:
        """Whether it drew its own synthetic traces, which is a use of the seed."""
        return self.ensemble is not None and self.ensemble is not self.request.ensemble

    def idle_options(self) -> Iterator[Idle]:
        """What does nothing in this job, with the reason. The first reason given for it stands."""
        return iter(())

    def fit_of(
        self,
        rule: Rule,
        searched: SearchResult,
        *,
        search: Mapping[str, object] | None = None,
        tables: Collection[str] = (),
        notices: Sequence[str] = (),
    ) -> Fit:
        """Score the rule. Its provenance records the `search`, and these `tables` of settings."""
        request, problem = self.request, self.problem
        limits = vars(request.study.limits)
        provenance = {
            "version": __version__,
            "study": request.study.name,
            "seed": request.options.seed,
            "method": request.method,
            "fitted_to": self.ensemble.label if self.ensemble else "the record",
            "limits": {key: value for key, value in limits.items() if value not in (None, inf)},
            **(search or {}),
            "settings": problem.settings.model_dump(mode="json", include=set(tables)),
        }
        if request.extend:
            provenance["extension"] = getattr(request.extend, "__name__", "a function")
        rule = rule.model_copy(update={"provenance": provenance})
        run = run_rule(request.study, rule, problem.settings, request.solver, request.extend)
        breaches = run.breaches
        ensemble_metrics = None
        if self.ensemble:
            scores = ensemble_scores(problem.study, problem.inflows, run.rule or rule)
            ensemble_metrics = mean_metrics(scores)
            breaches = breaches_on_traces(request.study, scores)
        evaluations = sum(restart.evaluations for restart in searched.found)
        if searched.finished:
            evaluations += searched.finished.evaluations
        return Fit(
            rule=rule,
            run=run,
            breaches=breaches,
            evaluations=evaluations,
            restarts=tuple(None if one.violation else one.msi for one in searched.found),
            leeway=searched.finished.leeway if searched.finished else None,
            ensemble_metrics=ensemble_metrics,
            interrupted=searched.interrupted,
            notices=tuple(notices),
        )


@dataclass(frozen=True)
class Method:
    """A way of fitting a rule, as the table of methods lists it."""

    name: str
    job: Callable[[Request], MethodJob]
    options: tuple[str, ...]
    """The options and the tables of settings that it reads. Any other is said to have no effect."""
    by_default: Callable[[Study], bool] = lambda study: True
    """Whether `compare` and `holdout` fit it to a study when no methods are named."""
    own_traces: bool = False
    """Whether it draws synthetic years in its own way, and so cannot share another method's."""
