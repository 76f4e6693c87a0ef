"""The mean of a state that relaxes linearly between periodic pulses, as the susceptibles do under pulse vaccination."""

import sympy as sp

from sirsc.analysis.boundary import Boundary, coefficients
from sirsc.analysis.factoring import factored


def pulsed_mean(boundary: Boundary, x: sp.Symbol) -> sp.Expr | None:
    """For x' = a - b x, with x moved by c - p x every T, the periodic orbit has a closed form."""
    pulses = [
        (event, pulse[x]) for event, pulse in zip(boundary.system.events, boundary.pulses, strict=True) if x in pulse
    ]
    if len(pulses) != 1 or any(x in field for field in (*boundary.noises, *boundary.jumps)):
        return None
    period, positive = pulses[0][0].trigger, boundary.branch.positive
    flow, kick = (coefficients(boundary.reduce(e), x, 1) for e in (boundary.drift.get(x, sp.S.Zero), pulses[0][1]))
    if flow is None or kick is None or boundary.drivers(*flow, *kick):
        return None
    loss, share = -flow[1], -kick[1]
    if not (positive(loss) and boundary.branch.nonnegative(share) and boundary.branch.nonnegative(1 - share)):
        return None
    rest, recovery = factored(flow[0] / loss), sp.exp(loss * period) - 1
    return rest - factored(share * rest - kick[0]) * recovery / (loss * period * (recovery + share))
