import numpy as np
import pytest

import sirsc


@pytest.fixture
def run():
    """Simulate a model whose lines are separated by semicolons."""

    def simulate(text, scheme="auto", **options):
        return sirsc.parse(text.replace(";", "\n")).simulate(scheme, **{"seed": 1, "t_end": 1} | options)

    return simulate


@pytest.fixture
def final(run):
    """The last saved values, by name."""

    def values(text, scheme="auto", **options):
        result = run(text, scheme, **{"save_every": 1e30} | options)
        return {name: variable.values[:, -1] for name, variable in result.data_vars.items()}

    return values


@pytest.fixture
def has_mean():
    """Within 4.5 standard errors, plus a stated bias of the step."""

    def check(samples, expected, bias=0.0):
        samples = np.asarray(samples, float)
        assert samples.mean() == pytest.approx(expected, abs=4.5 * samples.std() / np.sqrt(samples.size) + bias)

    return check
