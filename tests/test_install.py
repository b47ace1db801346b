"""The package as users install it, away from this checkout."""

import shutil
import subprocess
import sys

import pytest

from support import ROOT


def run(*arguments, cwd=None):
    ended = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture
def source(tmp_path):
    ignored = shutil.ignore_patterns(".*", "*.egg-info", "build", "__pycache__", "tests")
    return shutil.copytree(ROOT, tmp_path / "source", ignore=ignored)


def wheel_of(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next(source.glob("dist/*.whl"))


def test_the_wheel_holds_every_file_under_one_import_name(source):
    from zipfile import ZipFile

    folders = {"assess": "assess", "models": "assess/models", "scenarios": "assess/scenarios"}
    expected = {
        f"{target}/{path.relative_to(source / folder).as_posix()}"
        for folder, target in folders.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    assert {name for name in ZipFile(wheel_of(source)).namelist() if ".dist-info/" not in name} == expected


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("git"), reason="needs git and a POSIX layout")
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_runs_beside_a_users_own_models_file(source, tmp_path, kind):
    if kind == "git":
        for step in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "all"],
        ):
            run("git", *step, cwd=source)
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(
        tmp_path / "venv/bin/pip",
        "install",
        wheel_of(source) if kind == "wheel" else f"git+{source.as_uri()}",
    )
    shutil.rmtree(source)
    work = tmp_path / "work"
    (work / "scenarios").mkdir(parents=True)
    (work / "models.py").write_text("raise RuntimeError('the wrong models')")
    run(tmp_path / "venv/bin/assess", "run", "scs2002-complex", cwd=work)
    run(tmp_path / "venv/bin/python", "-m", "assess", "check", "scs2002-complex", cwd=work)
    assert (work / "results/scs2002-complex/report.html").stat().st_size > 100_000
