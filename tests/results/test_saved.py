from pathlib import Path
from unittest.mock import patch

import arviz as az
import pandas as pd
import pytest
import xarray as xr

import assess
from assess.results.atomic import write_atomically
from assess.results.saved import FORMAT_VERSION
from support import invoke, quiet_fit, small_stock

SAMPLES = Path(__file__).parent / "formats"


@pytest.fixture(scope="module")
def result():
    return quiet_fit(small_stock(), seed=5)


def test_a_saved_run_comes_back_whole_and_opens_in_arviz(result, tmp_path):
    assess.save(result, tmp_path / "run.nc")
    xr.testing.assert_equal(assess.load(tmp_path / "run.nc"), result)
    pd.testing.assert_frame_equal(
        assess.summarise(assess.load(tmp_path / "run.nc")), assess.summarise(result)
    )
    theirs = az.summary(
        az.from_netcdf(tmp_path / "run.nc"), var_names=["K"], ci_prob=0.95, ci_kind="eti", round_to="none"
    )
    ours = assess.summarise(result).loc["K", ["mean", "sd", "q025", "q975", "ess", "r_hat"]]
    assert ours.tolist() == pytest.approx(
        theirs.loc["K", ["mean", "sd", "eti95_lb", "eti95_ub", "ess_bulk", "r_hat"]].tolist()
    )


def test_a_newer_or_foreign_file_is_refused(result, tmp_path):
    newer = result.copy()
    newer.attrs["format_version"] = FORMAT_VERSION + 1
    assess.save(newer, tmp_path / "newer.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "newer.nc").read_bytes()[:5000])
    for name, message in {
        "newer": "Upgrade",
        "foreign": "not a result",
        "cut": "cannot be read",
        "no": "not a file",
    }.items():
        with pytest.raises(assess.InputError, match=message):
            assess.load(tmp_path / f"{name}.nc")


@pytest.mark.filterwarnings("ignore:This run did not converge")
@pytest.mark.parametrize("name", ["stock", "ages", "bycatch", "analytic"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_still_opens(version, name, tmp_path):
    """Each sample is a run of a few draws on made-up data, with the scenario file that gave it."""
    folder = SAMPLES / f"v{version}"
    result, run = assess.load(folder / f"{name}.nc"), assess.load_scenario(folder / f"{name}.toml").base
    quantity, mean = next(assess.summarise(result)["mean"].items())
    assert mean == pytest.approx(float(result["posterior"][quantity].mean()))
    assert run.sampler.draws == result["posterior"].sizes["draw"]
    if run.has_stock:
        table = assess.table(assess.project(result, tacs=[3], horizons=[2]), "decision_table")
        assert table["tac"].tolist() == [3]
    assess.save(result, tmp_path / "runs" / "base.nc")
    assert invoke("report", tmp_path).exit_code == 3
    assert "Simulated data" in (tmp_path / "report.html").read_text("utf-8")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "base.nc"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), patch("os.fsync", side_effect=KeyboardInterrupt):
        write_atomically(path, b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
