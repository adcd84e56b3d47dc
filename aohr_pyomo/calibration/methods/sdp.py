"""The method `sdp`: water values by stochastic dynamic programming, with no search."""

from collections.abc import Iterator

from aohr_pyomo.backends.sdp import water_values
from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, MethodJob, Request, SearchResult
from aohr_pyomo.calibration.options import NO_SEARCH, Idle
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import SdpRule, SopRule
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import always_on


class SdpJob(MethodJob):
    """Solves for the value of stored water in each season and class of inflow."""

    def __init__(self, request: Request) -> None:
        if len(request.study.reservoirs) > 1:
            raise InputError("method: sdp is for one reservoir; use another method for a system")
        if request.study.licences:
            name = next(iter(request.study.licences))
            raise InputError(f"method: sdp cannot keep the licence of {name}; use another method")
        ensemble = request.traces()
        super().__init__(request, request.problem(SdpRule, ensemble), ensemble)

    def idle_options(self) -> Iterator[Idle]:
        """Every option of a search."""
        yield NO_SEARCH

    def fit(self, searched: SearchResult) -> Fit:
        """The dynamic program is solved here, in the main process."""
        problem = self.problem
        if problem.study.periods < problem.study.seasons:
            raise InputError(f"{self.request.study.name}: sdp needs a record of a year or more")
        grid = problem.settings.sdp
        seen = SopRule(**problem.given).forcing(problem.study, problem.inflows).signal
        places = [*problem.study.names, *(demand.name for demand in problem.study.demands)]
        supplied = sum(always_on(problem.study, name) for name in places)
        edges, values = water_values(
            problem.study, problem.inflows[..., 0] + supplied, seen, grid.states, grid.classes
        )
        rule = SdpRule(
            capacity=float(self.request.study.capacity.max()),
            class_edges=edges.tolist(),
            water_values=values.tolist(),
            **problem.given,
        )
        return self.fit_of(rule, searched, tables=["sdp"])


def _suits(study: Study) -> bool:
    return len(study.reservoirs) == 1 and not study.licences and study.periods >= study.seasons


SDP = Method("sdp", SdpJob, options=("sdp",), by_default=_suits)
"""The entry in the table of methods."""
