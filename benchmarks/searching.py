"""A search's call to its kernel, in this checkout and in the first release."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
from measure import release

from aohr_pyomo.simulation.scoring import scorer

MODULES = (
    "rules",
    "rules.placement",
    "rules.space",
    "simulation.kernel",
    "simulation.network",
    "simulation.population",
)


def _package() -> SimpleNamespace:
    modules = {name.rpartition(".")[2]: import_module(f"aohr_pyomo.{name}") for name in MODULES}
    return SimpleNamespace(aohr=import_module("aohr_pyomo"), **modules)


def in_release(make: Callable[[Any], Callable[[], Any]]) -> Callable[[], Any] | None:
    """The job that `make` builds from the release's package, if there is one, ready compiled."""
    if not (folder := release()):
        return None

    def unload() -> dict[str, Any]:
        return {k: sys.modules.pop(k) for k in list(sys.modules) if k.startswith("aohr_pyomo")}

    ours = unload()
    sys.path.insert(0, str(folder))
    sys.modules.update(_released)
    try:
        job = make(_package())
        job()
    finally:
        _released.update(unload())
        sys.path.remove(str(folder))
        sys.modules.update(ours)
    return job


_released: dict[str, Any] = {}
HERE = _package()


def scoring(
    package: Any, study: Any, count: int, traces: int = 1, **how: bool
) -> Callable[[], Any]:
    """Scores random aohr rules, with targets scattered about the defaults, on ever drier traces."""
    policy, rng = package.rules.AohrRule, np.random.default_rng(0)
    frame = package.space.Frame(study.seasonal_capacity, 2, 0.5, (50, 150))
    space = package.space.Space(policy.ranges(frame))
    tables = policy.tables(
        space.decode(rng.random((space.size, count))) | {"exponent": np.array([2.0])}
    )
    targets = np.repeat(package.placement.default_targets(study)[None], count, axis=0)
    targets[:, 0] += 0.03 * study.capacity.max() * rng.normal(size=targets[:, 0].shape)
    inflows = study.stack("inflow") * np.linspace(1, 0.9, traces)[:, None, None]
    if package is HERE:
        score = scorer(study, package.rules.SopRule().cues(study, inflows), policy, **how)
        return partial(score, tables, targets)
    if not study.reservoirs[1:]:
        lake = package.population.lake_of(study, inflows)
        return partial(package.population.score_population, lake, policy.closed_form, tables)
    net = package.network.network_of(study)
    return partial(package.kernel.run_many, net, inflows, policy.closed_form, tables, targets)
