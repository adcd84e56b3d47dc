"""Options that several commands share, each declared once.

A command asks for a group of options by naming a parameter after the group.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from typer import Argument, Option

from aohr_pyomo.cli.terminal import Terminal
from aohr_pyomo.errors import InputError
from aohr_pyomo.support.notices import Notice, as_notice, no_effect

if TYPE_CHECKING:
    from aohr_pyomo.ensembles.ensemble import Ensemble
    from aohr_pyomo.study.model import Study
    from aohr_pyomo.support.parallel.workers import Workers
    from aohr_pyomo.support.settings import Settings

STUDY_HELP = (
    "Give a study file, such as `aohr init` writes, or the name of a bundled study: flatbrook, "
    "flatbrook-stages, xujiahe-like, three-lakes, two-basins or joint-demand."
)
"""The help for a study, whether or not the command needs one."""
OWN_METHOD = "You can also name a policy from --plugin."
METHOD_NAMES = (
    "robust (a hedging rule fitted for droughts that the record does not have), "
    "plan (trigger curves for the study's drought stages), "
    "aohr (the two-trigger hedging rule of Hu et al., 2016), "
    "taghian and shiau (those authors' hedging rules), "
    "rule-curves (a fixed cut below each storage curve), "
    "sdp (stochastic dynamic programming), "
    "mpc (model predictive control, which plans ahead in every period) and "
    "sop (the standard operating policy, which supplies in full while there is water)"
)
"""Each built-in method with what its name stands for, to follow "The methods are"."""
StudyName = Annotated[str, Argument(metavar="STUDY", help=STUDY_HELP)]
"""The argument that names the study."""
RuleFile = Annotated[
    str,
    Option(
        metavar="FILE|sop",
        help="Use this rule file, such as `aohr compare` writes. Give sop for the standard "
        "operating policy, which supplies in full while there is water.",
    ),
]
"""`--rule`, for a command that runs one rule."""
Seed = Annotated[
    int,
    Option(help="Start the random numbers from this seed. The same seed gives the same result."),
]
"""`--seed`, for a command that draws at random."""
Method = Annotated[
    str, Option(help=f"Fit the rule by this method. The methods are {METHOD_NAMES}. {OWN_METHOD}")
]
"""`--method`, for a command that fits one method."""
Methods = Annotated[
    str | None,
    Option(
        metavar="A,B",
        help="Fit only these methods, with commas between them. By default all that suit the "
        f"study are fitted, except mpc. The methods are {METHOD_NAMES}. {OWN_METHOD}",
    ),
]
"""`--methods`, for a command that fits several."""
Years = Annotated[
    int | None,
    Option(
        metavar="YEARS",
        help="Fit to this many years of synthetic inflow, generated from the record's "
        "statistics. By default robust and plan choose their own number, and the other "
        "methods are fitted to the record.",
    ),
]
"""`--ensemble`, for a command that can fit to synthetic years."""
Folder = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Write the results to this folder. By default no files are written."
    ),
]
"""`--out`, for a command that writes files only when asked."""
KEYS = {"penalty_range": "space.penalties", "exponent": "space.exponent", "traces_file": "ensemble"}
"""The options that stand for a key of the settings, or for an argument of another name."""
Outside = Callable[["Study", int | None], "Ensemble | int | None"]
"""From a study and the years asked for, the traces of `--traces-file`, or else those years."""


class Searching(TypedDict):
    """The keyword arguments that every call with a search takes."""

    seed: int
    search: str
    curves: int | None
    evaluations: int | None
    restarts: int | None
    settings: "Settings"
    workers: "Workers"


def _settings(
    settings: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="Read solver or search settings from this TOML file, in place of the built-in "
            "values. Repeat the option for several files.",
        ),
    ] = None,
) -> "Settings":
    from aohr_pyomo.support.settings import load_settings

    return load_settings(*settings or ())


def _workers(
    terminal: Terminal,
    threads: Annotated[
        int | None, Option(help="Use this many processor cores. By default all are used.")
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Run on the Dask cluster whose scheduler has this address. By default the work "
            "is done on this computer.",
        ),
    ] = None,
) -> "Workers":
    from aohr_pyomo.support.parallel.workers import Workers

    return Workers(threads, scheduler, terminal.progress)


def _searching(
    settings: "Settings",
    workers: "Workers",
    seed: Seed = 0,
    search: Annotated[
        str,
        Option(
            help="Search by anneal (simulated annealing) or by ipso (the improved particle swarm "
            "of Hu et al.). The methods robust and plan have a search of their own."
        ),
    ] = "anneal",
    curves: Annotated[
        int | None,
        Option(
            help="Give the rule this many storage curves, from 1 to 6. The default is 2, or 3 "
            "for robust."
        ),
    ] = None,
    evaluations: Annotated[
        int | None,
        Option(
            help="Try this many candidate rules for each method. More take longer and may find a "
            "better rule. By default the number depends on the method and the study."
        ),
    ] = None,
    restarts: Annotated[
        int | None,
        Option(
            help="Divide each method's evaluations among this many independent searches, and "
            "keep the best rule. By default the settings give the number."
        ),
    ] = None,
    penalty_range: Annotated[
        tuple[float, float] | None,
        Option(
            metavar="LOW HIGH",
            help="Search within this range for the aohr rule's penalties, which weigh low "
            "storage against shortage. The default is 50 150.",
        ),
    ] = None,
    exponent: Annotated[
        float | None,
        Option(
            help="Raise shortages and storage deficits to this power in the cost that the aohr "
            "and shiau rules minimise. The default is 2."
        ),
    ] = None,
) -> Searching:
    space: dict[str, object] = {}
    if penalty_range is not None:
        space["penalties"] = penalty_range
    if exponent is not None:
        space["exponent"] = exponent
    return Searching(
        seed=seed,
        search=search,
        curves=curves,
        evaluations=evaluations,
        restarts=restarts,
        settings=settings.with_typed("space", space),
        workers=workers,
    )


def _outside(
    terminal: Terminal,
    traces_file: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]FILE",
            help="Use the inflow sequences (traces) in this file, such as a forecast or another "
            "model's output. It needs dates, and a column or rows for each trace. With several "
            "reservoirs, repeat the option as NAME=FILE. By default the inflows come from "
            "the study's record or are generated from it.",
        ),
    ] = None,
    traces_unit: Annotated[
        str | None,
        Option(
            help="Read --traces-file in this unit, such as m3/s. The default is the unit that the "
            "file states, or else the study's."
        ),
    ] = None,
    traces_setting: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=VALUE",
            help="Read --traces-file with this setting of a flow file, such as date_order=dmy, or "
            "choose one of its sites with site=NAME. It is needed only if a message asks for it.",
        ),
    ] = None,
) -> Outside:
    def ensemble(study: "Study", years: int | None) -> "Ensemble | int | None":
        from aohr_pyomo.ensembles.ensemble import load_ensemble

        if not traces_file:
            no_effect(
                "there is no --traces-file",
                traces_unit=traces_unit is not None,
                traces_setting=bool(traces_setting),
            )
            return years
        if years is not None:
            raise InputError("--traces-file: give either this or --ensemble, not both")
        one = len(traces_file) == 1 and Path(traces_file[0]).exists()
        files = traces_file[0] if one else by_name("--traces-file", traces_file)
        try:
            loaded = load_ensemble(study, files, **_reading(traces_unit, traces_setting or []))
        except InputError as error:
            raise InputError(*map(_with_trace_options, error.problems)) from None
        terminal.reads(loaded)
        loaded = replace(loaded, notices=tuple(map(_with_trace_options, loaded.notices)))
        terminal.notify(loaded.notices)
        return loaded

    return ensemble


def _reading(unit: str | None, settings: list[str]) -> dict[str, Any]:
    """The arguments of `load_ensemble`. In a system, a site is given as site.NAME=SITE."""
    reading: dict[str, Any] = {"unit": unit}
    sites = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--traces-setting {setting}: write KEY=VALUE, such as site=FOLC1")
        if key.startswith("site."):
            sites[key.removeprefix("site.")] = value
        else:
            reading[key.strip()] = value
    return reading | {"site": sites} if sites else reading


def _with_trace_options(said: str) -> Notice:
    """The reader names its settings as a study file does."""
    text = re.sub(r'\bunit = "(.*?)"', r"--traces-unit \1", said)
    text = re.sub(r'\b(?!step)([a-z_]+) = "(.*?)"', r'--traces-setting "\1=\2"', text)
    return as_notice(said).reworded(text)


GROUPS: dict[str, Callable[..., object]] = {
    "settings": _settings,
    "workers": _workers,
    "searching": _searching,
    "outside": _outside,
}
"""Each group's function, whose parameters are its options and whose result the command gets."""


def by_name(flag: str, items: list[str]) -> str | dict[str, str]:
    """One bare value, or a dictionary from NAME=VALUE items."""
    if len(items) == 1 and "=" not in items[0]:
        return items[0]
    pairs = [item.rpartition("=") for item in items]
    named = {name.strip(): value for name, _, value in pairs if name}
    if len(named) != len(items):
        raise InputError(f"{flag}: write NAME=VALUE, once for each name")
    return named


def numbers(flag: str, text: str) -> list[float]:
    """The numbers in a list with commas."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        cure = "leave out any unit, and write decimals with a point"
        raise InputError(f"{flag}: {text!r} is not a number; {cure}") from None
