"""Branches, loops and calls in traced code, and its compilation by Numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from llvmlite import ir

from sirsc.runtime.memory import Memory
from sirsc.runtime.tracing import I64, LANES, Value, any_lane, choose, emit, literal, reals, tracing_into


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
            result = reals() if function.__annotations__.get("return") is Value else ir.VoidType()
            signature = ir.FunctionType(result, [argument.raw.type for argument in traced])
            known[key] = body = ir.Function(module, signature, module.get_unique_name(f"sirsc.{function.__name__}"))
            body.linkage = "internal"
            if is_rare:
                body.attributes.add("noinline")
                body.attributes.add("cold")
            raws = iter(body.args)
            with tracing_into(ir.IRBuilder(body.append_basic_block())):
                value = function(*(a.with_raw(next(raws)) if hasattr(a, "raw") else a for a in arguments))
                emit().ret_void() if value is None else emit().ret(value.raw)
        called = emit().call(known[key], [argument.raw for argument in traced])
        return Value(called) if called.type == reals() else None

    return call


def mostly(value: Value, exceptions: Value, general: Callable[..., Value], *arguments: Value) -> Value:
    """A value that is right except in some lanes, where a slower function is called."""
    result = Cell(value)
    with when(any_lane(exceptions), likely=False):
        result.value = choose(exceptions, subroutine(general, is_rare=True)(*arguments), value)
    return result.value


def compile_traced(function: Callable[[Memory], None], lanes: int = LANES) -> Any:
    """A Numba cfunc that takes an array of integers."""
    from numba import cfunc, types
    from numba.extending import intrinsic

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.module.lane_count = lanes
        with tracing_into(builder):
            function(Memory(arguments[0], I64))
        return context.get_dummy_value()

    signature = types.void(types.CPointer(types.int64))
    body = intrinsic(lambda context, arguments: (signature, lower))
    return cfunc(signature)(lambda arguments: body(arguments))
