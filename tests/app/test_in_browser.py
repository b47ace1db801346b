"""The app as a scientist uses it."""

import zipfile

import pandas as pd
import pytest

from assess.models.common.wording import interval
from support import CATCH, INDICES, invoke
from support.app import CHROMIUM, opened, served, show, type_in, wait_for

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
AWKWARD = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def address():
    with served() as address:
        yield address


@pytest.fixture
def page(address):
    with opened(address) as page:
        yield page
        assert not page.errors
        assert not page.locator(".shiny-output-error").count()


def drop(page, **files):
    given = [
        {"name": name.replace("_", "."), "mimeType": "text/csv", "buffer": text.encode()}
        for name, text in files.items()
    ]
    page.set_input_files("#upload", given)


def refitted(page):
    wait_for(page, "fitting")
    return wait_for(page, "fitted")


def test_from_files_through_a_prior_and_a_pin_to_a_download_that_gives_the_same_numbers(
    page, address, tmp_path
):
    drop(
        page,
        catch_csv=CATCH.replace("1994,18", "1994,lots"),
        indices_csv=INDICES.replace("survey b", AWKWARD),
    )
    assert 'catch.csv, row 6: "lots"' in wait_for(page, "refused")
    assert page.wait_for_selector("td.bad:not(.message)").inner_text() == "lots"
    assert "is not a number" in page.inner_text("td.message")
    drop(page, catch_csv=CATCH)
    assert AWKWARD in wait_for(page, "fitted")

    page.fill("#pin-name", "first")
    page.press("#pin-name", "Tab")
    page.keyboard.press("Enter")
    page.wait_for_selector("#unpin-1")
    show(page, "Status", "#standing img")
    type_in(page, "#r-low", "0.3")
    wait_for(page, "fitting")
    assert not page.locator("#standing img").is_visible()
    type_in(page, "#r-high", "0.45")  # while the last change is still being fitted
    show(page, "Priors", "#prior_plot :text('median 0.3674')")
    wait_for(page, "fitted")
    show(page, "Compare", "#comparison tr:has-text('The present fit')")
    shown = {
        row[0]: row[2:5]
        for row in (text.split("\t") for text in page.locator("#comparison tbody tr").all_inner_texts())
    }

    show(page, "TAC", "#risks td:text('1 x last catch')")
    page.press("#tac", "ArrowRight")
    page.wait_for_selector("#risks td:text('1.05 x last catch')")
    assert page.locator("[data-state=fitted]").count() == 1

    with page.expect_download() as download:
        page.click("#download_scenario")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text("utf-8") + "\n[diagnostics]\nreview = false\n", "utf-8")
    assert invoke("run", scenario, "--out", tmp_path / "out").exit_code == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv", index_col=["run", "quantity"])
    for run, label in (("first", "first"), ("base", "The present fit")):
        assert shown[label] == [
            interval(summary.loc[run, name]) for name in ("MSY", "B_over_BMSY", "F_over_FMSY")
        ]
    assert shown["first"] != shown["The present fit"]
    assert all(url.startswith((address, "data:")) for url in page.requested)
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@pytest.mark.slow
def test_an_unconverged_fit_shows_no_status(page):
    scenario = (
        '[data]\ncatch = "data/catch.csv"\nindices = "data/indices.csv"\n[sampler]\ndraws = 20\nretry = false'
    )
    drop(page, stock_toml=scenario, catch_csv=CATCH, indices_csv=INDICES)
    assert "is not known" in wait_for(page, "unconverged")
    page.click("#pin", force=True)
    assert "fail" in show(page, "Fit and checks", "#checklist").inner_text()
    for tab, output in (("Status", "#standing"), ("TAC", "#risks")):
        show(page, tab, "#banner")
        page.wait_for_selector(f"{output}:not(.recalculating)", state="attached")
        assert not page.inner_text(output)
    assert not page.locator("#unpin-1").count()


@pytest.mark.slow
def test_mcmc_against_sir_and_the_full_report(page):
    page.select_option("#stock", "scs2002-complex")
    page.click("#open")
    wait_for(page, "fitted")
    page.select_option("#model", "bsp")
    refitted(page)
    page.click("#pin")
    page.select_option("#sampler", "sir")
    assert "by SIR" in refitted(page)
    assert "agrees" in show(page, "Compare", "table.samplers").inner_text()
    with page.expect_download(timeout=300_000) as download:
        page.click("#download_report")
    names = set(zipfile.ZipFile(download.value.path()).namelist())
    assert {"scenario.toml", "complex_catch.csv", "results/report.docx", "results/runs/fit-1.nc"} <= names
