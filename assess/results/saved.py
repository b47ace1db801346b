"""A fitted run as a `DataTree`, and as a netCDF file. The manual's page on outputs describes the format."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import xarray as xr

from assess import migrations
from assess.data.stock import Estimate
from assess.errors import InputError
from assess.migrations import FORMAT_VERSION
from assess.models.common.presentation import Outcome

from .atomic import write_atomically

SEAL = b"\nsha256 "  # and the digest of all before it, which end a file. HDF5 does not read that far
DIGITS = 64


def frame_group(frame: pd.DataFrame) -> xr.Dataset:
    """Return as a group a table of inputs.

    Words are stored as numbers, with their meanings in the attribute `levels`.
    """
    variables = {}
    for place, (name, column) in enumerate(frame.items()):
        safe = name if name.isidentifier() and name != "row" else f"column_{place}"
        if pd.api.types.is_numeric_dtype(column):
            variables[safe] = xr.Variable("row", column.to_numpy(), {"long_name": name})
        else:
            codes, levels = pd.factorize(column)
            variables[safe] = xr.Variable(
                "row", codes.astype("int32"), {"long_name": name, "levels": json.dumps(list(levels))}
            )
    return xr.Dataset(variables)


def _as_json(table: pd.DataFrame) -> str:
    return json.dumps(
        {name: column.tolist() for name, column in table.items()}, default=lambda number: number.item()
    )


def assemble(groups: Mapping[str, xr.Dataset], outcome: Outcome) -> xr.DataTree:
    # One JSON text per table: hundreds of small netCDF variables take seconds to write and read.
    tables = xr.Dataset({name: _as_json(table) for name, table in outcome.tables.items()})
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
    return migrations.record(json.loads(attrs["record"]), attrs["format_version"])


class _Tables(Mapping[str, pd.DataFrame]):
    """Each is parsed when it is first wanted, as most readers want only a few."""

    def __init__(self, texts: Mapping[str, str | bytes], version: int) -> None:
        self._texts = texts
        self._version = version
        self._parsed = dict[str, pd.DataFrame]()

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._parsed:
            stored = pd.DataFrame(json.loads(self._texts[name]))
            self._parsed[name] = migrations.table(name, stored, self._version)
        return self._parsed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def outcome_of(result: xr.DataTree) -> Outcome:
    record = _record(result.attrs, "This DataTree")
    texts = {str(name): text.values.item() for name, text in result["tables"].variables.items()}
    return Outcome(record, _Tables(texts, result.attrs["format_version"]))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Open a saved run, by plain HDF5 access, which is many times faster than opening the file with xarray.

    HDF5 gets the open file and not its name, or it would refuse one that ArviZ has open with other settings.
    """
    try:
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        fault = f"cannot be read as a saved run ({error}). Run the scenario again to replace it"
        if not path.is_file():
            fault = "is not a file. Give the path of a saved run, such as results/runs/base.nc"
        raise InputError(f"{path} {fault}.") from None


def sealed(result: xr.DataTree) -> bytes:
    content = bytes(result.to_netcdf(engine="h5netcdf"))
    return content + SEAL + hashlib.sha256(content).hexdigest().encode()


def _matches_its_seal(path: Path) -> bool | None:
    """Return whether a file matches its checksum, or None if it has none."""
    content, seal, digest = path.read_bytes().rpartition(SEAL)
    return hashlib.sha256(content).hexdigest().encode() == digest if seal and len(digest) == DIGITS else None


def require_undamaged(path: Path) -> None:
    if path.is_file() and _matches_its_seal(path) is False:
        raise InputError(
            f"{path} was damaged or changed after it was saved. Run the scenario again to replace it."
        )


def fingerprint_of(path: Path) -> str:
    """Return that of a run that is just as a scenario saved it, and nothing for any other file."""
    with suppress(InputError, OSError, ValueError):
        if (is_whole := _matches_its_seal(path)) is not False:
            outcome = read_outcome(path, [] if is_whole else None)
            list(outcome.tables.values())  # without a seal, only parsing them shows damage
            return outcome.record["fingerprint"] if is_whole or not outcome.record["is_sealed"] else ""
    return ""


def read_outcome(path: Path, tables: Sequence[str] | None = None) -> Outcome:
    """Return a saved run's record, and all its tables or those of them that are named."""
    with _opened(path) as file:
        attrs = {key: value.item() if hasattr(value, "item") else value for key, value in file.attrs.items()}
        record = _record(attrs, str(path))
        saved = list(file["tables"])
        names = saved if tables is None else [name for name in tables if name in saved]
        texts = {name: file["tables"][name][()] for name in names}
        return Outcome(record, _Tables(texts, attrs["format_version"]))


def read_draws(path: Path, quantities: Sequence[str]) -> np.ndarray:
    """Return a column for each scalar quantity."""
    with _opened(path) as file:
        return np.column_stack([file["posterior"][name][()].ravel() for name in quantities])


def read_yearly_draws(path: Path, quantity: str) -> pd.DataFrame:
    with _opened(path) as file:
        years = file["posterior"]["year"][()]
        return pd.DataFrame(file["posterior"][quantity][()].reshape(-1, len(years)), columns=years)


def save(result: xr.DataTree, path: str | Path) -> None:
    """Write a result as netCDF. An earlier file of that name stays whole until the new one is."""
    write_atomically(Path(path), sealed(result))


def load(path: str | Path) -> xr.DataTree:
    """Open a saved run."""
    require_undamaged(Path(path))
    read_outcome(Path(path), [])  # a clear error for a wrong or newer file
    with Path(path).open("rb") as stream, xr.open_datatree(stream, engine="h5netcdf") as result:
        return migrations.groups(result.load())


# A saved bycatch run, as the catches of one fleet of a stock.


def saved_estimate(path: Path, source: str) -> Estimate:
    require_undamaged(path)
    outcome = read_outcome(path)
    if "bycatch" not in outcome.tables:
        raise InputError(
            f"{source} holds no yearly bycatch. Name a run of a bycatch scenario that has an effort table."
        )
    if not outcome.converged:
        raise InputError(
            f"{source} did not converge, so it cannot supply catches. Get that run to converge first."
        )
    draws = read_yearly_draws(path, "bycatch")
    checksum = hashlib.sha256(draws.to_numpy().tobytes()).hexdigest()
    warnings = tuple(outcome.tables["checks"].query("status == 'warn'")["check"])
    return Estimate(draws, source, checksum, outcome.settings["simulated"], warnings)
