"""Vector code, written as ordinary Python.

A traced function runs once, while Numba compiles. Its numbers are `Value`s, and arithmetic on them
emits instructions on several paths at once. LLVM fits these to whatever vectors the processor has.
No fast-math flag is set, so a path's result does not depend on its lane or on its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

LANES = 8
F64, F32, I64, I32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)

# Numba compiles under one lock, so a single stack serves every thread.
_builders: list[Any] = []


def emit() -> Any:
    return _builders[-1]


@contextmanager
def tracing_into(builder: Any) -> Iterator[None]:
    _builders.append(builder)
    try:
        yield
    finally:
        _builders.pop()


def lane_count() -> int:
    """LANES, or 1 in the code for a single path."""
    return int(emit().module.lane_count)


def reals() -> Any:
    return ir.VectorType(F64, lane_count())


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _shaped(element: Any, like: Any) -> Any:
    return ir.VectorType(element, like.count) if isinstance(like, ir.VectorType) else element


def literal(number: Any, kind: Any = None) -> "Value":
    kind = kind or reals()
    element = _element(kind)
    scalar = ir.Constant(element, int(number) if isinstance(element, ir.IntType) else float(number))
    return Value(scalar if kind is element else ir.Constant(kind, [scalar] * kind.count))


def _alike(*operands: Any) -> list[Any]:
    """Python numbers and scalars take the type of the widest operand."""
    kinds = [operand.raw.type for operand in operands if isinstance(operand, Value)] or [reals()]
    kind = next((kind for kind in kinds if isinstance(kind, ir.VectorType)), kinds[0])
    return [(x.spread(kind) if isinstance(x, Value) else literal(x, kind)).raw for x in operands]


def llvm(name: str, *operands: Any) -> "Value":
    """Call an LLVM intrinsic whose operands and result all have one floating type."""
    raws = _alike(*operands)
    kind = raws[0].type
    lanes = f"v{kind.count}" if isinstance(kind, ir.VectorType) else ""
    full_name = f"llvm.{name}.{lanes}{_element(kind).intrinsic_name}"
    module = emit().module
    function = module.globals.get(full_name) or ir.Function(
        module, ir.FunctionType(kind, [kind] * len(raws)), full_name
    )
    return Value(emit().call(function, raws))


def _arithmetic(on_floats: str, on_integers: str, swap: bool = False) -> Callable[..., Any]:
    def method(self: "Value", other: Any) -> Any:
        if not isinstance(other, Value | int | float):
            return NotImplemented
        pair: tuple[Any, Any] = (other, self) if swap else (self, other)
        a, b = pair
        if self.is_float and on_floats in ("fadd", "fsub"):
            # Fused here, and not left to the optimiser, so that every copy of a loop rounds alike.
            if getattr(b, "factors", None):
                return llvm("fmuladd", b.factors[0] if on_floats == "fadd" else -b.factors[0], b.factors[1], a)
            if getattr(a, "factors", None):
                return llvm("fmuladd", *a.factors, b if on_floats == "fadd" else -b)
        result = Value(getattr(emit(), on_floats if self.is_float else on_integers)(*_alike(a, b)))
        if self.is_float and on_floats == "fmul":
            result.factors = (a, b)
        return result

    return method


def _comparison(symbol: str) -> Callable[..., Any]:
    def method(self: "Value", other: Any) -> Any:
        if not isinstance(other, Value | int | float):
            return NotImplemented
        on_floats = emit().fcmp_unordered if symbol == "!=" else emit().fcmp_ordered
        return Value((on_floats if self.is_float else emit().icmp_signed)(symbol, *_alike(self, other)))

    return method


class Value:
    """A float, an integer or a truth value: one, or one in each lane."""

    def __init__(self, raw: Any) -> None:
        self.raw = raw
        self.is_float = not isinstance(_element(raw.type), ir.IntType)
        self.factors: tuple[Any, Any] | None = None

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", swap=True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swap=True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", "sdiv"), _arithmetic("fdiv", "sdiv", swap=True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __rand__, __ror__ = __and__, __or__
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> "Value":
        return Value(emit().fneg(self.raw)) if self.is_float else 0 - self

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return llvm("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value has no truth yet: use where() or when()")

    def with_raw(self, raw: Any) -> "Value":
        return Value(raw)

    def rounded(self) -> "Value":
        """The same value, which a later sum will not fuse with."""
        return Value(self.raw)

    def spread(self, kind: Any = None) -> "Value":
        """A scalar copied to every lane."""
        kind = kind or reals()
        if isinstance(self.raw.type, ir.VectorType) or not isinstance(kind, ir.VectorType):
            return self
        empty = ir.Constant(ir.VectorType(self.raw.type, kind.count), ir.Undefined)
        first = emit().insert_element(empty, self.raw, I32(0))
        return Value(emit().shuffle_vector(first, empty, ir.Constant(ir.VectorType(I32, kind.count), None)))

    def cast(self, instruction: str, element: Any) -> "Value":
        return Value(getattr(emit(), instruction)(self.raw, _shaped(element, self.raw.type)))

    def bits(self) -> "Value":
        return self.cast("bitcast", I64 if _element(self.raw.type) == F64 else I32)

    def from_bits(self) -> "Value":
        return self.cast("bitcast", F64 if _element(self.raw.type) == I64 else F32)

    def shuffled(self, other: "Value", order: Sequence[int]) -> "Value":
        places = ir.Constant(ir.VectorType(I32, len(order)), list(order))
        return Value(emit().shuffle_vector(self.raw, other.raw, places))

    def lane(self, index: Any) -> "Value":
        return Value(emit().extract_element(self.raw, as_index(index)))


def as_index(index: Any) -> Any:
    return index.raw if isinstance(index, Value) else I64(index)


def choose(condition: Value, then: Any, otherwise: Any) -> Value:
    first, second = _alike(then, otherwise)
    if isinstance(condition.raw.type, ir.VectorType):
        first, second = (Value(raw).spread(condition.raw.type).raw for raw in (first, second))
    return Value(emit().select(condition.raw, first, second))


def any_lane(mask: Value) -> Value:
    return Value(emit().bitcast(mask.raw, ir.IntType(mask.raw.type.count))) != 0
