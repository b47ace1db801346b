"""All that a release offered is still there. Each folder beside this was recorded from the commit that names it."""

from pathlib import Path

import pytest

import assess
from support import surface

RELEASES = pytest.mark.parametrize(
    "release",
    [path.parent for path in sorted(Path(__file__).parent.glob("*/surface.txt"))],
    ids=lambda p: p.name,
)


def lost(release, start, found):
    recorded = {
        line for line in (release / "surface.txt").read_text("utf-8").splitlines() if line.startswith(start)
    }
    assert recorded
    return sorted(recorded - set(found))


@RELEASES
def test_the_functions_take_the_same_arguments(release):
    assert lost(release, "python ", surface.python_names()) == []


@RELEASES
def test_the_commands_take_the_same_flags(release):
    assert lost(release, "command ", surface.commands()) == []


@RELEASES
def test_every_scenario_key_is_still_understood(release):
    assert lost(release, "check ", surface.understood(release)) == []


@pytest.mark.parametrize(
    ("commit", "name"), [(commit, name) for commit, names in surface.FITTED.items() for name in names]
)
def test_a_run_writes_the_same_files_and_columns(commit, name, tmp_path):
    release = Path(__file__).parent / commit
    assert lost(release, f"run {name}:", surface.outputs(release, name, tmp_path)) == []


@RELEASES
def test_the_documented_attributes_are_there(release, tmp_path):
    assert list(assess.load_scenario(release / "analytic.toml").runs) == ["base"]
    ended = assess.run_scenario(release / "analytic.toml", tmp_path)
    assert (ended.folder, ended.crashed, ended.unconverged, ended.exit_status) == (tmp_path, {}, [], 0)


def test_an_evaluation_has_the_documented_attributes(tmp_path):
    def own_rule(seen):
        assert seen.year > seen.catch.index[-1] >= seen.indices.index[-1]
        return seen.last_tac + len(seen.pending_tacs)

    path = Path(__file__).parent / "f093aa8" / "procedures.toml"
    ended = assess.evaluate(path, tmp_path, procedures={"own": own_rule}, evaluation={"replicates": 2})
    assert (ended.folder, ended.crashed, ended.unconverged, ended.exit_status) == (tmp_path, {}, [], 0)
    assert "own" in set(ended.performance["procedure"])
