"""A fitted run as a `DataTree`, and as a netCDF file. docs/outputs.md describes the format."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from assess.data.stock import Stock
from assess.errors import InputError

from .files import write_atomically

FORMAT_VERSION = 2
LIBRARIES = ("stock-assess", "pymc", "pytensor", "nutpie", "llvmlite", "arviz", "numpy", "scipy")


def library_versions() -> dict[str, str]:
    return {"python": python_version(), **{name: version(name) for name in LIBRARIES}}


@dataclass(frozen=True)
class Outcome:
    """All of a result but its draws: enough for the report."""

    record: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def kind(self) -> str:
        return self.record["kind"]

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.record["settings"]

    @property
    def converged(self) -> bool:
        return not (self.tables["checks"]["status"] == "fail").any()

    @property
    def series(self) -> list[str]:
        """The indices that a stock, or any member of an ensemble, was fitted to."""
        return self.record.get("series") or list(self.tables["index_fits"]["series"].unique())

    def quantity(self, name: str) -> pd.Series:
        return self.tables["summary"].set_index("quantity").loc[name]


def input_groups(stock: Stock) -> dict[str, xr.Dataset]:
    indices = stock.indices
    labels = {
        "observation": [
            f"{name} {year}" for name, year in zip(indices["series"], indices["year"], strict=True)
        ]
    }
    constants = {
        "catch": (("year", "fleet"), stock.catch.to_numpy()),
        "index_series": ("observation", list(indices["series"])),
        "index_year": ("observation", indices["year"].to_numpy()),
        "index_log_se": ("observation", indices["log_se"].to_numpy()),
    }
    return {
        "observed_data": xr.Dataset({"index": ("observation", indices["index"].to_numpy())}, labels),
        "constant_data": xr.Dataset(
            constants, labels | {"year": list(stock.catch.index), "fleet": list(stock.catch.columns)}
        ),
    }


def frame_group(frame: pd.DataFrame) -> xr.Dataset:
    """A table of inputs. Words are stored as numbers, with their meanings in the attribute `levels`."""
    variables = {}
    for place, (name, column) in enumerate(frame.items()):
        safe = name if name.isidentifier() and name != "row" else f"column_{place}"
        if pd.api.types.is_numeric_dtype(column):
            variables[safe] = xr.Variable("row", column.to_numpy())
        else:
            codes, levels = pd.factorize(column)
            variables[safe] = xr.Variable(
                "row", codes.astype("int16"), {"long_name": name, "levels": json.dumps(list(levels))}
            )
    return xr.Dataset(variables)


def assemble(groups: Mapping[str, xr.Dataset], outcome: Outcome) -> xr.DataTree:
    # One JSON text per table: hundreds of small netCDF variables take seconds to write and read.
    tables = xr.Dataset({name: json.dumps(table.to_dict("list")) for name, table in outcome.tables.items()})
    root = xr.Dataset(attrs={"format_version": FORMAT_VERSION, "record": json.dumps(outcome.record)})
    return xr.DataTree.from_dict({"/": root, **groups, "tables": tables})


def _record(attrs: Mapping[Any, Any], source: str) -> dict[str, Any]:
    if "format_version" not in attrs or "record" not in attrs:
        raise InputError(
            f"{source} is not a result of assess. Use one from assess.fit or from an output folder's runs/."
        )
    if attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {attrs['format_version']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade stock-assess."
        )
    record = json.loads(attrs["record"])
    if attrs["format_version"] == 1:
        record["settings"]["defaults"] = 1
    return record


def outcome_of(result: xr.DataTree) -> Outcome:
    record = _record(result.attrs, "This DataTree")
    texts = result["tables"].data_vars
    return Outcome(record, {str(name): pd.DataFrame(json.loads(text.item())) for name, text in texts.items()})


def _unreadable(path: Path, error: Exception) -> InputError:
    if not path.is_file():
        return InputError(
            f"{path} is not a file. Give the path of a saved run, such as results/runs/base.nc."
        )
    return InputError(
        f"{path} cannot be read as a saved run ({error}). Run the scenario again to replace it."
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Plain HDF5 access, which is many times faster than opening the file with xarray.

    HDF5 gets the open file and not its name, or it would refuse one that ArviZ has open with other settings.
    """
    import h5py

    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except (OSError, KeyError) as error:
        raise _unreadable(path, error) from None


def read_outcome(path: Path, tables: Sequence[str] | None = None) -> Outcome:
    """A saved run's record, and all its tables or those of them that are named."""
    with _opened(path) as file:
        attrs = {key: value.item() if hasattr(value, "item") else value for key, value in file.attrs.items()}
        record, saved = _record(attrs, str(path)), list(file["tables"])
        names = saved if tables is None else [name for name in tables if name in saved]
        return Outcome(record, {name: pd.DataFrame(json.loads(file["tables"][name][()])) for name in names})


def read_draws(path: Path, quantities: Sequence[str]) -> NDArray[np.float64]:
    """A column for each scalar quantity."""
    with _opened(path) as file:
        return np.column_stack([file["posterior"][name][()].ravel() for name in quantities])


def read_yearly_draws(path: Path, quantity: str) -> pd.DataFrame:
    with _opened(path) as file:
        years = file["posterior"]["year"][()]
        return pd.DataFrame(file["posterior"][quantity][()].reshape(-1, len(years)), columns=years)


def to_bytes(result: xr.DataTree) -> bytes:
    return bytes(result.to_netcdf(engine="h5netcdf"))


def save(result: xr.DataTree, path: str | Path) -> None:
    """Write a result as netCDF. An earlier file of that name stays whole until the new one is."""
    write_atomically(Path(path), to_bytes(result))


def load(path: str | Path) -> xr.DataTree:
    """Open a saved run."""
    read_outcome(Path(path), [])  # a clear error for a wrong, damaged or newer file
    with Path(path).open("rb") as stream, xr.open_datatree(stream, engine="h5netcdf") as result:
        return result.load()
