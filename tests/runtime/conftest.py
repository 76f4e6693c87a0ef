import ctypes

import numpy as np
import pytest

from sirsc.runtime.control import compile_traced, each
from sirsc.runtime.memory import Memory, Rows
from sirsc.runtime.streams import seed_streams
from sirsc.runtime.tracing import I64, LANES


@pytest.fixture(scope="session")
def on_lanes():
    """Compile function(rows, *inputs) -> list of outputs, to apply to arrays. Element i has path i's random streams."""

    def build(function, inputs, outputs):
        def body(arguments):
            rows, source, target = Rows(Memory.at(arguments[0]).raw), Memory.at(arguments[1]), Memory.at(arguments[2])
            for vector in each(arguments[5] / LANES):
                place = vector * LANES
                seed_streams(rows, Memory.at(arguments[3], I64), Memory.at(arguments[4], I64).lanes(place))
                values = function(rows, *(source.lanes(place + arguments[5] * k) for k in range(inputs)))
                for k, value in enumerate(values):
                    target.set_lanes(place + arguments[5] * k, value)

        compiled = compile_traced(body)

        def apply(*arrays):
            size = len(arrays[0])
            count = -(-size // LANES) * LANES
            source = np.array([np.resize(np.asarray(array, float), count) for array in arrays])
            target, keys = np.empty((outputs, count)), np.random.SeedSequence(5).generate_state(16, np.uint64)
            held = [np.zeros(200 * LANES), source, target, keys, np.arange(count)]
            arguments = np.array([*(array.ctypes.data for array in held), count])
            ctypes.CFUNCTYPE(None, ctypes.c_void_p)(compiled.address)(arguments.ctypes.data)
            return target[:, :size]

        return apply

    return build
