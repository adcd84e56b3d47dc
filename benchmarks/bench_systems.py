"""Real systems beside their pooled yardstick, and cost against the number of reservoirs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import case, fastest, show, timed
from searching import scoring

import aohr_pyomo as aohr

POOLED = 0.7296
COUNTS, RULES, TRACES = (2, 5, 10, 20), 32, 4
# The sources of demand k, from the reservoirs' names, the outlets' and a random generator.
SOURCES: dict[str, Callable[..., Any]] = {
    "on every outlet": lambda k, names, outlets, rng: outlets,
    "on one reservoir each": lambda k, names, outlets, rng: [names[-1 - k * len(names) // 5]],
    "on any two each": lambda k, names, outlets, rng: rng.choice(names, 2, replace=False).tolist(),
}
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


def five_demands(study: aohr.Study, sources: Callable[..., Any]) -> aohr.Study:
    (city,), rng = study.demands, np.random.default_rng(0)
    own = [tuple(sources(k, study.names, city.sources, rng)) for k in range(5)]
    fifth = replace(city, target=city.target / 5)
    demands = (replace(fifth, name=str(k), sources=own[k], weight=1 + k / 2) for k in range(5))
    return replace(study, demands=tuple(demands))


def rates(below: Callable[[int], int | None], sources: Callable[..., Any] | None) -> str:
    studies = [synthetic(count, below) for count in COUNTS]
    if sources:
        studies = [five_demands(study, sources) for study in studies]
    seconds = np.array(fastest(*(scoring(study, RULES, TRACES) for study in studies), repeats=8))
    return str((seconds / COUNTS / RULES / TRACES / 1200 * 1e9).round(1))


def main(cases: Path | None) -> None:
    for file in dict.fromkeys(case(cases, name) for name in ("nyc", "colorado")):
        name, study = file.stem, aohr.load_study(file)
        aohr.calibrate(study, evaluations=1000)
        seconds, fit = timed(partial(aohr.calibrate, study))
        missed = fit.run.table["unmet_min_release"]
        pooled = f"({fit.metrics.msi / POOLED:.2f} of pooled) " * (name == "nyc")
        show(
            f"{name}: bound {aohr.bound(study).metrics.msi:.5f}; aohr {fit.metrics.msi:.4f} "
            f"{pooled}in {seconds:.0f} s, within the limits: "
            f"{fit.feasible}; minimum releases missed in {(missed > 1e-6).sum()} months"
        )
    by_demands()


def by_demands() -> None:
    demands = {"one demand": None} | {f"five demands, {k}": v for k, v in SOURCES.items()}
    for shape, below in SHAPES.items():
        show(f"{shape}, {COUNTS} reservoirs, ns a reservoir-month")
        for label, sources in demands.items():
            show(f"  {label}: {rates(below, sources)}")
