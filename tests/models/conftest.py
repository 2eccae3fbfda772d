import numpy as np
import pytensor
import pytest


@pytest.fixture(autouse=True)
def _interpret_graphs():
    """Compiling these small graphs would take far longer than running them."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
