"""Running a model: choosing and compiling a scheme, running its paths here or on a cluster, and the results."""

from sirsc.simulation.simulator import Simulator

__all__ = ["Simulator"]
