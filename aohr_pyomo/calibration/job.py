"""One method to be fitted to one study, and the options that such jobs share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from aohr_pyomo.backends.sdp import water_values
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.problem import Problem
from aohr_pyomo.calibration.restart import (
    SEARCHES,
    Found,
    Restart,
    default_evaluations,
)
from aohr_pyomo.calibration.running import run_rule
from aohr_pyomo.ensembles.ensemble import Ensemble
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import Rule, SdpRule, SopRule, policy_named
from aohr_pyomo.rules.files import rule_for
from aohr_pyomo.rules.zoned import MAX_CURVES, ZonedRule
from aohr_pyomo.simulation.scoring import ensemble_scores, pooled_metrics
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.counts import count
from aohr_pyomo.support.settings import Settings
from aohr_pyomo.version import __version__

if TYPE_CHECKING:
    from aohr_pyomo.verification.solver_loop import Extend

SMOOTHING_SHARE = 0.02


@dataclass(frozen=True)
class Options:
    """What every method in one job shares. `effort` scales the budget."""

    seed: int
    search: str
    curves: int | None
    evaluations: int | None
    restarts: int | None
    settings: Settings
    effort: float = 1.0

    def __post_init__(self) -> None:
        for name in ("seed", "evaluations", "restarts"):
            object.__setattr__(self, name, count(name, getattr(self, name)))
        object.__setattr__(self, "curves", count("curves", self.curves, (1, MAX_CURVES)))
        if self.search not in SEARCHES:
            raise InputError(f"search: {self.search!r} is not known; choose from anneal, ipso")


class Job:
    """One method on one study: its restarts, and the `Fit` made of what they find."""

    def __init__(
        self,
        study: Study,
        method: str,
        options: Options,
        ensemble: Ensemble | None = None,
        start: Rule | str | Path | None = None,
        solver: str | None = None,
        extend: "Extend | None" = None,
    ) -> None:
        self.study, self.options, self.ensemble = study, options, ensemble
        policy, settings = policy_named(method), options.settings
        if policy is SdpRule and study.reservoirs[1:]:
            raise InputError("method: sdp is for one reservoir; use another method for a system")
        if (solver and ensemble) or (extend and not solver):
            raise InputError("solver: extend needs one, and an ensemble cannot have one")
        self.start = None if start is None else rule_for(study, start)
        curves = options.curves or 2
        if self.start is not None:
            zoned = isinstance(self.start, ZonedRule) and issubclass(policy, ZonedRule)
            curves = options.curves or len(getattr(self.start, "curves", ()))
            if not (zoned or type(self.start) is policy) or curves != len(
                getattr(self.start, "curves", ())
            ):
                raise InputError(f"start: give a {method} rule with the number of curves wanted")
            if hasattr(self.start, "exponent"):
                space = settings.space.model_copy(update={"exponent": self.start.exponent})
                settings = settings.model_copy(update={"space": space})
        fitted = ensemble.setting(study) if ensemble else study
        self.problem = Problem(
            fitted if solver else fitted.with_joint_demand(),
            ensemble.inflows if ensemble else study.stack("inflow")[None],
            policy,
            curves,
            settings,
            ensemble is not None,
            solver,
            extend,
        )
        several = options.search == "anneal" and not solver
        self.count = options.restarts or (settings.anneal.restarts if several else 1)
        default = default_evaluations(self.problem, options.search)
        budget = options.evaluations or default * (self.count if options.search == "ipso" else 1)
        self.budget = max(int(budget * options.effort), 1)
        self.smoothing = int(SMOOTHING_SHARE * self.budget) if several else 0

    @property
    def is_searched(self) -> bool:
        return self.problem.policy not in (SopRule, SdpRule)

    def restarts(self) -> list[Restart]:
        if not self.is_searched:
            return []
        start = None if self.start is None else self.problem.point_of(self.start)
        each = max((self.budget - self.smoothing) // self.count, 1)
        return [
            Restart(
                self.problem, self.options.search, each, seed, start, start is not None and k == 0
            )
            for k, seed in enumerate(np.random.SeedSequence(self.options.seed).spawn(self.count))
        ]

    def unsearched(self) -> Rule:
        problem = self.problem
        if problem.policy is SopRule:
            return SopRule(unit=self.study.unit)
        if problem.study.periods < problem.study.seasons:
            raise InputError(f"{self.study.name}: sdp needs a record of a year or more")
        own = problem.settings.sdp
        edges, values = water_values(
            problem.study, problem.inflows[..., 0], own.states, own.classes
        )
        return SdpRule(
            unit=self.study.unit,
            capacity=float(self.study.capacity.max()),
            class_edges=edges.tolist(),
            water_values=values.tolist(),
        )

    def fit(self, rule: Rule, found: list[Found], **details: Any) -> Fit:
        problem, options = self.problem, self.options
        record = {"version": __version__, "study": self.study.name, "seed": options.seed}
        record["fitted_to"] = self.ensemble.label if self.ensemble else "the record"
        record["limits"] = vars(self.study.limits)
        if found:
            record |= {"search": options.search, "budget": self.budget, "restarts": self.count}
        used = {"ipso", "space", options.search} if found else {rule.method}
        record["settings"] = problem.settings.model_dump(mode="json", include=used)
        rule = rule.model_copy(update={"provenance": record})
        run = run_rule(self.study, rule, problem.settings, problem.solver, problem.extend)
        broken, metrics = run.broken, None
        if self.ensemble:
            metrics, over = pooled_metrics(ensemble_scores(problem.study, problem.inflows, rule))
            broken = metrics.broken(self.study.limits, over)
        restarts = tuple(None if one.violation else one.msi for one in found)
        return Fit(rule, run, tuple(broken), restarts=restarts, ensemble_metrics=metrics, **details)
