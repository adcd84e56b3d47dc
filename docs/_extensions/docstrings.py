"""Lays out the package's docstrings, which are written to be read in `help()`.

Indented lines of `name: meaning` under a line that ends in a colon become a list. Indented lines
that stand alone, such as an equation, are shown as they are typed. A class's name is a link.
"""

import inspect
import re

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

import aohr_pyomo

ENTRY = re.compile(r"    (?P<names>\S.*?): (?P<meaning>.*)")
# A comma between two names, and not one between the indices of `share[demand, t]`.
BETWEEN_NAMES = re.compile(r", (?![^\[]*\])")
CLASS = re.compile(r"(?<!`)`([A-Z][a-z]\w*)`")


def _lay_out(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    laid_out: list[str] = []
    previous = ""
    in_list = False
    for line in lines:
        entry = ENTRY.fullmatch(line)
        if not line.startswith(" "):
            if in_list:
                laid_out.append("")
            in_list = False
            laid_out.append(line)
        elif line.lstrip().startswith(">>>") and previous == "Example:":
            laid_out += ["", line]
        elif entry and (in_list or previous.endswith(":")):
            if not in_list:
                laid_out.append("")
            in_list = True
            names = ", ".join(f"``{name}``" for name in BETWEEN_NAMES.split(entry["names"]))
            laid_out.append(f"- {names}: {entry['meaning']}")
        elif in_list:
            laid_out.append(f"  {line.strip()}")
        elif previous:
            laid_out.append(line)
        else:
            laid_out += [".. code-block:: text", "", line]
        previous = line
    lines[:] = [CLASS.sub(r":class:`.\1`", line) for line in [*laid_out, ""]]


def _signature(
    app: Sphinx, what: str, name: str, thing: object, *_: object
) -> tuple[str, None] | None:
    """A block takes the arguments of its `build`. What only the package makes shows none."""
    if what != "class" or thing is aohr_pyomo.Workers:
        return None
    if not hasattr(thing, "_ComponentDataClass"):
        return "", None
    build = inspect.signature(thing._ComponentDataClass.build)
    arguments = [one for one in build.parameters.values() if one.kind is one.KEYWORD_ONLY]
    return stringify_signature(inspect.Signature(arguments), show_annotation=False), None


def setup(app: Sphinx) -> None:
    """Listen to autodoc."""
    app.connect("autodoc-process-docstring", _lay_out)
    app.connect("autodoc-process-signature", _signature)
