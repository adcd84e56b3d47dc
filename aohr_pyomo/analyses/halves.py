"""Where to split a record into years to fit to and years to test on."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import SopRule
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.notices import Notice, Weight
from aohr_pyomo.support.settings import Settings

HIDDEN = 0.5
"""A split hides a drought if its parts keep less than this share of the record's MSI under SOP."""
WHOLE = 0.9
"""With this share or more, they keep the droughts whole."""


def split(study: Study, train_until: str | None = None) -> tuple[Study, Study]:
    """The early years, and the late ones starting full."""
    step = study.calendar
    edges = study.year_edges
    periods = np.arange(study.periods)
    if study.whole_years < 2:
        raise InputError(
            f"{study.name}: fitting to some years and testing on others needs two years of record "
            "or more"
        )
    count = int(edges[study.whole_years // 2])
    if train_until is not None:
        count = step.parse(train_until, last=True) - study.start + 1
    if not edges[1] <= count <= study.periods - study.seasons:
        first, last = step.labels(study.start - 1 + np.array([edges[1], periods[-study.seasons]]))
        raise InputError(
            f"train_until: leave at least a year on each side; "
            f"give a {step.noun} from {first} to {last}"
        )
    return study.take(periods[:count]), study.take(periods[count:]).starting_full()


def msi_over(runs: Sequence[Run]) -> float:
    """The MSI of runs over parts of a record, taken together."""
    return fmean([run.metrics.msi for run in runs], weights=[run.study.periods for run in runs])


def unrationed_run(study: Study, settings: Settings) -> Run:
    """The whole record under the standard operating policy."""
    return run_rule(study, SopRule(unit=study.unit).forecasting(study), settings)


def _share_kept(unrationed: Run, parts: Sequence[Study], settings: Settings) -> float:
    """Test years start full, so a drought that is under way as they begin may vanish."""
    whole = unrationed.metrics.msi
    if not whole:
        return 1.0
    assert unrationed.rule is not None
    return msi_over([run_rule(part, unrationed.rule, settings) for part in parts]) / whole


def split_between_droughts(unrationed: Run, settings: Settings) -> tuple[Study, Study]:
    """Halves; but if they hide a drought, the nearest split in the middle third that does not."""
    study = unrationed.study

    def share_tested(early: Study, late: Study) -> float:
        return _share_kept(unrationed, [early.starting_full(), late], settings)

    best = split(study)
    most_kept = share_tested(*best)
    if most_kept >= HIDDEN:
        return best
    years = study.whole_years
    middle_third = range(years // 3, years - years // 3 + 1)
    for year in sorted(middle_third, key=lambda year: abs(year - years // 2)):
        parts = split(study, study.dates[study.year_edges[year] - 1])
        kept = share_tested(*parts)
        if kept >= WHOLE:
            return parts
        if kept >= HIDDEN and kept > most_kept:
            best = parts
            most_kept = kept
    return best


def hidden_notices(unrationed: Run, early: Study, late: Study, settings: Settings) -> list[str]:
    """A warning if these parts, as they are run, hide a drought."""
    if _share_kept(unrationed, [early, late], settings) >= HIDDEN:
        return []
    text = (
        f"Warning: the record is split at {late.dates[0]}, and the years to test on start full. "
        "That hides most of the record's shortages, so the test on unseen years is too kind."
    )
    return [Notice(text, "holdout-too-kind", Weight.CAVEAT)]


def moved_notices(study: Study, early: Study, late: Study) -> list[str]:
    """A notice if these parts are not the halves."""
    if early.whole_years == study.whole_years // 2:
        return []
    text = f"To keep a drought whole, the record is split unevenly, at {late.dates[0]}."
    return [Notice(text, "holdout-uneven", Weight.DETAIL)]
