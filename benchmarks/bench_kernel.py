"""The search kernel beside Pywr, on two cores, with areas, and on long records."""

import gc
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import case, fastest, repeated, show, timed
from searching import scoring

import aohr_pyomo as aohr
from aohr_pyomo.study.model import AreaTable

CANDIDATES, SCENARIOS = 2048, 300


def lossless(study: aohr.Study) -> aohr.Study:
    (lake,) = study.reservoirs
    return replace(
        study, reservoirs=(replace(lake, loss=0 * lake.loss, depth=0 * lake.depth, area=None),)
    )


def surveyed(study: aohr.Study, rows: int) -> aohr.Study:
    """With a smooth area table of so many rows."""
    (lake,), share = study.reservoirs, np.linspace(0, 1, rows)
    area = AreaTable(share * lake.area.storage[-1], lake.area.km2[-1] * (0.05 + share) ** 0.6)
    return replace(study, reservoirs=(replace(lake, area=area),))


def pywr_sop(study: aohr.Study) -> tuple[float, np.ndarray]:
    """Pywr's seconds and releases. It takes flows per day, so each month is a one-day step."""
    from pywr.core import Catchment, Model, Output, Scenario, Storage, Timestepper
    from pywr.parameters import ArrayIndexedParameter
    from pywr.recorders import NumpyArrayNodeRecorder

    (lake,), model = study.reservoirs, Model()
    days = pd.date_range("2000-01-01", periods=study.periods)
    model.timestepper = Timestepper(days[0], days[-1], 1)
    Scenario(model, "copies", size=SCENARIOS)
    river = Catchment(model, "river", flow=ArrayIndexedParameter(model, lake.inflow.copy()))
    store = Storage(
        model, "store", max_volume=lake.capacity[0], initial_volume=lake.initial, cost=-1
    )
    town = Output(model, "town", max_flow=ArrayIndexedParameter(model, study.demand), cost=-10)
    river.connect(store)
    store.connect(town)
    store.connect(Output(model, "spill"))
    releases = NumpyArrayNodeRecorder(model, town)
    model.setup()
    return min(timed(model.run)[0] for _ in range(3)), np.array(releases.data)[:, 0]


def main(cases: Path | None) -> None:
    file = case(cases, "folsom")
    folsom = lossless(aohr.load_study(file))
    job = scoring(folsom, CANDIDATES)
    ours = fastest(job, repeats=300)[0] / CANDIDATES / folsom.periods * 1e9
    with warnings.catch_warnings(action="ignore"):
        seconds, releases = pywr_sop(folsom)
    gc.collect()  # GLPK aborts if a later collection frees its memory from another thread
    theirs = seconds / SCENARIOS / folsom.periods * 1e9
    gap = np.abs(releases - aohr.simulate(folsom, "sop").table["release"]).max()
    show(f"{file.stem}, one core: {ours:.2f} ns a month")
    show(f"Pywr {theirs:,.0f} ns, {theirs / ours:,.0f} times that")
    show(f"Pywr's SOP releases differ from ours by {gap:.1e} Mm3 at most")

    pair = job, scoring(folsom, CANDIDATES)  # each has memory of its own

    def on(threads: int) -> Callable[[], object]:
        pool = ThreadPoolExecutor(threads)
        return lambda: list(pool.map(lambda own: [own() for _ in range(50)], pair))

    one, two = fastest(on(1), on(2), repeats=10)
    show(f"two cores: {one / two:.2f} times one")

    flatbrook = aohr.load_study("flatbrook")
    studies = lossless(flatbrook), *(surveyed(flatbrook, rows) for rows in (8, 50, 500, 5000))
    for rough in (True, False):
        jobs = [scoring(study, CANDIDATES, rough=rough) for study in studies]
        plain, *others = fastest(*jobs, repeats=30)
        show(
            f"area tables of 8, 50, 500 and 5,000 rows, {'rough' if rough else 'exact'}: "
            f"{(np.array(others) / plain).round(1)} times as long as without"
        )

    fits = [partial(aohr.calibrate, study, workers=aohr.Workers(1)) for study in studies[::3]]
    plain, tabled = fastest(*fits, repeats=2)
    show(f"a whole search with 500 rows, its exact finish included: {tabled / plain:.1f} times")

    for years in (100, 1000, 10_000):
        long = scoring(repeated(folsom, 12 * years), 256)
        rate = fastest(long, repeats=20)[0] / 256 / (12 * years) * 1e9
        tracemalloc.start()
        long()
        peak = tracemalloc.get_traced_memory()[1] / 1024
        tracemalloc.stop()
        show(f"{years:,} years: {rate:.2f} ns a month, {peak:.0f} kB beyond the record itself")
