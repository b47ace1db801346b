"""The app as a scientist uses it."""

import io
import re
import sys
import zipfile
from contextlib import contextmanager

import pandas as pd
import pytest

from assess.models.common.wording import interval, within_error
from support import CATCH, DATA, INDICES, ROOT, invoke
from support.app import CHROMIUM, opened, served, show, type_in, wait_for

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
AWKWARD = "<img src=x onerror=alert(1)>"
PIN, PRESENT = "three off", "The present fit"


@contextmanager
def app(work, **how):
    with served(work, **how) as address, opened(address) as page:
        yield page
        assert not page.errors
        assert not page.locator(".shiny-output-error").count()
        assert all(url.startswith((address, "data:")) for url in page.requested)


def drop(page, **files):
    given = [
        {
            "name": name.replace("_", "."),
            "mimeType": "text/csv",
            "buffer": text if isinstance(text, bytes) else text.encode(),
        }
        for name, text in files.items()
    ]
    page.set_input_files("#upload", given)


def refitted(page):
    wait_for(page, "fitting")
    return wait_for(page, "fitted")


def compared(page):
    """The table's cells by fit, once the pin and the present fit both have numbers."""
    show(page, "Compare", "#comparison .fits tbody:not(:has([colspan])) tr:nth-child(2)")
    rows = (text.split("\t") for text in page.locator("#comparison .fits tbody tr").all_inner_texts())
    return {row[0]: row[2:] for row in rows}


def downloaded(page, link):
    with page.expect_download(timeout=300_000) as download:
        page.click(link)
    return download.value.path()


def meet(page):
    """From files with a mistake in them to a pin, another prior and a TAC."""
    drop(
        page,
        catch_csv=CATCH.replace("1994,18", "1994,lots"),
        indices_csv=INDICES.replace("survey b", AWKWARD),
    )
    assert 'catch.csv, row 6: "lots"' in wait_for(page, "refused")
    assert page.wait_for_selector("td.bad:not(.message)").inner_text() == "lots"
    drop(page, catch_csv=CATCH)
    assert AWKWARD in wait_for(page, "fitted")
    page.fill("#pin-name", PIN)
    page.press("#pin-name", "Enter")
    page.wait_for_selector("#unpin-1")
    show(page, "Status", "#standing img")
    type_in(page, "#r-low", "0,3")
    wait_for(page, "fitting")
    assert not page.locator("#standing img").first.is_visible()
    type_in(page, "#r-high", "0,45")  # while the last change is still being fitted
    show(page, "Priors", "#prior_plot :text('median 0.3674')")
    wait_for(page, "fitted")
    show(page, "TAC", "#risks td:text('1 x last catch')")
    page.press("#tac", "ArrowRight")
    page.wait_for_selector("#risks td:text('1.05 x last catch')")
    type_in(page, "#tacs", "7,5")
    page.wait_for_selector("#risks td:text('TAC 7.5')")


def is_whole(page, numbers):
    wait_for(page, "fitted")
    show(page, "TAC", "#risks td:text('TAC 7.5')")
    return (compared(page), page.input_value("#r-low"), page.input_value("#r-high")) == (
        numbers,
        "0.3",
        "0.45",
    )


def test_a_first_visit_goes_from_a_mistake_to_a_pin_and_a_tac(tmp_path):
    with app(tmp_path) as page:
        meet(page)
        numbers = compared(page)
        assert numbers[PIN] != numbers[PRESENT] and "Prior on r" in page.inner_text(".differences")


@pytest.mark.slow
def test_nothing_is_lost_to_a_wrong_file_a_reload_a_crash_or_a_download(tmp_path):
    with app(work := tmp_path / "work", is_killed=True) as page:
        meet(page)
        numbers = compared(page)
        drop(page, photo_png=(ROOT / "docs" / "figures" / "calibration.png").read_bytes())
        page.wait_for_selector("#remark :text('Nothing was changed. photo.png')")
        drop(page, catch_csv=CATCH.replace("1994,18", "1994,lots"))
        page.wait_for_selector("#anyway")
        assert is_whole(page, numbers)
        page.reload()
        assert is_whole(page, numbers)
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert sys.platform == "win32" or not any(
        path.stat().st_mode & 0o077 for path in [work, *work.rglob("*")]
    )

    with app(work) as page:
        assert is_whole(page, numbers)
        content = downloaded(page, "#download_scenario").read_bytes()
        page.click("#unpin-1")
        page.wait_for_selector("#unpin-1", state="detached")
        page.click("#undo")
        assert is_whole(page, numbers)
        page.fill("#r-low", "0.31")
        page.fill("#r-low", "0.3")  # typed in, but not changed
        page.click("#return-1")
        page.wait_for_selector("#comparison .differences", state="detached")
        assert page.input_value("#r-low") != "0.3"
        drop(page, assessment_zip=content)
        assert is_whole(page, numbers)

    (tmp_path / "assessment.zip").write_bytes(content)
    zipfile.ZipFile(tmp_path / "assessment.zip").extractall(tmp_path)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text("utf-8") + "\n[diagnostics]\nreview = false\n", "utf-8")
    assert invoke("run", scenario, "--out", tmp_path / "out").exit_code == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv", index_col=["run", "quantity"])
    across = pd.read_csv(tmp_path / "out/sensitivity.csv", index_col="run")
    for run, label in (("three-off", PIN), ("base", PRESENT)):
        ours = [interval(summary.loc[run, name]) for name in ("MSY", "B_over_BMSY", "F_over_FMSY")]
        assert numbers[label][:3] == ours
        assert numbers[label][-1] == within_error(*across.loc[run, ["tac", "tac_mc_error"]])


