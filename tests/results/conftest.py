from functools import cache

import matplotlib
import pytest

from tests.results.helpers import MODELS, hand_set_result, make_data

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def data():
    return make_data()


@pytest.fixture(scope="session")
def result_of(data):
    """Shared between tests, which must not change them."""
    return cache(lambda kind, draws=2: hand_set_result(MODELS[kind](data), draws=draws))
