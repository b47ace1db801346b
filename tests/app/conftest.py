from contextlib import closing

import pytest

from assess.app.work import WorkFolder

for library in ("shiny", "tomlkit"):
    pytest.importorskip(library, reason="the app's libraries come with the test extra")


@pytest.fixture
def folder(tmp_path):
    with closing(WorkFolder(tmp_path / "work")) as folder:
        yield folder
