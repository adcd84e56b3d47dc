"""The method `sop`: the standard operating policy, which has nothing to fit."""

from collections.abc import Iterator

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, MethodJob, Request, SearchResult
from aohr_pyomo.calibration.options import NO_SEARCH, Idle
from aohr_pyomo.rules import Rule, SopRule


class SopJob(MethodJob):
    """Scores a policy with no parameters on the same inflows as the other methods."""

    def __init__(self, request: Request, policy: type[Rule] = SopRule) -> None:
        ensemble = request.traces()
        super().__init__(request, request.problem(policy, ensemble), ensemble)

    def idle_options(self) -> Iterator[Idle]:
        """Every option of a search."""
        yield NO_SEARCH

    def fit(self, searched: SearchResult) -> Fit:
        """The rule has only the study's unit, step and forecast."""
        return self.fit_of(self.problem.policy(**self.problem.given), searched)


SOP = Method("sop", SopJob, options=())
"""The entry in the table of methods."""
