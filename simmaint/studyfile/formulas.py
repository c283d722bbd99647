"""Formulas in study files. A formula is data: it is parsed, checked and walked, and never executed.

All arithmetic is in floats, so no formula can take long.
"""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simmaint.errors import ModelError, shown, unknown
from simmaint.model.arrays import Floats

MAX_LENGTH = 2000
MAX_DEPTH = 100

CONSTANTS = {"inf": math.inf, "pi": math.pi}

Operation = Callable[..., Any]  # on numbers or arrays of them


def _test(compare: Operation) -> Operation:
    """A comparison as 1 or 0, which passes an undefined operand on instead of calling it false."""
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(test: Floats, then: Floats | float, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(test), np.nan, np.where(test != 0, then, otherwise))


def _not_at_zero(function: Operation) -> Operation:
    """Division by zero is undefined. Were it inf, it would quietly mean "not allowed"."""
    return lambda *values: np.where(values[-1] == 0, np.nan, function(*values))


FUNCTIONS: dict[str, tuple[Operation, int]] = {  # with the number of arguments; 0 for two or more
    "abs": (np.abs, 1),
    "ceil": (np.ceil, 1),
    "exp": (np.exp, 1),
    "floor": (np.floor, 1),
    "log": (_not_at_zero(np.log), 1),
    "log10": (_not_at_zero(np.log10), 1),
    "max": (lambda *values: functools.reduce(np.maximum, values), 0),
    "min": (lambda *values: functools.reduce(np.minimum, values), 0),
    "sqrt": (np.sqrt, 1),
    "where": (_where, 3),
}
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: _not_at_zero(np.divide),
    ast.FloorDiv: _not_at_zero(np.floor_divide),
    ast.Mod: np.mod,
    ast.Pow: lambda base, power: np.where((base == 0) & (power < 0), np.nan, np.power(base, power)),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda value: _where(value, 0.0, 1.0),
    ast.And: lambda left, right: _where(left, _where(right, 1.0, 0.0), 0.0),
    ast.Or: lambda left, right: _where(left, 1.0, _where(right, 1.0, 0.0)),
    ast.Lt: _test(np.less),
    ast.LtE: _test(np.less_equal),
    ast.Gt: _test(np.greater),
    ast.GtE: _test(np.greater_equal),
    ast.Eq: _test(np.equal),
    ast.NotEq: _test(np.not_equal),
}


class Formula:
    """A checked formula, to be called with arrays for its variables."""

    def __init__(self, place: str, text: str, parameters: Mapping[str, float], variables: Sequence[str] = ()) -> None:
        self.place = place
        self.text = text
        self.variables = tuple(variables)
        self.names = CONSTANTS | dict(parameters)
        if len(text) > MAX_LENGTH:
            raise ModelError(f"{place}: the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
        try:
            with warnings.catch_warnings(action="ignore"):
                self.tree = ast.parse(" ".join(text.split()).replace("\N{MINUS SIGN}", "-"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._refusal(f"cannot be read ({getattr(error, 'msg', 'it is too tangled')})") from None
        self(*(np.ones(1) for _ in variables))  # a walk meets every fault that does not depend on the state

    def _refusal(self, fault: str) -> ModelError:
        return ModelError(f"{self.place}: the formula {shown(self.text)} {fault}")

    def __call__(self, *arrays: Any) -> Any:
        names = self.names | {
            name: np.asarray(array, float) for name, array in zip(self.variables, arrays, strict=True)
        }
        with np.errstate(all="ignore"):
            value = self._walk(self.tree, names, 1)
        if not arrays and np.isnan(value):
            raise self._refusal("is undefined, as when dividing by zero")
        return np.broadcast_to(value, np.shape(arrays[0])) if arrays else float(value)

    def _walk(self, node: ast.expr, names: Mapping[str, Any], depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._refusal(f"is nested too deeply; the limit is {MAX_DEPTH} levels")
        if isinstance(node, ast.Name):
            if node.id not in names:
                raise unknown(self.place, "name", node.id, list(names))
            return np.asarray(names[node.id], float)
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            value = np.asarray(float(str(node.value)))
            operands = []
        else:
            function, children = self._step(node)
            operands = [self._walk(child, names, depth + 1) for child in children]
            value = np.asarray(function(*operands), float)
        if value.ndim == 0 and np.isinf(value) and np.isfinite(operands).all():
            raise self._refusal("overflows: a number in it is above 1e308. For not allowed, write inf")
        return value

    def _step(self, node: ast.expr) -> tuple[Operation, Sequence[ast.expr]]:
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.BinOp(op=ast.BitXor()):
                raise self._refusal("uses ^; write a power as **")
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [operand]
            case ast.BoolOp(op, values):
                return lambda *operands: functools.reduce(_OPERATORS[type(op)], operands), values
            case ast.Compare(left, ops, rights) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return lambda *v: math.prod(test(*v[i : i + 2]) for i, test in enumerate(tests)), [left, *rights]
            case ast.IfExp(test, then, otherwise):
                return _where, [test, then, otherwise]
            case ast.Call(ast.Name(name), arguments, []):
                if name not in FUNCTIONS:
                    raise unknown(self.place, "function", name, list(FUNCTIONS))
                function, count = FUNCTIONS[name]
                if len(arguments) != count if count else len(arguments) < 2:
                    raise self._refusal(f"gives {name} {len(arguments)} arguments; it takes {count or '2 or more'}")
                return function, arguments
        raise self._refusal(f"may hold only numbers, names, arithmetic, comparisons and {', '.join(FUNCTIONS)}")
