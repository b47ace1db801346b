"""The package as users install it, away from this checkout."""

import runpy
import shutil
import subprocess
import sys

import pytest

from support import ROOT, copy_folder


def run(*arguments, cwd=None):
    ended = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@pytest.fixture
def source(tmp_path):
    ignored = shutil.ignore_patterns(".*", "*.egg-info", "build", "__pycache__", "tests")
    return copy_folder(ROOT, tmp_path / "source", ignore=ignored)


def wheel_of(source):
    pytest.importorskip("build", reason="build comes with the test extra")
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


def test_every_kind_of_install_has_the_same_fingerprint(source, tmp_path):
    from zipfile import ZipFile

    from assess.engines.installation import differences, source_digests

    ZipFile(wheel_of(source)).extractall(tmp_path / "site")
    installed, checkout = tmp_path / "site" / "assess", source_digests(ROOT / "assess", ROOT / "models")
    for path in installed.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert source_digests(installed, installed / "models") == checkout
    (installed / "models" / "biomass" / "bsp.py").write_text("changed")
    theirs = source_digests(installed, installed / "models") | {"pymc": "6.6"}
    assert differences(checkout | {"pymc": "6.5"}, theirs) == (
        "pymc 6.6 in place of 6.5; another stock-assess, which differs in models/biomass/bsp.py"
    )


@pytest.mark.parametrize(
    ("said", "advice"),
    [
        (
            "ERROR: No matching distribution found for nutpie<0.17,>=0.16.11",
            "no ready-built nutpie for Python 3",
        ),
        (
            "these conflicts have no matching distributions available for your environment:\n    numba",
            "built numba",
        ),
        (
            "WARNING: Retrying after ProxyError\nERROR: No matching distribution found for arviz",
            "the reason above",
        ),
    ],
)
def test_set_up_asks_for_wheels_and_says_when_there_is_none(said, advice, tmp_path, monkeypatch):
    start = runpy.run_path(str(ROOT / "start.py"))["install"].__globals__
    start.update(PYTHON=sys.executable, VENV=tmp_path)
    steps, real = [], subprocess.run

    def failing_pip(step, **settings):
        steps.append(step)
        return subprocess.CompletedProcess(step, 1, said) if "pip" in step else real(step, **settings)

    monkeypatch.setattr(subprocess, "run", failing_pip)
    with pytest.raises(SystemExit, match=advice):
        start["install"]("")
    assert {"--prefer-binary", "--only-binary"} <= set(steps[0])
