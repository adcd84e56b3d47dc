"""Whether a study promises anything, and whether some years of inflow can test it."""

from collections.abc import Iterator

from aohr_pyomo.simulation.performance.limits import BelowReserve, OnceIn, limits_of
from aohr_pyomo.study.model import Study

NO_LIMITS = (
    "The study has no limits and no stage with every_years, so there are none to break. "
    "Add [limits] to learn where a rule fails them."
)


def has_limits(study: Study) -> bool:
    """Whether there is any limit or level of service that a rule could break."""
    return bool(limits_of(study))


def is_testable(every_years: float | None, years: int) -> bool:
    """With fewer years than the promise names, one in `every_years` cannot be told from never."""
    return not every_years or years >= every_years


def untested_notices(study: Study, years: int, inflows: str) -> Iterator[str]:
    """A notice for each promise too rare to be tested in so many whole years of `inflows`."""
    for limit in limits_of(study):
        if isinstance(limit, BelowReserve) and not study.limits.reserve_every_years:
            continue
        if isinstance(limit, OnceIn) and not is_testable(limit.every_years, years):
            event = limit.event[0].upper() + limit.event[1:]
            yield (
                f"{event} is promised for at most 1 year in {limit.every_years:,g}, which "
                f"{years:,} whole years of {inflows} are too few to test: they can show it broken, "
                "but not kept."
            )
