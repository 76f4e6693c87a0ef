"""Text of the model language, built with as few brackets as its meaning needs, and in the order of its author."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sirsc.errors import limits

OR, AND, NOT, RELATION, SUM, PRODUCT, POWER, ATOM = range(8)
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_LONGEST_NESTED_CHOICE = 3


@dataclass(frozen=True)
class Formula:
    """`level` is how tightly the text binds. `opposite` is the negation of a single comparison."""

    text: str
    level: int = ATOM
    opposite: str = ""

    def __post_init__(self) -> None:
        limits.enforce(len(self.text), limits.MODEL_BYTES, "the length of a formula, written out,")

    def __str__(self) -> str:
        return self.text

    @property
    def is_condition(self) -> bool:
        return self.level <= RELATION

    def within(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


ZERO, ONE = Formula("0"), Formula("1")
TRUE, FALSE = Formula("0 == 0", RELATION, "0 == 1"), Formula("0 == 1", RELATION, "0 == 0")


def number(value: float) -> Formula:
    text = repr(value).removesuffix(".0").replace("e+", "e").replace("e-0", "e-") if value else "0"
    return Formula(text, SUM if math.copysign(1, value or 1) < 0 else ATOM)


def call(name: str, *arguments: Formula) -> Formula:
    return Formula(f"{name}({', '.join(map(str, arguments))})")


def as_value(formula: Formula) -> Formula:
    return call("if", formula, ONE, ZERO) if formula.is_condition else formula


def as_condition(formula: Formula) -> Formula:
    return formula if formula.is_condition else compare("!=", [formula, ZERO])


def total(terms: Sequence[Formula]) -> Formula:
    first, *rest = [term for term in terms if term != ZERO] or [ZERO]
    tail = "".join(f" - {term.text[1:]}" if term.text[0] == "-" else f" + {term}" for term in rest)
    return Formula(first.text + tail, SUM) if rest else first


def negative(operand: Formula) -> Formula:
    return ZERO if operand == ZERO else Formula(f"-{operand.within(PRODUCT)}", SUM)


def product(*factors: Formula) -> Formula:
    kept = [factor for factor in factors if factor != ONE] or [ONE]
    return kept[0] if len(kept) == 1 else Formula("*".join(factor.within(PRODUCT) for factor in kept), PRODUCT)


def quotient(above: Formula, below: Formula) -> Formula:
    return above if below == ONE else Formula(f"{above.within(PRODUCT)}/{below.within(POWER)}", PRODUCT)


def power(base: Formula, exponent: Formula) -> Formula:
    return Formula(f"{base.within(ATOM)}^{exponent.within(ATOM)}", POWER)


def compare(operator: str, sides: Sequence[Formula]) -> Formula:
    texts = [side.text for side in sides]
    opposite = f" {_OPPOSITES[operator]} ".join(texts) if len(sides) == 2 else ""
    return Formula(f" {operator} ".join(texts), RELATION, opposite) if len(sides) > 1 else TRUE


def joined(word: str, conditions: Sequence[Formula]) -> Formula:
    level, empty = (AND, TRUE) if word == "and" else (OR, FALSE)
    if len(conditions) < 2:
        return conditions[0] if conditions else empty
    return Formula(f" {word} ".join(condition.within(level) for condition in conditions), level)


def negation(condition: Formula) -> Formula:
    if condition.opposite:
        return Formula(condition.opposite, RELATION, condition.text)
    return Formula(f"not ({condition})", NOT)


def choice(pieces: Sequence[tuple[Formula, Formula]], otherwise: Formula) -> Formula:
    """`pieces` pairs each condition with its value."""
    if len(pieces) > _LONGEST_NESTED_CHOICE:
        return call("if", *(part for piece in pieces for part in piece), otherwise)
    for condition, value in reversed(pieces):
        otherwise = call("if", condition, value, otherwise)
    return otherwise
