"""`register_policy`: a user's own function, as a method like any other."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from aohr_pyomo.calibration.methods import METHODS
from aohr_pyomo.calibration.methods.given import TABLES
from aohr_pyomo.calibration.methods.plugin import plugin_method
from aohr_pyomo.derivation.policy import Derived
from aohr_pyomo.errors import InputError
from aohr_pyomo.rules import POLICIES
from aohr_pyomo.rules.plugins.definition import define
from aohr_pyomo.rules.plugins.loading import PROTECTED
from aohr_pyomo.rules.plugins.rule import plugins, policy_for

RESERVED = (*TABLES, "given", "function", "releases", "controller", "system", "terms")
"""Names that results already have a use for, beside those of the built-in methods."""


def register_policy(
    name: str,
    function: Callable[..., Any] | None = None,
    parameters: Mapping[str, ArrayLike | Mapping[str, ArrayLike]] | None = None,
    model: Callable[..., Any] | None = None,
    *,
    system: bool = False,
) -> None:
    """Make your function or model a method that can be simulated, fitted, verified and compared.

    Arguments:
        name: the method's name. Registering a name again replaces the policy.
        function: `function(state, **parameters)` returns a period's release. The state has
            `season`, `storage`, `available`, `demand` and `capacity`.
        parameters: by name, the range `(low, high)` to search for each one, or twelve ranges from
            January for a seasonal one, or a table of those by name.
        model: `model(block, **parameters)` returns the Pyomo cost that a period minimises. With
            no function, the rule is derived from it; with one, `verify` checks that they agree.
        system: whether the function and the model see and decide each reservoir, demand and
            transfer by name, in place of one release from their totals.

    Example:
        >>> import aohr_pyomo as aohr
        >>> def model(block, weight):
        ...     low = block.capacity - block.storage
        ...     return (block.demand - block.release) ** 2 + weight * low**2
        >>> aohr.register_policy("refill", parameters={"weight": (0, 1)}, model=model)
        >>> rule = aohr.make_rule("refill", weight=0.25)
        >>> rule.release(season=0, storage=90, available=100, demand=10, capacity=100)
        8.0
    """
    name = _checked_name(name)
    if name in PROTECTED:
        return
    policy = policy_for(define(name, function, parameters or {}, model, Derived, system))
    POLICIES[name] = policy
    METHODS[name] = plugin_method(policy)


def _checked_name(name: object) -> str:
    """In lower case, since methods are named in any."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,59}", name):
        raise InputError(
            f"register_policy: {name!r:.70} cannot name a method, and so its files; give the name "
            'first, in letters, digits, - and _, such as "carryover"'
        )
    name = name.lower()
    if name in METHODS.keys() | POLICIES.keys() and name not in plugins():
        raise InputError(f"register_policy: {name} is a built-in method; choose another name")
    if name in RESERVED or re.fullmatch(r".*-given|.*-interrupted|safer-\d", name):
        raise InputError(f"register_policy: results have a use for {name}; choose another name")
    return name
