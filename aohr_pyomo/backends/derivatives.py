"""Exact first and second derivatives of nonlinear Pyomo expressions.

Terms of one shape, such as the same constraint in every month, are differentiated together by
forward propagation over NumPy arrays.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.environ import value

from aohr_pyomo.errors import SolverError
from aohr_pyomo.support.arrays import Floats, Ints

Shape = tuple[Any, ...]

# Each gives the function and its first two derivatives.
FUNCTIONS: dict[str, Callable[[Floats], tuple[Any, Any, Any]]] = {
    "exp": lambda x: (np.exp(x),) * 3,
    "log": lambda x: (np.log(x), 1 / x, -1 / x**2),
    "log10": lambda x: (np.log10(x), 1 / (x * np.log(10)), -1 / (x**2 * np.log(10))),
    "sqrt": lambda x: (np.sqrt(x), 0.5 * x**-0.5, -0.25 * x**-1.5),
    "sin": lambda x: (np.sin(x), np.cos(x), -np.sin(x)),
    "cos": lambda x: (np.cos(x), -np.sin(x), -np.cos(x)),
    "tan": lambda x: (np.tan(x), np.cos(x) ** -2, 2 * np.tan(x) / np.cos(x) ** 2),
    "sinh": lambda x: (np.sinh(x), np.cosh(x), np.sinh(x)),
    "cosh": lambda x: (np.cosh(x), np.sinh(x), np.cosh(x)),
    "tanh": lambda x: (np.tanh(x), np.cosh(x) ** -2, -2 * np.tanh(x) / np.cosh(x) ** 2),
    "asin": lambda x: (np.arcsin(x), (1 - x**2) ** -0.5, x * (1 - x**2) ** -1.5),
    "acos": lambda x: (np.arccos(x), -((1 - x**2) ** -0.5), -x * (1 - x**2) ** -1.5),
    "atan": lambda x: (np.arctan(x), 1 / (1 + x**2), -2 * x / (1 + x**2) ** 2),
    "asinh": lambda x: (np.arcsinh(x), (x**2 + 1) ** -0.5, -x * (x**2 + 1) ** -1.5),
    "acosh": lambda x: (np.arccosh(x), (x**2 - 1) ** -0.5, -x * (x**2 - 1) ** -1.5),
    "atanh": lambda x: (np.arctanh(x), 1 / (1 - x**2), 2 * x / (1 - x**2) ** 2),
}
OPERATORS = {
    nodes.SumExpression: "sum",
    nodes.ProductExpression: "product",
    nodes.DivisionExpression: "division",
    nodes.PowExpression: "power",
    nodes.NegationExpression: "negation",
}


def _is_constant(node: Any) -> bool:
    return not hasattr(node, "is_fixed") or node.is_fixed()


def split_terms(node: Any, factor: float = 1.0) -> Iterator[tuple[float, Any]]:
    """The summands of an expression, so that each one's Hessian is small."""
    if _is_constant(node):
        yield factor, node
    elif node.is_named_expression_type():
        yield from split_terms(node.expr, factor)
    elif isinstance(node, nodes.SumExpression):
        for term in node.args:
            yield from split_terms(term, factor)
    elif isinstance(node, nodes.NegationExpression):
        yield from split_terms(node.args[0], -factor)
    elif isinstance(node, nodes.ProductExpression) and _is_constant(node.args[0]):
        yield from split_terms(node.args[1], factor * value(node.args[0]))
    else:
        yield factor, node


def shape_of(node: Any, variables: dict[int, Any], constants: list[float]) -> Shape:
    """The expression with its variables and numbers moved into the two collections."""
    if _is_constant(node):
        constants.append(value(node))
        return ("constant", len(constants) - 1)
    if node.is_variable_type():
        return ("variable", variables.setdefault(id(node), (len(variables), node))[0])
    if node.is_named_expression_type():
        return shape_of(node.expr, variables, constants)
    name = next((name for kind, name in OPERATORS.items() if isinstance(node, kind)), None)
    if name is None:
        name = node.getname()
        if not isinstance(node, nodes.UnaryFunctionExpression) or name not in FUNCTIONS:
            raise SolverError(
                f"{name} in {str(node)[:80]} is not a smooth function that can be differentiated "
                "here; write it with extra variables and constraints"
            )
    return (name, *(shape_of(argument, variables, constants) for argument in node.args))


class Jet(NamedTuple):
    """Values, gradients and Hessians, with terms on the last axis. Zeros may be plain floats."""

    value: Any
    gradient: Any = 0.0
    hessian: Any = 0.0


def _outer(a: Any, b: Any) -> Any:
    return a[:, None] * b[None] if np.ndim(a) and np.ndim(b) else 0.0


def _times(factor: Any, part: Any) -> Any:
    return factor * part if np.ndim(part) else 0.0


def _chain(inner: Jet, outer: Any, slope: Any, bend: Any) -> Jet:
    bent = _times(bend, _outer(inner.gradient, inner.gradient))
    return Jet(outer, _times(slope, inner.gradient), _times(slope, inner.hessian) + bent)


def _product(a: Jet, b: Jet) -> Jet:
    cross = _outer(a.gradient, b.gradient) + _outer(b.gradient, a.gradient)
    return Jet(
        a.value * b.value,
        _times(b.value, a.gradient) + _times(a.value, b.gradient),
        _times(b.value, a.hessian) + _times(a.value, b.hessian) + cross,
    )


def _power(base: Jet, p: Any) -> Jet:
    x = base.value
    slope = np.where(p == 0, 0.0, p * x ** (p - 1))
    return _chain(base, x**p, slope, np.where(p * (p - 1) == 0, 0.0, p * (p - 1) * x ** (p - 2)))


def _apply(name: str, inner: Jet) -> Jet:
    return _chain(inner, *FUNCTIONS[name](inner.value))


@dataclass(frozen=True)
class Terms:
    """Terms of one shape. `columns` and `constants` have a column a term."""

    shape: Shape
    rows: Ints
    factors: Floats
    columns: Ints
    constants: Floats

    def at(self, x: Floats) -> Jet:
        size, count = self.columns.shape
        # A trial point may leave a function's domain; the solver backs off from the NaN.
        with np.errstate(all="ignore"):
            jet = self._jet(self.shape, x[self.columns], np.eye(size)[:, :, None])
            return Jet(
                self.factors * jet.value,
                np.broadcast_to(self.factors * jet.gradient, (size, count)),
                np.broadcast_to(self.factors * jet.hessian, (size, size, count)),
            )

    def _jet(self, shape: Shape, x: Floats, unit: Floats) -> Jet:
        name = shape[0]
        if name == "constant":
            return Jet(self.constants[shape[1]])
        if name == "variable":
            return Jet(x[shape[1]], unit[shape[1]])
        a, *rest = (self._jet(argument, x, unit) for argument in shape[1:])
        if name == "sum":
            return Jet(*(sum(parts) for parts in zip(a, *rest, strict=True)))
        if name == "negation":
            return Jet(-a.value, -a.gradient, -a.hessian)
        if name == "product":
            return _product(a, rest[0])
        if name == "division":
            return _product(a, _power(rest[0], -1.0))
        if name == "power" and shape[2][0] == "constant":
            return _power(a, rest[0].value)
        if name == "power":
            return _apply("exp", _product(rest[0], _apply("log", a)))
        return _apply(name, a)
