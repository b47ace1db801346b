"""A `DataTree` as netCDF-4. xarray's writer takes ten times as long, which adds 20 to 35% to a warm refit."""

import io
from typing import Any

import h5py
import numpy as np
import xarray as xr

ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # the format's own words


def _is_plain(result: xr.DataTree) -> bool:
    """Whether it holds only what a fit makes. A user may have added dates, nested groups or anything else."""
    variables = [each for node in result.subtree for each in node.variables.values()]
    holders: list[Any] = [*result.subtree, *variables]
    attributes = [value for each in holders for value in each.attrs.values()]
    return (
        result.depth <= 1
        and not result.variables
        and all(set(node.coords) <= set(node.dims) for node in result.subtree)
        and all(
            each.size and not each.encoding and (each.dtype.kind in "bifu" or _is_text(each))
            for each in variables
        )
        and all(type(value) in (str, int) for value in attributes)
    )


def _is_text(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "U" or all(isinstance(each, str) for each in variable.values.flat)


def _write_variable(group: Any, name: str, variable: xr.Variable) -> Any:
    values, attributes = variable.values, dict(variable.attrs)
    if values.dtype == bool:
        values, attributes["dtype"] = values.astype(np.int8), "bool"  # as xarray notes it
    if values.dtype.kind in "ifu":
        written = group.create_dataset(name, data=values)
    else:
        written = group.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
    written.attrs.update(attributes)
    return written


def _write_group(group: Any, node: xr.DataTree) -> None:
    group.attrs.update(node.attrs)
    written = {name: _write_variable(group, str(name), each) for name, each in node.variables.items()}
    scales = {}
    for dim, size in node.sizes.items():
        scales[dim] = written[dim] if dim in written else group.create_dataset(dim, (size,), ">f4")
        scales[dim].make_scale(dim if dim in written else f"{ONLY_A_DIMENSION}{size:10}")
    for name in node.data_vars:
        for axis, dim in enumerate(node.variables[name].dims):
            written[name].dims[axis].attach_scale(scales[dim])


def to_bytes(result: xr.DataTree) -> bytes:
    if not _is_plain(result):
        return bytes(result.to_netcdf(engine="h5netcdf"))
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(result.attrs)
        for name, node in result.children.items():
            _write_group(file.create_group(name, track_order=True), node)
    return buffer.getvalue()
