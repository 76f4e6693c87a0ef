"""The chemical Langevin equation (Gillespie, 2000), by Euler's step: a flow of rate a moves a h + sqrt(a h) Z.

Near 0 that equation itself goes negative. A step that would is repaired, and counted: its flows and noises
are applied in turn, each cut to what its compartments hold, so every total that they keep is kept.
"""

from sirsc.errors import InputError
from sirsc.graph.nodes import ONE, ZERO, Node, any_of, flag, maximum, minimum, number, sqrt, where
from sirsc.schemes.frame import REPAIRS, Frame
from sirsc.schemes.increments import Increments
from sirsc.schemes.individuals import beyond_flows, flow_rates, plain_equation
from sirsc.schemes.rule import Conditions, Options, Scheme, StepRule
from sirsc.schemes.stepping import Move, grid_frame, on_grid

Channel = tuple[Node, dict[int, Node]]  # an amount, and what each state gains for a unit of it


class Langevin(Scheme):
    name = "langevin"
    order = "weak order 1"
    is_random = True

    def objection(self, conditions: Conditions) -> InputError | None:
        return plain_equation(self.system, self.name)

    def rule(self, options: Options) -> StepRule:
        frame = grid_frame(self.system, options)
        increments = Increments(frame, spare=len(self.system.flows))
        return on_grid(frame, lambda h: _step(frame, increments, h))


def _step(frame: Frame, increments: Increments, h: Node) -> Move:
    system, read = frame.system, frame.now
    rates = flow_rates(frame, read, whole=False)
    channels: list[Channel] = []
    for flow, rate, normal in zip(system.flows, rates, increments.spare, strict=True):
        mean = maximum(ZERO, rate.value) * h
        channels.append((mean + sqrt(mean) * normal, {i: number(count) for i, count in flow.change.items()}))
    for noise, unit in zip(system.noises, increments.unit, strict=True):
        channels.append((sqrt(h) * unit, {i: read(coefficient) for i, coefficient in noise.column.items()}))
    added = beyond_flows(system)
    drifts = zip(system.compensated_drift, system.noise_free, strict=True)
    channels.append((h, {i: read(added.get(i, 0) + (ito - written)) for i, (ito, written) in enumerate(drifts)}))
    free, held = list(frame.states), list(frame.states)
    for amount, column in channels:
        gains = {i: gain for i, gain in column.items() if gain is not ZERO}
        limited = [i for i in gains if system.states[i].is_compartment]
        shares = (where(held[i] + amount * gains[i] < 0, held[i] / -(amount * gains[i]), ONE) for i in limited)
        allowed = amount * minimum(*shares, ONE)
        for i, gain in gains.items():
            free[i], held[i] = free[i] + amount * gain, held[i] + allowed * gain
        for i in limited:  # what was emptied is exactly empty
            held[i] = where(held[i] <= 1e-14 * abs(allowed * gains[i]), ZERO, held[i])
    repaired = any_of(x < 0 for x in frame.compartment_values(free))
    states = [where(repaired, safe, plain) for safe, plain in zip(held, free, strict=True)]
    return Move(states, updates={REPAIRS: REPAIRS + flag(repaired)}, checks=[rate.check for rate in rates])
