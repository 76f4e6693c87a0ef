"""One scheme a file, written as arithmetic on nodes, and the parts that they share."""

from sirsc.schemes.euler import Euler
from sirsc.schemes.langevin import Langevin
from sirsc.schemes.milstein import Milstein
from sirsc.schemes.ode import Ode
from sirsc.schemes.positive import Positive
from sirsc.schemes.rule import Scheme
from sirsc.schemes.ssa import Ssa
from sirsc.schemes.tau import Tau

SCHEMES: dict[str, type[Scheme]] = {kind.name: kind for kind in (Euler, Milstein, Positive, Ode, Ssa, Tau, Langevin)}
