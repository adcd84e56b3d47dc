"""A search's call to its kernel, in this checkout and in the last release."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np
from measure import release


def _package(space: str, targets: str) -> SimpleNamespace:
    """The two modules that are named have had other names."""
    return SimpleNamespace(
        aohr=import_module("aohr_pyomo"),
        rules=import_module("aohr_pyomo.rules"),
        scoring=import_module("aohr_pyomo.simulation.scoring"),
        space=import_module(f"aohr_pyomo.rules.{space}"),
        placement=import_module(f"aohr_pyomo.rules.{targets}"),
    )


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
        job = make(_package("space", "placement"))
        job()
    finally:
        _released.update(unload())
        sys.path.remove(str(folder))
        sys.modules.update(ours)
    return job


_released: dict[str, Any] = {}
HERE = _package("search_space", "storage_targets")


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
    forcing = package.rules.SopRule().forcing(study, inflows)
    return partial(package.scoring.scorer(study, forcing, policy, **how), tables, targets)
