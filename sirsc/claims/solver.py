"""Z3's decision procedure for real polynomials (Jovanović and de Moura, 2012, Solving non-linear arithmetic).

Z3 gives x/0 a value, so it never sees a division: only the signs of products of polynomials.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from sirsc.claims.abstraction import Abstraction
from sirsc.claims.elimination import is_infeasible
from sirsc.claims.evaluation import Enclosure, Point
from sirsc.claims.formulas import FALSE, SIGNS, TRUE, Formula, Junction, all_of, conjuncts, join, relations, symbols_of
from sirsc.claims.polynomials import Polynomials, SignCondition, signs_from
from sirsc.claims.problem import Budget

_OPERATORS = {signs: {"==": "=", "!=": "distinct"}.get(operator, operator) for operator, signs in SIGNS.items()}
_POLL = 0.01
GLIMPSE, FIRST_SLICE = 0.05, 0.2


@dataclass(frozen=True)
class Answer:
    """`point` is a solution, if one was found; it is only a candidate unless the encoding is exact."""

    is_impossible: bool = False
    point: Point | None = None


class Encoding:
    """The question whether `hypotheses` and `denial` can hold together."""

    def __init__(self, hypotheses: Formula, denial: Formula) -> None:
        abstraction = Abstraction(signs_from(hypotheses))
        denied, assumed = abstraction.formula(denial), abstraction.formula(hypotheses)
        hints = all_of(*abstraction.comparisons(), *abstraction.hints)
        facts = all_of(*abstraction.facts)
        self.is_exact = abstraction.is_exact
        self.signs = abstraction.signs
        symbols = set(self.signs).union(*map(symbols_of, (denied, assumed, hints, facts)))
        for root, base, _ in abstraction.roots:
            symbols |= {root, *base.free_symbols}
        self.algebra = algebra = Polynomials(symbols, self.signs)
        self._pending = assumed, hints
        # The facts define the roots, so they must be converted before roots are reduced by their definitions.
        self._facts = list(conjuncts(algebra.conditions(facts)))
        for root, base, degree in abstraction.roots:
            algebra.vanishing.append((algebra.generators[root], algebra.quotient(root**degree - base)[0]))
        whole = algebra.conditions(denied) if all(self.signs.values()) else FALSE
        parts = whole.parts if isinstance(whole, Junction) and not whole.is_all else (whole,)
        self._open = {part: 0 for part in parts if not self._is_evidently_false(part)}
        self._levels: dict[Any, list[list[Any]]] = {}

    @property
    def is_settled(self) -> bool:
        return not self._open

    def _is_evidently_false(self, part: Any) -> bool:
        if not isinstance(part, SignCondition) or len(part.allowed) > 1 or 0 in part.allowed or len(part.factors) > 1:
            return False
        return self.algebra.is_nonnegative(part.factors[0] * -min(part.allowed))

    def _symbols(self, condition: Any) -> set[int]:
        factors = (factor for part in relations(condition) for factor in part.factors)
        return {place for factor in factors for place, degree in enumerate(factor.degrees()) if degree > 0}

    @cached_property
    def _plain_premises(self) -> list[Any]:
        return [*conjuncts(self.algebra.conditions(self._pending[0])), *self._facts]

    def _premises(self, part: Any) -> list[list[Any]]:
        """Growing sets of premises: Z3 is far quicker without those that it does not need."""
        if part not in self._levels:
            plain, used = self._plain_premises, self._symbols(part)
            close = [fact for fact in plain if self._symbols(fact) <= used]
            levels = [close, plain, [*plain, *conjuncts(self.algebra.conditions(self._pending[1]))]]
            self._levels[part] = [a for a, b in zip(levels, [*levels[1:], None], strict=True) if a != b]
        return self._levels[part]

    def solve(self, seconds: float, budget: Budget, attempt: int = 0) -> Answer:
        point = None
        for part in list(self._open):
            if part not in self._levels:
                # Z3 answers at once or takes very long, and elimination does best where it takes long.
                point = self._climb(part, GLIMPSE, budget, attempt)
                is_hard = 0 <= self._open.get(part, -1) < len(self._levels[part]) and point is None
                if is_hard and is_infeasible(join(True, (part, *self._plain_premises)), self.algebra.signs):
                    del self._open[part]
            if part in self._open and (point := self._climb(part, seconds, budget, attempt) or point) is not None:
                break
        return Answer(self.is_settled, None if self.is_settled else point)

    def _climb(self, part: Any, seconds: float, budget: Budget, attempt: int) -> Point | None:
        """Ask with ever more premises. A solution counts if it meets all but the hints."""
        levels, point = self._premises(part), None
        for level in range(self._open[part], len(levels)):
            answer = self._ask(join(True, (part, *levels[level])), min(seconds, budget.left), attempt)
            if answer.is_impossible:
                del self._open[part]
                return None
            if answer.point is not None:
                self._open[part] = level + 1
                point = answer.point if len(levels[level]) >= len(self._plain_premises) else point
        return point

    def solve_fully(self, budget: Budget) -> Answer:
        """With every premise, until there is an answer or no more time."""
        answer, attempt = Answer(self.is_settled), 0
        while not (self.is_settled or self.is_exhausted) and budget.left > 0:
            answer, attempt = self.solve(FIRST_SLICE * 2 ** (attempt // 3), budget, attempt), attempt + 1
        return answer if self.is_settled or self.is_exhausted else Answer()

    @property
    def is_exhausted(self) -> bool:
        """Whether more time cannot lead to a proof."""
        return any(part in self._levels and first == len(self._levels[part]) for part, first in self._open.items())

    def _ask(self, condition: Any, seconds: float, attempt: int) -> Answer:
        if condition == FALSE or seconds <= 0:
            return Answer(condition == FALSE)
        symbols = self.algebra.symbols
        used = sorted(self._symbols(condition))
        lines = [f"(declare-const x{place} Real)" for place in used]
        for place in used:
            if (signs := self.signs.get(symbols[place])) in _OPERATORS:
                lines.append(f"(assert ({_OPERATORS[signs]} x{place} 0))")
        lines.append(f"(assert {_written(condition)})")
        verdict, values = _run("\n".join(lines), [f"x{place}" for place in used], seconds, attempt)
        if verdict != "sat":
            return Answer(verdict == "unsat")
        point: dict[sp.Symbol, Fraction | Enclosure] = {
            symbol: Fraction(max(self.signs.get(symbol, [1]))) for symbol in symbols
        }
        return Answer(point=point | {symbols[place]: value for place, value in zip(used, values, strict=True)})


def _written(condition: Any) -> str:
    if isinstance(condition, Junction):
        if not condition.parts:
            return "true" if condition == TRUE else "false"
        return f"({'and' if condition.is_all else 'or'} {' '.join(map(_written, condition.parts))})"
    return f"({_OPERATORS[condition.allowed]} (* 1 {' '.join(map(_polynomial, condition.factors))}) 0)"


def _polynomial(polynomial: Any) -> str:
    terms = []
    for powers, coefficient in polynomial.clear_denoms()[1].terms():
        number = int(coefficient.numerator)
        factors = "".join(f" x{place}" * power for place, power in enumerate(powers))
        terms.append(f"(* 1 {number if number > 0 else f'(- {-number})'}{factors})")
    return f"(+ 0 {' '.join(terms)})"


def _run(script: str, names: Sequence[str], seconds: float, attempt: int) -> tuple[str, list[Fraction | Enclosure]]:
    """Z3 works on another thread, since it can overrun its own time limit and would hold up Ctrl-C."""
    import z3

    contexts: list[Any] = []
    budget, result = Budget(seconds), []

    def number(value: Any) -> Fraction | Enclosure:
        if z3.is_rational_value(value):
            return value.as_fraction()
        middle, radius = value.approx(70).as_fraction(), Fraction(1, 10**69)
        return Enclosure(middle - radius, middle + radius)

    def work() -> None:
        # Made here, where no time limit can interrupt it halfway.
        contexts.append(context := z3.Context())
        try:
            # The order of the variables decides between milliseconds and hours, so later attempts shuffle it.
            options = {"shuffle_vars": True, "reorder": False, "seed": attempt} if attempt else {}
            solver = z3.With(z3.Tactic("qfnra-nlsat", context), **options).solver()
            solver.set("ctrl_c", False, "timeout", int(4000 * seconds) + 1000)
            solver.from_string(script)
            verdict = str(solver.check())
            model = solver.model() if verdict == "sat" else None
            values = [number(model.eval(z3.Real(name, context), True)) for name in names] if model is not None else []
            result.append((verdict, values))
        except (z3.Z3Exception, ValueError):  # interrupted, or a number too long to read
            return

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while thread.is_alive() and budget.left > 0:
            thread.join(_POLL)
    finally:
        for _ in range(50):
            if not thread.is_alive():
                break
            for context in contexts:
                context.interrupt()
            thread.join(_POLL)
    return result[0] if result else ("unknown", [])
