"""From a claim to problems: one for each regime and each combination of the cases of its derived quantities."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from sirsc.algebra.nodes import Abstract, ByRegime, in_regime
from sirsc.analysis.variants import is_noisy, regimes_of
from sirsc.claims.formulas import (
    FALSE,
    TRUE,
    Formula,
    Relation,
    Undecidable,
    all_of,
    any_of,
    atoms,
    conjuncts,
    defined,
    negation,
    put,
    relation,
    rewrite,
    strict,
    substitute,
    symbols_of,
    well_formed,
)
from sirsc.claims.idle import without_idle_functions
from sirsc.claims.infinities import Infinities, has_infinity
from sirsc.claims.polynomials import is_evidently_false, signs_from
from sirsc.claims.problem import Budget, Law, Problem
from sirsc.claims.quantities import Alternative, Derived, Quantities, at_equilibrium
from sirsc.claims.statements import Reading, Statement, assumptions, default_point, in_one_regime, ranges, requirements

CASES_SHARE = 0.45

# What to ask of a statement: a premise, and a goal.
Question = Callable[[Statement], tuple[Formula, Formula]]


@dataclass(frozen=True)
class Situation:
    """Where a problem came from. `obstacle` says why it cannot be refuted as it stands, if so."""

    statement: Statement
    regime: int | None
    chosen: Mapping[Derived, Alternative]
    fixed: Mapping[sp.Symbol, sp.Expr]
    obstacle: str = ""

    def resolve(self, expr: sp.Expr, at_values: bool = True) -> sp.Expr:
        """An expression of the claim, as it reads in this regime and case."""
        for derived, item in reversed(list(self.chosen.items())):
            expr = put(expr, {derived.symbol: item.value})
        return put(in_regime(expr, self.regime or 0), self.fixed if at_values else {})


@dataclass
class Posed:
    """`missing` holds the cases in which a quantity does not exist, with the reason."""

    problems: list[Problem] = field(default_factory=list)
    missing: dict[tuple[Formula, str], None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)

    @property
    def is_explicit(self) -> bool:
        return all(problem.is_explicit for problem in self.problems)


class Poser:
    """`estimates` replaces the cases of some quantities. In the interior no free parameter is 0."""

    def __init__(
        self,
        reading: Reading,
        quantities: Quantities,
        budget: Budget,
        estimates: Mapping[Derived, Alternative] | None = None,
        is_interior: bool = False,
    ) -> None:
        self.reading, self.quantities, self.budget, self.estimates = reading, quantities, budget, estimates or {}
        self.system, self.fixed = reading.system, quantities.fixed
        self.positive = quantities.may_vanish if is_interior else frozenset()
        self.ranges = dict(ranges(self.system))
        for name in self.positive:
            others = (part for part in conjuncts(self.ranges[name]) if part != relation(name, ">="))
            self.ranges[name] = all_of(relation(name, ">"), *others)
        self._facts, self._laws = assumptions(self.system)
        self._requirements = requirements(self.system)

    def pose(self, question: Question, balance: Formula | None = None) -> Posed:
        posed = Posed()
        for statement in self.reading.statements:
            premise, goal = question(statement)
            known = all_of(self._facts, statement.domain, statement.given, premise)
            used = self._used(symbols_of(known) | symbols_of(statement.body) | symbols_of(goal))
            if balance is None and any(derived.kind == "endemic" for derived in used):
                known = all_of(known, self.quantities.balance())
            known = all_of(known, balance or TRUE)
            for chosen in self._combinations(used, self.background(substitute(known, self.fixed)), posed):
                posed.problems += self._problems(Situation(statement, None, chosen, self.fixed), known, goal)
        return posed

    def _used(self, symbols: set[sp.Symbol]) -> list[Derived]:
        """In the order read, so that a quantity comes after those in its argument."""
        for derived in reversed(list(self.reading.derived.values())):
            if derived.symbol in symbols and derived.kind == "mean":
                symbols = symbols | derived.arguments[0].free_symbols
        return [derived for name, derived in self.reading.derived.items() if name in symbols]

    def background(self, formula: Formula, extra: frozenset[sp.Symbol] = frozenset()) -> Formula:
        """The formula with the ranges and requirements of the symbols that it involves, however indirectly."""
        found = [self.ranges[name] for name in self.fixed if name in self.ranges]
        found = [formula, *(substitute(part, self.fixed) for part in found if symbols_of(part) - self.fixed.keys())]
        found += [
            FALSE
            for name, value in self.fixed.items()
            if substitute(self.ranges.get(name, TRUE), {name: value}) == FALSE
        ]
        waiting = [substitute(part, self.fixed) for part in self._requirements]
        found += [part for part in waiting if part == FALSE]
        seen: set[sp.Symbol] = set()
        while new := extra.union(*map(symbols_of, found)) - seen:
            seen |= new
            found += [substitute(self._range(name, formula), self.fixed) for name in sorted(new, key=str)]
            found += [part for part in waiting if symbols_of(part) & new]
        return all_of(*found)

    def _range(self, name: sp.Symbol, formula: Formula) -> Formula:
        """`given I == 0` asks about the boundary, which is otherwise left out."""
        is_emptied = name in self.system.state_symbols and relation(name, "==") in conjuncts(formula)
        return TRUE if is_emptied else self.ranges.get(name, TRUE)

    def _forced_positive(self, known: Formula) -> frozenset[sp.Symbol]:
        """The parameters that the hypotheses keep from 0, which spares deriving the cases where they are."""
        signs, parts = signs_from(known), [(part, symbols_of(part)) for part in conjuncts(known)]
        return frozenset(
            name
            for name in self.quantities.may_vanish - self.positive
            if any(is_evidently_false(substitute(part, {name: sp.S.Zero}), signs) for part, has in parts if name in has)
        )

    def _combinations(self, used: list[Derived], known: Formula, posed: Posed) -> list[dict[Derived, Alternative]]:
        positive = self.positive | self._forced_positive(known) if used else frozenset()
        known = all_of(known, *(relation(name, ">") for name in sorted(positive - self.positive, key=str)))
        found: list[tuple[dict[Derived, Alternative], Formula]] = [({}, known)]
        for derived in used:
            if derived in self.estimates:
                options = [self.estimates[derived]]
            else:
                options = self.quantities.alternatives(derived, positive, self.budget.left * CASES_SHARE)
            extended = []
            for chosen, facts in found:
                for item in options:
                    together = all_of(
                        facts,
                        item.condition,
                        *(self.ranges.get(s, TRUE) for s in sorted(symbols_of(item.condition), key=str)),
                    )
                    if _is_contradictory(substitute(together, self.fixed)):
                        continue
                    posed.notes |= dict.fromkeys(item.notes)
                    if item.value is None:
                        posed.missing[item.condition, item.reason] = None
                    else:
                        extended.append((chosen | {derived: item}, together))
            found = extended
        return [chosen for chosen, _ in found]

    def _problems(self, situation: Situation, known: Formula, goal: Formula) -> Iterator[Problem]:
        infinities, hidden = Infinities(), set[sp.Symbol]()
        for derived, item in reversed(list(situation.chosen.items())):
            assert item.value is not None
            if item.sign is not None:
                known, goal = (_by_sign(formula, derived.symbol, item.sign) for formula in (known, goal))
            if derived.symbol not in symbols_of(known) | symbols_of(goal) and item.hidden:
                known = all_of(known, item.condition, defined(item.sign) if item.sign is not None else TRUE)
                continue
            value = infinities.named(item.value)
            known, goal = (substitute(formula, {derived.symbol: value}) for formula in (known, goal))
            known = all_of(known, item.condition, defined(value), item.facts, _same_sign(value, item.sign))
            hidden |= item.hidden
        known = all_of(known, self._threshold(situation.chosen))
        laws = (*self._laws, *situation.statement.laws)
        by_regime = bool(atoms(known, ByRegime) or atoms(goal, ByRegime))
        for regime in regimes_of(self.system) if by_regime else [None]:
            local = [formula if regime is None else in_one_regime(formula, regime) for formula in (known, goal)]
            hypotheses, aim = (substitute(formula, self.fixed) for formula in local)
            poles = all_of(well_formed(hypotheses, real=False), well_formed(aim, real=False))
            # Putting in a value can hide a division by zero, so those of the text as written are kept too.
            poles = all_of(poles, substitute(well_formed(local[1], real=False), self.fixed))
            obstacle = next((item.reason for item in situation.chosen.values() if item.hidden & hidden), "")
            try:
                if hidden and has_infinity(all_of(hypotheses, negation(aim))):
                    raise Undecidable("a quantity without a formula may be infinite")
                hypotheses = infinities.removed(all_of(strict(hypotheses), poles))
                aim = infinities.removed(strict(aim))
            except Undecidable as failure:
                finite = (
                    part
                    for part in conjuncts(hypotheses)
                    if not symbols_of(part) & infinities.symbols and not has_infinity(part)
                )
                hypotheses, aim, obstacle = all_of(*finite), FALSE, str(failure)
            aim = _granted(aim, hypotheses)
            problem = Problem(all_of(hypotheses, *infinities.meaningful), aim, self._at_values(laws))
            symbols = frozenset(problem.symbols)
            if situation.chosen:
                # The cases took these to be positive, which a counterexample must say where the file does not.
                symbols |= {name for name in self.positive if not self.system.values.get(name)}
            if any(table.symbol in symbols or _has_slope(aim, table.name) for table in self.system.inputs):
                obstacle = obstacle or "an input takes only the values in its table"
            problem = replace(
                problem,
                hypotheses=self.background(problem.hypotheses, symbols),
                unknowns=symbols & set(map(at_equilibrium, self.system.state_symbols)),
                is_explicit=not obstacle and not hidden,
                start=default_point(self.system),
                note=replace(situation, regime=regime, obstacle=obstacle),
            )
            yield without_idle_functions(problem)

    def _threshold(self, chosen: Mapping[Derived, Alternative]) -> Formula:
        """Without noise the exponent has the sign of R0 - 1, which serves where it has no formula."""
        whole = (pair for pair in chosen.items() if pair[0].arguments == (None,) and not pair[0].variables)
        found = {derived.kind: item for derived, item in whole}
        if found.keys() != {"R0", "exponent"} or is_noisy(self.quantities.system):
            return TRUE
        growth, reproduction = found["exponent"], found["R0"]
        assert growth.value is not None and reproduction.value is not None
        if not (growth.hidden or reproduction.hidden) or growth.sign is not None or growth.value.has(sp.oo, -sp.oo):
            return TRUE
        if reproduction.value.has(sp.oo):
            return relation(growth.value, ">") if reproduction.value == sp.oo else TRUE
        return _same_sign(growth.value, reproduction.value - 1)

    def _at_values(self, laws: tuple[Law, ...]) -> tuple[Law, ...]:
        whole = (
            Law(law.variables, in_one_regime(law.domain, each), in_one_regime(law.fact, each))
            for law in laws
            for each in regimes_of(self.system)
        )
        return tuple(dict.fromkeys(law.at(self.fixed) for law in whole if law.fact != TRUE))


def _granted(goal: Formula, hypotheses: Formula) -> Formula:
    known = set(conjuncts(hypotheses))
    return rewrite(goal, lambda part: TRUE if part in known else part)


def _has_slope(formula: Formula, name: str) -> bool:
    return any(call.name == name for call in atoms(formula, Abstract))


def _is_contradictory(formula: Formula) -> bool:
    parts, signs = set(conjuncts(formula)), signs_from(formula)
    return not all(signs.values()) or is_evidently_false(formula, signs) or any(negation(p) in parts for p in parts)


def _by_sign(formula: Formula, quantity: sp.Symbol, sign: sp.Expr) -> Formula:
    """Where a quantity is only compared with 0, an expression of the same sign serves."""

    def replaced(part: Relation) -> Formula:
        return substitute(part, {quantity: sign}) if {part.left, part.right} == {quantity, sp.S.Zero} else part

    return rewrite(formula, replaced)


def _same_sign(value: sp.Expr, sign: sp.Expr | None) -> Formula:
    if sign is None:
        return TRUE
    return any_of(*(all_of(relation(value, operator), relation(sign, operator)) for operator in ("<", "==", ">")))
