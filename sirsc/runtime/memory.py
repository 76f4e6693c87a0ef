"""The arrays that traced code reads and writes."""

from typing import Any

from llvmlite import ir

from sirsc.runtime.tracing import F64, I32, I64, Value, as_index, emit, lane_count, literal, llvm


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
        return self.with_raw(emit().gep(self.raw, [as_index(offset)], inbounds=True))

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


def _may_be_unchanged(raw: Any) -> bool:
    """Whether it is a choice with a loaded value on one side."""
    while isinstance(raw, ir.SelectInstr):
        if isinstance(raw.lhs, ir.LoadInstr) or isinstance(raw.rhs, ir.LoadInstr):
            return True
        raw = raw.rhs
    return False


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
        if isinstance(value, Value) and lane_count() > 1 and _may_be_unchanged(value.raw):
            # Without the fence LLVM makes this a masked store, which is ten times slower on some processors.
            value = llvm("arithmetic.fence", value)
        Memory(self.raw).set_lanes(row * lane_count(), value)
