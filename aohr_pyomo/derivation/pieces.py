"""Finding a rule's pieces: from sampled states, and then by stepping across each one's borders."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from aohr_pyomo.derivation.kkt import SMALL, NotConvex, Quadratic, Region, Unbounded
from aohr_pyomo.derivation.problem import Case, Expr, Problem
from aohr_pyomo.derivation.signs import Polynomial, Polynomials, holds, value_at
from aohr_pyomo.errors import InputError
from aohr_pyomo.formulations.stated import YIELDS
from aohr_pyomo.support.arrays import Flags, Floats

MOST_PIECES = 300
PAIRS = 12
"""The places at which each border is crossed."""
HALVINGS = 24
NEXT_TO_NOTHING = 1e-15
"""A cost may divide by a demand, so a state with none is taken as its limit."""


class Found(NamedTuple):
    """A piece of one branch. It holds where none of its conditions is negative.

    Its `own` conditions make it the optimum of its `case`; the rest rule out the other cases.
    """

    branch: int
    formulas: dict[str, Expr]
    binding: tuple[str, ...]
    conditions: tuple[Polynomial, ...]
    case: Case
    own: tuple[Polynomial, ...]


class Pieces:
    """Those that are known. Each is right wherever it holds, whether or not others are missing."""

    def __init__(self, problem: Problem, states: Floats) -> None:
        self.problem = problem
        self.polynomials = Polynomials(problem)
        self.found: list[Found] = []
        self._programs = [
            [Quadratic(case, self.polynomials) for case in branch.cases]
            for branch in problem.branches
        ]
        self._keep(states)

    def _keep(self, states: Floats) -> None:
        self._states = states
        self._unknowns = self.polynomials.unknowns(states)
        self._in_branch = self._branches_of(states)

    def explore(self, rng: np.random.Generator) -> None:
        """Add pieces until every sampled state, and every step across a border, is in one."""
        self.cover(self._states)
        crossed = 0
        while crossed < len(self.found):
            fresh, crossed = self.found[crossed:], len(self.found)
            steps = np.hstack([self._across(piece, self._states, rng) for piece in fresh])
            self.cover(steps)
            # A thin piece may hold none of the sample, and is then crossed from these.
            self._keep(np.hstack([self._states, steps]))
        whole, self.found = [self._widened(piece) for piece in self.found], []
        for piece in whole:
            self._add(piece)
        self.found = self._merged([self._pruned(piece) for piece in self.found])
        self.found.sort(key=self._rank)

    def borders(self, states: Floats, rng: np.random.Generator) -> Floats:
        """For each border of each piece, a state just inside it and one just outside."""
        return np.hstack([self._across(piece, states, rng, pairs=1) for piece in self.found])

    def cover(self, states: Floats) -> list[Found]:
        """A piece for each of these states, which is added if it is new."""
        unknowns = self.polynomials.unknowns(states)
        branches = self._branches_of(states)
        owners = np.full(states.shape[1], -1)
        tried = 0
        while (left := np.flatnonzero(owners < 0)).size:
            if tried < len(self.found):
                inside = self._inside(self.found[tried], unknowns[:, left], branches[left])
                owners[left[inside]] = tried
                tried += 1
            else:
                owners[left[0]] = self._add(self._piece_at(states[:, left[0]], branches[left[0]]))
        return [self.found[owner] for owner in owners]

    def _add(self, piece: Found) -> int:
        if piece not in self.found:
            if len(self.found) == MOST_PIECES:
                raise InputError(
                    f"the model of {self.problem.name} has more than {MOST_PIECES} pieces; give it "
                    "fewer decisions or constraints, or register a function as well"
                )
            self.found.append(piece)
        return self.found.index(piece)

    def _branches_of(self, states: Floats) -> Floats:
        met = [self.problem.meet(branch.guard, states) for branch in self.problem.branches]
        return np.argmax(met, axis=0)

    def _inside(self, piece: Found, unknowns: Floats, branches: Floats) -> Flags:
        return self._met(piece, unknowns).all(axis=0) & (branches == piece.branch)

    def _met(self, piece: Found, unknowns: Floats) -> Flags:
        """A row for each condition."""
        rows = [holds(condition, unknowns) for condition in piece.conditions]
        return np.array(rows, bool).reshape(len(rows), unknowns.shape[1])

    def _across(
        self, piece: Found, states: Floats, rng: np.random.Generator, pairs: int = PAIRS
    ) -> Floats:
        """Pairs of states on either side of its borders, by halving between some of these."""

        def met_at(states: Floats) -> Flags:
            in_branch = self._branches_of(states) == piece.branch
            return np.vstack([self._met(piece, self.polynomials.unknowns(states)), in_branch])

        met = met_at(states)
        within = np.flatnonzero(met.all(axis=0))
        beyond: list[int] = []
        for row in met if within.size else ():
            only_this = np.flatnonzero(~row & (met.sum(axis=0) == len(met) - 1))
            beyond += rng.choice(only_this, pairs).tolist() if only_this.size else []
        inner = states.take(rng.choice(within, len(beyond)), axis=1)
        outer = states.take(np.array(beyond, int), axis=1)
        outer[0] = inner[0]  # the season is a whole number
        for _ in range(HALVINGS):
            middle = (inner + outer) / 2
            is_in = met_at(middle).all(axis=0)
            inner = np.where(is_in, middle, inner)
            outer = np.where(is_in, outer, middle)
        return np.stack([inner, outer], axis=2).reshape(len(states), -1)

    def _piece_at(self, state: Floats, branch: int) -> Found:
        """The cheapest case's formula, for as far as each other case is infeasible or dearer."""
        numbers = self.polynomials.unknowns(state[:, None])[:-1, 0]
        unknowns = [*(Fraction(number or NEXT_TO_NOTHING) for number in numbers.tolist()), SMALL]
        try:
            regions = [(own.case, own.region_at(unknowns)) for own in self._programs[branch]]
        except NotConvex:
            raise self.problem.not_convex(state) from None
        except Unbounded:
            cure = "bound the variable that its cost rewards"
            raise self.problem.refusal("has no least cost", state, cure) from None
        feasible = [(case, region) for case, region in regions if region.point is not None]
        if not feasible:
            raise self.problem.infeasible(state)
        feasible = [own for own in feasible if YIELDS not in own[1].binding] or feasible
        conditions = [condition for _, region in regions for condition in region.conditions]
        for best in feasible:
            savings = [self._saves(best, other, unknowns) for other in feasible]
            if None not in savings:
                break
        conditions += [condition for saving in savings for condition in saving or ()]
        case, region = best
        binding = tuple(
            words for words in (case.name, *region.binding) if words not in ("", YIELDS)
        )
        distinct = tuple(dict.fromkeys(conditions))
        return Found(branch, region.decisions or {}, binding, distinct, case, region.conditions)

    def _saves(
        self, one: tuple[Case, Region], other: tuple[Case, Region], unknowns: Sequence[Fraction]
    ) -> list[Polynomial] | None:
        """Conditions under which one optimum costs no more than another; None if here it does."""
        own_cost, other_cost = (case.cost.xreplace(region.point) for case, region in (one, other))
        numerator, denominator = self.polynomials.fraction(other_cost - own_cost)
        saving = self.polynomials.condition(self.polynomials.ring(numerator), denominator)
        if not saving:
            return []
        number, factors = self.polynomials.factors(saving)
        odd = [factor for factor, power in factors if power % 2]
        signs = [1 if value_at(factor, unknowns) >= 0 else -1 for factor in odd]
        if number * prod(signs) < 0:
            return None
        return [sign * factor for sign, factor in zip(signs, odd, strict=True)]

    def _widened(self, piece: Found) -> Found:
        """With only its own conditions, if they are shown to make every other case infeasible."""
        whole = piece._replace(conditions=piece.own)
        tried = self._unknowns[:, self._met(whole, self._unknowns).all(axis=0)]

        def follows(claim: Polynomial) -> bool:
            return bool(holds(claim, tried).all()) and self.polynomials.implies(piece.own, claim)

        for other in self._programs[piece.branch]:
            ruled_out = (all(map(follows, region)) for region in other.without_solution)
            if other.case is not piece.case and not any(ruled_out):
                return piece
        return whole

    def _pruned(self, piece: Found) -> Found:
        """Without the conditions that are shown to follow from the others."""
        met = dict(zip(piece.conditions, self._met(piece, self._unknowns), strict=True))
        for condition in sorted(piece.conditions, key=len, reverse=True):
            others = [other for other in met if other is not condition]
            # A state that breaks only this one spares the search for a certificate.
            is_needed = np.all([~met[condition], *(met[other] for other in others)], axis=0).any()
            if not is_needed and self.polynomials.implies(others, condition):
                del met[condition]
        return piece._replace(conditions=tuple(met))

    def _merged(self, pieces: list[Found]) -> list[Found]:
        """Two pieces with one formula are joined, if together they are still convex."""
        for one, other in combinations(pieces, 2):
            if (one.branch, one.formulas, one.binding) == (
                other.branch,
                other.formulas,
                other.binding,
            ):
                joined = self._joined(one, other)
                if joined:
                    rest = [piece for piece in pieces if piece is not one and piece is not other]
                    return self._merged([*rest, self._pruned(joined)])
        return pieces

    def _joined(self, one: Found, other: Found) -> Found | None:
        implies = self.polynomials.implies
        for border, opposite in product(one.conditions, other.conditions):
            if border == -opposite:
                own = [condition for condition in one.conditions if condition != border]
                theirs = [condition for condition in other.conditions if condition != opposite]
                if all(implies(other.conditions, condition) for condition in own) and all(
                    implies(one.conditions, condition) for condition in theirs
                ):
                    return one._replace(conditions=tuple(dict.fromkeys(own + theirs)))
        return None

    def _rank(self, piece: Found) -> tuple[float, ...]:
        """One reservoir's by rising release. A system's commonest come first, for speed."""
        inside = self._inside(piece, self._unknowns, self._in_branch)
        if self.problem.tables or not inside.any():
            return piece.branch, -inside.mean() if inside.any() else np.inf
        *_, demand, capacity = self.problem.symbols[:5]
        shares = piece.formulas["release"] / demand + piece.formulas["storage"] / capacity
        return piece.branch, np.median(self.problem.evaluated([shares], self._states[:, inside]))
