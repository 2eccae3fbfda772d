"""Compiled code on disk: stale files are ignored and pruned, and no folder is no error."""

import importlib.util
import logging
import sys

import numba
import pytest
from rich.console import Console

import aftzoo as zoo
from aftzoo.numerics.compiler import cache, progress

pytestmark = pytest.mark.quick

SOURCE = """
from typing import NamedTuple
from aftzoo.numerics.compiler.jit import jit

class {name}(NamedTuple):
    value: float

@jit
def scaled(box):
    return {factor} * box.value
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a module as a new process would, after writing it if it has changed."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def load(name="Box", factor=2):
        for remembered in (cache._digest, cache._prune, cache._warn_of_no_cache):
            remembered.cache_clear()
        (tmp_path / "kernel.py").write_text(SOURCE.format(name=name, factor=factor), encoding="utf-8")
        module = importlib.util.module_from_spec(
            importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        )
        monkeypatch.setitem(sys.modules, "kernel", module)
        exec(compile((tmp_path / "kernel.py").read_bytes(), module.__file__, "exec"), vars(module))
        return module

    return load


def test_code_is_read_back_and_a_damaged_file_is_compiled_again(load, tmp_path):
    module = load()
    assert module.scaled(module.Box(3.0)) == 6
    for expected_hits in (1, 0):
        module = load()
        assert module.scaled(module.Box(3.0)) == 6
        assert sum(module.scaled.stats.cache_hits.values()) == expected_hits
        (path,) = tmp_path.rglob("*.nbc")
        path.write_bytes(path.read_bytes()[:100])


def test_an_upgrade_that_renames_a_type_runs_the_new_code_and_removes_the_old(load, tmp_path):
    module = load()
    module.scaled(module.Box(3.0))
    (old,) = tmp_path.rglob("*.nbc")
    old.with_name(f"kernel.scaled_0a1b2c3d-8.{cache._PYTHON}.nbi").write_bytes(b"an index of Numba's own")
    module = load("Crate", 5)
    assert module.scaled(module.Crate(3.0)) == 15
    (new,) = tmp_path.rglob("*.nb[ci]")
    assert new != old


def test_without_a_writable_folder_it_compiles_and_names_the_setting(load, tmp_path, monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.warns(zoo.SamplingWarning, match="NUMBA_CACHE_DIR"):
        module = load()
    assert module.scaled(module.Box(3.0)) == 6
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("progressbar", [True, False])
def test_only_a_compilation_is_announced(progressbar, load, monkeypatch, capsys, caplog):
    console = Console(force_terminal=True, force_interactive=True)
    monkeypatch.setattr(progress, "Console", lambda: console)
    caplog.set_level(logging.INFO, "pymc.aftzoo")
    for is_first in (True, False):
        module = load()
        module.scaled.py_func.__module__ = "aftzoo.kernel"
        caplog.clear()
        with progress.announcing_compilation(progressbar):
            module.scaled(module.Box(3.0))
        assert ("Compiling aftzoo's samplers" in caplog.text) == is_first
        assert ("Compiling function 1" in capsys.readouterr().out) == (is_first and progressbar)
