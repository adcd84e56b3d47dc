"""The commands that size a supply, and that take a rule to another tool."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import Folder, RuleFile, StudyName
from aohr_pyomo.cli.terminal import Terminal

if TYPE_CHECKING:
    from aohr_pyomo.support.settings import Settings


def storage_yield(
    terminal: Terminal,
    settings: "Settings",
    study: StudyName,
    reliability: Annotated[
        float | None,
        Option(
            help="Meet the demand in full in this share of periods, such as 0.95. By default it "
            "must be met in every period; with --rule, the study's limits apply."
        ),
    ] = None,
    rule: Annotated[
        str | None,
        Option(
            metavar="FILE|sop",
            help="Operate by this rule file, and keep the study's limits and its promises of how "
            "often each stage comes. Give sop for the standard operating policy. By default "
            "that policy is used, without the study's limits.",
        ),
    ] = None,
    out: Folder = None,
) -> None:
    """Find the yield of the storage, and the storage needed.

    Finds the most demand that the study's storage can serve, the least storage that serves its
    demand, and the storage-yield curve. It needs only a study. By default it uses the standard
    operating policy, which never rations, and allows no shortage on the record.

    \b
    Example:
      aohr yield flatbrook --reliability 0.95
    """
    loaded = terminal.study(study)
    with terminal.filling(out, "yield"):
        result = aohr.storage_yield(loaded, reliability, rule, settings=settings)
    terminal.present(result, out, f"The curve and its plot: {out}", "Give --out DIR for a plot.")


def export(
    terminal: Terminal,
    study: StudyName,
    rule: RuleFile,
    out: Annotated[Path, Option(metavar="DIR", help="Write the model to this folder.")],
    to: Annotated[
        str, Option(metavar="pywr", help="Write the model for this tool. The only choice is pywr.")
    ] = "pywr",
) -> None:
    """Write a Pywr model that runs a rule.

    Writes the reservoir, its inflows and the rule as a model for Pywr, the water resource
    simulator. It needs a study of one reservoir, a rule file and a folder to write to.

    \b
    Example:
      aohr export flatbrook --rule rule.toml --out model
    """
    from aohr_pyomo.report.folders import name_leftovers

    result = aohr.export(terminal.study(study), rule, to=to, out=out)
    name_leftovers(out, [path.name for path in result.files], terminal.inputs)
    terminal.notify(result.notices)
    terminal.say(
        f"Wrote {', '.join(path.name for path in result.files)} in {out}. To run it, in Python:",
        "  from pywr.model import Model",
        f"  model = Model.load({str(result.model)!r})",
        "  model.run()",
        "  model.to_dataframe()",
    )
    terminal.result({"model": str(result.model), "files": [str(path) for path in result.files]})
