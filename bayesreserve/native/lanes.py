"""A symbolic array. Applying a NumPy function to it emits the LLVM code for that function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayesreserve.native import elementary
from bayesreserve.native.assembly import FLAGS, INTEGERS, REALS, WIDTH, Routine, real, repeated

_ARITHMETIC = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_COMPARISONS = {"greater": "ogt", "greater_equal": "oge", "less": "olt", "less_equal": "ole"}
_COMPARISONS |= {"equal": "oeq", "not_equal": "une"}
_LOGIC = {"bitwise_and": "and", "bitwise_or": "or"}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "copysign": "copysign", "fma": "fmuladd"}


@dataclass(frozen=True, eq=False)
class Lanes(NDArrayOperatorsMixin):
    """A SIMD vector of eight doubles or eight booleans, in a routine under construction."""

    routine: Routine
    name: str
    kind: str = REALS

    @classmethod
    def of(cls, routine: Routine, value: Any) -> "Lanes":
        """Broadcast a number to every lane. ``Lanes`` are returned unchanged."""
        if isinstance(value, Lanes):
            return value
        return cls(routine, repeated(f"double {real(float(value))}"))

    @property
    def reals(self) -> str:
        """The vector as doubles. Booleans become 0 and 1."""
        if self.kind == REALS:
            return self.name
        return self.routine.pure(f"uitofp {FLAGS} {self.name} to {REALS}")

    @property
    def flags(self) -> str:
        """The vector as booleans. Any non-zero value is true."""
        return self.name if self.kind == FLAGS else apply(self.routine, "not_equal", self, 0).name

    def on_bits(self, operation: str, operand: int) -> "Lanes":
        """Apply an integer operation to the bit patterns of the doubles."""
        emit = self.routine.pure
        bits = emit(f"bitcast {REALS} {self.reals} to {INTEGERS}")
        changed = emit(f"{operation} {INTEGERS} {bits}, {repeated(f'i64 {operand}')}")
        return Lanes(self.routine, emit(f"bitcast {INTEGERS} {changed} to {REALS}"))

    def fma(self, factor: Any, term: Any) -> "Lanes":
        """``self * factor + term``, rounded once if the processor can."""
        return apply(self.routine, "fma", self, factor, term)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return apply(self.routine, ufunc.__name__, *operands)

    def __array_function__(self, function: Any, _types: Any, operands: Any, _options: Any) -> Any:
        return apply(self.routine, function.__name__, *operands)

    def __bool__(self) -> bool:
        raise TypeError("a compiled formula cannot branch on a value; use np.where")


def apply(routine: Routine, function: str, *operands: Any) -> Lanes:
    """Emit the code for the NumPy function of this name."""
    if function == "power" and not isinstance(operands[1], Lanes) and operands[1] in range(1, 9):
        return math.prod([operands[0]] * (int(operands[1]) - 1), start=operands[0])
    x, *others = given = [Lanes.of(routine, operand) for operand in operands]
    result: Callable[..., Lanes] = partial(_result, routine)
    if function in _ARITHMETIC:
        return result(f"{_ARITHMETIC[function]} {REALS} {x.reals}, {others[0].reals}")
    if function in _COMPARISONS:
        return result(f"fcmp {_COMPARISONS[function]} {REALS} {x.reals}, {others[0].reals}", FLAGS)
    if function in _LOGIC:
        return result(f"{_LOGIC[function]} {FLAGS} {x.flags}, {others[0].flags}", FLAGS)
    if function in _INTRINSICS:
        name = f"{_INTRINSICS[function]}.v{WIDTH}f64"
        return result(routine.intrinsic(REALS, name, *((REALS, lanes.reals) for lanes in given)))
    if function == "where":
        choices = ", ".join(f"{REALS} {lanes.reals}" for lanes in others)
        return result(f"select {FLAGS} {x.flags}, {choices}")
    if function not in elementary.FUNCTIONS:
        raise NotImplementedError(f"no compiled code for {function}")
    return elementary.FUNCTIONS[function](*given)


def _result(routine: Routine, instruction: str, kind: str = REALS) -> Lanes:
    return Lanes(routine, routine.pure(instruction), kind)
