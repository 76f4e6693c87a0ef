"""New values without lowering the model again."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import sympy as sp

from sirsc.system.checks import check_values
from sirsc.system.records import System


def revalued(system: System, values: Mapping[Any, Any]) -> System | None:
    """The system with other numbers, if plain numbers are all that changes."""
    exact = {}
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not -1e300 < cast(float, value) < 1e300:
            return None
        exact[str(name)] = sp.Rational(str(value) if isinstance(value, numbers.Rational) else repr(float(value)))
    states = () if any(state.linked is not None for state in system.states) else system.states
    if not exact.keys() <= {item.name for item in (*system.parameters, *states)}:
        return None
    changed = replace(
        system,
        parameters=tuple(replace(p, value=exact[p.name]) if p.name in exact else p for p in system.parameters),
        states=tuple(replace(s, initial=exact[s.name]) if s.name in exact else s for s in system.states),
    )
    check_values(changed)
    return changed
