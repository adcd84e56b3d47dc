"""The methods that a comparison takes in."""

from collections.abc import Sequence

from aohr_pyomo.rules import POLICIES, SdpRule, policy_named
from aohr_pyomo.study.model import Study


def methods_for(study: Study, chosen: Sequence[str] | None) -> list[str]:
    if chosen:
        return list(dict.fromkeys(policy_named(name).method for name in chosen))
    with_sdp = len(study.reservoirs) == 1 and study.periods >= study.seasons
    return [name for name in POLICIES if name != SdpRule.method or with_sdp]
