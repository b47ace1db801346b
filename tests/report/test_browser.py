"""The report in a real browser."""

import shutil

import openpyxl
import pandas as pd
import pytest

from support import INDICES, invoke, write_scenario

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
AWKWARD = "=<b>$\\frac$</b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    indices = INDICES.replace("survey b", AWKWARD).replace("1991,0.95", "1991,0")
    top = 'title = "Cod <script>document.title = 1</script>"\nunits = "tonnes"'
    prior = '[priors]\nK = { dist = "loguniform", lower = 30, upper = 120 }'
    assert invoke("run", write_scenario(folder, prior, top, indices=indices), "--out", folder).exit_code == 0
    return folder


@pytest.fixture(scope="module")
def page(out, tmp_path_factory):
    from playwright.sync_api import sync_playwright

    alone = shutil.copy(out / "report.html", tmp_path_factory.mktemp("alone"))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))
        page.goto(f"file://{alone}")
        yield page


def test_it_needs_no_other_file_and_shows_every_figure(page, out):
    assert [url for url in page.requested if not url.startswith("data:")] == [page.url]
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list(out.glob("figures/*.png"))) >= 8
    assert min(widths) > 500


def test_it_opens_with_the_status_and_warnings(page, out):
    probability = pd.read_csv(out / "status.csv")["p_overfished"].item()
    assert f"overfished (B below Bmsy) is {probability:.0%}" in page.inner_text("#status")
    assert "tonnes" in page.inner_text("#status")
    assert "Prior bound on K" in page.inner_text("#warnings")
    assert page.locator("#warnings").bounding_box()["y"] < page.viewport_size["height"]
    assert "survey a 1991" in page.inner_text("#notices")


def test_names_stay_text(page, out):
    assert page.title() == "Cod <script>document.title = 1</script>"
    assert AWKWARD in page.inner_text("body")
    assert f"'{AWKWARD}" in set(pd.read_csv(out / "index_fits.csv")["series"])


def test_it_fits_the_width_of_a_printed_page(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4 within its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    assert page.pdf(format="A4").startswith(b"%PDF")


def test_a_name_that_looks_like_a_formula_is_text_in_the_workbook(out):
    cells = [cell for row in openpyxl.load_workbook(out / "tables.xlsx")["index_fits"] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == AWKWARD} == {"s"}
