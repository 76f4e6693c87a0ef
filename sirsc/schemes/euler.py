"""Euler-Maruyama: x + f h + sum_k g_k dW_k."""

from sirsc.graph.nodes import Node, sqrt
from sirsc.graph.reading import Part
from sirsc.schemes.frame import Frame
from sirsc.schemes.increments import Increments, gathered
from sirsc.schemes.rule import Options, Scheme, StepRule
from sirsc.schemes.stepping import Move, grid_frame, on_grid

NoiseTerms = list[list[tuple[list[Part], Node, Node]]]


def noise_terms(frame: Frame, increments: Increments, h: Node) -> NoiseTerms:
    """For each state, its terms g_k dW_k as `gathered` takes them."""
    terms: NoiseTerms = [[] for _ in frame.states]
    for noise, unit in zip(frame.system.noises, increments.unit, strict=True):
        for i, coefficient in noise.column.items():
            terms[i].append((frame.now.parts(coefficient), sqrt(h), unit))
    return terms


def explicit_step(frame: Frame, terms: NoiseTerms, h: Node) -> list[Node]:
    rows = zip(frame.states, frame.system.compensated_drift, terms, strict=True)
    return [(x + gathered(noise)) + h * frame.now(drift) for x, drift, noise in rows]


class Euler(Scheme):
    name = "euler"

    @property
    def order(self) -> str:
        return "strong order 0.5" if self.system.noises else "order 1"

    def rule(self, options: Options) -> StepRule:
        frame = grid_frame(self.system, options)
        increments = Increments(frame)
        return on_grid(frame, lambda h: Move(explicit_step(frame, noise_terms(frame, increments, h), h), signed=True))
