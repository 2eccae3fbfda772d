import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats


@pytest.fixture
def check_gradient():
    """Compare the gradient of each element of ``build(point)`` with central differences, and return the values."""

    def check(build, point, step=1e-6):
        point = np.asarray(point, dtype=float)
        symbol = pt.tensor(shape=point.shape)
        output = build(symbol)
        weights = output.type()
        evaluate = pytensor.function([symbol], output)
        gradient = pytensor.function([symbol, weights], pt.grad((output * weights).sum(), symbol))
        values = evaluate(point)
        steps = step * np.eye(point.size)
        differences = np.array([(evaluate(point + h) - evaluate(point - h)).ravel() / (2 * step) for h in steps])
        for unit, expected, value in zip(np.eye(values.size), differences.T, values.ravel(), strict=True):
            actual = gradient(point, unit.reshape(values.shape))
            assert np.isfinite(actual).all()
            # Differences magnify the values' rounding error by 1 / step.
            np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-10 / step + 1e-14 * abs(value) / step)
        return values

    return check


@pytest.fixture
def check_draws():
    """A Kolmogorov-Smirnov test that correct draws fail for one seed in a million."""

    def check(draws, cdf):
        assert stats.kstest(draws, cdf).pvalue > 1e-6

    return check
