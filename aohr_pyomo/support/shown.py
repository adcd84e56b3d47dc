"""What makes a result show as tables in a notebook."""

from collections.abc import Callable
from typing import ClassVar


class Shown:
    """A result whose words and tables are in report/notebook.py."""

    _repr_html_: ClassVar[Callable[..., str]]
    """The package's `__init__` sets this, so that no lower layer imports the report."""
