"""Results as HTML, for a notebook."""

from aohr_pyomo.report.accounts import account_of
from aohr_pyomo.report.pages.html import fill
from aohr_pyomo.support.notices import Weight, as_notice


def as_html(result: object) -> str:
    """What the terminal shows of it. A derived rule is typeset instead."""
    if type(result).__name__ == "Derivation":
        return fill("derived", rule=result)
    account = account_of(result)
    answer = list(account.answer)
    notices = [as_notice(one) for one in dict.fromkeys(account.notices) if one not in answer]
    return fill("notebook", parts=answer + [one for one in notices if one.weight > Weight.DETAIL])
