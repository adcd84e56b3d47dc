"""A smooth, continuous Pyomo model read into a `Problem`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn
from pyomo.repn.util import categorize_valid_components

from aohr_pyomo.backends.derivatives import FUNCTIONS, Shape, Terms
from aohr_pyomo.backends.problem import Problem
from aohr_pyomo.errors import SolverError
from aohr_pyomo.formulations.choices import HANDLED, refuse_unknown
from aohr_pyomo.support.arrays import Floats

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
        yield from split_terms(node.args[1], factor * pyo.value(node.args[0]))
    else:
        yield factor, node


def shape_of(node: Any, variables: dict[int, Any], constants: list[float]) -> Shape:
    """The expression with its variables and numbers moved into the two collections."""
    if _is_constant(node):
        constants.append(pyo.value(node))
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


def _columns(entries: list[tuple[Any, ...]], indices: int) -> list[Any]:
    table = np.array(entries, dtype=float).reshape(-1, indices + 1).T
    return [*table[:-1].astype(np.int64), table[-1]]


def _limits(pairs: list[Any]) -> tuple[Floats, Floats]:
    lower = [-np.inf if pair[0] is None else pair[0] for pair in pairs]
    upper = [np.inf if pair[-1] is None else pair[-1] for pair in pairs]
    return np.array(lower, float), np.array(upper, float)


class Program(Problem):
    """A problem that remembers the Pyomo variables and constraints it was read from."""

    def __init__(self, objective: Any, constraints: Iterable[Any], weight: float = 1.0) -> None:
        """`weight` multiplies the objective; a negative one maximises it."""
        self.constraints, self.weight = list(constraints), weight
        self.variables: list[Any] = []
        self._index: dict[int, int] = {}
        bounded = [c.to_bounded_expression(evaluate_bounds=True) for c in self.constraints]
        rows = self._read([*(b[1] for b in bounded), objective])
        for variable in self.variables:
            if variable.ctype is not pyo.Var:
                raise SolverError(
                    f"{variable.name} is a {variable.ctype.__name__}, which this solver does not "
                    "handle; discretise or transform the model first"
                )
            if not variable.is_continuous():
                raise SolverError(
                    f"{variable.name} is an integer variable, and this solver takes only "
                    "continuous ones; fix it, relax it, or use a mixed-integer solver"
                )
        super().__init__(_limits([v.bounds for v in self.variables]), _limits(bounded), *rows)
        self.start = self.current()

    @classmethod
    def of(cls, model: Any) -> "Program":
        """The active objective and constraints of a model that has nothing else active."""
        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise SolverError(
                "give a ConcreteModel, one of its blocks, or what create_instance() returns"
            )
        _, unknown = categorize_valid_components(model, active=True, valid=HANDLED)
        refuse_unknown([part for parts in unknown.values() for part in parts])
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives[:5])
            raise SolverError(f"the model has several active objectives ({names}); keep one")
        goal, sense = (objectives[0].expr, float(objectives[0].sense)) if objectives else (0, 1.0)
        return cls(goal, model.component_data_objects(pyo.Constraint, active=True), sense)

    def _column(self, variable: Any) -> int:
        column = self._index.setdefault(id(variable), len(self.variables))
        if column == len(self.variables):
            self.variables.append(variable)
        return column

    def _read(self, bodies: list[Any]) -> tuple[Any, ...]:
        linear: list[tuple[int, int, float]] = []
        quadratic: list[tuple[int, int, int, float]] = []
        groups: dict[Shape, list[Any]] = defaultdict(list)
        constant = np.zeros(len(bodies))
        for row, body in enumerate(bodies):
            weight = self.weight if row == len(bodies) - 1 else 1.0
            form = generate_standard_repn(body, quadratic=True)
            constant[row] = weight * form.constant
            for variable, factor in zip(form.linear_vars, form.linear_coefs, strict=True):
                linear.append((row, self._column(variable), weight * factor))
            for (a, b), factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                quadratic.append((row, self._column(a), self._column(b), weight * factor))
            if form.nonlinear_expr is not None:
                for factor, term in split_terms(form.nonlinear_expr, weight):
                    variables: dict[int, Any] = {}
                    constants: list[float] = []
                    shape = shape_of(term, variables, constants)
                    columns = [self._column(variable) for _, variable in variables.values()]
                    groups[shape].append((row, factor, columns, constants))
        alike = []
        for shape, terms in groups.items():
            rows, factors, places, numbers = (np.array(part) for part in zip(*terms, strict=True))
            alike.append(Terms(shape, rows, factors, places.T.astype(int), 1.0 * numbers.T))
        return constant, _columns(linear, 2), _columns(quadratic, 3), alike

    def duals_by_constraint(self, duals: Floats) -> dict[Any, float]:
        """The duals of the model's own objective, before `weight`."""
        return dict(zip(self.constraints, (duals / self.weight).tolist(), strict=True))

    def current(self) -> Floats:
        """The model's own values, with 0 for any that are unset."""
        return np.array([variable.value or 0.0 for variable in self.variables], float)

    def load(self, x: Floats) -> None:
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
