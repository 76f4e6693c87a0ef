"""Vector code, written as ordinary Python.

A traced function runs once, while Numba compiles. Its numbers are `Value`s, and arithmetic on them
emits instructions on several paths at once. LLVM fits these to whatever vectors the processor has.
No fast-math flag is set, so a path's result does not depend on its lane or on its neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

from llvmlite import ir

LANES = 8
F64, F32, I64, I32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)

# Numba compiles under one lock, so a single stack serves every thread.
_builders: list[Any] = []


def emit() -> Any:
    return _builders[-1]


def lane_count() -> int:
    """LANES, or 1 in the code for a single path."""
    return int(emit().module.lane_count)


def _reals() -> Any:
    return ir.VectorType(F64, lane_count())


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _shaped(element: Any, like: Any) -> Any:
    return ir.VectorType(element, like.count) if isinstance(like, ir.VectorType) else element


def literal(number: Any, kind: Any = None) -> "Value":
    kind = kind or _reals()
    element = _element(kind)
    scalar = ir.Constant(element, int(number) if isinstance(element, ir.IntType) else float(number))
    return Value(scalar if kind is element else ir.Constant(kind, [scalar] * kind.count))


def _alike(*operands: Any) -> list[Any]:
    """Python numbers and scalars take the type of the widest operand."""
    kinds = [operand.raw.type for operand in operands if isinstance(operand, Value)] or [_reals()]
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
        kind = kind or _reals()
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
        return Value(emit().extract_element(self.raw, _integer(index)))


def _integer(index: Any) -> Any:
    return index.raw if isinstance(index, Value) else I64(index)


def choose(condition: Value, then: Any, otherwise: Any) -> Value:
    first, second = _alike(then, otherwise)
    if isinstance(condition.raw.type, ir.VectorType):
        first, second = (Value(raw).spread(condition.raw.type).raw for raw in (first, second))
    return Value(emit().select(condition.raw, first, second))


def any_lane(mask: Value) -> Value:
    return Value(emit().bitcast(mask.raw, ir.IntType(mask.raw.type.count))) != 0


class Memory:
    """An array of scalars."""

    def __init__(self, raw: Any, element: Any = F64) -> None:
        self.raw, self.element = raw, element

    @staticmethod
    def at(address: Value, element: Any = F64) -> "Memory":
        return Memory(emit().inttoptr(address.raw, element.as_pointer()), element)

    def with_raw(self, raw: Any) -> "Memory":
        return Memory(raw, self.element)

    def __add__(self, offset: Any) -> "Memory":
        return self.with_raw(emit().gep(self.raw, [_integer(offset)], inbounds=True))

    def pointer(self, index: Any, kind: Any) -> Any:
        return emit().bitcast((self + index).raw, kind.as_pointer())

    def __getitem__(self, index: Any) -> Value:
        value = Value(emit().load((self + index).raw))
        return value.cast("sext", I64) if self.element == I32 else value

    def __setitem__(self, index: Any, value: Value) -> None:
        emit().store(value.raw, (self + index).raw)

    def lanes(self, index: Any, count: int = 0) -> Value:
        return Value(emit().load(self.pointer(index, ir.VectorType(self.element, count or lane_count())), align=8))

    def set_lanes(self, index: Any, value: Any, count: int = 0) -> None:
        kind = ir.VectorType(self.element, count or lane_count())
        raw = (value.spread(kind) if isinstance(value, Value) else literal(value, kind)).raw
        emit().store(raw, self.pointer(index, kind), align=8)

    def latest(self, index: Any) -> Value:
        """An element that another thread may change."""
        return Value(emit().load_atomic((self + index).raw, "monotonic", 8))

    def publish(self, index: Any, value: Value) -> None:
        emit().store_atomic(value.raw, (self + index).raw, "monotonic", 8)


class Constants:
    """Numbers that are the same for every path and step, and after them a table of integers."""

    def __init__(self, raw: Any) -> None:
        self.raw = raw

    def with_raw(self, raw: Any) -> "Constants":
        return Constants(raw)

    def __getitem__(self, index: Any) -> Value:
        value = Memory(self.raw)[index]
        value.raw.set_metadata("invariant.load", emit().module.add_metadata([]))
        return value.spread()

    def table(self, constants: int) -> Memory:
        return Memory(Memory(self.raw).pointer(constants, I32), I32)


class Rows:
    """Working memory: each row holds one number for each lane."""

    def __init__(self, raw: Any) -> None:
        self.raw = raw

    def with_raw(self, raw: Any) -> "Rows":
        return Rows(raw)

    @property
    def plain(self) -> "Rows":
        return Rows(self.raw)

    def after(self, rows: Any) -> "Rows":
        return self.with_raw((Memory(self.raw) + rows * lane_count()).raw)

    def __getitem__(self, row: Any) -> Any:
        return Memory(self.raw).lanes(row * lane_count())

    def __setitem__(self, row: Any, value: Any) -> None:
        Memory(self.raw).set_lanes(row * lane_count(), value)


class Cell:
    """A variable that keeps its value from one turn of a loop to the next."""

    def __init__(self, first: Any) -> None:
        first = first if isinstance(first, Value) else literal(first, I64 if isinstance(first, int) else None)
        builder = emit()
        with builder.goto_block(builder.function.entry_basic_block):
            builder.position_at_start(builder.function.entry_basic_block)
            self._slot = builder.alloca(first.raw.type)
        self._kind = first.raw.type
        self.value = first

    @property
    def value(self) -> Value:
        return Value(emit().load(self._slot))

    @value.setter
    def value(self, new: Any) -> None:
        emit().store((new if isinstance(new, Value) else literal(new, self._kind)).raw, self._slot)


@contextmanager
def when(condition: Value, likely: bool | None = None) -> Iterator[None]:
    with emit().if_then(condition.raw, likely):
        yield


@contextmanager
def loop() -> Iterator[Callable[[Value], None]]:
    """Repeat a block. It is given a function that leaves the loop if its condition holds."""
    builder = emit()
    top, done = builder.append_basic_block("loop"), builder.append_basic_block("done")
    builder.branch(top)
    builder.position_at_end(top)

    def leave_if(condition: Value) -> None:
        rest = builder.append_basic_block("rest")
        builder.cbranch(condition.raw, done, rest)
        builder.position_at_end(rest)

    yield leave_if
    # Unrolling would add compile time, and the lanes already fill the pipeline.
    module = builder.module
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    identity = ir.MDValue(module, [], str(len(module.metadata)))
    identity.operands = (identity, hint)
    builder.branch(top).set_metadata("llvm.loop", identity)
    builder.position_at_end(done)


def each(count: Any) -> Iterator[Value]:
    """`for i in each(n)` is a loop in the kernel; `for i in range(n)` is n copies of its body."""
    counter = Cell(0)
    with loop() as leave_if:
        index = counter.value
        leave_if(index >= count)
        yield index
        counter.value = index + 1


def subroutine(function: Callable[..., Any], is_rare: bool = False) -> Callable[..., Any]:
    """Trace a function once, however often it is called. Arguments without a `raw` are fixed while tracing."""

    @wraps(function)
    def call(*arguments: Any) -> Any:
        traced = [argument for argument in arguments if hasattr(argument, "raw")]
        key = (function, *(type(a) if hasattr(a, "raw") else a if isinstance(a, int) else id(a) for a in arguments))
        module = emit().module
        known = vars(module).setdefault("subroutines", {})
        if key not in known:
            result = _reals() if function.__annotations__.get("return") is Value else ir.VoidType()
            signature = ir.FunctionType(result, [argument.raw.type for argument in traced])
            known[key] = body = ir.Function(module, signature, module.get_unique_name(f"sirsc.{function.__name__}"))
            body.linkage = "internal"
            if is_rare:
                body.attributes.add("noinline")
                body.attributes.add("cold")
            raws = iter(body.args)
            with _tracing(ir.IRBuilder(body.append_basic_block())):
                value = function(*(a.with_raw(next(raws)) if hasattr(a, "raw") else a for a in arguments))
                emit().ret_void() if value is None else emit().ret(value.raw)
        called = emit().call(known[key], [argument.raw for argument in traced])
        return Value(called) if called.type == _reals() else None

    return call


def mostly(value: Value, exceptions: Value, general: Callable[..., Value], *arguments: Value) -> Value:
    """A value that is right except in some lanes, where a slower function is called."""
    result = Cell(value)
    with when(any_lane(exceptions), likely=False):
        result.value = choose(exceptions, subroutine(general, is_rare=True)(*arguments), value)
    return result.value


@contextmanager
def _tracing(builder: Any) -> Iterator[None]:
    _builders.append(builder)
    try:
        yield
    finally:
        _builders.pop()


def compile_traced(function: Callable[[Memory], None], lanes: int = LANES) -> Any:
    """A Numba cfunc that takes an array of integers."""
    from numba import cfunc, types
    from numba.extending import intrinsic

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.module.lane_count = lanes
        with _tracing(builder):
            function(Memory(arguments[0], I64))
        return context.get_dummy_value()

    signature = types.void(types.CPointer(types.int64))
    body = intrinsic(lambda context, arguments: (signature, lower))
    return cfunc(signature)(lambda arguments: body(arguments))
