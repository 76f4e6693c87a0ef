"""Results in files, and runs made again from what they recorded."""

import csv
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sirsc.errors import error, warn
from sirsc.files.output import check_output, whole_file
from sirsc.simulation.dataset import FORMAT_VERSION
from sirsc.simulation.simulator import Simulator
from sirsc.system.program import Program
from sirsc.system.settings import settings_from
from sirsc.version import __version__

RESULT_SUFFIXES = (".csv", ".nc")
_NUMBERS_AT_ONCE = 200_000


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a run, a sweep or a histogram as NetCDF (.nc), or as long, tidy CSV at full precision (.csv)."""
    if not isinstance(result, xr.Dataset):
        raise error("E305", f"expected the result of a run, not {type(result).__name__}")
    target = check_output(path, RESULT_SUFFIXES)
    with whole_file(target) as scratch:
        _write_csv(result, scratch) if target.suffix.lower() == ".csv" else _write_netcdf(result, scratch)


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    """A variable at a time, so that Ctrl-C is heard. A slash would open a group, so it becomes its lookalike."""
    result = result.rename({name: str(name).replace("/", "∕") for name in result.variables if "/" in str(name)})
    result.drop_vars(list(result.data_vars)).to_netcdf(path, engine="h5netcdf")
    for name in result.data_vars:
        result[[name]].drop_vars(list(result[[name]].coords)).to_netcdf(path, mode="a", engine="h5netcdf")


def _columns(result: xr.Dataset, rows: list[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Each member of a group is a column of its own."""
    for name, variable in result.data_vars.items():
        groups = [dim for dim in variable.dims if dim not in rows]
        values = variable.variable.set_dims({dim: result.sizes[dim] for dim in (*groups, *rows)}).values
        for place in np.ndindex(values.shape[: len(groups)]):
            labels = ", ".join(str(result[group].values[k]) for group, k in zip(groups, place, strict=True))
            yield f"{name}[{labels}]" if groups else str(name), values[place]


def _write_csv(result: xr.Dataset, path: Path) -> None:
    across = [dim for dim in ("path", "statistic") if dim in result.dims]
    if "samples" in result.attrs and "joint" not in result and len(result.dims) > 1:
        raise error("E306", "separate histograms do not make one table", hint="save them as .nc, or one at a time")
    rows = [*across, "time"] if "time" in result.dims else [str(dim) for dim in result.dims]
    columns, shape = dict(_columns(result, rows)), [result.sizes[dim] for dim in rows]
    count, size = int(np.prod(shape)), max(1, _NUMBERS_AT_ONCE // (len(columns) + len(rows)))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*rows, *columns])
        for first in range(0, count, size):
            places = np.unravel_index(np.arange(first, min(first + size, count)), shape)
            labels = [result[dim].values[place].tolist() for dim, place in zip(rows, places, strict=True)]
            writer.writerows(zip(*labels, *(values[places].tolist() for values in columns.values()), strict=True))


def _attributes(source: Any) -> dict[str, Any]:
    if isinstance(source, xr.Dataset):
        return dict(source.attrs)
    try:
        with xr.open_dataset(Path(source).expanduser(), engine="h5netcdf", decode_cf=False) as run:
            return dict(run.attrs)
    except (OSError, ValueError, TypeError, KeyError):
        raise error(
            "E101", f"cannot read '{source}' as a NetCDF file", hint="sirsc simulate -o run.nc saves one"
        ) from None


def recorded(source: xr.Dataset | str | os.PathLike[str]) -> tuple[Program, str, dict[str, Any]]:
    """The model, the scheme and the options of a saved run."""
    saved = _attributes(source)
    if "format_version" in saved and "summary" not in saved:
        raise error("E305", "this is a sweep or a histogram, and only a run of simulate can be repeated")
    try:
        if int(saved["format_version"]) > FORMAT_VERSION:
            raise error("E305", f"this run has format {saved['format_version']}, from a later sirsc than {__version__}")
        program = Program.from_text(saved["model_text"], f"{saved['model']}.sirs", json.loads(saved["tables"]))
        settings = [setting for text in json.loads(saved["settings"]) for setting in settings_from(text)]
        options: dict[str, Any] = {name: float(saved[name]) for name in ("t_end", "dt", "save_every")}
        options |= {"paths": int(saved["paths"]), "seed": int(saved["seed"]), "summary": bool(saved["summary"])}
        scheme, scenario, version = saved["scheme"], saved["scenario"] or None, saved["sirsc_version"]
    except (KeyError, TypeError, json.JSONDecodeError) as lack:
        raise error("E305", f"this is not a run that sirsc simulated, or its attributes are damaged: {lack}") from None
    if version != __version__:
        warn(
            "W505", f"the run was made by sirsc {version}; this version repeats it in distribution, if not bit for bit"
        )
    return program.with_scenario(scenario).with_settings(settings), scheme, options


def repeat(source: xr.Dataset | str | os.PathLike[str], **changes: Any) -> xr.Dataset:
    """Simulate again from the attributes of a run or of its NetCDF file. `changes` are options of `simulate`."""
    program, scheme, options = recorded(source)
    return Simulator(program, changes.pop("scheme", scheme)).run(**options | changes)
