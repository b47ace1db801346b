"""The report in a real browser."""

import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread

from assess.scenario.bundled import bundled_scenarios
from support import INDICES, invoke, write_scenario
from support.app import CHROMIUM
from support.prose import code_in, printed

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
PRINTED = ":not(.on-screen *)"
AWKWARD = "=<b>$\\frac$</b>"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    indices = INDICES.replace("survey b", AWKWARD).replace("1991,0.95", "1991,0")
    top = 'title = "Cod <script>document.title = 1</script>"\nunits = "tonnes"'
    prior = '[priors]\nK = { dist = "loguniform", lower = 30, upper = 120 }'
    assert (
        invoke(
            "run", write_scenario(folder, f'zeros = "real"\n{prior}', top, indices=indices), "--out", folder
        ).exit_code
        == 0
    )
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
    assert "limit of its prior (K at 120)" in page.inner_text("#summary .weaknesses")
    assert "K at 120" in page.inner_text("#checklist")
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
        assert numbers == [f"{word} {n + 1}." for n in range(page.locator(f"{things}{PRINTED}").count())]


def test_the_word_file_has_every_table_and_figure_and_names_stay_text(page, out):
    document = docx.Document(out / "report.docx")
    assert len(document.inline_shapes) == page.locator(f"img{PRINTED}").count()
    of_text = document.element.xpath(
        "//w:tc[not(.//w:tbl or .//w:drawing)]"
    )  # the others set two side by side
    cells = [" ".join("".join(cell.xpath(".//w:t/text()")).split()) for cell in of_text]
    on_paper = page.evaluate("""() => {
        const body = document.body.cloneNode(true);
        body.querySelectorAll(".on-screen").forEach(each => each.remove());
        return [...body.querySelectorAll("td, th")].map(cell => cell.textContent);
    }""")
    assert cells == [" ".join(text.split()) for text in on_paper]
    assert AWKWARD in cells
    assert document.paragraphs[0].text == "Cod <script>document.title = 1</script>"
    fields = {field.split()[0] for field in document.element.xpath("//w:fldSimple/@w:instr")}
    assert fields == {"SEQ", "PAGEREF"}
    greens = set(
        page.eval_on_selector_all("td[style]", "cells => cells.map(cell => cell.getAttribute('style'))")
    )
    assert len(greens) > 3
    assert {re.search("#(.{6})", each)[1] for each in greens} <= set(
        document.element.xpath("//w:shd/@w:fill")
    )


def test_what_prints_has_no_code(out):
    assert code_in(printed(out / "report.html"), [AWKWARD]) == []
    assert code_in("Assumed: flat_log, with log_sd = 0.8325546111576977 and 2.246e+04, in [priors].") != []


def test_each_figure_is_also_an_svg_at_a_journals_width(out):
    for png in out.glob("figures/*.png"):
        points = ElementTree.parse(png.with_suffix(".svg")).getroot().get("width").removesuffix("pt")
        assert round(float(points) / 72 * 25.4) in (85, 170)


def test_a_control_character_does_not_spoil_the_word_file():
    from assess.report.formats.word import as_word

    assert (
        docx.Document(io.BytesIO(as_word("<p>a\x0bb &amp; ]]&gt;</p>"))).paragraphs[0].text
        == "a\ufffdb & ]]>"
    )


def pages_of_the_summary(page):
    page.add_style_tag(content="body > :not(h1, #summary) { display: none } .sheet { break-after: auto }")
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def test_the_summary_prints_on_one_page_and_the_whole_on_twelve(page, out):
    fresh = page.context.browser.new_page()
    fresh.goto((out / "report.html").as_uri())
    assert len(re.findall(rb"/Type /Page\b", fresh.pdf(format="A4"))) <= 12
    assert pages_of_the_summary(fresh) == 1
    fresh.add_style_tag(content=".sheet { font-size: 20pt }")
    assert pages_of_the_summary(fresh) > 1


def filled_shares(pdf):
    """How far down each page its ink reaches, above the page's number."""
    subprocess.run(["pdftoppm", "-r", "20", "-gray", "-png", pdf, pdf.with_suffix("")], check=True)
    pages = (imread(path) for path in sorted(pdf.parent.glob(f"{pdf.stem}-*.png")))
    inked = (
        (each[: int(0.92 * len(each))] < 0.98).reshape(int(0.92 * len(each)), -1).any(axis=1)
        for each in pages
    )
    return [np.flatnonzero(rows).max(initial=0) / len(rows) for rows in inked]


@pytest.mark.slow
@pytest.mark.skipif(
    not all(map(shutil.which, ("soffice", "pdftoppm"))), reason="needs LibreOffice and Poppler"
)
@pytest.mark.parametrize("name", bundled_scenarios())
def test_each_bundled_report_is_short_and_plain_in_chromium_and_libreoffice(name, page, tmp_path):
    assert invoke("run", name, "--out", tmp_path).exit_code == 0
    assert code_in(printed(tmp_path / "report.html")) == []
    fresh = page.context.browser.new_page()
    fresh.goto((tmp_path / "report.html").as_uri())
    fresh.pdf(path=tmp_path / "chromium.pdf", format="A4")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", tmp_path]
    subprocess.run([*command, tmp_path / "report.docx"], check=True, capture_output=True)
    for pdf in ("chromium.pdf", "report.pdf"):
        shares = filled_shares(tmp_path / pdf)
        assert len(shares) <= (12 if len(list(tmp_path.glob("runs/*.nc"))) == 1 else 20)
        assert min(shares[:-1], default=1) > 0.3
    assert not any(image.is_visible() for image in fresh.locator("details img").all())
    assert pages_of_the_summary(fresh) == 1
