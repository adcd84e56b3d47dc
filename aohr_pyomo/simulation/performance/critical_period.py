"""The critical period: the run of years in which the record is hardest on the reservoirs."""

import re
from collections.abc import Sequence

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.support.arrays import Floats

YEARS = 5


def worst_years(runs: Sequence[Run]) -> slice:
    """The five years, as in the paper, that hold most of these runs' MSI.

    Among equals, and where nothing is ever short, it is those with the lowest storage.
    """
    edges = runs[0].study.year_edges
    firsts = edges[: max(len(edges) - YEARS, 1)]
    lasts = edges[min(YEARS, len(edges) - 1) :]

    def in_each_window(values: Floats) -> Floats:
        running = np.append(0, np.cumsum(values))
        return running[lasts] - running[firsts]

    squares = np.sum([run.columns["shortage_ratio"] ** 2 for run in runs], axis=0)
    storage = np.sum([run.columns["storage"] for run in runs], axis=0)
    harm = np.round(in_each_window(squares), 8)
    mean_storage = in_each_window(storage) / (lasts - firsts)
    worst = np.lexsort((mean_storage, -harm))[0]
    return slice(int(firsts[worst]), int(lasts[worst]))


def with_drawdown(unrationed: Run, drought: slice) -> slice:
    """The drought, from the last period before it that ends with all the storage full."""
    capacity = unrationed.study.stack("capacity").sum(axis=1)
    is_full = unrationed.columns["storage"] >= capacity * (1 - ON_CURVE)
    refills = np.flatnonzero(is_full[: drought.start + 1])
    return slice(int(refills[-1]) if len(refills) else 0, drought.stop)


def given_years(study: Study, text: str) -> slice:
    """A period written as FIRST:LAST, each a year or a date."""
    step = study.calendar
    date = r"(\d{4,5})((?:-\d\d?){1,2})?"
    found = re.fullmatch(f"{date} *[:-] *{date}", text.strip())
    if not found:
        raise InputError(f"critical: write {text!r} as 1976:1980 or 1975-10:1980-09")
    first_year, first_day, last_year, last_day = found.groups()
    first = step.parse(first_year + (first_day or "-01")) - study.start
    last = step.parse(last_year + (last_day or "-12"), last=True) - study.start
    # A year may be only partly in the record.
    if not first_day and -step.seasons < first < 0:
        first = 0
    if not last_day and 0 <= last - study.periods < step.seasons - 1:
        last = study.periods - 1
    if not 0 <= first <= last < study.periods:
        dates = study.dates
        raise InputError(f"critical: give a period within {dates[0]}:{dates[-1]}, earliest first")
    return slice(first, last + 1)
