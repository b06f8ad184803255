import nbformat
import pytest
from helpers import ROOT, reference
from nbclient import NotebookClient

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# Each takes minutes. CI has what they compute in tests/inference/, scenario/ and modelfile/.
LONG = ("refitting", "provinces", "research", "planning", "own_prior")


def figures_drawn(path, reference_data, monkeypatch):
    monkeypatch.setenv("STOCHPOP_REFERENCE_DATA", str(reference_data.resolve()))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": path.parent}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [pytest.param(x, marks=[pytest.mark.study] * (x.stem in LONG)) for x in NOTEBOOKS],
    ids=lambda path: path.stem,
)
def test_notebook_runs_without_the_reference_data(path, tmp_path, monkeypatch):
    assert figures_drawn(path, tmp_path, monkeypatch) >= 2


@pytest.mark.study
def test_notebook_runs_with_the_reference_data(monkeypatch):
    folder = reference("national").parent
    assert figures_drawn(ROOT / "notebooks/refitting.ipynb", folder, monkeypatch) == 4
