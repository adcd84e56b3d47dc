"""A user's policy fitted to 720 months, from registering it to the rule, compiling included."""

import runpy
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from measure import ROOT, case, repeated, show, timed
from scipy.special import erf

import aohr_pyomo as aohr

MONTHS = 720
GOAL = 20.0
"""Seconds, for the policy with two parameters."""
RANGES = {"target": (0, 1), "weight": (0.01, 3)}


def hedge(state: Any, target: float, weight: float) -> float:
    wanted = (state.demand + weight * (state.available - target * state.capacity)) / (1 + weight)
    return min(max(wanted, state.available - state.capacity, 0.0), state.demand, state.available)


def model(block: Any, target: float, weight: float) -> Any:
    short = block.demand - block.release
    low = target * block.capacity - block.storage
    return (short**2 + weight * low**2) / block.scale**2


def by_scipy(state: Any, target: float, weight: float) -> float:
    """The same rule, with a call that cannot be run on symbols."""
    return hedge(state, target, weight) + erf(0.0 * float(state.demand))


def derived_and_fitted(study: aohr.Study, name: str) -> str:
    deriving, rule = timed(partial(aohr.derive, name, study))
    fitting, fit = timed(partial(aohr.calibrate, study, name))
    return (
        f"{len(rule.pieces)} pieces derived in {deriving:.1f} s, and fitted in {fitting:.1f} s "
        f"for {fit.evaluations:,} evaluations, MSI {fit.metrics.msi:.4f}"
    )


def main(cases: Path | None) -> None:
    study = repeated(aohr.load_study(path := case(cases, "folsom")), MONTHS)
    # The kernels are the same for every policy, and are compiled once after installing.
    aohr.calibrate(study, "taghian", evaluations=1000)

    def fit(function: Callable[..., float], ranges: dict[str, Any]) -> Any:
        aohr.register_policy("carryover", function, ranges)
        return aohr.calibrate(study, "carryover")

    policies = {
        f"2 values (goal {GOAL:.0f} s)": (hedge, RANGES),
        "13 values": (hedge, RANGES | {"target": [(0, 1)] * 12}),
        "2 values, as plain Python": (by_scipy, RANGES),
    }
    for label, (function, ranges) in policies.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*runs as plain Python")
            seconds, found = timed(partial(fit, function, ranges))
        show(
            f"{path.stem}, {MONTHS} months, {label}: {seconds:.1f} s for {found.evaluations:,} "
            f"evaluations, MSI {found.metrics.msi:.4f}"
        )
    aohr.register_policy("carryover", parameters=RANGES, model=model)
    show(f"{path.stem}, 2 values, from the model: {derived_and_fitted(study, 'carryover')}")

    basins = aohr.load_study(path := case(cases, "transfer"))
    aohr.register_policy(
        "idle", lambda state: {"delivered": dict.fromkeys(state.demand, 0)}, system=True
    )
    aohr.simulate(basins, aohr.make_rule("idle"))
    runpy.run_path(str(ROOT / "models/basin_transfer.py"))
    show(f"{path.stem}, a system's model: {derived_and_fitted(basins, 'pumped')}")
