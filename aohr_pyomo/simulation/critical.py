"""The critical period: the run of years in which the record is hardest on the reservoirs."""

import re
from collections.abc import Sequence

import numpy as np

from aohr_pyomo.errors import InputError
from aohr_pyomo.records.calendar import parse_month
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.model import Study

YEARS = 5


def worst_years(runs: Sequence[Run]) -> slice:
    """The five years, as in the paper, that hold most of these runs' MSI.

    Among equals, and where nothing is ever short, it is those with the lowest storage.
    """
    study, tables = runs[0].study, [run.table for run in runs]
    year, length = study.seasons, YEARS * study.seasons
    firsts = np.arange(0, max(study.periods - length, 0) + year, year)
    lasts = np.minimum(firsts + length, study.periods)
    shortage, storage = (
        np.append(0, np.cumsum(sum(table[column].to_numpy() ** power for table in tables)))
        for column, power in (("shortage_ratio", 2), ("storage", 1))
    )
    harm = np.round(shortage[lasts] - shortage[firsts], 8)
    k = np.lexsort(((storage[lasts] - storage[firsts]) / (lasts - firsts), -harm))[0]
    return slice(int(firsts[k]), int(lasts[k]))


def given_years(study: Study, text: str) -> slice:
    """A period written as FIRST:LAST, each a year or a YYYY-MM."""
    found = re.fullmatch(r"(\d{4,5})(-\d\d?)? *[:-] *(\d{4,5})(-\d\d?)?", text.strip())
    if not found:
        raise InputError(f"critical: write {text!r} as 1976:1980 or 1975-10:1980-09")
    first = parse_month(found[1] + (found[2] or "-01")) - study.start
    last = parse_month(found[3] + (found[4] or "-12")) - study.start
    # A year may be only partly in the record.
    first = 0 if not found[2] and -12 < first < 0 else first
    last = study.periods - 1 if not found[4] and 0 <= last - study.periods < 11 else last
    if not 0 <= first <= last < study.periods:
        dates = study.dates
        raise InputError(f"critical: give a period within {dates[0]}:{dates[-1]}, earliest first")
    return slice(first, last + 1)
