"""A builder for one C-callable function in LLVM assembly: https://llvm.org/docs/LangRef.html."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

WIDTH = 8
REALS, INTEGERS, FLAGS = (f"<{WIDTH} x {kind}>" for kind in ("double", "i64", "i1"))
Integer = int | str
"""An integer constant, or the name of an LLVM value that holds an integer."""


def real(value: float) -> str:
    """An exact floating-point constant, in hexadecimal."""
    return f"0x{struct.pack('>d', value).hex().upper()}"


def repeated(element: str) -> str:
    """A constant vector that repeats an element such as ``i64 1``."""
    return f"<{', '.join([element] * WIDTH)}>"


def _stored(values: str, place: str) -> str:
    return f"store {REALS} {values}, ptr {place}, align 8"


class Routine:
    """An LLVM function under construction, which returns an integer status.

    Methods append instructions, and return the name of the resulting value if there is one.
    """

    def __init__(self, parameters: str) -> None:
        self._lines = [f"define i64 @entry({parameters}) nounwind #0 {{", "start:"]
        self._declared: dict[str, None] = {}
        self._block = "start"
        self._known: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        """Append an instruction, and return the name of its result."""
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def pure(self, instruction: str) -> str:
        """Like ``emit``, but reuse any earlier result. The instruction must not access memory."""
        if instruction not in self._known:
            self._known[instruction] = self.emit(instruction)
        return self._known[instruction]

    def do(self, instruction: str) -> None:
        """Append an instruction that has no result."""
        self._lines.append(instruction)

    def intrinsic(self, result: str, name: str, *arguments: tuple[str, str]) -> str:
        """Declare an LLVM intrinsic, and return the text of a call. Arguments are (type, value)."""
        self._declared[f"declare {result} @llvm.{name}({', '.join(t for t, _ in arguments)})"] = (
            None
        )
        return f"call {result} @llvm.{name}({', '.join(map(' '.join, arguments))})"

    @contextmanager
    def loop(self, count: Integer, step: int = 1) -> Iterator[str]:
        """Repeat the instructions inside, for each index below ``count``."""
        name, before, known = f"loop{len(self._lines)}", self._block, dict(self._known)
        self._lines += [f"br label %{name}", f"{name}:"]
        index = self.emit(f"phi i64 [0, %{before}], [%{name}.next, %{name}.end]")
        more = self.emit(f"icmp slt i64 {index}, {count}")
        self._lines += [f"br i1 {more}, label %{name}.body, label %{name}.after", f"{name}.body:"]
        self._block = f"{name}.body"
        yield index
        self._lines += [f"br label %{name}.end", f"{name}.end:"]
        self._lines += [f"%{name}.next = add i64 {index}, {step}", f"br label %{name}"]
        self._lines.append(f"{name}.after:")
        self._block, self._known = f"{name}.after", known

    def variable(self, kind: str, value: str) -> str:
        """Allocate a local variable, set it to ``value``, and return its address."""
        name = f"%local{len(self._lines)}"
        self._lines.insert(2, f"{name} = alloca {kind}")
        self.do(f"store {kind} {value}, ptr {name}")
        return name

    def at(self, address: str, index: Integer) -> str:
        """The address of an array element. All elements are eight bytes long."""
        return self.pure(f"getelementptr double, ptr {address}, i64 {index}")

    def load(self, kind: str, address: str, index: Integer = 0) -> str:
        """Load one element."""
        return self.emit(f"load {kind}, ptr {self.at(address, index)}")

    def store(self, value: str, address: str, index: Integer = 0) -> None:
        """Store one floating-point element."""
        self.do(f"store double {value}, ptr {self.at(address, index)}")

    def spread(self, kind: str, value: Integer) -> str:
        """A vector with this value in every lane."""
        vector = f"<{WIDTH} x {kind}>"
        first = self.pure(f"insertelement {vector} undef, {kind} {value}, i32 0")
        return self.pure(
            f"shufflevector {vector} {first}, {vector} undef, <{WIDTH} x i32> zeroinitializer"
        )

    def load_lanes(self, address: str, index: str, count: Integer) -> str:
        """Load a vector from ``index``. Lanes at or beyond ``count`` are not read, and are zero."""
        place, empty = ("ptr", self.at(address, index)), (REALS, "zeroinitializer")
        arguments = place, ("i32", "8"), self._mask(index, count), empty
        return self.emit(self.intrinsic(REALS, f"masked.load.v{WIDTH}f64.p0", *arguments))

    def store_lanes(self, values: str, address: str, index: str, count: Integer) -> None:
        """Store a vector at ``index``, omitting the lanes at or beyond ``count``.

        A masked store is slow on some processors, so it is used only for a final partial vector.
        """
        name, place = f"store{len(self._lines)}", self.at(address, index)
        arguments = (REALS, values), ("ptr", place), ("i32", "8"), self._mask(index, count)
        whole = self.pure(f"icmp sge i64 {self.pure(f'sub i64 {count}, {index}')}, {WIDTH}")
        masked = self.intrinsic("void", f"masked.store.v{WIDTH}f64.p0", *arguments)
        self._lines.append(f"br i1 {whole}, label %{name}.whole, label %{name}.short")
        for block, line in (("whole", _stored(values, place)), ("short", masked)):
            self._lines += [f"{name}.{block}:", line, f"br label %{name}.after"]
        self._lines.append(f"{name}.after:")
        self._block = f"{name}.after"

    def store_whole(self, values: str, address: str, index: Integer = 0) -> None:
        """Store all the lanes of a vector."""
        self.do(_stored(values, self.at(address, index)))

    def text(self, status: Integer = 0) -> str:
        """The assembly of the complete function, which returns ``status``."""
        wide = 'attributes #0 = { "min-legal-vector-width"="512" }'
        return "\n".join([*self._lines, f"ret i64 {status}", "}", wide, *self._declared])

    def _mask(self, index: str, count: Integer) -> tuple[str, str]:
        left = self.spread("i64", self.pure(f"sub i64 {count}, {index}"))
        lanes = ", ".join(f"i64 {lane}" for lane in range(WIDTH))
        return FLAGS, self.pure(f"icmp sgt {INTEGERS} {left}, <{lanes}>")
