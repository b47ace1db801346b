"""The report in a real browser."""

import io
import re
import shutil
import subprocess

import docx
import openpyxl
import pandas as pd
import pytest

from support import INDICES, invoke, write_scenario
from support.app import CHROMIUM

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
BUNDLED_STOCKS = [
    *(f"scs2002-{name}" for name in ("complex", "blacknose", "bonnethead", "finetooth", "sharpnose")),
    *("blacknose-advice", "simulated-ages", "bonnethead-procedures"),
]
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
    assert "Prior bound on K" in page.inner_text("#summary")
    assert "Prior bound on K" in page.inner_text("#warnings")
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


def test_the_contents_lead_to_headings_and_the_captions_are_numbered(page):
    links = page.eval_on_selector_all("nav a", "links => links.map(link => [link.hash, link.textContent])")
    assert {"Methods", "Catch advice"} <= {text for _, text in links}
    assert all(page.text_content(f"h2{place}, h3{place}") == text for place, text in links)
    for word, things, captions in (("Figure", "img", "figcaption"), ("Table", "table", "caption")):
        numbers = page.locator(f"{captions} .number").all_text_contents()
        assert numbers == [f"{word} {n + 1}." for n in range(page.locator(things).count())]


def test_the_word_file_has_every_table_and_figure_and_names_stay_text(page, out):
    document = docx.Document(out / "report.docx")
    assert len(document.inline_shapes) == page.locator("img").count()
    cells = [cell.text.strip() for table in document.tables for row in table.rows for cell in row.cells]
    assert cells == [" ".join(text.split()) for text in page.locator("td, th").all_text_contents()]
    assert AWKWARD in cells
    assert document.paragraphs[0].text == "Cod <script>document.title = 1</script>"
    fields = {field.split()[0] for field in document.element.xpath("//w:fldSimple/@w:instr")}
    assert fields == {"SEQ"}


def test_a_control_character_does_not_spoil_the_word_file():
    from assess.report.word import as_word

    assert (
        docx.Document(io.BytesIO(as_word("<p>a\x0bb &amp; ]]&gt;</p>"))).paragraphs[0].text
        == "a\ufffdb & ]]>"
    )


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_opens_the_word_file(out, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "txt:Text",
        "--outdir",
        tmp_path,
        out / "report.docx",
    ]
    subprocess.run(command, check=True, capture_output=True)
    text = (tmp_path / "report.txt").read_text("utf-8")
    assert AWKWARD in text and "Table 3. " in text


def pages_of_the_summary(page):
    page.add_style_tag(content="body > :not(h1, #summary) { display: none } .sheet { break-after: auto }")
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_the_summary_prints_on_one_page(page, out):
    printed = page.context.browser.new_page()
    printed.goto((out / "report.html").as_uri())
    assert pages_of_the_summary(printed) == 1
    printed.add_style_tag(content=".sheet { font-size: 20pt }")
    assert pages_of_the_summary(printed) > 1


@pytest.mark.slow
@pytest.mark.parametrize("name", BUNDLED_STOCKS)
def test_each_bundled_stock_has_a_summary_of_one_page_and_folds_its_further_runs(name, page, tmp_path):
    assert invoke("run", name, "--out", tmp_path).exit_code == 0
    printed = page.context.browser.new_page()
    printed.goto((tmp_path / "report.html").as_uri())
    assert printed.locator(".sheet img").is_visible()
    assert not any(image.is_visible() for image in printed.locator("details img").all())
    assert pages_of_the_summary(printed) == 1
