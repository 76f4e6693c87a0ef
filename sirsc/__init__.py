"""sirsc: a compiler for stochastic epidemic models.

model = sirsc.load("sirs").set(beta=0.8)
model.exponent()
model.simulate(paths=1000, seed=1)
"""

from importlib import import_module
from typing import Any

from sirsc.errors import Error, InputError, ModelWarning, RunError
from sirsc.version import __version__

# Imported on first use, so that `sirsc --help` does not wait for SymPy.
_LAZY = {
    "Model": "sirsc.model",
    "load": "sirsc.model",
    "parse": "sirsc.model",
    "models": "sirsc.model",
    "Simulator": "sirsc.simulation",
    "save": "sirsc.simulation.saved",
    "repeat": "sirsc.simulation.saved",
    "cache_info": "sirsc.runtime.cache",
    "explain": "sirsc.errors.catalog",
    "Quantity": "sirsc.analysis.quantity",
    "plot_run": "sirsc.present.plots",
    "plot_phase": "sirsc.present.plots",
    "plot_sweep": "sirsc.present.plots",
    "plot_histogram": "sirsc.present.plots",
    "save_figure": "sirsc.present.plots",
}

__all__ = ["Error", "InputError", "ModelWarning", "RunError", "__version__"]
__all__ += list(_LAZY)


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'sirsc' has no attribute '{name}'")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
