"""The perfect-foresight bound: the least MSI that any way of running the reservoirs can reach."""

from collections.abc import Sequence
from dataclasses import replace

from aohr_pyomo.backends.solve import DIRECT, settings_table
from aohr_pyomo.errors import InputError
from aohr_pyomo.evaluation.perfect_foresight import Bound, bound_of
from aohr_pyomo.evaluation.solver_trials import by_each
from aohr_pyomo.study.model import Study
from aohr_pyomo.support.io.inputs import files_of
from aohr_pyomo.support.settings import Settings, load_settings, name_unused_settings


def bound(
    study: Study,
    solver: str | Sequence[str] | None = None,
    *,
    max_shortage: float = 1.0,
    end_storage: float = 0.0,
    settings: Settings | None = None,
) -> Bound:
    """The releases with the least MSI, had the whole record been known. Returns a `Bound`.

    The study's limits do not apply, so that no policy can do better. Every backup supply is always
    on, and each minimum release is the least that any stage requires. Transfers are chosen freely,
    within their capacities and licences.

    Arguments:
        study: from `load_study` or `make_study`.
        solver: "piqp" (the default), "ipopt", "highs", "dp", or any name that Pyomo knows. With a
            list, each is tried and the best plan is returned.
        max_shortage: a cap on the share of demand that may go unmet in any period.
        end_storage: the least total storage at the end of the record.
        settings: from `load_settings`, in place of the defaults.

    Example:
        >>> import aohr_pyomo as aohr
        >>> lake, town = {"capacity": 10, "inflow": 2}, {"target": 6}
        >>> study = aohr.make_study({"lake": lake}, {"town": town}, start="2001-01", end="2001-04")
        >>> aohr.bound(study).table["release"].round(3).tolist()
        [4.5, 4.5, 4.5, 4.5]
    """
    solvers = _checked_names(solver)
    if not 0 <= max_shortage <= 1:
        raise InputError(f"max_shortage: {max_shortage} is not a fraction; give 0 to 1")
    room = study.stack("capacity")[-1].sum()
    if not 0 <= end_storage <= room:
        raise InputError(f"end_storage: give a volume from 0 to the last capacity, {room:g}")
    if "dp" in solvers and not study.is_simple:
        raise InputError("dp takes one reservoir and one demand; leave the solver to its default")
    if "dp" in solvers and study.licences:
        raise InputError(
            f"dp cannot take the licence of {', '.join(study.licences)}; "
            "leave the solver to its default"
        )
    settings = settings or load_settings()

    def solve(name: str | None) -> Bound:
        if name and name not in DIRECT:
            from aohr_pyomo.backends.through_pyomo import check_installed

            check_installed(name)
        return bound_of(study, settings, name, cap=max_shortage, end=end_storage)

    best = by_each(solvers, solve) if solvers else solve(None)
    # A solver that failed has read its settings too.
    name_unused_settings(settings, {*best.solvers_called, *map(settings_table, solvers)})
    return replace(best, inputs=files_of(study, settings))


def _checked_names(given: str | Sequence[str] | None) -> list[str]:
    """Each once. Text may hold several, with commas between them."""
    if given is None:
        return []
    text = given if isinstance(given, str) else ",".join(map(str, given))
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    others = [name for name in names if name not in DIRECT]
    if others:
        from aohr_pyomo.backends.through_pyomo import pyomo_solvers  # Pyomo is slow to import

        for name in others:
            if name not in pyomo_solvers():
                raise InputError(
                    f"solver: {name!r} is not known; choose from {', '.join(DIRECT)}, or give "
                    "the name of a solver that Pyomo has (`pyomo help --solvers` lists them)"
                )
    return names
