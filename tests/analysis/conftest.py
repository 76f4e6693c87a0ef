import pytest
import sympy as sp

import sirsc


@pytest.fixture
def build():
    """A model from statements that are separated by semicolons."""
    return lambda text: sirsc.parse(text.replace(";", "\n"))


@pytest.fixture
def is_formula():
    """Whether a quantity's formula, once printed and read again, is identically the expected one."""

    def check(model, quantity, expected):
        read = model._program.expression
        printed = quantity.to_dict()["expr"]
        positive = {symbol: sp.Symbol(name, positive=True) for name, symbol in model.symbols.items()}
        return sp.simplify((read(printed) - read(expected)).xreplace(positive)) == 0

    return check
