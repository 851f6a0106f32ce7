"""Translation of a PyTensor graph of scalars and vectors to one C function, for any input sizes.

PyTensor's own back ends allocate an array for each operation. For the few cells of a triangle,
this costs far more than the arithmetic. Here every value is stored as contiguous doubles,
including indices and booleans. An unsupported operation raises ``NotImplementedError``.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from bayesreserve.native.assembly import REALS, WIDTH, Integer, Routine, real
from bayesreserve.native.lanes import Lanes, apply

SHORTEST_ROOM = 16
"""The minimum number of doubles allocated for each value."""

_RENAMED = {"abs": "absolute", "true_divide": "divide", "sum": "add", "product": "multiply"}


@dataclass(frozen=True)
class ArrayInMemory:
    """The location of a scalar or vector. A data matrix also has ``columns``, and is row-major."""

    address: str
    length: Integer
    columns: Integer = 1
    transposed: bool = False


class Translator:
    """Writes a graph into a routine. ``room`` returns an unused buffer, padded to whole vectors."""

    def __init__(self, routine: Routine, room: Callable[[], str]) -> None:
        self.routine, self.room = routine, room

    def outputs(self, graph: Any, inputs: Sequence[ArrayInMemory]) -> list[ArrayInMemory]:
        """Emit the code that calculates each output of a ``FunctionGraph``."""
        values = dict(zip(graph.inputs, inputs, strict=True))

        def value(variable: Any) -> ArrayInMemory:
            return values[variable] if variable in values else self._constant(variable.data)

        for node in graph.toposort():
            operation = _OPERATIONS.get(type(node.op).__name__)
            takes_matrices = operation in (Translator._dot, Translator._reshaped, Translator._shape)
            if not operation or (not takes_matrices and any(map(_is_matrix, node.inputs))):
                raise NotImplementedError(f"no compiled code for {node.op}")
            results = operation(self, node, *map(value, node.inputs))
            values |= zip(
                node.outputs, results if isinstance(results, list) else [results], strict=True
            )
        return [value(output) for output in graph.outputs]

    def copy(self, source: ArrayInMemory, address: str) -> ArrayInMemory:
        """Copy a value to ``address``."""
        with self.routine.loop(source.length) as index:
            self.routine.store(self._element(source, index), address, index)
        return replace(source, address=address)

    def total(self, value: ArrayInMemory, times: ArrayInMemory | None = None) -> str:
        """The sum of the elements, or of their products with another vector's."""
        routine = self.routine
        partial_sums = routine.variable(REALS, "zeroinitializer")
        with routine.loop(value.length, WIDTH) as index:
            terms = self._lanes(value, index)
            before = Lanes(routine, routine.load(REALS, partial_sums))
            after = terms.fma(self._lanes(times, index), before) if times else terms + before
            routine.store_whole(after.name, partial_sums)
        lanes = ("double", "-0.0"), (REALS, routine.load(REALS, partial_sums))
        call = routine.intrinsic("double", f"vector.reduce.fadd.v{WIDTH}f64", *lanes)
        return routine.emit(call.replace("call", "call reassoc", 1))

    def _elementwise(self, node: Any, *inputs: ArrayInMemory) -> list[ArrayInMemory]:
        routine = self.routine
        varying = [not all(variable.type.broadcastable) for variable in node.inputs]
        length = next((x.length for x, varies in zip(inputs, varying, strict=True) if varies), 1)
        results = [ArrayInMemory(self.room(), length) for _ in node.outputs]
        with routine.loop(length, WIDTH) as index:
            operands = [
                self._lanes(value, index) if varies else self._everywhere(self._element(value, 0))
                for value, varies in zip(inputs, varying, strict=True)
            ]
            outputs = _scalar_operation(routine, node.op.scalar_op, operands)
            for lanes, result in zip(outputs, results, strict=True):
                if length == 1:
                    first = routine.pure(f"extractelement {REALS} {lanes.reals}, i32 0")
                    routine.store(first, result.address)
                else:
                    routine.store_whole(lanes.reals, result.address, index)
        return results

    def _reshaped(self, node: Any, value: ArrayInMemory, *_: ArrayInMemory) -> ArrayInMemory:
        """Adding or dropping an axis of length one needs no code."""
        order = tuple(getattr(node.op, "new_order", ()))
        if not _is_matrix(node.inputs[0]):
            return value
        if order != (1, 0):
            raise NotImplementedError(f"no compiled code for {node.op} of a matrix")
        return replace(value, transposed=not value.transposed)

    def _shape(self, node: Any, value: ArrayInMemory) -> ArrayInMemory:
        if _is_matrix(node.inputs[0]):
            size = (value.length, value.columns)[node.op.i != value.transposed]
        else:
            size = 1 if node.inputs[0].type.broadcastable[node.op.i] else value.length
        return self._vector([self.routine.pure(f"sitofp i64 {size} to double")])

    def _joined(self, _node: Any, *scalars: ArrayInMemory) -> ArrayInMemory:
        return self._vector([self._element(value, 0) for value in scalars])

    def _filled(self, node: Any, value: ArrayInMemory, *sizes: ArrayInMemory) -> ArrayInMemory:
        if len(sizes) != 1 or not all(node.inputs[0].type.broadcastable):
            raise NotImplementedError("no compiled code for broadcasting a vector")
        return self._repeated(self._element(value, 0), self._integer(sizes[0]))

    def _sum(self, _node: Any, value: ArrayInMemory) -> ArrayInMemory:
        return self._vector([self.total(value)])

    def _cumulative_sum(self, node: Any, value: ArrayInMemory) -> ArrayInMemory:
        if node.op.mode != "add":
            raise NotImplementedError("no compiled code for a cumulative product")
        routine, result = self.routine, ArrayInMemory(self.room(), value.length)
        running = ArrayInMemory(routine.variable("double", "0.0"), 1)
        with routine.loop(value.length) as index:
            self._add(running, 0, self._element(value, index))
            routine.store(self._element(running, 0), result.address, index)
        return result

    def _dot(self, node: Any, left: ArrayInMemory, right: ArrayInMemory) -> ArrayInMemory:
        """The product of a data matrix and a vector, in either order."""
        routine, sides = self.routine, tuple(map(_is_matrix, node.inputs))
        if sides not in ((True, False), (False, True)):
            raise NotImplementedError("no compiled code for this product")
        matrix, vector = (left, right) if sides[0] else (right, left)
        by_rows = matrix.transposed != sides[0]
        result = self._repeated("0.0", matrix.length if by_rows else matrix.columns)
        with routine.loop(matrix.length) as place:
            offset = routine.pure(f"mul i64 {place}, {matrix.columns}")
            row = ArrayInMemory(routine.at(matrix.address, offset), matrix.columns)
            if by_rows:
                routine.store(self.total(row, vector), result.address, place)
            else:
                weight = self._everywhere(self._element(vector, place))
                with routine.loop(row.length, WIDTH) as index:
                    sums = routine.at(result.address, index)
                    before = Lanes(routine, routine.load(REALS, sums))
                    after = self._lanes(row, index).fma(weight, before)
                    routine.store_whole(after.name, sums)
        return result

    def _taken(self, node: Any, value: ArrayInMemory, *indices: ArrayInMemory) -> ArrayInMemory:
        count, place = self._places(node, value, indices)
        result = ArrayInMemory(self.room(), count)
        with self.routine.loop(count) as index:
            self.routine.store(self._element(value, place(index)), result.address, index)
        return result

    def _incremented(
        self, node: Any, value: ArrayInMemory, terms: ArrayInMemory, *indices: ArrayInMemory
    ) -> ArrayInMemory:
        count, place = self._places(node, value, indices)
        result, same = self.copy(value, self.room()), all(node.inputs[1].type.broadcastable)
        with self.routine.loop(count) as index:
            term = self._element(terms, 0 if same else index)
            if node.op.set_instead_of_inc:
                self.routine.store(term, result.address, place(index))
            else:
                self._add(result, place(index), term)
        return result

    def _places(
        self, node: Any, value: ArrayInMemory, indices: Sequence[ArrayInMemory]
    ) -> tuple[Integer, Callable[[str], Integer]]:
        """The count and positions of the indexed elements. Index arrays must not be negative."""
        emit, length = self.routine.pure, value.length
        (index,) = getattr(node.op, "idx_list", [0])
        if not isinstance(index, slice):
            (places,) = indices
            if node.inputs[-1].type.ndim:
                return places.length, lambda at: self._integer(places, at)
            place = self._from_the_start(self._integer(places), length)
            return 1, lambda _: place
        if index.step is not None:
            step = getattr(node.inputs[-1], "data", None)
            if (index.start, index.stop) != (None, None) or step != -1:
                raise NotImplementedError("no compiled code for a slice with a step")
            last = emit(f"sub i64 {length}, 1")
            return length, lambda at: emit(f"sub i64 {last}, {at}")
        given = (self._from_the_start(self._integer(value), length) for value in indices)
        start = 0 if index.start is None else next(given)
        count = emit(f"sub i64 {length if index.stop is None else next(given)}, {start}")
        return count, lambda at: emit(f"add i64 {start}, {at}")

    def _from_the_start(self, index: str, length: Integer) -> str:
        """Resolve a negative or out-of-range slice bound as Python does."""
        emit = self.routine.pure

        def lesser(first: Integer, second: Integer, then: Integer, otherwise: Integer) -> str:
            flag = emit(f"icmp slt i64 {first}, {second}")
            return emit(f"select i1 {flag}, i64 {then}, i64 {otherwise}")

        index = lesser(index, 0, emit(f"add i64 {index}, {length}"), index)
        return lesser(index, 0, 0, lesser(index, length, index, length))

    def _constant(self, data: Any) -> ArrayInMemory:
        return self._vector([real(number) for number in np.ravel(data).astype(float)])

    def _vector(self, elements: Sequence[str]) -> ArrayInMemory:
        if len(elements) > SHORTEST_ROOM:
            raise NotImplementedError("no compiled code for a constant vector of this length")
        result = ArrayInMemory(self.room(), len(elements))
        for index, element in enumerate(elements):
            self.routine.store(element, result.address, index)
        return result

    def _repeated(self, element: str, length: Integer) -> ArrayInMemory:
        result, lanes = ArrayInMemory(self.room(), length), self._everywhere(element)
        with self.routine.loop(length, WIDTH) as index:
            self.routine.store_whole(lanes.name, result.address, index)
        return result

    def _add(self, value: ArrayInMemory, index: Integer, term: str) -> None:
        total = self.routine.emit(f"fadd double {self._element(value, index)}, {term}")
        self.routine.store(total, value.address, index)

    def _element(self, value: ArrayInMemory, index: Integer) -> str:
        return self.routine.load("double", value.address, index)

    def _integer(self, value: ArrayInMemory, index: Integer = 0) -> str:
        return self.routine.pure(f"fptosi double {self._element(value, index)} to i64")

    def _lanes(self, value: ArrayInMemory, index: str) -> Lanes:
        return Lanes(self.routine, self.routine.load_lanes(value.address, index, value.length))

    def _everywhere(self, element: str) -> Lanes:
        return Lanes(self.routine, self.routine.spread("double", element))


