"""The check on a release that comes from a user's own code or model."""

from math import isnan, nan
from numbers import Real
from typing import cast

import numpy as np

from aohr_pyomo.errors import InputError

RELEASE_SLACK = 1e-9
"""A release may miss its range by this share of the water available and the demand together."""


def fault_of(release: object, available: float, demand: float) -> str | None:
    """What is wrong with a release, in words; None if it can be made."""
    if isinstance(release, np.ndarray) and release.ndim == 0:
        release = release.item()
    # The first test is only for speed.
    is_number = type(release) is float or (isinstance(release, Real) and type(release) is not bool)
    volume = float(cast(float, release)) if is_number else nan
    rounding = RELEASE_SLACK * (available + demand)
    if isnan(volume):
        return "not a number"
    if volume > available + rounding:
        return f"more than is there ({available:.10g})"
    if volume > demand + rounding:
        return f"more than is wanted ({demand:.10g})"
    if volume < -rounding:
        return "less than nothing"
    return None


def refusal(release: object, fault: str, who: str, when: str, state: object) -> str:
    """The message for a release that has this fault."""
    shown = f"{release:.10g}" if isinstance(release, float) else repr(release)
    return (
        f"{who} gave a release of {shown:.60} in {when}, which is {fault}; give a number from 0 "
        f"to the lesser of the water available and the demand. The state was: {state}"
    )


def checked_release(
    release: object, available: float, demand: float, who: str, when: str, state: object
) -> float:
    """The release, less any rounding. One that cannot be made stops the run."""
    fault = fault_of(release, available, demand)
    if fault:
        raise InputError(refusal(release, fault, who, when, state))
    return min(max(float(cast(float, release)), 0.0), available, demand)
