"""Milstein's step on the logarithm of each compartment, with its inflow added apart.

For dx = (P + r x) dt + sum_k s_k x dW_k with P >= 0, the step is

    x exp((r - |s|^2/2) h + sum_k s_k dW_k + sum_jk (L_j s_k)(dW_j dW_k - rho_jk h)/2) + P h psi(-r h),

where psi(u) is a positive Padé form of (1 - exp(-u))/u, so that a balance of inflow and loss is kept at long steps.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from sirsc.algebra.nodes import ByRegime
from sirsc.algebra.terms import terms
from sirsc.calculus.milstein import milstein_terms, noncommuting_pairs
from sirsc.errors import InputError, error
from sirsc.graph.nodes import ONE, ZERO, Node, all_of, any_of, apply, equal, maximum, minimum, sqrt, total, where
from sirsc.graph.reading import Part, combine
from sirsc.notation.text import to_text
from sirsc.schemes.euler import noise_terms
from sirsc.schemes.frame import ROUGH, Check, Frame
from sirsc.schemes.increments import Increments, Pair, first_order, gathered, second_order
from sirsc.schemes.probing import Probe, is_plainly_non_negative, non_negative_symbols
from sirsc.schemes.rule import Conditions, Fault, Options, Scheme, StepRule
from sirsc.schemes.stepping import Move, grid_frame, leaves_range, on_grid
from sirsc.schemes.totals import projected

# Past this, exp(c dW^2) has no useful mean. Without the term the step is still a martingale.
_LARGEST_CORRECTION = 0.125
# Growth that feeds on other states is held to this exponent, with a warning, as one step cannot see them run out.
_LARGEST_GROWTH = 4.0
_BLOW_UP = 1e6  # past this it is let go, to overflow


@dataclass(frozen=True)
class Split:
    """An expression as rate * x + rest."""

    rate: sp.Expr
    rest: sp.Expr


def split(expr: sp.Expr, x: sp.Symbol) -> Split:
    rates, rests = [], []
    for term in terms(expr):
        factors = sp.Mul.make_args(term)
        powers = (factor.as_base_exp() for factor in factors)
        cases = next((f for f in factors if isinstance(f, ByRegime | sp.Piecewise) and f.has(x)), None)
        if any(base == x and exponent.is_Number and exponent >= 1 for base, exponent in powers):
            rates.append(term / x)
        elif cases is None:
            rests.append(term)
        else:
            by_regime, others = isinstance(cases, ByRegime), sp.Mul(*(f for f in factors if f is not cases))
            branches = [split(others * (case if by_regime else case.expr), x) for case in cases.args]
            for found, values in ((rates, [b.rate for b in branches]), (rests, [b.rest for b in branches])):
                pieces = values if by_regime else [(v, case.cond) for v, case in zip(values, cases.args, strict=True)]
                found.append(cases.func(*pieces))
    return Split(sp.Add(*rates), sp.Add(*rests))


class Positive(Scheme):
    name = "positive"

    @cached_property
    def order(self) -> str:
        if not self.system.noises:
            return "order 4 between jumps"
        return (
            "strong order 0.5, as the noises do not commute"
            if noncommuting_pairs(self.system)
            else first_order(self.system)
        )

    @cached_property
    def drifts(self) -> dict[int, Split]:
        pairs = enumerate(zip(self.system.states, self.system.compensated_drift, strict=True))
        return {i: split(drift, state.symbol) for i, (state, drift) in pairs if state.is_compartment}

    @cached_property
    def noises(self) -> list[dict[int, Split]]:
        symbols = self.system.state_symbols
        return [{i: split(g, symbols[i]) for i, g in n.column.items() if i in self.drifts} for n in self.system.noises]

    @cached_property
    def unsure(self) -> list[int]:
        """The compartments whose inflow is not non-negative by its form."""
        symbols = non_negative_symbols(self.system)
        return [i for i, drift in self.drifts.items() if not is_plainly_non_negative(drift.rest, symbols)]

    @cached_property
    def fed(self) -> set[int]:
        """The compartments that may grow in proportion to other compartments."""
        symbols = non_negative_symbols(self.system)
        compartments = {self.system.states[i].symbol for i in self.drifts}
        return {
            i
            for i, drift in self.drifts.items()
            for term in sp.Add.make_args(drift.rate)
            if term.free_symbols & compartments and not is_plainly_non_negative(-term, symbols)
        }

    @cached_property
    def downstream(self) -> set[int]:
        """The compartments whose inflow comes wholly from other compartments."""
        compartments = {self.system.states[i].symbol for i in self.drifts}
        inflows = {i: sp.Add.make_args(drift.rest) for i, drift in self.drifts.items()}
        return {i for i, parts in inflows.items() if all(part.free_symbols & compartments for part in parts)}

    def objection(self, conditions: Conditions) -> InputError | None:
        states = self.system.states
        hint = "so the true solution can go negative; 'milstein' follows it there"
        for noise, column in zip(self.system.noises, self.noises, strict=True):
            for i, part in column.items():
                if part.rest != 0 and Probe(conditions, states[i].symbol).finds_nonzero(part.rest):
                    term, name = f"{to_text(part.rest)} {noise.symbol.name}", states[i].name
                    return error("E402", f"the noise {term} does not vanish at {name} = 0", states[i].equation, hint)
        for i in self.unsure:
            probe, name = Probe(conditions, states[i].symbol), states[i].name
            if probe.finds_negative(self.drifts[i].rest):
                term = to_text(sp.Add(*filter(probe.finds_negative, terms(self.drifts[i].rest))))
                message = f"the term {term} can make the drift of '{name}' negative at {name} = 0"
                return error("E402", message, states[i].equation, hint)
        return None

    def fixed_by_values(self) -> set[sp.Symbol]:
        symbols = self.system.state_symbols
        at_zero = (part.rest.xreplace({symbols[i]: sp.S.Zero}) for column in self.noises for i, part in column.items())
        return set().union(*(rest.free_symbols for rest in at_zero if not rest.has(sp.Pow)))

    def rule(self, options: Options) -> StepRule:
        frame = grid_frame(self.system, options)
        increments = Increments(frame)
        return on_grid(frame, lambda h: _Step(self, frame, increments, h).move())


class _Step:
    def __init__(self, scheme: Positive, frame: Frame, increments: Increments, h: Node) -> None:
        self.scheme, self.frame, self.increments, self.h = scheme, frame, increments, h
        self.checks: list[Check] = []
        self.losses: list[Node] = []
        self.rough: list[Node] = []
        system = frame.system
        # The noise of log x for a compartment, and of x itself for a variable.
        self.columns = [
            dict(noise.column) | {i: part.rate + part.rest / system.states[i].symbol for i, part in parts.items()}
            for noise, parts in zip(system.noises, scheme.noises, strict=True)
        ]
        self.second_order: dict[int, list[tuple[Pair, list[Part]]]] = defaultdict(list)
        for i, pair, parts in second_order(frame, frame.now, milstein_terms(system, self.columns)):
            self.second_order[i].append((pair, parts))

    def move(self) -> Move:
        frame, h = self.frame, self.h
        additive, drifts = noise_terms(frame, self.increments, h), frame.system.compensated_drift
        states = [
            self.compartment(i, x)
            if i in self.scheme.drifts
            else x + (gathered(additive[i]) + self.correction(i, self.increments.product)) + h * frame.now(drifts[i])
            for i, x in enumerate(frame.states)
        ]
        if not frame.system.noises:
            states = self.sharpened(states)
        states, updates = projected(frame, states, h)
        if self.rough:
            updates[ROUGH] = where(any_of(self.rough), ONE, ROUGH)
        return Move(states, False, leaves_range(frame, frame.states, states), updates, self.checks)

    def compartment(self, i: int, x: Node) -> Node:
        read, h, drift = self.frame.now, self.h, self.scheme.drifts[i]
        rate, inflow = read(drift.rate), read(drift.rest)
        if read.is_singular(drift.rate):
            rate = where(equal(x, ZERO), ZERO, rate)
        if i in self.scheme.unsure:  # a net outflow is taken in proportion to x, which it then cannot overshoot
            state, rounding = self.frame.system.states[i], 1e-12 * total(abs(read(t)) for t in terms(drift.rest))
            fault = Fault("E506", f"'{state.name}' is empty and still losing", state.equation, "use 'milstein'")
            self.checks.append((equal(x, ZERO) & (inflow < -rounding), fault))
            rate, inflow = rate + where(x > 0, minimum(ZERO, inflow) / x, ZERO), maximum(ZERO, inflow)
        noises = {k: column[i] for k, column in enumerate(self.columns) if i in column}
        growth = rate * h
        if i in self.scheme.fed:
            self.rough.append((growth > _LARGEST_GROWTH) & (x > 0))
            growth = maximum(growth - _BLOW_UP, minimum(_LARGEST_GROWTH, growth))
        is_root = any(read.is_singular(s) for s in noises.values())
        kept = (self.by_matched_moments if is_root else self.by_logarithm)(i, x, noises, growth)
        self.losses.append(-(rate * h))
        u = maximum(-2.0, -(rate * h))
        if i in self.scheme.downstream:
            # Such an inflow is taken to grow as x does, or else each stage of a chain would lag by half a step.
            loss = maximum(ZERO, u)
            inflow = inflow + inflow * (minimum(inflow * h / x - loss, loss) * (1.0 / (2.0 + loss)))
        return kept + inflow * ((h + u * (h / 6.0)) / (1.0 + u * (2 / 3 + u * (1 / 6))))

    def shock(self, noises: dict[int, sp.Expr]) -> Node:
        return gathered((self.frame.now.parts(s), sqrt(self.h), self.increments.unit[k]) for k, s in noises.items())

    def correction(self, i: int, product: Callable[[int, int], Node]) -> Node:
        return gathered((parts, 0.5 * self.h, product(*sorted(pair))) for pair, parts in self.second_order[i])

    def curvature(self, i: int) -> Node:
        """The size of Milstein's coefficients, which says how much the noise changes within a step."""
        return total(abs(combine(parts)) for _, parts in self.second_order[i]) * (0.5 * self.h)

    def by_logarithm(self, i: int, x: Node, noises: dict[int, sp.Expr], growth: Node) -> Node:
        exponent = (self.shock(noises) - 0.5 * self.h * self.variance(noises)) + growth
        if self.second_order[i]:
            exponent += where(
                self.curvature(i) > _LARGEST_CORRECTION, ZERO, self.correction(i, self.increments.product)
            )
            self.rough.append((self.curvature(i) > 0.5) & (x > 0))
        return apply("times_exp", x, exponent)

    def by_matched_moments(self, i: int, x: Node, noises: dict[int, sp.Expr], growth: Node) -> Node:
        """For a noise such as sqrt(x), whose size relative to x has no bound near 0.

        The lognormal factor is given the variance of Euler's step, and Milstein's terms are centred under it, so
        the step has the right mean however small x is.
        """
        increments, spread = self.increments, minimum(1e300, self.h * self.variance(noises))
        variance = where(spread < 1e-6, spread * (1.0 - 0.5 * spread), apply("log", 1.0 + spread))
        damping = where(spread > 0, sqrt(variance / spread), ONE)

        def centred(j: int) -> Node:
            pull = total(increments.correlation(j, k) * self.frame.now(s) for k, s in noises.items())
            return increments.unit[j] - damping * sqrt(self.h) * pull

        extra = self.correction(i, lambda j, k: centred(j) * centred(k) - increments.correlation(j, k))
        kept = apply("times_exp", x, (damping * self.shock(noises) - 0.5 * variance) + growth)
        return where(
            equal(x, ZERO) | (spread >= 1e300),
            ZERO,
            kept * where((self.curvature(i) < 0.05) & (extra > -1), 1.0 + extra, ONE),
        )

    def variance(self, noises: dict[int, sp.Expr]) -> Node:
        s = {k: self.frame.now(coefficient) for k, coefficient in noises.items()}
        crossed = ((j, k) for j, k in self.frame.system.correlations if j in s and k in s)
        squares = sorted((value * value for value in s.values()), key=lambda node: node.level)
        return total(squares) + total(2.0 * self.increments.correlation(j, k) * s[j] * s[k] for j, k in crossed)

    def sharpened(self, fallback: list[Node]) -> list[Node]:
        """With no Brownian noise, the classical Runge-Kutta step, wherever it is stable and stays non-negative."""
        frame, h = self.frame, self.h
        slopes = [list(map(frame.now, frame.system.compensated_drift))]
        for share in (0.5, 0.5, ONE):
            point = {x: x + share * h * slope for x, slope in zip(frame.states, slopes[-1], strict=True)}
            slopes.append(list(map(frame.during(point, frame.time + share * h), frame.system.compensated_drift)))
        new = [x + h / 6.0 * ((a + d) + 2.0 * (b + c)) for x, a, b, c, d in zip(frame.states, *slopes, strict=True)]
        sound = all_of([*(abs(u) < 0.5 for u in self.losses), *(x >= 0 for x in frame.compartment_values(new))])
        sound &= frame.is_finite(total(new))
        return [where(sound, sharp, rough) for sharp, rough in zip(new, fallback, strict=True)]
