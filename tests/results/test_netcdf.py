"""Our own writer's files are those that xarray would write."""

import io

import numpy as np
import pytest
import xarray as xr

from assess.results.netcdf import _is_plain, to_bytes


def reopened(content):
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
        return tree.load()


@pytest.mark.parametrize("has_dates", [False, True])
def test_a_result_comes_back_as_from_xarray(has_dates):
    variables = {
        "q": (("chain", "series"), np.float32([[1, np.nan]]), {"long_name": "größe"}),
        "diverging": (("chain", "unlabelled"), [[True, False, True]]),
        "text": '{"a": "é"}',
        **({"when": ("chain", np.array(["2020-01-01"], dtype="datetime64[ns]"))} if has_dates else {}),
    }
    group = xr.Dataset(variables, {"chain": [0], "series": ["北", "b/c"]})
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={"format_version": 2}), "posterior": group})
    assert _is_plain(tree) != has_dates
    xr.testing.assert_identical(reopened(to_bytes(tree)), reopened(bytes(tree.to_netcdf(engine="h5netcdf"))))
