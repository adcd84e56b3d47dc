"""A derived rule as people read it: its pieces, and a Python function."""

import keyword
import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from textwrap import indent
from typing import NamedTuple

import sympy

from aohr_pyomo.derivation.pieces import Found, Pieces
from aohr_pyomo.derivation.problem import Expr, Problem
from aohr_pyomo.derivation.signs import ON_BOUNDARY, Polynomial

MARGIN = f'''
def _margin(more, less):
    """Not negative where more >= less, but for rounding."""
    return more - less + {ON_BOUNDARY} * (abs(more) + abs(less))
'''


class Piece(NamedTuple):
    """One formula of a rule, and where it holds.

    Attributes:
        conditions: SymPy relations, which all hold there.
        formulas: a SymPy expression for each decision, by name.
        binding: the constraints that bind there, in words.
    """

    conditions: tuple[Expr, ...]
    formulas: dict[str, Expr]
    binding: tuple[str, ...]

    def __str__(self) -> str:
        heading = "; ".join(self.binding) or "no constraint binds"
        lines = [f"{name} = {formula}" for name, formula in self.formulas.items()]
        lines += [f"{'and' if k else 'if '} {one}" for k, one in enumerate(self.conditions)]
        return "\n    ".join([f"{heading}:", *lines])

    def latex(self) -> tuple[str, str]:
        """Its formulas and its conditions, each as a column."""
        formulas = [sympy.Eq(sympy.Symbol(k), v, evaluate=False) for k, v in self.formulas.items()]
        return _column(formulas), _column(self.conditions)


def _column(relations: Iterable[Expr]) -> str:
    rows = r" \\ ".join(sympy.latex(relation, mul_symbol=r"\,") for relation in relations)
    return rf"\begin{{array}}{{l}} {rows} \end{{array}}"


def described(pieces: Pieces) -> list[Piece]:
    """Branches that came to the same pieces are given once."""
    problem = pieces.problem
    by_branch = attrgetter("branch")
    guards: dict[str, list[tuple[Expr, ...]]] = {}
    lists: dict[str, list[Piece]] = {}
    for branch, found in groupby(sorted(pieces.found, key=by_branch), by_branch):
        own = [Piece(_relations(pieces, one), one.formulas, one.binding) for one in found]
        lists[repr(own)] = own
        guards.setdefault(repr(own), []).append(problem.branches[branch].guard)
    return [
        piece._replace(conditions=(*_either(guards[key], len(lists)), *piece.conditions))
        for key, own in lists.items()
        for piece in own
    ]


def _either(guards: list[tuple[Expr, ...]], kinds: int) -> tuple[Expr, ...]:
    if kinds == 1:
        return ()
    return sympy.And.make_args(sympy.Or(*(sympy.And(*guard) for guard in guards)))


def _relations(pieces: Pieces, piece: Found) -> tuple[Expr, ...]:
    relations = [_relation(pieces, condition) for condition in piece.conditions]
    return tuple(sorted(relations, key=lambda one: (one.rel_op == "<=", str(one))))


def _relation(pieces: Pieces, condition: Polynomial) -> Expr:
    """For one reservoir, as a breakpoint in the water available wherever that can be done."""
    polynomials = pieces.polynomials
    water = polynomials.ring.gens[2]
    slope = condition.diff(water)
    if not pieces.problem.tables and condition.degree(water) == 1:
        for sign, relation in ((1, sympy.Ge), (-1, sympy.Le)):
            if polynomials.is_positive(sign * slope):
                point = polynomials.expression(slope * water - condition)
                tidy = sympy.expand if len(slope) == 1 else sympy.factor
                point = tidy(point / polynomials.expression(slope))
                return relation(polynomials.expression(water), point)
    return sympy.Ge(*polynomials.sides(condition))


def function_name(problem: Problem) -> str:
    """The policy's name, as Python allows it."""
    name = problem.name.replace("-", "_")
    return (
        f"{name}_rule" if keyword.iskeyword(name) or name in ("abs", "math", "max", "min") else name
    )


def code(expression: Expr) -> str:
    """In Python."""
    return str(sympy.pycode(expression, strict=False))


def module_text(problem: Problem, helper: str, branches: Iterable[Iterable[str]]) -> str:
    """A function with these lines for each branch. It raises ValueError if none of them returns."""
    lines = []
    if problem.only_monthly:
        lines += [
            f"if {problem.symbols[0]} > 11:",
            '    raise ValueError("derived for months only")',
        ]
    for branch, body in zip(problem.branches, branches, strict=True):
        text = "\n".join(body)
        if text and branch.guard:
            text = f"if {' and '.join(map(code, branch.guard))}:\n{indent(text, '    ')}"
        lines += [text] if text else []
    lines.append('raise ValueError("no piece that was derived holds in this state")')
    used = set(re.findall(r"\w+", " ".join(lines)))
    given = [own for own in problem.inputs if own.source and str(own.symbol) in used]
    function = indent("\n".join([f"{own.symbol} = {own.source}" for own in given] + lines), "    ")
    heading = f"def {function_name(problem)}({', '.join(problem.arguments)}):"
    imports = "import math\n\n" if "math." in helper + function else ""
    return f"{imports}{helper}\n\n{heading}\n{function}\n".lstrip()


def python_of(pieces: Pieces) -> str:
    """One reservoir's pieces are tried from the most water down, as most periods have plenty."""
    problem = pieces.problem
    found = pieces.found if problem.tables else pieces.found[::-1]
    branches = [
        [line for piece in found if piece.branch == k for line in _lines(pieces, piece)]
        for k in range(len(problem.branches))
    ]
    return module_text(problem, MARGIN, branches)


def _lines(pieces: Pieces, piece: Found) -> Iterator[str]:
    sides = (pieces.polynomials.sides(condition) for condition in piece.conditions)
    margins = [f"_margin({code(more)}, {code(less)})" for more, less in sides] or ["0"]
    least = margins[0] if len(margins) == 1 else "min(\n    " + ",\n    ".join(margins) + ",\n)"
    yield "# " + " ".join(("; ".join(piece.binding) or "no constraint binds").split())
    yield f"if {least} >= 0:"
    if not pieces.problem.tables:
        yield f"    return {code(piece.formulas['release'])}"
        return
    yield "    return {"
    for table, names in groupby(pieces.problem.tables.items(), lambda item: item[1][0]):
        entries = (f"{key!r}: {code(piece.formulas[name])}" for name, (_, key) in names)
        yield f"        {table!r}: {{{', '.join(entries)}}},"
    yield "    }"
