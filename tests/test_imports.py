"""Imports run one way."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import aftzoo as zoo

PACKAGE = Path(__file__).parents[1] / "aftzoo"
PYMC = {"pymc", "pytensor"}
BASE = {"compat", "data", "spec", "distributions", "fingerprint", "log_density", "numerics"} | PYMC
BASE |= {"components", "copies", "densities", "graphs", "priors"}
COMPONENTS = {"families", "observations", "terms"}
SHARED = {"cautions", "machine", "memory"}  # Every layer may import these.
MAY_IMPORT = {
    "cautions": set(),
    "compat": set(),
    "machine": set(),
    "memory": set(),
    "moved": set(),
    "data": set(),
    "numerics": set(),
    "kernels": {"numerics"},
    "densities": {"numerics"},
    "priors": BASE,
    "convergence": {"compat", "results"},
    "distributions": {"data", "numerics"} | PYMC,
    "components": {"distributions"},
    "spec": BASE,
    "terms": BASE,
    "families": BASE | {"terms"},
    "observations": BASE,
    "log_density": PYMC,
    "prior_sampling": BASE | {"observations", "own_model", "results"},
    "graphs": {"log_density"} | PYMC,
    "copies": {"distributions", "graphs", "spec"} | PYMC,
    "own_model": BASE | COMPONENTS,
    "fingerprint": {"spec", "log_density"} | PYMC,
    "models": BASE | COMPONENTS,
    "blocks": BASE | COMPONENTS,
    "results": BASE | COMPONENTS | {"own_model"},
    "steps": BASE | COMPONENTS | {"kernels"},
    "provenance": BASE | {"families", "models", "own_model"},
    "chains": BASE | {"own_model", "provenance", "results", "steps"},
    "sampling": BASE | {"chains", "convergence", "models", "own_model", "provenance", "results", "steps"},
    "resuming": BASE | {"families", "own_model", "provenance", "results", "sampling"},
    "cross_validation": BASE | {"provenance", "results", "sampling"},
    "studies": BASE | {"convergence", "models", "results", "sampling"},
}


def layer_of(module):
    parts = module.split(".")
    if parts[0] != "aftzoo":
        return parts[0] if parts[0] in PYMC else None
    return "kernels" if parts[1:3] == ["steps", "kernels"] else [*parts, "the whole package"][1]


def imported_layers(source):
    modules = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "A relative import would hide its layer."
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
    return set(map(layer_of, modules)) - {None}


@pytest.mark.quick
def test_each_layer_imports_only_those_below_it():
    faults = {}
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        layer = layer_of(module)
        if wrong := imported_layers(path.read_text(encoding="utf-8")) - {layer} - SHARED - MAY_IMPORT[layer]:
            faults[module] = wrong
    assert not faults


def test_every_form_of_import_is_seen():
    source = "import numpy, pymc.math\nfrom aftzoo import models\ndef f():\n    from aftzoo.steps import kernels"
    assert imported_layers(source) == {"pymc", "models", "kernels"}


def test_numbas_private_interfaces_are_used_in_one_folder():
    pattern = re.compile(r"numba\.(core|extending)|llvmlite|_numba_type_")
    users = {path.parent for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text(encoding="utf-8"))}
    assert users == {PACKAGE / "numerics" / "compiler"}


def test_public_names_are_still_found_where_they_were_released():
    from aftzoo.distributions.basis import Basis
    from aftzoo.distributions.window import log_window

    assert Basis is zoo.Basis
    assert log_window is zoo.distributions.log_window
    assert pickle.loads(b"caftzoo.distributions.gspline\nGSpline\n.") is zoo.GSpline
