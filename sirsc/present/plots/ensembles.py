"""What a plot needs of one variable of a run, whether the run kept its paths or only their statistics."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import xarray as xr

LEVELS = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}


@dataclass(frozen=True)
class Ensemble:
    """`quantiles` are those of `LEVELS`, by time. `paths` are the first few, and none for a summary."""

    quantiles: np.ndarray
    paths: np.ndarray

    @property
    def median(self) -> np.ndarray:
        return self.quantiles[2]

    @property
    def has_spread(self) -> bool:
        return bool(np.any(self.quantiles[0] < self.quantiles[-1]) or np.any(abs(self.paths - self.median) > 0))


def _quantiles(values: np.ndarray) -> np.ndarray:
    """Over the paths that have not failed. One sort is many times faster than numpy.nanquantile."""
    ordered = np.array(values.T, dtype=float, order="C")
    ordered.sort(axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
    places = np.outer(list(LEVELS.values()), last)
    times, below = np.arange(len(ordered)), np.floor(places).astype(int)
    low, high = ordered[times, below], ordered[times, np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore", over="ignore"):
        return low + (places - below) * (high - low)


def _finite(values: np.ndarray) -> np.ndarray:
    """Values near the largest float are dropped too, since an axis cannot span them."""
    return np.where(abs(values) < 1e300, values, np.nan)


def ensemble(variable: xr.DataArray, paths: int = 0) -> Ensemble:
    if "statistic" in variable.dims:
        quantiles = variable.sel(statistic=list(LEVELS)).transpose("statistic", "time").values
        return Ensemble(_finite(quantiles), np.empty((0, variable.sizes["time"])))
    values = (variable if "path" in variable.dims else variable.expand_dims("path")).transpose("path", "time").values
    return Ensemble(_finite(_quantiles(values)), _finite(values[:paths].astype(float)))


def members(variable: xr.DataArray) -> dict[str, xr.DataArray]:
    """By label. A variable in no group has one member, whose label is empty."""
    groups = [dim for dim in variable.dims if dim not in ("path", "statistic", "time")]
    found = {}
    for places in product(*(range(variable.sizes[group]) for group in groups)):
        name = ", ".join(str(variable[group].values[place]) for group, place in zip(groups, places, strict=True))
        found[name] = variable.isel(dict(zip(groups, places, strict=True)))
    return found
