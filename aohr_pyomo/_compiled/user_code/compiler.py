"""Compiling a traced formula into a function that kernels call by its address.

The formula works on a table with a column a lane. Its first row is set to 1 in the lanes that
Python must decide, where the function would have raised or met a value that is not finite. The
results follow, and then the inputs. The code depends on the formula alone, so it cannot be stale.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

from aohr_pyomo._compiled.compiler import _once
from aohr_pyomo._compiled.lanes import LANES
from aohr_pyomo.support.tracing import COMPARISONS, Path, Step, Traced

WIDTH = 8
"""The lanes that go through the formula together. Fewer of them take fewer of its branches."""
INSTRUCTIONS = {
    "add": "fadd",
    "subtract": "fsub",
    "multiply": "fmul",
    "divide": "fdiv",
    "negative": "fneg",
}
INTRINSICS = {"abs": "fabs", "power": "pow"}
"""LLVM's names for functions, where they are not ours."""
WHOLE_POWERS = {Step("number", value=float(power)) for power in range(2, 7)}
"""Those that are much quicker as products."""
MAY_RAISE = ("divide", "power", "exp", "log", "sqrt", "sin", "cos", "floor")
"""Where Python raises an error or turns complex, these give infinity or NaN."""


def compiled_formula(traced: Traced, results: int) -> Any:
    """A C function of a pointer, which it ignores, and the table. It has an `address`.

    Each path's result is the places of so many `results`. Without a working Numba this raises
    `CannotCompile`.
    """

    def build() -> Any:
        from numba import cfunc, types
        from numba.core.cgutils import for_range
        from numba.extending import intrinsic

        def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            with for_range(builder, context.get_constant(types.intp, LANES // WIDTH)) as loop:
                first_lane = builder.mul(loop.index, loop.index.type(WIDTH))
                _Writer(builder, builder.gep(arguments[0], [first_lane]), traced, results).write()
            return context.get_dummy_value()

        formula = intrinsic(lambda _, table: (types.void(table), write))
        signature = types.void(types.voidptr, types.CPointer(types.float64))
        return cfunc(signature)(lambda _, table: formula(table))

    paths = tuple((path.steps, *path.outcomes.values(), path.result) for path in traced.paths)
    return _once((tuple(traced.steps), paths, results), build)


class _Writer:
    """Writes the instructions for `WIDTH` lanes. A branch runs if any of them takes it."""

    def __init__(self, builder: Any, table: Any, traced: Traced, results: int) -> None:
        from llvmlite import ir

        self.builder, self.table, self.traced, self.results = builder, table, traced, results
        self.vector = ir.VectorType(ir.DoubleType(), WIDTH)
        self.flags = ir.VectorType(ir.IntType(1), WIDTH)
        self.bits = ir.IntType(WIDTH)
        self.index = ir.IntType(64)

    def write(self) -> None:
        self.builder.store(self._number(1.0), self._row(0), align=8)
        everywhere = self.flags([1] * WIDTH)
        self._follow(self.traced.paths, 0, {}, everywhere)

    def _follow(self, paths: Sequence[Path], start: int, values: dict[int, Any], on: Any) -> None:
        """These paths are the same up to `start`, and `on` marks the lanes that are on them."""
        builder, path = self.builder, paths[0]
        if all(other.error for other in paths):
            return
        for k, place in enumerate(path.steps[start:], start):
            operation = self.traced.steps[place].operation
            value = self._value(place, values)
            if operation in MAY_RAISE:
                on = builder.and_(on, self._is_finite(value))
            if operation in COMPARISONS:
                for outcome in (True, False):
                    onward = [other for other in paths if other.outcomes.get(place) == outcome]
                    taking = builder.and_(on, value if outcome else builder.not_(value))
                    bits = builder.bitcast(taking, self.bits)
                    with builder.if_then(builder.icmp_unsigned("!=", bits, self.bits(0))):
                        self._follow(onward, k + 1, dict(values), taking)
                return
        for row, place in enumerate(path.result, 1):
            on = builder.and_(on, self._is_finite(self._value(place, values)))
            self._store(row, values[place], on)
        self._store(0, self._number(0.0), on)

    def _value(self, place: int, values: dict[int, Any]) -> Any:
        if place not in values:
            operation, operands, number = self.traced.steps[place]
            if operation == "input":
                row = self._row(1 + self.results + int(number))
                values[place] = self.builder.load(row, align=8)
            elif operation == "number":
                values[place] = self._number(number)
            elif operation == "power" and self.traced.steps[operands[1]] in WHOLE_POWERS:
                times = int(self.traced.steps[operands[1]].value)
                values[place] = reduce(
                    self.builder.fmul, [self._value(operands[0], values)] * times
                )
            else:
                values[place] = self._apply(operation, *(self._value(k, values) for k in operands))
        return values[place]

    def _apply(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        if operation in INSTRUCTIONS:
            return getattr(builder, INSTRUCTIONS[operation])(*operands)
        if operation in COMPARISONS:
            return builder.fcmp_ordered("<" if operation == "less" else "==", *operands)
        if operation in ("min", "max"):
            first, second = operands
            better = builder.fcmp_ordered("<" if operation == "min" else ">", second, first)
            return builder.select(better, second, first)
        from llvmlite import ir
        from numba.core.cgutils import get_or_insert_function

        kind = ir.FunctionType(self.vector, [self.vector] * len(operands))
        name = f"llvm.{INTRINSICS.get(operation, operation)}.v{WIDTH}f64"
        return builder.call(get_or_insert_function(builder.module, kind, name), operands)

    def _is_finite(self, value: Any) -> Any:
        return self._apply("less", self._apply("abs", value), self._number(float("inf")))

    def _number(self, number: float) -> Any:
        return self.vector([float(number)] * WIDTH)

    def _row(self, row: int) -> Any:
        first = self.builder.gep(self.table, [self.index(row * LANES)])
        return self.builder.bitcast(first, self.vector.as_pointer())

    def _store(self, row: int, value: Any, on: Any) -> None:
        address = self._row(row)
        kept = self.builder.load(address, align=8)
        self.builder.store(self.builder.select(on, value, kept), address, align=8)
