"""Fitting a user's policy: the paper's search, on a budget that suits its size and its speed."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from aohr_pyomo._compiled.compiler import CannotCompile
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, Request, SearchResult
from aohr_pyomo.calibration.methods.direct_search import DirectSearchJob, direct_search
from aohr_pyomo.calibration.methods.sop import SopJob
from aohr_pyomo.calibration.options import Idle
from aohr_pyomo.calibration.restart import BY_SOLVER
from aohr_pyomo.rules.files import make_rule
from aohr_pyomo.rules.plugins.compiling import address_of, formula_of
from aohr_pyomo.rules.plugins.rule import PluginRule, registered
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import changed_keys

PER_VALUE = 100_000
"""The default evaluations for each value that is searched, up to the usual budget."""
IN_PYTHON = 4 * 10**6
"""The periods that a default search simulates, if the policy cannot be compiled."""
PYTHON_COST = 300
"""The cost of such a period, beside a compiled one."""


def plugin_method(policy: type[PluginRule]) -> Method:
    """The entry in the table of methods."""

    def by_default(study: Study) -> bool:
        return policy.method in registered()

    if not policy.definition.parameters:
        return Method(policy.method, partial(SopJob, policy=policy), (), by_default)
    return replace(direct_search(policy), job=partial(PluginJob, policy), by_default=by_default)


class PluginJob(DirectSearchJob):
    """A budget that the user gives is kept as it is."""

    def __init__(self, policy: type[PluginRule], request: Request) -> None:
        if request.start is not None and request.start.method == policy.method:
            # It may be from before the policy was registered again.
            start = make_rule(policy.method, **request.start.model_dump())
            request = replace(request, start=start)
        super().__init__(policy, request)
        options = request.options
        self._in_python = not request.solver and _runs_in_python(policy, request.study)
        self._cut_short = False
        budget_keys = {"anneal.evaluations", "anneal.max_months", "ipso.iterations"}
        if options.evaluations or budget_keys & set(changed_keys(options.settings)):
            return
        if options.search == "anneal":
            self._limit_budget(PER_VALUE * self.problem.space.size)
        if self._in_python:
            usual = self.budget
            affordable = IN_PYTHON // self.problem.inflows[..., 0].size
            self._limit_budget(
                BY_SOLVER if policy.definition.needs_solver(request.study) else affordable
            )
            self._cut_short = self.budget < usual

    def _limit_budget(self, evaluations: int) -> None:
        self.budget = max(min(self.budget, int(evaluations * self.request.options.effort)), 1)

    @property
    def work(self) -> int:
        """In compiled periods."""
        return super().work * (PYTHON_COST if self._in_python else 1)

    def fit(self, searched: SearchResult) -> Fit:
        """With a notice if slowness cut the budget."""
        fit = super().fit(searched)
        if not self._cut_short:
            return fit
        notice = (
            f"As it runs as plain Python, the search had a budget of only {self.budget:,} "
            "evaluations; ask for more with the option evaluations."
        )
        return replace(fit, notices=(*fit.notices, notice))

    def _idle_for_policy(self) -> Iterator[Idle]:
        yield Idle("there is no choice of curves in {methods}", ("curves",))
        reason = "the ranges of a policy of your own are those that were registered"
        yield Idle(reason, ("space.penalties", "space.exponent"))


def _runs_in_python(policy: type[PluginRule], study: Study) -> bool:
    try:
        return not address_of(formula_of(policy.definition, study.seasons, study))
    except CannotCompile:
        return False  # nothing is compiled then, which has its own notice
