"""Running a plain function on symbols, once for each way through its comparisons.

Python itself runs the function, so lists, dictionaries and helpers mean what they always do. What
is left is arithmetic on the inputs, which can be compiled, proved or turned into algebra.
"""

import builtins
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from aohr_pyomo.support.user_code import rebound

MOST_PATHS = 2000
MOST_STEPS = 20_000
COMPARISONS = ("less", "equal")


class Untraceable(BaseException):
    """The function needs a number where it has a symbol. `except Exception` does not hide this."""


class Step(NamedTuple):
    """An operation on earlier steps, by their places. An "input" or a "number" has a `value`."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0


class Path(NamedTuple):
    """One way through: the steps in order, how each comparison came out, and how it ended."""

    steps: tuple[int, ...]
    outcomes: dict[int, bool]
    result: Any
    error: Exception | None


class Traced(NamedTuple):
    """All the ways through a function, over one list of steps."""

    steps: list[Step]
    paths: list[Path]

    def reads(self, place: int) -> bool:
        """Whether anything is worked out from this input."""
        return any(place in step.operands for step in self.steps)

    def translated(self, inputs: Sequence[Any], meanings: Mapping[str, Any]) -> list[Any]:
        """Every step in another algebra, given what each operation and a "number" mean there."""
        values: list[Any] = []
        for operation, operands, value in self.steps:
            if operation == "input":
                values.append(inputs[int(value)])
            elif operation == "number":
                values.append(meanings["number"](value))
            elif operation in meanings:
                values.append(meanings[operation](*(values[k] for k in operands)))
            else:
                raise Untraceable(f"it uses {operation}")
        return values


class _Tape:
    """The steps so far, and the path that is being followed."""

    def __init__(self) -> None:
        self.places: dict[Step, int] = {}
        self.taken: dict[int, None] = {}
        self.outcomes: dict[int, bool] = {}

    def add(self, step: Step) -> int:
        place = self.places.setdefault(step, len(self.places))
        if place > MOST_STEPS:
            raise Untraceable("it takes too many steps")
        self.taken[place] = None
        return place

    def place_of(self, operand: "Symbol | float") -> int:
        if isinstance(operand, Symbol):
            return operand.place
        if math.isnan(operand):
            raise ValueError("not a number")
        return self.add(Step("number", value=float(operand)))


def is_number(value: object) -> bool:
    """Whether it is a real number, or stands for one."""
    return isinstance(value, Symbol | Real | np.bool_)


def _plain(value: Any) -> Any:
    """NumPy returns some single numbers as arrays."""
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def applied(operation: str, *given: Any) -> Any:
    """The symbol for an operation on numbers, of which at least one is a symbol."""
    operands = [_plain(operand) for operand in given]
    if not all(map(is_number, operands)):
        return NotImplemented
    plain = [0.0 if isinstance(operand, Symbol) else operand for operand in operands]
    if operation in COMPARISONS and any(map(math.isinf, plain)):
        return operation == "less" and plain[0] < plain[1]
    symbol = next(operand for operand in operands if isinstance(operand, Symbol))
    tape = symbol.tape
    place = tape.add(Step(operation, tuple(map(tape.place_of, operands))))
    if operation in COMPARISONS:
        return tape.outcomes.setdefault(place, True)
    return type(symbol)(tape, place)


def _method(operation: str, reflected: bool = False, negated: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        result = applied(operation, *(operands[::-1] if reflected else operands))
        return not result if negated and result is not NotImplemented else result

    return method


class Symbol:
    """Stands for a float. A comparison gives True on one path, and False on another."""

    def __init__(self, tape: _Tape, place: int) -> None:
        self.tape, self.place = tape, place

    __add__ = __iadd__ = _method("add")
    __radd__ = _method("add", reflected=True)
    __sub__ = __isub__ = _method("subtract")
    __rsub__ = _method("subtract", reflected=True)
    __mul__ = __imul__ = _method("multiply")
    __rmul__ = _method("multiply", reflected=True)
    __truediv__ = __itruediv__ = _method("divide")
    __rtruediv__ = _method("divide", reflected=True)
    __pow__ = __ipow__ = _method("power")
    __rpow__ = _method("power", reflected=True)
    __neg__ = _method("negative")
    __abs__ = _method("abs")
    __floor__ = _method("floor")
    __lt__ = _method("less")
    __gt__ = _method("less", reflected=True)
    __ge__ = _method("less", negated=True)
    __le__ = _method("less", reflected=True, negated=True)
    __eq__ = _method("equal")
    __ne__ = _method("equal", negated=True)

    def __pos__(self) -> Self:
        return self

    def __ceil__(self) -> Self:
        return -math.floor(-self)

    def __bool__(self) -> bool:
        return self != 0

    def _refuse(self, *_: object) -> NoReturn:
        raise Untraceable("it needs the state or a parameter as a plain number")

    __float__ = __int__ = __index__ = __hash__ = __round__ = __str__ = __format__ = _refuse
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refuse

    def __array_ufunc__(self, ufunc: np.ufunc, how: str, *operands: Any, **options: Any) -> Any:
        if how != "__call__" or options or ufunc not in _NUMPY:
            self._refuse()
        each = np.frompyfunc(_NUMPY[ufunc], ufunc.nin, 1)
        return each(*(np.array(operand, object) for operand in operands))


def _either(operation: str, on_numbers: Callable[..., Any]) -> Callable[..., Any]:
    def function(*operands: Any) -> Any:
        if any(isinstance(operand, Symbol) for operand in map(_plain, operands)):
            return applied(operation, *operands)
        return on_numbers(*operands)

    return function


def _extreme(builtin: Callable[..., Any]) -> Callable[..., Any]:
    """`min` or `max` as one step, since comparing would double the paths."""

    def function(*given: Any, **options: Any) -> Any:
        items = list(given[0] if len(given) == 1 else given)
        if options or not items or not all(map(is_number, items)):
            return builtin(items, **options)
        return reduce(_either(builtin.__name__, builtin), items)

    return function


class _Float:
    """`float`, which leaves a symbol as it is."""

    dtype = np.dtype(float)

    def __new__(cls, value: Any = 0.0) -> Any:
        return _plain(value) if isinstance(_plain(value), Symbol) else float(value)


def _interp(x: Any, xp: Sequence[Any], fp: Sequence[Any]) -> Any:
    for (x0, y0), (x1, y1) in pairwise(zip(xp, fp, strict=True)):
        if x < x1:
            return y0 if x <= x0 else y0 + (y1 - y0) / (x1 - x0) * (x - x0)
    return fp[-1]


def _tanh(x: Any) -> Any:
    return 1 - 2 / (_exp(_min(2 * x, 700.0)) + 1)


def _asks_for_a_type(*_: object) -> NoReturn:
    raise Untraceable("it asks for a type")


_min = _extreme(min)
_max = _extreme(max)
_exp = _either("exp", math.exp)
_log = _either("log", math.log)
_MATH: dict[str, Callable[..., Any]] = {
    **{name: _either(name, getattr(math, name)) for name in ("sqrt", "sin", "cos", "copysign")},
    "exp": _exp,
    "log": lambda x, *base: _log(x) / _log(*base) if base else _log(x),
    "log10": lambda x: _log(x) / math.log(10),
    "tanh": _tanh,
    "fabs": abs,
    "pow": _either("power", math.pow),
}
_NUMPY: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): function for name, function in _MATH.items()},
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.absolute: abs,
    np.square: lambda x: x * x,
    np.floor: math.floor,
    np.ceil: math.ceil,
    np.minimum: _min,
    np.maximum: _max,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}
STAND_INS: dict[Any, Any] = {
    **{getattr(math, name): function for name, function in _MATH.items()},
    min: _min,
    max: _max,
    float: _Float,
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.interp: _interp,
    builtins.isinstance: _asks_for_a_type,
    builtins.type: _asks_for_a_type,
}
"""What a traced function is given in place of those that take only real floats."""

for_symbols = partial(rebound, stand_ins=STAND_INS)
"""A copy of a user's function that can be run on symbols."""


