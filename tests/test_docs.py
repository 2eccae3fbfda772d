"""The examples of the README and the manual run, with short chains."""

import re
from pathlib import Path

import arviz as az
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import aftzoo as zoo

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """The blocks that stand alone, which are those that import the package."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [block for block in blocks if "import aftzoo" in block]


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
    assert [name for name in zoo.__all__ if not re.search(rf":: aftzoo\.{name}\b", text)] == []


@pytest.mark.examples
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, monkeypatch, tmp_path):
    sample, short = pm.sample, {"draws": 100, "tune": 100, "cores": 1, "progressbar": False}
    monkeypatch.setattr(pm, "sample", lambda **kwargs: sample(**kwargs | short))
    monkeypatch.chdir(tmp_path)
    for block in examples(page):
        exec(block, {"az": az, "np": np, "pd": pd, "pm": pm, "zoo": zoo})
    plt.close("all")
