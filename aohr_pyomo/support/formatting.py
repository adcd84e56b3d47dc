"""Numbers as people read them."""

from collections.abc import Iterable, Mapping, Sequence
from math import floor, isfinite, isnan, log10

from aohr_pyomo.support.notices import as_notice

DUST = 1e-12
"""Anything smaller is what rounding has left of 0."""


def number(value: float | None, digits: int = 4) -> str:
    """That many significant digits, with no exponent at everyday sizes."""
    if value is None or isnan(value):
        return "–"
    if abs(value) < DUST:
        return "0"
    if not isfinite(value) or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    whole_digits = floor(log10(abs(value))) + 1
    decimals = max(digits - whole_digits, 0)
    return f"{value:,.{decimals}f}"


def percent(value: float | None) -> str:
    """A share as a percentage with one decimal, or a dash if it is undefined."""
    return "–" if value is None or isnan(value) else f"{value:z.1%}"


def index(value: float | None) -> str:
    """An MSI, to the paper's four decimals."""
    return "–" if value is None or isnan(value) else f"{value:z.4f}"


def one_in(share: float, fine: bool = False) -> str:
    """A share of years, as people state a risk; `fine` keeps a decimal, to tell two apart."""
    if share <= 0 or share >= 0.95:
        return "every year" if share > 0 else "no year"
    if share > 0.35 and not fine:
        return f"{10 * share:.0f} years in 10"
    years = 1 / share
    return f"1 year in {round(years, 1 if fine or years < 10 else 0):,g}"


def odds(share: float) -> str:
    """As `one_in`, for a table whose heading says that these are years."""
    return one_in(share).replace(" years in", " in").replace(" year in", " in")


def by_notice(notices: Mapping[str, Iterable[str]]) -> list[str]:
    """Each notice once, after the names of those that gave it, unless all of several did."""
    givers: dict[str, list[str]] = {}
    for name, own in notices.items():
        for notice in own:
            givers.setdefault(notice, []).append(name)
    sentences: list[str] = []
    for notice, names in givers.items():
        from_all = len(names) == len(notices) > 1
        text = notice if from_all else f"{', '.join(names)}: {notice}"
        sentences.append(as_notice(notice).reworded(text))
    return sentences


def listed(words: Sequence[str]) -> str:
    """The words as a sentence lists them: "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"
