"""Whether a study's shortage cap can be met at all."""

from dataclasses import replace
from math import ceil

import numpy as np

from aohr_pyomo.backends.successive import Planner
from aohr_pyomo.errors import LimitsError
from aohr_pyomo.formulations.drying import may_run_out, unavoidable_drying
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.engines.planned_releases import follow_plan
from aohr_pyomo.simulation.performance.tally import ROUNDING
from aohr_pyomo.simulation.physics.supply_links import links_of
from aohr_pyomo.simulation.scoring import ensemble_scores
from aohr_pyomo.study.model import Study
from aohr_pyomo.study.terms import has_choices, left_to_reservoirs, most_generous
from aohr_pyomo.support.settings import Settings, load_settings


def least_max_shortage(study: Study, settings: Settings | None = None) -> float:
    """The lowest cap on a single shortage that can be kept, even with perfect foresight.

    Arguments:
        study: from `load_study` or `make_study`.
        settings: from `load_settings`, in place of the defaults.

    Example:
        >>> import aohr_pyomo as aohr
        >>> lake, town = {"capacity": 10, "inflow": 2}, {"target": 6}
        >>> study = aohr.make_study({"lake": lake}, {"town": town}, start="2001-01", end="2001-04")
        >>> round(aohr.least_max_shortage(study), 3)
        0.25
    """
    return _least_cap(Planner(most_generous(study), "piqp", settings or load_settings()))


def _least_cap(planner: Planner) -> float:
    study = planner.study
    high = 1.0
    if len(study.reservoirs) > 1 or has_choices(study):
        high = planner.least_worst(*unavoidable_drying(study))
        # That is exact unless it is not convex; then a plain rule may happen to do better.
        convex = not planner.has_areas and not may_run_out(study)
        if convex or high < ROUNDING or not _holds(study, high - ROUNDING):
            return high
    low, high = 0.0, 0.0 if _holds(study, 0.0) else high
    while high - low > ROUNDING / 10:
        middle = (low + high) / 2
        low, high = (low, middle) if _holds(study, middle) else (middle, high)
    return high


def _holds(study: Study, cut: float) -> bool:
    """Whether this cut, made in every period, is never exceeded. For one reservoir it is best."""
    if len(study.reservoirs) == 1 and not has_choices(study):
        # A plan is followed without loading a kernel, unless the record is long.
        draws = (left_to_reservoirs(study) - cut * study.wanted).clip(min=0).T
        made = follow_plan(study, draws[:, :, None], np.zeros((study.periods, 1))).release
        return bool((draws.sum(axis=1) - made <= 1e-13 * study.demand).all())
    if links_of(study).tangled:
        return False
    inflows = study.stack("inflow")[None]
    scores = ensemble_scores(replace(study, inflow_known=True), inflows, SopRule(), 1 - cut)
    return bool(scores.msr[0] <= 1e-13)


def check_cap(study: Study, settings: Settings) -> set[str]:
    """Refuse a cap that not even perfect foresight can keep. Returns the solvers it called."""
    study = most_generous(study)
    cap = study.limits.max_shortage + ROUNDING
    if cap >= 1 or _holds(study, cap):
        return set()
    planner = Planner(study, "piqp", settings)
    least = _least_cap(planner)
    if least > cap:
        raise LimitsError(
            f"limits.max_shortage: a cap of {study.limits.max_shortage:g} is impossible on this "
            f"record, even with perfect foresight. The least possible is {least:.3f}; set it to "
            f"{ceil(100 * least) / 100:g} or more, with a margin for a rule that cannot see ahead",
            least,
        )
    return planner.called
