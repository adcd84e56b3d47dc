"""Numbers as people read them."""

from math import floor, isfinite, log10


def number(value: float | None, digits: int = 4) -> str:
    """That many significant digits, with no exponent at everyday sizes."""
    if value is None or value != value:
        return "–"
    if value == 0:
        return "0"
    if not isfinite(value) or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - floor(log10(abs(value))), 0)}f}"


def percent(value: float | None) -> str:
    return "–" if value is None or value != value else f"{value:.1%}"


def index(value: float | None) -> str:
    """An MSI, to the paper's four decimals."""
    return "–" if value is None or value != value else f"{value:.4f}"
