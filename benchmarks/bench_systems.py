"""Real systems beside their pooled yardstick, and cost against the number of reservoirs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import fastest, show, timed

import aohr_pyomo as aohr
from aohr_pyomo.simulation.scoring import ensemble_scores

POOLED = 0.7296
SHAPES: dict[str, Callable[[int], int | None]] = {
    "parallel": lambda i: None,
    "series": lambda i: i - 1 if i else None,
    "binary tree": lambda i: (i - 1) // 2 if i else None,
}


def synthetic(count: int, below: Callable[[int], int | None]) -> aohr.Study:
    rng, months = np.random.default_rng(0), pd.period_range("1900-01", periods=1200, freq="M")
    climate = np.repeat(rng.lognormal(0, 0.3, 100), 12)
    lakes = {
        str(i): {
            "capacity": rng.uniform(5, 15),
            "inflow": pd.Series(climate * rng.exponential(1, 1200), months),
            "min_release": 0.05,
            "downstream": None if below(i) is None else str(below(i)),
        }
        for i in range(count)
    }
    outlets = [name for name, lake in lakes.items() if lake["downstream"] is None]
    return aohr.make_study(lakes, {"city": {"target": 0.8 * count, "sources": outlets}})


def main(cases: Path) -> None:
    for name in ("nyc", "colorado"):
        study = aohr.load_study(cases / f"{name}.toml")
        aohr.calibrate(study, evaluations=1000)
        seconds, fit = timed(partial(aohr.calibrate, study))
        missed = fit.run.table["unmet_min_release"]
        show(
            f"{name}: bound {aohr.bound(study).metrics.msi:.5f}; aohr {fit.metrics.msi:.4f} "
            f"({fit.metrics.msi / POOLED:.2f} of pooled) in {seconds:.0f} s, within the limits: "
            f"{fit.feasible}; minimum releases missed in {(missed > 1e-6).sum()} months"
        )
    for shape, below in SHAPES.items():
        jobs = []
        for count in (2, 5, 10, 20):
            study = synthetic(count, below)
            curves = np.outer([0.5, 0.2], study.seasonal_capacity)
            rule = aohr.make_rule("taghian", curves=curves, rationing=[0.9, 0.7])
            jobs.append(
                partial(ensemble_scores, study, np.stack([study.stack("inflow")] * 40), rule)
            )
        rates = np.array(fastest(*jobs, repeats=10)) / 40 / 1200 * 1e9
        show(
            f"{shape}, 2, 5, 10 and 20 reservoirs: "
            f"{rates.round()} ns a month, {rates[-1] / rates[0]:.1f} times"
        )
    joint = aohr.load_study("three-lakes")
    (city,) = joint.demands
    halves = (replace(city, name=name, target=city.target / 2) for name in "ab")
    studies = joint, replace(joint, demands=tuple(halves))
    one, two = fastest(*(partial(aohr.simulate, s, "sop") for s in studies), repeats=2)
    show(f"two demands: {1e3 * two / joint.periods:.1f} ms a month, {two / one:,.0f} times one")
