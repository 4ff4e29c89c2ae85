"""The history as an xarray dataset, and as a pandas table."""

from typing import Any

import numpy as np
import xarray

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.analysis.answers import AXES
from pdlandau.analysis.quantity import FromHistory
from pdlandau.analysis.units import unit

_ONLY_SPECIES = "all"  # The name of a case's one species, if it gives none.
_PARTS = {"mean": "", "std": "_std", "error": "_error"}


def _described(result: AnalysedRun, quantity: str, name: str) -> dict[str, str]:
    return {"long_name": name.replace("_", " "), "units": unit(result.case, quantity) or "1"}


def to_xarray(result: AnalysedRun) -> xarray.Dataset:
    variables: dict[str, Any] = {}
    for name, quantity in result.quantities.items():
        if not isinstance(quantity, FromHistory):
            continue
        histories = [result.history(name, species) for species in result.each_species]
        axes = ("time", "species", "axis")[: histories[0].values.ndim]
        for part, suffix in _PARTS.items():
            values = np.stack([getattr(each, part) for each in histories], axis=1)
            variables[name + suffix] = (axes, values, _described(result, name, name + suffix))
        for part in ("sobol", "total_sobol") if result.inputs else ():
            by_species = [np.stack(list(getattr(each, part).values()), -1) for each in histories]
            described = _described(result, "", f"{name}_{part}")
            variables[f"{name}_{part}"] = ((*axes, "input"), np.stack(by_species, 1), described)
    coordinates: dict[str, Any] = {
        "time": ("time", result.history_times, _described(result, "time", "time")),
        "species": result.species or [_ONLY_SPECIES],
        "axis": list(AXES[: result.dimension]),
    }
    if result.inputs:
        coordinates["input"] = result.inputs
    attributes: dict[str, Any] = {"title": result.case.title or "", "case": result.case_text}
    if result.particle_error is not None:
        attributes["particle_error"] = result.particle_error
    return xarray.Dataset(variables, coordinates, attributes)


def to_dataframe(result: AnalysedRun) -> Any:
    """A row for each time and species. Each axis gets its own columns."""
    dataset = to_xarray(result).drop_dims("input", errors="ignore")
    columns = {}
    for name in filter(dataset.__contains__, result.quantities):
        for suffix in _PARTS.values():
            variable = dataset[name + suffix]
            if "axis" not in variable.dims:
                columns[name + suffix] = variable
                continue
            for axis in dataset["axis"].values:
                columns[f"{name}_{axis}{suffix}"] = variable.sel(axis=axis, drop=True)
    frame = xarray.Dataset(columns).to_dataframe(["time", "species"]).reset_index()
    described = {"time": dataset["time"]} | columns
    frame.attrs["units"] = {name: each.attrs["units"] for name, each in described.items()}
    return frame
