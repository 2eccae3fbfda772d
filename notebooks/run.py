"""Run notebooks from the top, and save their outputs.

python notebooks/run.py [NOTEBOOK ...]
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))

# Progress bars and the paths in warnings mean nothing on a saved page. MPLBACKEND would lose the figures.
_PRELUDE = """
%matplotlib inline
import functools, logging, warnings
import aftzoo, rich.progress

def _with(function, **fixed):
    return functools.wraps(function)(lambda *args, **kwargs: function(*args, **kwargs | fixed))

aftzoo.sample = _with(aftzoo.sample, progressbar=False, **{lengths})
rich.progress.Progress.__init__ = _with(rich.progress.Progress.__init__, disable=True)
warnings.formatwarning = lambda message, category, *_: f"{{category.__name__}}: {{message}}\\n"
warnings.filterwarnings("ignore", module="pytensor")
logging.getLogger("pytensor").setLevel(logging.ERROR)
logging.getLogger("pymc").setLevel(logging.WARNING)
"""


def execute(path: Path, **lengths: int) -> nbformat.NotebookNode:
    """`lengths`, such as draws=50, override those of every fit."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell(_PRELUDE.format(lengths=lengths)))
    NotebookClient(notebook, record_timing=False, store_widget_state=False, coalesce_streams=True).execute()
    del notebook.cells[0]
    for cell in notebook.cells:
        for numbered in [cell, *cell.get("outputs", [])]:
            if numbered.get("execution_count"):
                numbered.execution_count -= 1
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        start = time.perf_counter()
        nbformat.write(execute(path), path)
        print(f"{path.name}: {time.perf_counter() - start:.0f} s", flush=True)
