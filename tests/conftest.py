import pytest

from assess.engines.local import collect_garbage_seldom

collect_garbage_seldom()


@pytest.fixture(scope="module")
def without_figures():
    """For tests that read only words and tables. The figures take half of a short command."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("assess.report.figures.catalogue.files_of", lambda *_: {})
        yield
