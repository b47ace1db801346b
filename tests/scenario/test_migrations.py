"""Scenarios that name `defaults`, and the changelog's lines for the priors that it stood for."""

import re
import tomllib

import pytest

import assess
from assess.migrations import EARLIER_DEFAULTS
from support import NARROW_PRIORS, ROOT, assert_same_mean, invoke, quiet_fit, small_stock, write_scenario

# From commit 6c02858, on the small made-up stock with no settings.
FIRST_RELEASE = {
    "K": {"mean": 153.077, "sd": 61.647, "ess": 2735},
    "r": {"mean": 0.25776, "sd": 0.09370, "ess": 3738},
    "B_over_BMSY": {"mean": 1.32057, "sd": 0.24230, "ess": 2871},
    "F_over_FMSY": {"mean": 0.57685, "sd": 0.22859, "ess": 2475},
}


def test_the_changelogs_lines_give_the_first_releases_answer():
    text = (ROOT / "docs" / "changelog.md").read_text("utf-8")
    second, first = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    result = quiet_fit(small_stock(), **tomllib.loads(second + first))
    for name, reference in FIRST_RELEASE.items():
        assert_same_mean(assess.summarise(result).loc[name], reference, name)


@pytest.mark.parametrize(
    ("top", "is_told"),
    [
        ("", False),
        ("defaults = 3", False),
        ("defaults = 2", True),
        ("defaults = 2" + NARROW_PRIORS, False),
        ("defaults = 2\noptions.jabba = true", False),
        ('defaults = 2\nmodel = "lrsg"', False),
        ('defaults = 1\nmodel = "lrsg"', True),
    ],
)
def test_a_scenario_opens_and_is_told_if_its_answer_may_change(tmp_path, top, is_told):
    path = write_scenario(tmp_path, top=top)
    assert (EARLIER_DEFAULTS in assess.load_scenario(path).base.notices) == is_told
    assert ("earlier release" in " ".join(invoke("check", path).stdout.split())) == is_told


def test_only_the_run_that_names_an_earlier_set_is_told(tmp_path):
    runs = assess.load_scenario(write_scenario(tmp_path, "[runs.old]\ndefaults = 1")).runs
    assert [EARLIER_DEFAULTS in run.notices for run in runs.values()] == [False, True]


def test_a_program_that_passes_the_key_is_told(capsys):
    assess.build_model(small_stock(), defaults=2)
    assert EARLIER_DEFAULTS in capsys.readouterr().out


def test_a_set_that_never_existed_is_refused(tmp_path):
    with pytest.raises(assess.InputError, match="defaults has 4"):
        assess.load_scenario(write_scenario(tmp_path, top="defaults = 4"))


def test_a_grid_opens_and_its_runs_are_told(tmp_path):
    grid = '[runs.old]\ndefaults = 2\n[grid]\nruns = ["old"]\n'
    runs = assess.load_scenario(write_scenario(tmp_path, grid + "seed = [2, 3]")).runs
    assert [EARLIER_DEFAULTS in run.notices for run in runs.values()] == [False, True, True, True]
    runs = assess.load_scenario(write_scenario(tmp_path, grid + "defaults = [2, 3]")).runs
    assert [EARLIER_DEFAULTS in run.notices for run in runs.values()] == [True, True]