def trace(function: Callable[..., Any], inputs: int, kind: type[Symbol] = Symbol) -> Traced:
    """Run `function` on so many symbols of this `kind`, which take the first places."""
    tape = _Tape()
    symbols = [kind(tape, tape.add(Step("input", value=k))) for k in range(inputs)]
    paths: list[Path] = []
    waiting: list[dict[int, bool]] = [{}]
    while waiting:
        settled = waiting.pop()
        tape.taken, tape.outcomes = {}, dict(settled)
        result = error = None
        try:
            result = function(*symbols)
        except Exception as raised:
            error = raised
        paths.append(Path(tuple(tape.taken), tape.outcomes, result, error))
        outcomes = list(tape.outcomes.items())
        for k in range(len(settled), len(outcomes)):
            waiting.append(dict(outcomes[:k]) | {outcomes[k][0]: False})
        if len(paths) + len(waiting) > MOST_PATHS:
            raise Untraceable("there are too many ways through it")
    return Traced(list(tape.places), paths)


def trace_by_season(
    function: Callable[..., Any], inputs: int, seasons: int, kind: type[Symbol] = Symbol
) -> Traced:
    """As `trace`, where the first input is a season. A function that uses it gets a real `int`."""

    def in_each_season(season: Symbol, *others: Symbol) -> Any:
        first, last = 0, seasons
        while last - first > 1:
            middle = (first + last) // 2
            first, last = (first, middle) if season < middle else (middle, last)
        return function(first, *others)

    try:
        traced = trace(function, inputs, kind)
        if not traced.reads(0):
            return traced
    except Untraceable:
        pass  # if the season was not the cause, it comes again
    return trace(in_each_season, inputs, kind)


def places_of(values: Sequence[Any], like: Symbol) -> tuple[int, ...]:
    """The steps that a traced function's results come from. Each must be a number."""
    results = [_plain(value) for value in values]
    if not all(is_number(value) and not isinstance(value, bool | np.bool_) for value in results):
        raise TypeError("the result is not a number")
    return tuple(map(like.tape.place_of, results))
