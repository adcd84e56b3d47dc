"""The method `mpc`: rolling-horizon control, whose fit is all that it may know of the river."""

from collections.abc import Iterator

import numpy as np

from aohr_pyomo.calibration.fit import Fit
from aohr_pyomo.calibration.job import Method, MethodJob, Request, SearchResult
from aohr_pyomo.calibration.options import NO_SEARCH, Idle
from aohr_pyomo.ensembles.ensemble import can_generate, monthly_totals
from aohr_pyomo.ensembles.uncertainty import mean_error
from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import MONTH
from aohr_pyomo.rules import SopRule
from aohr_pyomo.rules.mpc import LEAST_YEARS, MpcRule
from aohr_pyomo.study.ahead import as_it_stands
from aohr_pyomo.study.filled import recorded_months
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.settings import MpcSettings


def fitted_mpc(study: Study, settings: MpcSettings, seed: int) -> MpcRule:
    """The rule for the river of this record."""
    flows, first = monthly_totals(study)
    recorded = recorded_months(study, first + np.arange(len(flows)))
    today, _ = as_it_stands(study)
    return MpcRule.model_validate(
        {
            "unit": study.unit,
            "step": study.step,
            "scenarios": settings.scenarios,
            "months": settings.months,
            "doubt": settings.doubt * mean_error(study),
            "seed": int(seed),
            "reservoirs": study.names,
            "losses": _monthly_means(today, "loss"),
            "evaporation": _monthly_means(today, "depth"),
            "first_month": MONTH.label(first),
            "filled": np.flatnonzero(~recorded).tolist(),
            "inflows": flows.T.tolist(),
        }
    )


def _monthly_means(study: Study, series: str) -> list[list[float]]:
    """Each reservoir's mean of a series in each calendar month, from January."""
    step = study.calendar
    periods = study.start + np.arange(study.periods)
    months = MONTH.containing(step.first_day(periods))
    monthly = study.stack(series) * (MONTH.days(months) / step.days(periods))[:, None]
    means = [monthly[months % 12 == month].mean(axis=0) for month in range(12)]
    return np.transpose(means).tolist()


class MpcJob(MethodJob):
    """Keeps the record's inflows and mean losses. The work is in running the rule."""

    def __init__(self, request: Request) -> None:
        study = request.study
        if request.solver:
            raise InputError("solver: mpc always runs on PIQP; leave the option out")
        if not can_generate(study):
            raise InputError(
                f"{study.name}: mpc draws its scenarios from {LEAST_YEARS} whole years or more, "
                f"and {study.dates[0]} to {study.dates[-1]} has fewer that were not mostly filled"
            )
        super().__init__(request, request.problem(SopRule, None), None)

    def idle_options(self) -> Iterator[Idle]:
        """Every option of a search, but the seed."""
        yield Idle(NO_SEARCH.reason, tuple(name for name in NO_SEARCH.names if name != "seed"))

    def fit(self, searched: SearchResult) -> Fit:
        """The rule, run over the record."""
        request = self.request
        rule = fitted_mpc(request.study, request.options.settings.mpc, request.options.seed)
        notices = []
        if request.ensemble is not None:
            notices.append("ensemble: no effect on mpc, which draws scenarios from the record.")
        return self.fit_of(rule, searched, tables=["mpc"], notices=notices)


MPC = Method(
    "mpc", MpcJob, options=("seed", "mpc"), by_default=lambda study: False, own_traces=True
)
"""The entry in the table of methods."""
