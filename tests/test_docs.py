"""The examples of the README and the manual run, with short chains."""

import re
from itertools import dropwhile
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pymc as pm
import pytest

import aftzoo as zoo

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """A page's blocks, which continue each other. A block marked `py` is a fragment or is slow, and is not run."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return list(dropwhile(lambda block: "import aftzoo" not in block, blocks))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    names = [*zoo.__all__, *(f"steps.{name}" for name in zoo.steps.__all__)]
    assert [name for name in names if not re.search(rf":: aftzoo\.{name}\b", text)] == []


@pytest.mark.examples
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, monkeypatch, tmp_path):
    sample, short = pm.sample, {"draws": 100, "tune": 100, "cores": 1, "progressbar": False}
    monkeypatch.setattr(pm, "sample", lambda **kwargs: sample(**kwargs | short))
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in examples(page):
        exec(block, names)
    plt.close("all")
