"""Every block of code in the manual is run, and what the manual lists is complete."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest

import assess
from assess.report.contents import table_names
from assess.scenario.evaluation_settings import StressTest
from support import DATA, ROOT, invoke, write_scenario, write_toml
from support.tows import write_bycatch

PAGES = {path.name: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def prepare(folder, page):
    """The files that a page takes for granted, and the scenario that its fragments of TOML add to."""
    write_scenario(folder)
    write_bycatch(folder)
    (folder / "cpue.csv").write_text((folder / "indices.csv").read_text())
    (folder / "se.csv").write_text("Yr,x,y\n" + "".join(f"{year},0.2,0.1\n" for year in range(1990, 2002)))
    if page == "changelog.md":
        return 'data = { catch = "catch.csv", indices = "indices.csv" }'
    if page == "bycatch.md":
        (folder / "catch.csv").write_text("year,catch\n2000,1\n2001,1\n2002,1\n")
        return DATA + "first_year = 2000"
    for block in (block for block in BLOCK.finditer(PAGES[page]) if block[1] == "csv"):
        (folder / re.findall(r"`(\w+\.csv)`", PAGES[page][: block.start()])[-1]).write_text(block[2])
    return BLOCK.search(PAGES["scenarios.md"])[2] if page == "sensitivity.md" else DATA


def run_commands(text):
    """Gives what they print."""
    printed = ""
    for words in (shlex.split(line, comments=True) for line in text.splitlines()):
        if words[:2] != ["python3", "start.py"]:  # test_install.py runs those, in a fresh clone
            assert words[0] == "assess"
            ended = invoke(*words[1:])
            assert ended.exit_code == 0
            printed += ended.output
    return printed


def wording_of(text):
    """Without the numbers, which vary with the machine, and without the layout."""
    return " ".join(re.sub(r"\d[\d.]*", "0", text).replace("\\", "/").split())


@pytest.mark.filterwarnings("ignore:The check")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page == "README.md"))
        for page, text in PAGES.items()
        if "```" in text
    ],
)
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    base, names, blocks = prepare(tmp_path, page), {}, BLOCK.findall(PAGES[page])
    assert len(blocks) == PAGES[page].count("```") / 2
    for language, text in blocks:
        assert language in ("toml", "python", "sh", "csv", "text")
        if language == "toml":
            is_whole = "[data]" in text or text.startswith("model =")
            base = base if is_whole else f"{base}\n{text}"
            assert assess.load_scenario(write_toml(tmp_path, text if is_whole else base)).runs
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            printed = wording_of(run_commands(text))
        elif language == "text":
            assert [line for line in text.splitlines() if wording_of(line) not in printed] == []


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (ROOT / ("" if page == "README.md" else "docs") / target).exists(), (page, target)


def test_the_reference_is_that_of_the_code():
    """If not, run `python3 start.py docs`."""
    pages = runpy.run_path(str(ROOT / "docs" / "reference.py"))["pages"]()
    assert [path.name for path, text in pages.items() if text != PAGES[path.name]] == []


def test_every_table_and_stress_test_is_documented():
    names = [*table_names(), *StressTest.model_fields]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", "".join(PAGES.values()))] == []


@pytest.mark.slow
def test_the_calibration_command_runs():
    ended = subprocess.run(
        [sys.executable, "benchmarks/calibration.py", "2"], cwd=ROOT, capture_output=True, text=True
    )
    assert {line.split()[0] for line in ended.stdout.splitlines()} == {
        "state_space",
        "bsp",
        "lrsg",
        "timed",
        "ages",
        "bycatch",
    }
