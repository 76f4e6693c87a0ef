"""What `check` hands on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

Word = Literal["proved", "refuted", "supported", "undecided"]
Value = Fraction | float | str


@dataclass(frozen=True)
class Verdict:
    """The answer to one claim. `reason` says how it was proved, how far the search went, or what stood in the way.

    `counterexample` maps names to exact fractions, to floats where they are irrational, and to text for a regime or a
    function's body; `scenario_values` names those that the scenario fixed. `values` holds the sides of the claim there.
    For an equality, `correct` is the true expression and `difference` says how the claimed one differs.
    For `extinct if` and `persistent if`, `sharp` says whether the condition is also necessary, and is None where that
    is not known; `missed` is then a case that the condition misses.
    """

    text: str
    verdict: Word
    reason: str = ""
    label: str = ""
    erratum: bool = False
    scenario: str | None = None
    line: int | None = None
    counterexample: Mapping[str, Value] | None = None
    scenario_values: frozenset[str] = field(default=frozenset(), repr=False)
    values: Mapping[str, float] = field(default_factory=dict)
    correct: str | None = None
    difference: str | None = None
    same_threshold: bool | None = None
    sharp: bool | None = None
    missed: Mapping[str, Value] | None = None
    left_out: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """An erratum passes when it is refuted, and a claim when it is proved or supported."""
        return self.verdict == "refuted" if self.erratum else self.verdict in ("proved", "supported")

    def to_dict(self) -> dict[str, Any]:
        found = {name: value for name, value in vars(self).items() if name != "scenario_values"}
        points = {name: _plain(found[name]) for name in ("counterexample", "missed")}
        lists = {"values": dict(self.values), "left_out": list(self.left_out), "notes": list(self.notes)}
        return found | points | lists | {"passed": self.passed}


def _plain(point: Mapping[str, Value] | None) -> dict[str, Any] | None:
    return None if point is None else {name: plain_value(value) for name, value in point.items()}


def plain_value(value: Value) -> int | float | str:
    """A fraction as a number where its decimal digits are exact, and otherwise as text such as "1/3"."""
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1:
        return value.numerator
    return float(value) if abs(value) < 10**300 and Fraction(repr(float(value))) == value else str(value)
