"""Parts laid out by a template. Every word of them is escaped."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from aohr_pyomo.report.parts import Heading, Picture, Table
from aohr_pyomo.version import __version__


@cache
def _templates() -> Environment:
    loader = PackageLoader("aohr_pyomo.report.pages")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    pages.tests["heading"] = lambda part: isinstance(part, Heading)
    pages.tests["picture"] = lambda part: isinstance(part, Picture)
    pages.tests["table"] = lambda part: isinstance(part, Table)
    return pages


def fill(template: str, **content: object) -> str:
    """HTML from the named template, which sees `content`."""
    page = _templates().get_template(f"{template}.html.jinja")
    return page.render(version=__version__, **content)
