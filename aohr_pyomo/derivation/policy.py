"""The function of a policy that was registered as a model alone.

Registering imports this, so SymPy and the solvers are left until they are used.
"""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from aohr_pyomo.errors import NoClosedForm
from aohr_pyomo.rules.plugins.definition import Definition
from aohr_pyomo.study.layout import Layout, numbers_of
from aohr_pyomo.support.tracing import Untraceable

if TYPE_CHECKING:
    from aohr_pyomo.derivation.closed_form import ClosedForm

_deriving = threading.RLock()


class Derived:
    """Called as a typed function is. It decides by the closed form, or else by a solver."""

    def __init__(self, definition: Definition, layout: Layout | None) -> None:
        self.definition, self.layout = definition, layout

    @cached_property
    def _form(self) -> "ClosedForm | NoClosedForm":
        from aohr_pyomo.derivation.closed_form import ClosedForm
        from aohr_pyomo.derivation.models import users_problem
        from aohr_pyomo.derivation.solving import check_it_runs

        try:
            return ClosedForm(users_problem(self.definition, self.layout))
        except NoClosedForm as obstacle:
            check_it_runs(self.definition, self.layout)
            return NoClosedForm(
                f"the model of {self.definition.name} has no closed form: {obstacle}"
            )

    def form(self) -> "ClosedForm":
        """Derived at the first call. Raises `NoClosedForm`, or `InputError` for a faulty model."""
        with _deriving:
            if isinstance(self._form, NoClosedForm):
                raise self._form
            return self._form

    @cached_property
    def _function(self) -> Callable[..., Any] | NoClosedForm:
        sources = self.definition.sources
        try:
            source = sources.get(self.layout) or sources.setdefault(
                self.layout, self.form().python()
            )
        except NoClosedForm as obstacle:
            return obstacle
        return function_in(source)

    @property
    def needs_solver(self) -> str:
        """Why there is no closed form; empty if there is one."""
        return str(self._function) if isinstance(self._function, NoClosedForm) else ""

    @property
    def py_func(self) -> Callable[..., Any]:
        """The plain function to run on symbols, under the name that Numba's functions give it."""
        if isinstance(self._function, NoClosedForm):
            raise Untraceable("a solver decides each period")
        return self._function

    def __call__(self, state: Any, **parameters: Any) -> Any:
        if isinstance(self._function, NoClosedForm):
            return self.by_solver(state, **parameters)
        try:
            return self._function(state, **parameters)
        except (ArithmeticError, ValueError):
            pass  # a state in no known piece, or one at which a formula divides by 0
        with _deriving:
            known = self.form().count
            decisions = self.form().decisions_at(numbers_of([*state, *parameters.values()]))
            if self.form().count > known:
                source = self.definition.sources[self.layout] = self.form().python()
                self._function = function_in(source)
        if decisions is None:
            return self.by_solver(state, **parameters)
        return self.layout.decisions(decisions) if self.layout else decisions[0]

    def by_solver(self, state: Any, **parameters: Any) -> Any:
        """The model's optimum, with no use of a closed form."""
        from aohr_pyomo.derivation.solving import optimal_release, system_optimum
        from aohr_pyomo.support.settings import load_settings

        if self.layout is None:
            return optimal_release(self.definition, state, parameters)
        optimum = system_optimum(self.definition, self.layout, state, parameters, load_settings())
        return optimum.decisions


def function_in(source: str) -> Callable[..., Any]:
    """The last function that this Python text defines."""
    names: dict[str, Any] = {"__name__": "derived"}
    exec(compile(source, "<derived>", "exec"), names)
    return list(names.values())[-1]
