"""What an analysis hands on: a quantity at the values in use, and its cases for all values."""

import re
from dataclasses import dataclass, field
from typing import Any, Literal

import sympy as sp

from sirsc.notation.latex import escaped, to_latex
from sirsc.notation.text import to_text

Method = Literal["exact", "quadrature", "monte-carlo"]


class mean(sp.Function):
    """A mean under the disease-free stationary law that has no closed form.

    The law depends on parameters that need not appear in the argument, so putting values in does not evaluate it.
    """

    is_real = True

    def _eval_evalf(self, precision: int) -> None:
        return None


@dataclass(frozen=True)
class Case:
    """Where `condition` holds, the quantity is `expr`, which may be infinite, or hold means and abstract functions.

    With `expr` None, `reason` says why: the quantity does not exist there (`exists` is False), or no formula is
    known. `sign`, if given, is an expression with the sign of the quantity, such as R0 - 1 for an eigenvalue.
    `notes` are qualifications in words, such as that the values before the first event were used.
    """

    condition: Any
    expr: sp.Expr | None
    reason: str = ""
    exists: bool = True
    sign: sp.Expr | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """A formula, its value at the parameter values in use, or both; or else the `reason` for neither.

    `error` is a bound for quadrature, and the half-width of a 95% interval for Monte Carlo.
    `conditions` are those under which the formula holds, in the model language, then any in words.
    `how` names the method in words. `simulated` is the independent estimate that `verify` adds.
    """

    expr: sp.Expr | None = None
    value: float | None = None
    method: Method = "exact"
    error: float = 0.0
    conditions: tuple[str, ...] = ()
    reason: str = ""
    how: str = ""
    simulated: "Quantity | None" = None
    regimes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def sampling_error(self) -> float:
        return self.error if self.method == "monte-carlo" else 0.0

    def to_dict(self) -> dict[str, Any]:
        found = {
            "expr": None if self.expr is None else to_text(self.expr, self.regimes),
            "value": self.value,
            "method": self.method,
            "error": self.error,
            "conditions": list(self.conditions),
        }
        extras = {"reason": self.reason, "how": self.how, "simulated": self.simulated and self.simulated.to_dict()}
        return found | {key: value for key, value in extras.items() if value}

    def number(self) -> str:
        """The value, to no more digits than are known."""
        if self.value is None:
            return ""
        if self.error <= 3e-7 * abs(self.value) or self.error < 1e-12:
            return f"{self.value:.7g}"
        places = max(0, 1 - int(f"{self.error:e}".partition("e")[2] or 0))
        return f"{self.value:.{places}f} +/- {self.error:.{places}f}"

    def __float__(self) -> float:
        return float("nan") if self.value is None else self.value

    def __str__(self) -> str:
        formula = "" if self.expr is None else to_text(self.expr, self.regimes)
        text = " = ".join(dict.fromkeys(filter(None, (formula, self.number())))) or f"none: {self.reason}"
        return text + (f", provided {'; '.join(self.conditions)}" if self.conditions else "")

    def __repr__(self) -> str:
        return f"<sirsc.Quantity {self}>"

    def _repr_latex_(self) -> str:
        formula = "" if self.expr is None else to_latex(self.expr, self.regimes)
        parts = dict.fromkeys(filter(None, (formula, number_to_latex(self.number()))))
        words = f", provided {'; '.join(self.conditions)}" * bool(self.conditions) if parts else f"none: {self.reason}"
        return "$" + " = ".join(parts) + (rf"\text{{{escaped(words)}}}" if words else "") + "$"


def number_to_latex(text: str) -> str:
    text = re.sub(r"e([+-]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", text)
    return text.replace("+/-", r"\pm").replace("inf", r"\infty")
