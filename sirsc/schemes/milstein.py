"""Milstein: Euler's step plus sum_jk (L_j g_k) I_jk, with I_jk = (dW_j dW_k - rho_jk h)/2 + area(W_j, W_k)."""

from dataclasses import replace

from sirsc.calculus.milstein import milstein_terms, noncommuting_pairs
from sirsc.graph.nodes import Node
from sirsc.schemes.euler import explicit_step, noise_terms
from sirsc.schemes.increments import Increments, first_order, second_order
from sirsc.schemes.rule import Options, Scheme, StepRule
from sirsc.schemes.stepping import Move, grid_frame, on_grid


class Milstein(Scheme):
    name = "milstein"

    @property
    def order(self) -> str:
        return first_order(self.system) if self.system.noises else "order 1"

    def rule(self, options: Options) -> StepRule:
        frame = grid_frame(self.system, options)
        increments = Increments(frame)
        areas, drawn = increments.areas(noncommuting_pairs(self.system))

        def advance(h: Node) -> Move:
            terms = noise_terms(frame, increments, h)
            for i, (j, k), parts in second_order(frame, frame.now, milstein_terms(self.system)):
                pair = min(j, k), max(j, k)
                terms[i].append((parts, 0.5 * h, increments.product(*pair)))
                if pair in areas:
                    terms[i].append((parts, h if j < k else -h, areas[pair]))
            return Move(explicit_step(frame, terms, h), signed=True)

        return replace(on_grid(frame, advance), area_pairs=drawn)
