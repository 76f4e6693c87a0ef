import pytest

import sirsc


@pytest.fixture
def lower():
    """The System of a model whose lines are separated by ' ; '."""
    return lambda text: sirsc.parse(text.replace(" ; ", "\n"))._system


@pytest.fixture
def refuse(lower):
    """The diagnostics of a model that must not load."""

    def diagnostics(text):
        with pytest.raises(sirsc.InputError) as caught:
            lower(text)
        return caught.value.diagnostics

    return diagnostics
