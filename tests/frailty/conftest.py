import numpy as np
import pytensor
import pytest


@pytest.fixture
def interpreted():
    """Compiling each small graph would take far longer than running it."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
