"""Every function, argument and key of `priors` that docs/from-r.md cites exists."""

import inspect
import re
from functools import reduce
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import scipy.stats

import aftzoo as zoo

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "from-r.md").read_text(encoding="utf-8")
MODULES = {"zoo": zoo, "pm": pm, "az": az, "np": np, "scipy": scipy}
CITED = re.findall(rf"(?<![\w.])((?:{'|'.join(MODULES)})(?:\.\w+)+)(?:\(([^`\n]*))?", PAGE)


@pytest.mark.parametrize("name", sorted({name for name, _ in CITED}))
def test_a_cited_name_exists_and_takes_the_cited_arguments(name):
    module, *path = name.split(".")
    found = reduce(getattr, path, MODULES[module])
    keywords = {word for cited, text in CITED if cited == name for word in re.findall(r"(\w+)=", text)}
    if module == "zoo" and keywords:
        receivers = [found, pm.sample] if found is zoo.sample else [found]
        assert keywords <= {word for receiver in receivers for word in inspect.signature(receiver).parameters}


def test_the_cited_keys_of_priors_exist():
    data = zoo.simulate.doubly(n_clusters=8, cluster_size=4, random_seed=1)
    formula = "Interval(ulo, uhi) ~ z1 + (1 | cluster)"
    calls = [
        lambda priors: zoo.gspline_aft(formula, data, priors=priors),
        lambda priors: zoo.gspline_aft(formula.replace("(1 |", "(z1 |"), data, priors=priors),
        lambda priors: zoo.frailty_ph(formula, data, cuts=2, priors=priors),
        lambda priors: zoo.mixture_aft(formula, data, priors=priors),
        lambda priors: zoo.misclassified_aft("~ x1", *zoo.simulate.misclassified(random_seed=1), priors=priors),
    ]
    keys = set()
    for call in calls:
        with pytest.raises(ValueError, match="The keys are") as refusal:
            call({"unknown": 1})
        keys |= set(re.findall(r"\w+", str(refusal.value).partition("The keys are")[2]))
    cited = set(re.findall(r'`"(\w+)": ', PAGE))
    assert cited
    assert cited <= keys
