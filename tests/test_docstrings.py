"""Every public object has typed parameters and an example, and the examples run as a user would paste them."""

import doctest
import inspect
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.fingerprint import digests
from aftzoo.spec import description_of
from tests.bayessurv.runs import Run
from tests.data.dental import child

matplotlib.use("Agg")

SHORTEST = {"draws": 2, "tune": 2, "cores": 1, "progressbar": False, "random_seed": 1}
SHARED = SHORTEST | {"draws": 25, "tune": 10}  # Bayes factors refuse much shorter chains.


def public_objects():
    found = {}
    for name in zoo.__all__:
        one = getattr(zoo, name)
        found |= {f"{name}.{own}": getattr(one, own) for own in one.__all__} if inspect.ismodule(one) else {name: one}
    helpers = ("gspline_moments", "bivariate_gspline_moments", "log_window")
    found |= {f"distributions.{name}": getattr(zoo.distributions, name) for name in helpers}
    methods = [zoo.Study.read, zoo.Study.performance, zoo.blocks.Design.observe, zoo.blocks.Design.set_data]
    found |= {method.__qualname__: method for method in methods}
    return {name: one for name, one in found.items() if name not in ("studies.study", "studies.Study")}


PUBLIC = public_objects()


def sections(one):
    """Of the object's own docstring, since `inspect.getdoc` would accept a parent's."""
    pieces = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(one.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def arguments(one):
    """The names that a user may pass, without those that every PyMC distribution or step takes."""
    if not inspect.isclass(one):
        return set(inspect.signature(one).parameters) - {"self"}
    if issubclass(one, Warning) or one in (zoo.Study, zoo.blocks.Design):  # Only the package makes these.
        return set()
    if issubclass(one, pm.Distribution):
        functions = [one.dist, *[one.__new__] * ("__new__" in vars(one))]
    else:
        functions = [one.__init__]
    names = {name for function in functions for name in inspect.signature(function).parameters}
    return names - {"self", "cls", "name", "kwargs", "blocked"}


def faults(one):
    parts, typed = sections(one), set()
    for names, kind in re.findall(r"^(\S.*?)(?: : (.+))?$", parts.get("Parameters", ""), re.MULTILINE):
        typed |= {name.lstrip("*") for name in names.split(", ") if kind or name.startswith("*")}
    found = [f"{name} is not documented with a type" for name in sorted(arguments(one) - typed)]
    found += [f"{name} is not a parameter" for name in sorted(typed - arguments(one))]
    if not inspect.isclass(one) and one.__annotations__.get("return") is not None and "Returns" not in parts:
        found.append("no Returns")
    return found + ["no Examples"] * (">>> " not in parts.get("Examples", ""))


def test_every_public_object_is_documented():
    assert {name: found for name, one in PUBLIC.items() if (found := faults(one))} == {}


def test_each_kind_of_gap_is_seen():
    def function(typed, untyped, absent) -> int:
        """A summary.

        Parameters
        ----------
        typed, removed : int
            A number.
        untyped
            Another.
        """

    assert faults(function) == [
        "absent is not documented with a type",
        "untyped is not documented with a type",
        "removed is not a parameter",
        "no Returns",
        "no Examples",
    ]


@pytest.fixture(scope="module")
def fits():
    return {}


@pytest.fixture
def short_chains(monkeypatch, fits):
    """Examples that fit the same model with no further arguments share one fit, of which each gets a copy."""
    pymc_sample, sample, study = pm.sample, zoo.sample, zoo.study

    def short_pymc_sample(**kwargs):
        return pymc_sample(**kwargs | (SHARED if kwargs.get("draws") == SHARED["draws"] else SHORTEST))

    def shared_sample(model, **kwargs):
        if kwargs:
            return sample(model, **kwargs | SHORTEST | {"chains": 1})
        key = str([digests(model), [(one.family, one.regression.formula) for one in description_of(model).parts]])
        if key not in fits:
            fits[key] = pickle.dumps(sample(model, chains=2, compute_convergence_checks=False, **SHARED))
        return pickle.loads(fits[key])

    def study_in_this_process(*args, **kwargs):
        with ThreadPoolExecutor(1) as executor:
            found = study(*args, **kwargs, executor=executor, chains=1)
        assert found.failures["error"].tolist() == []
        return found

    monkeypatch.setattr(pm, "sample", short_pymc_sample)
    monkeypatch.setattr(zoo, "sample", shared_sample)
    monkeypatch.setattr(zoo, "study", study_in_this_process)
    monkeypatch.setattr(zoo, "reloo", partial(zoo.reloo, threshold=1.5))  # So few draws would flag dozens of rows.


@pytest.fixture
def users_files(monkeypatch, tmp_path):
    """Stand-ins for the files that two examples ask the user to bring."""
    monkeypatch.chdir(tmp_path)
    pd.DataFrame([child()]).to_csv("tandmobRoos.csv", index=False)
    for seed in (1, 2):
        run = Run(tmp_path / f"chain{seed}", seed)
        run.beta(["treat"])
        run.gspline()


@pytest.mark.examples
@pytest.mark.filterwarnings("ignore")
@pytest.mark.usefixtures("interpreted", "short_chains", "users_files")
@pytest.mark.parametrize("name", PUBLIC)
def test_example_runs(name):
    lines = doctest.DocTestParser().get_examples(sections(PUBLIC[name])["Examples"])
    exec(compile("".join(line.source for line in lines), f"the example of {name}", "exec"), {})
    plt.close("all")
