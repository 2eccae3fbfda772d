"""The notebooks run with short chains, and their saved outputs are whole."""

import nbformat
import pytest

from notebooks.run import NOTEBOOKS, execute

pytestmark = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.examples
@pytest.mark.quick
def test_it_runs_and_draws_what_was_saved(path):
    assert pictures(execute(path, draws=100, tune=60, chains=2)) >= pictures(nbformat.read(path, as_version=4)) > 0


def test_it_was_saved_after_one_run_from_the_top(path):
    counts = [cell.execution_count for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
