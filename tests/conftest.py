"""How PyTensor runs the tests' graphs. Most are evaluated only a few times, so compiling them would not pay."""

import numpy as np
import pytensor
import pytest

# Here every test interprets its graphs, unless it asks for `compiled`. Elsewhere a test may ask for `interpreted`.
INTERPRETED_FOLDERS = {"distributions", "inputs", "mixture", "models", "rounding", "sampling", "smln", "truncation"}
INTERPRETING = {"mode": "FAST_COMPILE", "cxx": ""}
DEFAULTS = {name: getattr(pytensor.config, name) for name in INTERPRETING}


@pytest.fixture(scope="module", autouse=True)
def _folder_mode(request):
    is_listed = request.path.parent.name in INTERPRETED_FOLDERS
    with (
        pytensor.config.change_flags(**INTERPRETING if is_listed else {}),
        np.errstate(all="ignore" if is_listed else None),
    ):
        yield


@pytest.fixture
def interpreted():
    with pytensor.config.change_flags(**INTERPRETING), np.errstate(all="ignore"):
        yield


@pytest.fixture
def compiled():
    """The default backend, with all its graph rewrites."""
    with pytensor.config.change_flags(**DEFAULTS):
        yield
