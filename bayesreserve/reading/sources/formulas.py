"""Distinguish a formula's true zero from the placeholder zero that a script stores."""

import ast
import operator
import re
from collections.abc import Callable, Sequence

from bayesreserve.reading.grid import column_number

Value = Callable[[int, int], object]
"""What a sheet holds at a row and a column, with "" for an empty cell."""

_OPERATORS: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_REFERENCE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})")
_LONGEST_FORMULA = 200
_MOST_CELLS_IN_A_SUM = 1000
_ROUNDING = 1e-12  # a spreadsheet shows so small a difference as zero


def is_zero(formula: str, value: Value) -> bool | None:
    """Whether a formula gives zero. None unless it is arithmetic and sums on its own sheet."""
    text = formula.upper().replace("$", "").removeprefix("=")
    if len(text) > _LONGEST_FORMULA or not re.fullmatch(r"[A-Z\d.,:()*/+ -]+", text):
        return None
    try:
        return _result(ast.parse(text.replace(":", "_").strip(), mode="eval").body, value) == 0
    except (SyntaxError, ValueError, ArithmeticError):
        return None


def _result(node: ast.expr, value: Value) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) if "_" not in name:
            return _total(_cells(name, value))
        case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
            return _result(operand, value) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            first, second = _result(left, value), _result(right, value)
            result = _OPERATORS[type(sign)](first, second)
            cancels = isinstance(sign, ast.Add | ast.Sub) and abs(result) < _ROUNDING * abs(first)
            return 0.0 if cancels else result
        case ast.Call(ast.Name("SUM"), arguments):
            parts = (
                _cells(argument.id, value)
                if isinstance(argument, ast.Name)
                else [_result(argument, value)]
                for argument in arguments
            )
            return _total([number for part in parts for number in part])
    raise ValueError


def _total(numbers: Sequence[float]) -> float:
    total = sum(numbers)
    return 0.0 if abs(total) < _ROUNDING * sum(map(abs, numbers)) else total


def _cells(area: str, value: Value) -> list[float]:
    """The numbers in a cell such as B3, or in a range that is written B3_F3."""
    corners = [_REFERENCE.fullmatch(corner) for corner in area.split("_")]
    rows = [int(corner[2]) - 1 for corner in corners if corner]
    columns = [column_number(corner[1]) for corner in corners if corner]
    down, across = (range(min(indices), max(indices) + 1) for indices in (rows, columns))
    if not all(corners) or len(down) * len(across) > _MOST_CELLS_IN_A_SUM:
        raise ValueError
    filled = [cell for row in down for column in across if (cell := value(row, column)) != ""]
    numbers = [float(cell) for cell in filled if isinstance(cell, int | float)]
    if len(numbers) < len(filled) or any(isinstance(cell, bool) for cell in filled):
        raise ValueError
    return numbers
