"""The search kernel beside Pywr, on two cores, with an area table, and on long records."""

import gc
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import fastest, repeated, show, timed

import aohr_pyomo as aohr
from aohr_pyomo.rules import AohrRule
from aohr_pyomo.rules.space import Frame, Space
from aohr_pyomo.simulation.lake import lake_of
from aohr_pyomo.simulation.population import score_population

CANDIDATES, SCENARIOS = 2048, 300


def population(
    study: aohr.Study, count: int, near: aohr.Rule | None = None
) -> Callable[[], object]:
    """Random rules; or, as in a search, one rule with one value drawn afresh in each."""
    space = Space(AohrRule.ranges(Frame(study.seasonal_capacity, 2, 0.5, (50, 150))))
    rng = np.random.default_rng(0)
    points = rng.random((space.size, count))
    if near:
        kept = np.arange(space.size)[:, None] != rng.integers(space.size, size=count)
        points = np.where(kept, space.encode(near.parameters())[:, None], points)
    tables = AohrRule.tables(space.decode(points) | {"exponent": np.array([2.0])})
    lake = lake_of(study, aohr.make_rule("sop").cues(study))
    return lambda: score_population(lake, AohrRule, tables)


def lossless(study: aohr.Study) -> aohr.Study:
    (lake,) = study.reservoirs
    return replace(
        study, reservoirs=(replace(lake, loss=0 * lake.loss, depth=0 * lake.depth, area=None),)
    )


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


def main(cases: Path) -> None:
    folsom = lossless(aohr.load_study(cases / "folsom.toml"))
    job = population(folsom, CANDIDATES)
    ours = fastest(job, repeats=300)[0] / CANDIDATES / folsom.periods * 1e9
    with warnings.catch_warnings(action="ignore"):
        seconds, releases = pywr_sop(folsom)
    gc.collect()  # GLPK aborts if a later collection frees its memory from another thread
    theirs = seconds / SCENARIOS / folsom.periods * 1e9
    gap = np.abs(releases - aohr.simulate(folsom, "sop").table["release"]).max()
    show(f"one core: {ours:.2f} ns a month; Pywr {theirs:,.0f} ns, {theirs / ours:,.0f} times that")
    show(f"Pywr's SOP releases differ from ours by {gap:.1e} Mm3 at most")

    def on(threads: int) -> Callable[[], object]:
        return lambda: list(ThreadPoolExecutor(threads).map(lambda _: job(), range(100)))

    one, two = fastest(on(1), on(2), repeats=10)
    show(f"two cores: {one / two:.2f} times one")

    flatbrook = aohr.load_study("flatbrook")
    fitted = aohr.calibrate(flatbrook, evaluations=300_000).rule
    for label, near in (("random rules", None), ("rules near the best", fitted)):
        jobs = (population(s, CANDIDATES, near) for s in (lossless(flatbrook), flatbrook))
        without, with_area = fastest(*jobs, repeats=100)
        show(f"area table, {label}: {with_area / without:.2f} times as long as without")

    for years in (100, 1000, 10_000):
        long = population(repeated(folsom, 12 * years), 256)
        rate = fastest(long, repeats=20)[0] / 256 / (12 * years) * 1e9
        tracemalloc.start()
        long()
        peak = tracemalloc.get_traced_memory()[1] / 1024
        tracemalloc.stop()
        show(f"{years:,} years: {rate:.2f} ns a month, {peak:.0f} kB beyond the record itself")
