"""Where to split a record into years to fit to and years to test on."""

import numpy as np

from aohr_pyomo.calibration.record_run import run_rule
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import SopRule
from aohr_pyomo.study.model import Study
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


def _share_kept(study: Study, parts: tuple[Study, Study], settings: Settings) -> float:
    """The late years start full, so a drought that is under way at the split may vanish."""
    sop = SopRule(unit=study.unit).forecasting(study)

    def squared_shortages(part: Study) -> float:
        return run_rule(part, sop, settings).metrics.msi * part.periods

    whole = squared_shortages(study)
    return sum(map(squared_shortages, parts)) / whole if whole else 1.0


def split_between_droughts(study: Study, settings: Settings) -> tuple[Study, Study]:
    """Halves; but if they hide a drought, the nearest split in the middle third that does not."""
    best = split(study)
    most_kept = _share_kept(study, best, settings)
    if most_kept >= HIDDEN:
        return best
    years = study.whole_years
    middle_third = range(years // 3, years - years // 3 + 1)
    for year in sorted(middle_third, key=lambda year: abs(year - years // 2)):
        parts = split(study, study.dates[study.year_edges[year] - 1])
        kept = _share_kept(study, parts, settings)
        if kept >= WHOLE:
            return parts
        if kept >= HIDDEN and kept > most_kept:
            best = parts
            most_kept = kept
    return best


def split_notices(study: Study, parts: tuple[Study, Study], settings: Settings) -> list[str]:
    """A notice if the split hides a drought."""
    if _share_kept(study, parts, settings) >= HIDDEN:
        return []
    _, late = parts
    return [
        f"Warning: the record is split at {late.dates[0]}, and the later years start full. That "
        "hides most of the record's shortages, so the test on unseen years is too kind."
    ]