_OPERATIONS: Mapping[str, Callable[..., ArrayInMemory | list[ArrayInMemory]]] = {
    "AdvancedIncSubtensor": Translator._incremented,
    "AdvancedIncSubtensor1": Translator._incremented,
    "AdvancedSubtensor": Translator._taken,
    "AdvancedSubtensor1": Translator._taken,
    "Alloc": Translator._filled,
    "CumOp": Translator._cumulative_sum,
    "DimShuffle": Translator._reshaped,
    "Dot": Translator._dot,
    "Elemwise": Translator._elementwise,
    "IncSubtensor": Translator._incremented,
    "MakeVector": Translator._joined,
    "ScalarFromTensor": Translator._reshaped,
    "Shape_i": Translator._shape,
    "SpecifyShape": Translator._reshaped,
    "Subtensor": Translator._taken,
    "Sum": Translator._sum,
    "TensorFromScalar": Translator._reshaped,
}


def _is_matrix(variable: Any) -> bool:
    return sum(not single for single in getattr(variable.type, "broadcastable", ())) > 1


def _scalar_operation(routine: Routine, operation: Any, operands: Sequence[Any]) -> list[Lanes]:
    """Emit a PyTensor scalar operation, through the NumPy function that it names."""
    kind = type(operation).__name__
    if kind == "Composite":
        values = dict(zip(operation.fgraph.inputs, operands, strict=True))
        for node in operation.fgraph.toposort():
            given = [
                values.get(variable, getattr(variable, "data", None)) for variable in node.inputs
            ]
            values |= zip(node.outputs, _scalar_operation(routine, node.op, given), strict=True)
        return [values[variable] for variable in operation.fgraph.outputs]
    if kind in ("Identity", "Second") or (kind == "Cast" and operation.o_type.dtype == "float64"):
        return [Lanes.of(routine, operands[-1])]
    name = (getattr(operation, "nfunc_spec", None) or [kind.lower()])[0].rpartition(".")[2]
    name = _RENAMED.get(name, name)
    if name in ("add", "multiply"):
        return [reduce(lambda x, y: apply(routine, name, x, y), operands)]
    return [apply(routine, name, *operands)]