@pytest.mark.slow
def test_an_unconverged_fit_shows_its_cause_and_a_button_cures_it(tmp_path):
    with app(tmp_path) as page:
        drop(
            page,
            stock_toml=DATA + "[sampler]\ndraws = 20\nretry = false",
            catch_csv=CATCH,
            indices_csv=INDICES,
        )
        assert "is not known" in wait_for(page, "unconverged")
        page.click("#pin")
        page.wait_for_selector("#remark :text('Only a fit that passes')")
        for tab, output in (("TAC", "#risks"), ("Status", "#standing")):
            assert "ESS is" in show(page, tab, f"{output} .unconverged").inner_text()
            assert not page.locator(f"{output} img").count()
        page.click("#status-cure-1")
        refitted(page)
        page.click("#standing .enlarge >> nth=0")
        assert page.locator("#enlarged img").bounding_box()["height"] > 0.85 * page.viewport_size["height"]
        page.keyboard.press("Escape")
        assert downloaded(page, "#standing .save >> nth=0").read_bytes().startswith(b"\x89PNG")
        show(page, "Fit and checks", "#peels").click()
        page.wait_for_selector("figure[data-name=retrospective]")


@pytest.mark.slow
def test_a_long_fit_shows_its_progress_and_gives_way(tmp_path):
    with app(tmp_path) as page:
        endless = DATA + '[sampler]\nmethod = "smc"\nchains = 64\ndraws = 15000'
        drop(page, stock_toml=endless, catch_csv=CATCH, indices_csv=INDICES)
        assert re.search(r"\d+ s\.", page.wait_for_selector("#progress :text('SMC: ')").inner_text())
        page.click("#cancel")
        assert "cancelled" in wait_for(page, "stopped")
        page.click("#fit-again")
        page.wait_for_selector("#progress :text('SMC: ')")
        page.select_option("#sampler", "nuts")
        assert "by NUTS" in wait_for(page, "fitted")


@pytest.mark.slow
def test_a_scenarios_runs_are_pins_and_the_full_report_has_them(tmp_path):
    with app(tmp_path) as page:
        page.select_option("#stock", "scs2002-blacknose")
        page.click("#open")
        wait_for(page, "fitted")
        page.set_default_timeout(600_000)
        assert "agrees" in show(page, "Compare", "table.samplers:has-text('bsp-nuts')").inner_text()
        names = set(zipfile.ZipFile(downloaded(page, "#download_report")).namelist())
        assert {
            "scenario.toml",
            "blacknose_catch.csv",
            "results/report.docx",
            "results/runs/lrsg.nc",
        } <= names


@pytest.mark.slow
def test_catches_alone_take_a_status_prior_and_any_policy(tmp_path):
    with app(tmp_path) as page:
        drop(page, catch_csv=CATCH)
        page.select_option("#file-indices", "")
        show(page, "Settings", "#status-year")
        page.select_option("#status-of", "depletion")
        for box, text in (("year", "2001"), ("low", "0.3"), ("high", "0.7")):
            page.fill(f"#status-{box}", text)
        page.click("#status-add")
        wait_for(page, "fitted")
        page.click("#settings summary")
        type_in(page, "#set-projection-harvest_rates", "0.07")
        show(page, "TAC", "#risks td.text:has-text('0.07')")
        type_in(page, "#tacs", "12 500")
        page.wait_for_selector("#remark :text('one number or several')")
        page.wait_for_function("document.getElementById('tacs').value == ''")


