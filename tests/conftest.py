"""How PyTensor runs the tests' graphs. Most are evaluated only a few times, so compiling them would not pay."""

import gc
import os
from contextlib import contextmanager, nullcontext

import numpy as np
import pytensor
import pytest
from pytensor.compile.mode import Mode

# Here a test interprets its graphs unless it is slow or asks for `compiled`. Elsewhere it may ask for `interpreted`.
INTERPRETED_FOLDERS = {
    *(
        "baselines",
        "bivariate",
        "blocks",
        "diagnostics",
        "distributions",
        "engine",
        "inputs",
        "misclassified",
        "mixture",
        "models",
    ),
    *("families", "own", "priors", "results", "rounding", "sampling", "smln", "steps", "studies", "truncation"),
    "terms",
}
DEFAULTS = {"mode": pytensor.config.mode, "cxx": pytensor.config.cxx}
DEFAULT_FLAGS = os.environ.get("PYTENSOR_FLAGS", "")

pytensor.config.traceback__limit = 0  # Recording where each node was made is a tenth of building a graph.


def pytest_collection_finish():
    """The libraries' objects live as long as the process, so the collector need not visit them again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@contextmanager
def interpreting():
    with (
        pytensor.config.change_flags(mode=Mode(linker="py", optimizer="merge"), cxx=""),
        pytest.MonkeyPatch.context() as patch,
        np.errstate(all="ignore"),
    ):
        patch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")  # For the processes that a test starts.
        yield


@pytest.fixture(scope="module", autouse=True)
def _interpret_by_folder(request):
    with interpreting() if request.path.parent.name in INTERPRETED_FOLDERS else nullcontext():
        yield


@pytest.fixture(autouse=True)
def _compile_slow_tests(request):
    if request.node.get_closest_marker("slow"):
        request.getfixturevalue("compiled")


@pytest.fixture
def interpreted():
    with interpreting():
        yield


@pytest.fixture
def simplified():
    """Interpreted, but after the basic rewrites of every real backend. Some gradients need those to avoid 0 * inf."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture
def compiled(monkeypatch):
    """The default backend, with all its graph rewrites."""
    # A spawned chain needs the compiler too: without it, PyTensor gets the sums that it fused for C wrong.
    monkeypatch.setenv("PYTENSOR_FLAGS", DEFAULT_FLAGS)
    with pytensor.config.change_flags(**DEFAULTS):
        yield
