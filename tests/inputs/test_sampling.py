"""Seeds, interrupts, bad starts and changes of unit, in every factory."""

import numpy as np
import pytensor
import pytest
from pymc.exceptions import SamplingError

from tests.agreement import assert_agree
from tests.inputs.factories import TIMES, frame, over, quietly
from tests.small import quick

slow = pytest.mark.slow


@over()
@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=slow), pytest.param("forkserver", marks=slow)])
def test_a_seed_gives_the_same_draws_on_any_number_of_cores(factory, context):
    name = f"{factory.prefix}beta"
    parallel = quick(factory(), draws=4, tune=10, cores=2, mp_ctx=context)["posterior"][name]
    np.testing.assert_array_equal(parallel, factory.fit()["posterior"][name])
    assert not np.isin(parallel[0], parallel[1]).any()


@over()
def test_an_interrupt_returns_the_draws_so_far(factory):
    def interrupt(trace, draw):
        if draw.draw_idx == 12:
            raise KeyboardInterrupt

    assert quick(factory(), draws=500, tune=5, chains=1, callback=interrupt)["posterior"].sizes["draw"] == 8


@over()
@pytest.mark.parametrize("value", [np.nan, 1e300])
def test_an_impossible_start_is_a_clear_error(factory, value):
    with pytest.raises(SamplingError, match="initvals"):
        quick(factory(), initvals={f"{factory.prefix}beta": np.full(2, value)})


# Each change of the data or the formula, and how to undo it in the coefficients.
CHANGES = {
    "seconds": (lambda factory: in_units(factory, 86_400), lambda beta: beta),
    "years": (lambda factory: in_units(factory, 1 / 365.25), lambda beta: beta),
    "millions": (lambda factory: factory(frame().assign(x=1e6 * frame().x)), lambda beta: beta * np.array([1e6, 1])),
    "offset": (lambda factory: factory(terms="x + arm + offset(x)"), lambda beta: beta + np.array([1, 0])),
}


def in_units(factory, unit):
    return factory(frame().assign(**{name: frame()[name] * unit for name in TIMES}), time_unit=unit)


@slow
@over()
def test_units_and_offsets_change_the_coefficients_as_they_should(factory):
    name = f"{factory.prefix}beta"
    with pytensor.config.change_flags(mode="NUMBA"):
        plain = quick(factory(), draws=1500, tune=500)["posterior"]
        for build, undo in CHANGES.values():
            changed = quick(quietly(build, factory), draws=1500, tune=500, random_seed=2)["posterior"]
            assert_agree({name: undo(changed[name])}, plain, [name])


@over()
@pytest.mark.parametrize("change", ["seconds", "millions"])
def test_default_starts_serve_in_any_unit(factory, change):
    """The sd of the first slope is under 1 in every model."""
    build, undo = CHANGES[change]
    beta = undo(quick(quietly(build, factory), draws=10, tune=30, chains=1)["posterior"][f"{factory.prefix}beta"])
    assert np.ptp(beta[..., 0].to_numpy()) > 1e-3 and np.abs(beta[..., 0]).max() < 10
