"""The manual's examples are real."""

import re

import pytest

import assess
from support import DATA, ROOT, write_scenario, write_toml
from support.tows import write_bycatch


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_scenario_examples_are_valid(tmp_path):
    write_scenario(tmp_path)
    write_bycatch(tmp_path)
    [stock] = examples("scenarios.md", "toml")
    assert (
        len(
            assess.load_scenario(
                write_toml(tmp_path, "\n".join([stock, *examples("sensitivity.md", "toml")]))
            ).runs
        )
        == 23
    )
    bycatch, fleet = examples("bycatch.md", "toml")
    write_toml(tmp_path, bycatch, "bycatch.toml")
    (tmp_path / "catch.csv").write_text("year,catch\n2000,1\n2001,1\n2002,1\n")
    assert "trawls" in assess.load_scenario(write_toml(tmp_path, DATA + fleet)).runs["base"].stock.catch


@pytest.mark.filterwarnings("ignore:The check")
@pytest.mark.parametrize("page", ["python.md", "samplers.md"])
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(write_scenario(tmp_path).parent)
    names = {}
    exec("\n".join(examples(page, "python")), names)
    assert names["result"]["posterior"].sizes["draw"] >= 1000


def test_every_public_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in assess.__all__ if not re.search(rf"`{name}[(`]", text)] == []
