"""Priors with hyperparameters, written as pymc-extras writes them."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

import aftzoo as zoo


class Made:
    """A prior from a function of the variable's name and dims."""

    dims = ()

    def __init__(self, function):
        self.function = function

    def create_variable(self, name):
        return self.function(name, self.dims or None)


def _parents(name):
    return pm.Normal(f"{name}_mu", 0.1, 0.2), pm.Gamma(f"{name}_sigma", 3, 10)


@Made
def centred(name, dims):
    return pm.Normal(name, *_parents(name), dims=dims)


@Made
def non_centred(name, dims):
    offset, (mu, sigma) = pm.StudentT(f"{name}_offset", nu=6, dims=dims), _parents(name)
    return pm.Deterministic(name, mu + sigma * offset, dims=dims)


@Made
def positive(name, dims):
    offset, (mu, sigma) = pm.Normal(f"{name}_offset", dims=dims), _parents(name)
    return pm.Deterministic(name, pt.exp(mu - 0.6 + sigma * offset), dims=dims)


@Made
def shared_variance(name, dims):
    """The R2D2 prior, whose shares of the variance lie on a simplex."""
    size = len(pm.modelcontext(None).coords[dims[0]])
    shares, explained = pm.Dirichlet(f"{name}_shares", np.full(size, 2.0)), pm.Beta(f"{name}_explained", 2, 8)
    sds = pt.sqrt(shares * explained / (1 - explained))
    return pm.Deterministic(name, pm.Normal(f"{name}_z", dims=dims) * sds, dims=dims)


@Made
def untraceable(name, dims):
    """The tape has no arctangent."""
    return pm.Normal(name, pt.arctan(pm.Normal(f"{name}_angle", 0, 0.3)), 0.3, dims=dims)


PRIORS = {
    "centred": {"beta": centred},
    "non-centred": {"beta": non_centred},
    "named": {"beta": {"w": pm.Gamma.dist(3, 10), ...: pm.Laplace.dist(0.1, 0.2)}},
    "one held": {"beta": {"x": 0.4, "w": pm.Normal.dist(0.1, 0.3)}},
    "horseshoe": {"beta": zoo.horseshoe(1, slab_scale=0.3, slab_df=10)},
    "scales": {"error_scale": positive, "effect_sd": positive, "beta": {"w": non_centred, "x": centred}},
    "simplex": {"beta": shared_variance},
    "untraceable": {"beta": untraceable},
}
