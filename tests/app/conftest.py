from contextlib import closing

import pytest

from assess.app.work import WorkFolder


@pytest.fixture
def folder(tmp_path):
    with closing(WorkFolder(tmp_path / "work")) as folder:
        yield folder
