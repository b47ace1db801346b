import pytest

from support import ROOT

nbformat = pytest.importorskip("nbformat", reason="Jupyter comes with the test extra")
nbclient = pytest.importorskip("nbclient", reason="Jupyter comes with the test extra")

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_and_shows_tables_and_plots(path, tmp_path):
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), timeout=600).execute(cwd=str(tmp_path))
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert any("<table" in data.get("text/html", "") for data in shown)
