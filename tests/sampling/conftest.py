import pytensor
import pytest


@pytest.fixture(scope="module")
def uncompiled():
    """For tests that evaluate each graph only a few times."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
