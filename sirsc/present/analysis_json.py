"""An analysis as plain data."""

from typing import Any

import sympy as sp

from sirsc.analysis import Analysis, Quantity
from sirsc.notation.text import to_text


def to_json(analysis: Analysis, regimes: tuple[str, ...]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Quantity):
            return value.to_dict()
        if isinstance(value, sp.MatrixBase):
            return plain(value.tolist())
        if isinstance(value, sp.Basic):
            return to_text(value, regimes)
        if isinstance(value, dict):
            return {plain(key): plain(item) for key, item in value.items()}
        return list(map(plain, value)) if isinstance(value, list | tuple) else value

    steps = analysis.disease_free
    return plain(
        {
            "model": analysis.name,
            "outcome": analysis.outcome,
            "conclusion": analysis.conclusion,
            "r0": analysis.r0,
            "exponent": analysis.exponent,
            "stochastic_r0": analysis.stochastic_r0,
            "regime_r0": analysis.regime_r0,
            "elasticities": analysis.elasticities,
            "next_generation": vars(analysis.next_generation),
            "dfe": analysis.dfe,
            "endemic": [state.states for state in analysis.endemic],
            "endemic_stable": [state.stable for state in analysis.endemic],
            "endemic_search": analysis.endemic_search,
            "regime_endemic": [vars(state) for state in analysis.regime_endemic],
            "occupancy": analysis.occupancy,
            "comparison": analysis.comparison,
            "laws": {state: vars(law) for state, law in steps.laws.items()},
            "growth_rate": steps.growth_rate,
            "means": steps.means,
            "decay_rates": analysis.decay_rates,
            "extinction_probability": analysis.extinction_probability,
            "notes": analysis.notes,
        }
    )
