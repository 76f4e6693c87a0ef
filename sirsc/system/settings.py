"""Python values as settings of the language, so that both ways of setting a value mean the same."""

import math
import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import sympy as sp

from sirsc.errors import error
from sirsc.notation.text import to_text
from sirsc.syntax import tree
from sirsc.syntax.parser import parse_settings


def settings_from(values: Mapping[Any, Any] | str) -> tuple[tree.Assignment, ...]:
    if isinstance(values, str):
        return parse_settings(values, "set")
    if not isinstance(values, Mapping):
        raise error("E305", f"expected a dict of names and values, not {values!r}")
    texts = (f"{name} = {_written(str(name), value)}" for name, value in values.items())
    return tuple(setting for text in texts for setting in parse_settings(text, "set"))


def _labelled(value: Any) -> Any:
    """A pandas or xarray object with labels as a dict, so that its order does not matter."""
    if hasattr(value, "to_pandas") and value.ndim <= 2:
        value = value.to_pandas()
    if hasattr(value, "to_dict") and type(getattr(value, "index", None)).__name__ not in ("RangeIndex", "NoneType"):
        return {label: value.loc[label] for label in value.index}
    return value


def _written(name: str, value: Any) -> str:
    """A float is read as the decimal that it prints as, so 0.1 is one tenth."""
    if isinstance(value, str):
        return value
    if isinstance(value, sp.Basic):
        return to_text(value)
    value = _labelled(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif hasattr(value, "to_numpy"):
        value = value.to_numpy().tolist()
    if isinstance(value, numbers.Rational):
        return f"{int(value.numerator)}/{value.denominator}".removesuffix("/1")
    if isinstance(value, float | Decimal) and not math.isnan(value):
        return str(value).replace("Infinity", "inf")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{label}: {_written(name, item)}" for label, item in value.items()) + "}"
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return "[" + ", ".join(_written(name, item) for item in value) + "]"
    raise error(
        "E305",
        f"cannot set '{name}' to {value!r}",
        hint="give a number, a list, a dict by regime or member, or a formula",
    )
