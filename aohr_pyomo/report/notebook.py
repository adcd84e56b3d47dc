"""Results as HTML, for a notebook."""

from collections.abc import Callable
from typing import Any

from aohr_pyomo.report import accounts, derived
from aohr_pyomo.report.pages.html import fill
from aohr_pyomo.report.parts import Account
from aohr_pyomo.support.notices import Weight, as_notice

ACCOUNTS: dict[str, Callable[[Any], Account]] = {
    "Advice": accounts.of_advice,
    "Bound": accounts.of_bound,
    "Comparison": accounts.of_comparison,
    "Fit": accounts.of_fit,
    "Front": accounts.of_front,
    "Holdout": accounts.of_holdout,
    "Outlook": accounts.of_outlook,
    "Rule": accounts.of_rule,
    "Run": accounts.of_run,
    "StorageYield": accounts.of_yield,
    "Stress": accounts.of_stress,
    "Verification": accounts.of_verification,
}
"""By the name of the result's class, since to import all the classes would load every solver."""


def as_html(result: object) -> str:
    """What the terminal shows of it."""
    if derived.is_derivation(result):
        return fill("derived", rule=result)
    kind = next(kind.__name__ for kind in type(result).__mro__ if kind.__name__ in ACCOUNTS)
    account = ACCOUNTS[kind](result)
    answer = list(account.answer)
    notices = [as_notice(one) for one in dict.fromkeys(account.notices) if one not in answer]
    return fill("notebook", parts=answer + [one for one in notices if one.weight > Weight.DETAIL])
