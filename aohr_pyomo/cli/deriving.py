"""The command that derives a rule from its model."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import aohr_pyomo as aohr
from aohr_pyomo.cli.options import STUDY_HELP
from aohr_pyomo.cli.terminal import Terminal


def derive(
    terminal: Terminal,
    method: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Derive this policy: one of your own that has a model, or aohr, taghian, shiau, "
            "rule-curves or sop.",
        ),
    ],
    study: Annotated[str | None, Argument(metavar="[STUDY]", help=STUDY_HELP)] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write the rule to this folder as text, LaTeX and Python, with a plot. By default "
            "it is only printed.",
        ),
    ] = None,
) -> None:
    """Derive a rule's formulas from its optimisation model.

    Prints each piece of the rule: its formulas, where it holds, and the constraints that bind
    there. A policy for a whole system needs the study whose reservoirs it runs.

    \b
    Example:
      aohr derive --method aohr --out derived
    """
    from aohr_pyomo.report import derived

    rule = aohr.derive(method, terminal.study(study) if study else None)
    if out:
        aohr.save(replace(rule, inputs=terminal.inputs), out)
    hint = "Give --out DIR for the rule as LaTeX and Python, with a plot."
    terminal.show(derived.account(rule), f"The rule is saved in {out}" if out else hint)
