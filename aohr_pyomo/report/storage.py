"""What is said of a run's storage: how full, how low, and how far it can be trusted."""

from collections.abc import Iterator, Sequence

import numpy as np

from aohr_pyomo.records.calendar import MONTH, NAMES
from aohr_pyomo.report.parts import Table
from aohr_pyomo.simulation.performance.critical_period import with_drawdown
from aohr_pyomo.simulation.performance.levels_of_service import storage_in
from aohr_pyomo.simulation.performance.observed import Agreement
from aohr_pyomo.simulation.run import Run
from aohr_pyomo.study.gauge import to_percent
from aohr_pyomo.study.model import ON_CURVE, Study
from aohr_pyomo.support.arrays import Flags
from aohr_pyomo.support.formatting import number
from aohr_pyomo.support.notices import Notice, Weight

YEARS_BEFORE = 6
"""The most years of drawdown that are shown before a run's lowest storage."""
YEARS_AFTER = 2
"""The most years of recovery that are shown after it."""


def share_full(study: Study, storage: float, counted: Flags | None = None) -> float:
    """A storage of the `counted` reservoirs, by default all that serve, as a share of 1."""
    return float(to_percent(study, storage, counted)) / 100


def percent_full(study: Study) -> str:
    """What a percentage of storage is, for a caption."""
    return "percent full" if study.percent_of == "active" else "percent of total storage"


def month_name(study: Study, period: int) -> str:
    """The month in which a period begins, such as "November 1965"."""
    year, month = divmod(int(MONTH.containing(study.calendar.first_day(study.start + period))), 12)
    return f"{NAMES[month]} {year}"


def lowest_period(run: Run) -> int:
    """When the storage is least. Of several times that it is empty, that of the deepest cut."""
    storage = storage_in(run.study, run.columns)
    is_least = storage <= storage.min() + ON_CURVE * run.study.capacity.max()
    return int(np.where(is_least, run.columns["shortage_ratio"], -1).argmax())


def lowest_drought(run: Run) -> slice:
    """From the last time that the storage is full before its lowest point, to the next."""
    study, lowest = run.study, lowest_period(run)
    full = np.flatnonzero(storage_in(study, run.columns) >= study.capacity * (1 - ON_CURVE))
    first = full[full < lowest].max(initial=max(lowest - YEARS_BEFORE * study.seasons, 0))
    last = full[full > lowest].min(initial=lowest + YEARS_AFTER * study.seasons)
    return slice(int(first), min(int(last) + 1, study.periods))


def filled_notices(run: Run, drought: slice) -> Iterator[Notice]:
    """A notice if the drought, or the drawdown that leads into it, holds filled values."""
    study = run.study
    if study.filled is None:
        return
    drawdown = with_drawdown(run, drought)
    filled = drawdown.start + np.flatnonzero(study.filled[drawdown])
    if not len(filled):
        return
    dates, noun = study.dates, study.calendar.noun
    when = f"{len(filled):,} {noun}s from {dates[filled[0]]} to {dates[filled[-1]]}"
    if len(filled) == 1:
        when = f"the {noun} {dates[filled[0]]}"
    text = f"The worst drought rests on filled values, in {when}. The real one may have been worse."
    yield Notice(text, "filled-drought", Weight.CAVEAT)


def agreement_tables(agreements: Sequence[Agreement], study: Study) -> Iterator[Table]:
    """How closely a run follows the observed storage, if the study has any."""
    rows = [
        [one.reservoir, f"{one.periods:,}", number(one.bias), number(one.rmse), number(one.nse, 2)]
        for one in agreements
    ]
    if rows:
        headings = ["Reservoir", f"{study.calendar.noun.capitalize()}s", "Bias", "RMSE", "NSE"]
        yield Table(headings, rows, f"Simulated less observed storage ({study.unit})")


def agreement_notices(agreements: Sequence[Agreement], study: Study) -> Iterator[Notice]:
    """A notice for each reservoir whose run is far from its observed storage."""
    for one in agreements:
        if one.far_apart:
            text = (
                f"The simulated storage of {one.reservoir} is far from the observed, typically by "
                f"{number(one.rmse, 3)} {study.unit}. Check the inflows, demands and rule before "
                "trusting the results."
            )
            yield Notice(text, "far-from-observed", Weight.CAVEAT)
