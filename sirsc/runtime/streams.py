"""Random numbers: one xoshiro256++ stream in each lane (Blackman and Vigna, 2021)."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from sirsc.runtime.control import Cell, each, subroutine, when
from sirsc.runtime.elementary import log_of_parts, polynomial, split_normal
from sirsc.runtime.layout import SPARE_STREAM
from sirsc.runtime.memory import Memory, Rows
from sirsc.runtime.tracing import F32, F64, I32, I64, LANES, Value, any_lane, choose, llvm

NORMALS_A_DRAW = 4
_GOLDEN = 0x9E3779B97F4A7C15

# Fits as in the double-precision functions, to single precision.
_SHORT_ATANH = (2.0, 0.6666668503957586, 0.3998878056602198, 0.2957994939197279)
_SHORT_SIN = (1.0, -0.1666666466231438, 0.008332748270629749, -0.00019587890880412386)
_SHORT_COS = (1.0, -0.49999999969119313, 0.04166665064451703, -0.0013887589155600576, 2.4463788293265746e-05)


def _mix(z: Value) -> Value:
    """The finaliser of SplitMix64, a bijection."""
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def seed_streams(w: Rows, keys: Memory, paths: Value) -> None:
    """Each word of state hashes the path's number under two words of the seed's key."""
    for word in each(8):
        w.plain[word] = _mix(_mix(paths * _GOLDEN + keys[word]) ^ keys[word + 8]).from_bits()


def _rotate(x: Value, places: int) -> Value:
    return (x << places) | (x >> (64 - places))


class Stream:
    """A stream, held in registers. Its rows change only at `commit`."""

    def __init__(self, w: Rows, first_row: int) -> None:
        self._rows = w.plain.after(first_row)
        self._words = [Cell(self._rows[word].bits()) for word in range(4)]

    def peek(self) -> Value:
        """The next draw of xoshiro256+, without taking it. Its few weak bits are the lowest."""
        return self._words[0].value + self._words[3].value

    def bits(self) -> Value:
        result = _rotate(self.peek(), 23) + self._words[0].value
        s0, s1, s2, s3 = (word.value for word in self._words)
        s2, s3 = s2 ^ s0, s3 ^ s1
        for word, new in zip(self._words, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), _rotate(s3, 45)), strict=True):
            word.value = new
        return result

    def uniform(self) -> Value:
        """Strictly between 0 and 1."""
        return ((self.bits() >> 12) | 0x3FF0000000000000).from_bits() - (1.0 - 2.0**-53)

    def take_back(self, lanes: Value) -> None:
        """Undo the draws of these lanes, which are seldom any."""
        with when(any_lane(lanes)):
            for row, word in enumerate(self._words):
                word.value = llvm("arithmetic.fence", choose(lanes, self._rows[row], word.value.from_bits())).bits()

    def commit(self, lanes: Value | None = None) -> None:
        for row, word in enumerate(self._words):
            new = word.value.from_bits()
            self._rows[row] = new if lanes is None else choose(lanes, new, self._rows[row])


@contextmanager
def spare_stream(w: Rows, lanes: Value) -> Iterator[Stream]:
    """Draws that advance only the given lanes, so that no path depends on its neighbours."""
    stream = Stream(w, SPARE_STREAM)
    yield stream
    stream.commit(lanes)


def standard_exponential(uniform: Value) -> Value:
    return -log_of_parts(*split_normal(uniform))


def _short_exponential(uniform: Value, complement: Value | None = None, scale: float = 1.0) -> Value:
    """-scale log(uniform) in single precision. `complement` is 1 - uniform, which keeps small results exact."""
    bits = uniform.bits() + (0x3F800000 - 0x3F3504F3)
    m, halvings = ((bits & (2**23 - 1)) + 0x3F3504F3).from_bits(), 127 - (bits >> 23)
    s = (1.0 - m if complement is None else choose(halvings == 0, complement, 1.0 - m)) / (m + 1.0)
    series = polynomial(s * s, [scale * term for term in _SHORT_ATANH])
    return halvings.cast("sitofp", F32) * (scale * math.log(2.0)) + s * series


def waiting_and_choice(bits: Value) -> tuple[Value, Value]:
    """An exponential from 31 bits of one draw, and a uniform from the other 33."""
    high = (bits >> 33).cast("trunc", I32)
    uniform, complement = (part.cast("sitofp", F32) * 2.0**-31 + 2.0**-32 for part in (high, high ^ (2**31 - 1)))
    choice = ((bits & (2**33 - 1)) | 0x4120000000000000).from_bits() - (2.0**19 - 2.0**-34)
    return _short_exponential(uniform, complement).cast("fpext", F64), choice


def box_muller(first_bits: Value, second_bits: Value) -> list[Value]:
    """Two normals from each of two draws, worked out side by side in single precision.

    Of each 64 bits, 39 give the radius, so tails reach 7.4 standard deviations; 23 give an angle
    within a quarter turn; and two mirror it into the other three.
    """
    count = first_bits.raw.type.count
    both = first_bits.shuffled(second_bits, range(2 * count))
    high, low = (both >> 32).cast("trunc", I32), both.cast("trunc", I32)
    fine = (((high & 1) << 7) | (low & 127)).cast("sitofp", F32) * 2.0**-39 + 2.0**-40
    radius = llvm("sqrt", _short_exponential((high >> 1).cast("sitofp", F32) * 2.0**-31 + fine, scale=2.0))
    angle = (((low >> 9) | 0x3F800000).from_bits() - 1.5) * (math.pi / 2) + math.pi * 2.0**-25
    square = angle * angle
    sine, cosine = angle * polynomial(square, _SHORT_SIN), polynomial(square, _SHORT_COS)
    swap = (low & 128) != 0
    signed = (radius.bits() ^ ((low & 256) << 23)).from_bits()
    parts = [signed, choose(swap, cosine, sine), choose(swap, sine, cosine)]
    normals = []
    for half in (range(count), range(count, 2 * count)):
        length, first, second = (part.shuffled(part, half).cast("fpext", F64) for part in parts)
        normals += [length * first, length * second]
    return normals


def fill_normals(stream: Stream, target: Rows, count: int) -> None:
    """Fill `count` rows, rounded up to whole draws."""
    draws = -(-count // NORMALS_A_DRAW)
    for draw in each(draws):
        for row in range(2):
            target[draw * NORMALS_A_DRAW + row] = stream.bits().from_bits()
    for draw in each(draws):
        for row, normal in enumerate(box_muller(*(target[draw * NORMALS_A_DRAW + row].bits() for row in range(2)))):
            target[draw * NORMALS_A_DRAW + row] = normal


def fill_along_one_path(stream: Stream, target: Memory, count: int) -> None:
    """The same normals for a single path, with successive draws in the lanes. `count` is a multiple of 4 LANES."""
    words = Memory((target + count // 2).pointer(0, I64), I64)  # each is read before a normal takes its place
    for word in each(count // 2):
        words.set_lanes(word, stream.bits())
    in_turn = [lane + side for lane in range(LANES) for side in (0, LANES)]
    for draw in each(count // (4 * LANES)):
        normals = box_muller(words.lanes(2 * LANES * draw, LANES), words.lanes(2 * LANES * draw + LANES, LANES))
        for half in (0, 2):
            target.set_lanes((4 * draw + half) * LANES, normals[half].shuffled(normals[half + 1], in_turn), 2 * LANES)


@subroutine
def spare_normals(w: Rows, target: Rows, count: int, lanes: Value) -> None:
    with spare_stream(w, lanes) as stream:
        fill_normals(stream, target, count)
