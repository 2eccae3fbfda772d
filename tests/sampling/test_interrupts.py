"""Ctrl-C stops the work at once, and what was done is returned."""

import signal
import threading

import numpy as np
import pymc as pm
import pytest

import aftzoo as zoo
from aftzoo.compat import groups_of
from tests.sampling import tiny


@pytest.fixture(scope="module")
def model():
    return tiny.model()


@pytest.fixture(scope="module")
def idata(model):
    return tiny.fit(model, chains=3, log_likelihood=True)


@pytest.fixture(autouse=True)
def handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def press(*_, **__):
    signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("delay", [0.011, 0.023, 0.037])
def test_a_signal_at_an_arbitrary_moment_returns_the_draws_so_far(model, delay):
    def start_timer(trace, draw):
        if draw.draw_idx == 40:
            threading.Timer(delay, press).start()

    with pytest.warns(zoo.SamplingWarning, match="Interrupted"):
        idata = tiny.fit(model, draws=200_000, chains=1, callback=start_timer)
    assert 20 <= idata["posterior"].sizes["draw"] < 200_000


@pytest.mark.quick
def test_the_next_chain_does_not_run(model, idata):
    seen = []
    with pytest.warns(zoo.SamplingWarning, match="2 chain.s. of 16 draws. zoo.attach"):
        short = tiny.fit(model, chains=3, log_likelihood="auto", callback=tiny.interrupt_at(1, 35, seen))
    assert seen[-1] == (1, 35)
    assert "log_likelihood" not in groups_of(short)
    np.testing.assert_array_equal(short["posterior"]["sigma"], idata["posterior"]["sigma"][:2, :16])


@pytest.mark.quick
def test_during_the_first_warm_up_there_is_nothing_to_return(model, idata):
    with pytest.raises(KeyboardInterrupt, match="warm-up"):
        tiny.fit(model, callback=tiny.interrupt_at(0, 5))
    with pytest.warns(zoo.SamplingWarning, match="as it was"):
        assert tiny.more(model, idata, callback=tiny.interrupt_at(1, 5))["posterior"].sizes["draw"] == 20


@pytest.mark.parametrize("place", ["pymc.to_inference_data", "aftzoo.sampling.warn_if_unconverged"])
def test_the_draws_survive_an_interrupt_after_sampling(model, idata, monkeypatch, place):
    convert = pm.to_inference_data
    monkeypatch.setattr(place, lambda *args, **kwargs: press() or convert(*args, **kwargs))
    checks = {"compute_convergence_checks": "unconverged" in place}
    with pytest.warns(zoo.SamplingWarning, match="Interrupted"):
        whole = tiny.fit(model, chains=3, **checks)
    np.testing.assert_array_equal(whole["posterior"]["sigma"], idata["posterior"]["sigma"])
    with pytest.warns(zoo.SamplingWarning, match="Interrupted"):
        assert tiny.more(model, idata, **checks)["posterior"].sizes["draw"] == 40


@pytest.mark.quick
def test_resume_keeps_the_new_draws_of_every_chain(model, idata):
    with pytest.warns(zoo.SamplingWarning, match="Interrupted, with 40 new draws"):
        short = tiny.more(model, idata, 10_000, callback=tiny.interrupt_at(0, 55))
    whole = tiny.more(model, idata, 40, log_likelihood=False)
    np.testing.assert_array_equal(short["posterior"]["sigma"], whole["posterior"]["sigma"])


def test_resume_sets_aside_draws_that_only_some_chains_have(model, idata):
    with pytest.warns(zoo.SamplingWarning, match="unjoined_posterior"):
        short = tiny.more(model, idata, 10_000, cores=2, callback=tiny.interrupt_at(0, 55))
    assert short["posterior"].sizes["draw"] == 20
    assert short["unjoined_posterior"].sizes["draw"] >= 23