ROLES = {
    "plain.csv": {"effort": "effort"},
    "saison.csv": {"Saison": "year", "Effort": "effort"},
    "mystock.csv": {"Tonnes": "catch", "Rate": "index", "Trips": "effort", "Spread": "cv"},
    "abund.csv": {"days": "effort", "err": "cv"},
}


@pytest.mark.slow
def test_four_tables_give_one_fit_once_their_roles_are_set_and_its_tac_is_one_number(tmp_path):
    case, found = ROOT / "tests" / "cases" / "column-roles", set()
    catch = pd.read_csv(case / "plain.csv")[["year", "catch"]].to_csv(index=False)
    for name, roles in ROLES.items():
        with app(tmp_path / name) as page:
            drop(
                page,
                **{name: (case / name).read_text()},
                **({"catch.csv": catch} if name == "abund.csv" else {}),
            )
            show(page, "Data", f"#files caption:text('{name}')")
            for column, role in roles.items():
                page.select_option(menu := f"[aria-label='The role of {column}']", role)
                page.wait_for_selector(f"{menu} option[value={role}][selected]", state="attached")
            assert "(effort)" in wait_for(page, "fitted") and page.is_checked("#use-cv")
            show(page, "Status", "#standing img")
            tac = re.search(r"a TAC of (?:about )?([\d.,]+)", page.inner_text("#standing"))[1]
            show(page, "TAC", "#risks td:text-is('Advice')")
            assert page.locator("#risks td:text-is('Advice') + td").first.inner_text() == tac
            found.add((tac, wait_for(page, "fitted").partition("Series fitted")[0]))
    assert len(found) == 1


def test_a_table_in_doubt_is_asked_about(tmp_path):
    errors = "year,survey a,survey b\n" + "".join(f"{year},0.2,0.3\n" for year in range(1990, 2002))
    with app(tmp_path) as page:
        drop(page, catch_csv=CATCH, indices_csv=INDICES.replace("1991,0.95", "1991,0"))
        page.get_by_role("button", name="There was no survey").click()
        wait_for(page, "fitted")
        drop(page, extra_csv=errors)
        page.click("#answer-standard_errors")
        page.wait_for_selector("#use-cv:checked")
        assert (page.input_value("#file-indices"), page.locator("#asked").count()) == ("indices.csv", 0)


@pytest.mark.slow
def test_later_files_take_their_own_places_and_keep_what_was_set(tmp_path):
    errors = "year,survey a,survey b\n" + "".join(f"{year},0.2,0.3\n" for year in range(1990, 2002))
    with app(tmp_path) as page:
        drop(page, catch_csv=CATCH, indices_csv=INDICES)
        wait_for(page, "fitted")
        type_in(page, "#r-low", "0.11")
        refitted(page)
        for name in ("standard_errors.csv", "errors.csv", "cpue_se_2024.csv"):
            page.set_input_files("#upload", {"name": name, "mimeType": "text/csv", "buffer": errors.encode()})
            page.wait_for_selector(
                f"#file-standard_errors option[value='{name}'][selected]", state="attached"
            )
            assert "survey a" in wait_for(page, "fitted") and page.is_checked("#use-cv")
            assert page.input_value("#file-indices") == "indices.csv"
        show(page, "Data", "#files caption:text('indices.csv')")
        page.locator("[aria-label='The role of survey b']:has([value=effort])").select_option("effort")
        page.wait_for_selector("#banner :text('(effort)')")
        drop(page, revised_csv=CATCH.replace("1994,18", "1994,30").upper())
        page.wait_for_selector("#file-catch option[value='revised.csv'][selected]", state="attached")
        assert "(effort)" in wait_for(page, "fitted")
        assert page.input_value("#r-low") == "0.11"
        assert page.input_value("#file-standard_errors") == "cpue_se_2024.csv"


@pytest.mark.slow
def test_a_workbooks_other_sheets_are_neither_fitted_nor_downloaded(tmp_path):
    sheets = pd.read_excel(ROOT / "tests/cases/workbook-with-private-sheet/stock.xlsx", None)
    notes = pd.DataFrame({"year": [2001, 2005], "boats lost": [3, 4]})
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for title, sheet in ({"Notes": notes} | sheets).items():
            sheet.to_excel(writer, sheet_name=title, index=False)
    with app(tmp_path) as page:
        drop(page, stock_xlsx=book.getvalue())
        wait_for(page, "fitted")
        assert page.input_value("#file-indices") == "stock.xlsx#Index"
        content = zipfile.ZipFile(downloaded(page, "#download_scenario")).read("stock.xlsx")
    assert list(pd.read_excel(io.BytesIO(content), None)) == ["Catch", "Index"]
