"""`priors=` replaces, fixes or refuses, and `describe` shows the outcome."""

import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import aftzoo as zoo
from tests import small

HIERARCHY = small.Hierarchy(pm.Normal, lambda name: pm.HalfNormal(name, 2), "sigma")


def described(model, capsys):
    zoo.describe(model)
    return capsys.readouterr().out


def test_a_bare_name_sets_both_parts_and_a_full_name_wins():
    model = small.doubly(priors={"beta": pm.StudentT.dist(nu=4, sigma=1), "event_beta": pm.Laplace.dist(0, [1, 2])})
    x = np.array([0.5, -3])
    np.testing.assert_allclose(pm.logp(model["onset_beta"], x).eval(), stats.t(4).logpdf(x))
    np.testing.assert_allclose(pm.logp(model["event_beta"], x).eval(), stats.laplace(0, [1, 2]).logpdf(x))


def test_one_distribution_gives_two_independent_variables():
    model = small.doubly(priors={"error_location": pm.Normal.dist(0, 1)})
    draws = pm.draw([model["onset_error_location"], model["event_error_location"]], 400, random_seed=1)
    assert abs(np.corrcoef(draws)[0, 1]) < 5 / np.sqrt(400)


def test_a_number_is_held_fixed():
    model = small.single(priors={"error_smoothing": 50, "beta": [0.1, 0.2], "effect_logweights": 0})
    assert not {"error_smoothing", "beta", "effect_logweights", "effect_smoothing"} & set(model.named_vars)
    assert model.aftzoo_description.fixed["effect_logweights"].shape == (31,)


def test_an_object_builds_a_hierarchy_with_the_right_dims():
    prior = HIERARCHY
    model = small.doubly(priors={"beta": prior})
    assert tuple(model.named_vars_to_dims["event_beta"]) == ("event_coef",)
    assert {"onset_beta_sigma", "event_beta_sigma"} <= set(model.named_vars)
    assert prior.dims == ()


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        ({"betas": 1}, ValueError, "Did you mean 'beta'.*error_location"),
        ({"effect_sd": 1}, ValueError, "The keys are: effect_scale"),
        ({"error_logweights": 0, "error_smoothing": 1}, ValueError, "'error_smoothing'.* matches no free variable"),
        ({"beta": pm.Normal.dist(0, [1, 2, 3])}, ValueError, r"shape \(3,\).*z1"),
        ({"beta": [1, 2, 3]}, ValueError, r"shape \(3,\)"),
        ({"beta": pm.Poisson.dist(1)}, ValueError, "discrete"),
        ({"beta": pm.Normal.dist(0, pm.HalfNormal.dist())}, ValueError, "create_variable"),
        ({"beta": 2 * pm.Normal.dist()}, TypeError, "unnamed distribution"),
        ({"beta": "flat"}, TypeError, "must be a distribution"),
        ({"error_scale": pm.Normal.dist(1, 1)}, ValueError, "allows negative"),
        ({"error_scale": pm.Uniform.dist(-1, 1)}, ValueError, "allows negative"),
        ({"error_scale": 0}, ValueError, "positive"),
        ({"error_location": np.nan}, ValueError, "finite"),
        ([pm.Normal.dist()], TypeError, "must be a dict"),
    ],
)
def test_a_prior_that_cannot_be_honoured_is_refused(priors, error, message):
    with pytest.raises(error, match=message):
        small.single(priors=priors)


def test_a_bare_name_that_both_parts_override_is_refused():
    with pytest.raises(ValueError, match="would be ignored"):
        small.doubly(priors={"beta": 0, "onset_beta": 1, "event_beta": 2})


def test_a_fixed_covariance_must_be_positive_definite():
    with pytest.raises(ValueError, match="positive definite"):
        small.doubly(effects="correlated", priors={"effect_cov": [[1, 2], [2, 1]]})


def test_describe_shows_the_data_and_the_priors_in_use(capsys):
    priors = {"event_beta": pm.StudentT.dist(nu=4, sigma=2), "onset_beta": HIERARCHY, "event_error_scale": 0.5}
    text = described(small.doubly(effects="correlated", priors=priors), capsys)
    for expected in [
        "doubly_aft: 32 rows",
        f"Onset: {small.ONSET} + (1 | cluster)",
        "8 by cluster, of 4 rows",
        "event_beta ~ StudentT(nu=4, mu=0, sigma=2)",
        "onset_beta ~ Normal(mu=0, sigma=onset_beta_sigma)",
        "onset_error_smoothing ~ Gamma(alpha=1, beta=0.005)",
        "effect_cov ~ InverseWishart(nu=1.5, scale=[[0.01, 0], [0, 0.01]])",
        "event_error_scale = 0.5 (fixed)",
    ]:
        assert expected in text


def test_describe_counts_kinds_of_rows_and_reports_what_was_read_or_dropped(capsys):
    bounds = {"lo": [None, 1, 2, 3, 3, 1], "hi": [2, 1, None, 4, 5, 2]}
    data = pd.DataFrame({name: pd.to_timedelta(days, unit="D") for name, days in bounds.items()})
    with pytest.warns(UserWarning, match="Dropped 1"):
        model = zoo.gspline_aft("Interval(lo, hi) ~ x", data.assign(x=[1, 2, 3, 5, 4, None]), missing="drop")
    text = described(model, capsys)
    assert "5 rows, after dropping 1" in text
    assert "1 exact, 1 left, 1 right, 2 interval" in text
    assert "read as days" in text


def held(name, value, right="x1 + x2"):
    model = zoo.gspline_aft(f"Interval(ulo, uhi) ~ {right}", small.frame(), priors={name: value})
    return model.aftzoo_description.fixed[name].tolist()


def test_fixed_values_are_matched_by_label():
    swapped = pd.Series({"x2": 0.03, "x1": 1.0})
    assert held("beta", swapped) == held("beta", swapped.to_xarray()) == held("beta", pd.Series([1, 0.03])) == [1, 0.03]
    covariance = pd.DataFrame([[2, 0.5], [0.5, 1]], index=["x1", "Intercept"], columns=["x1", "Intercept"])
    assert held("effect_cov", covariance, "(1 + x1 | cluster)") == [[1, 0.5], [0.5, 2]]
    with pytest.raises(ValueError, match="labels 'x2', 'age', but beta has 'x1', 'x2'"):
        held("beta", swapped.rename({"x1": "age"}))


class PreliZNormal:
    """As in PreliZ, the conversion gives an unnamed distribution only outside a model."""

    def to_pymc(self, name=None):
        return pm.Normal(name, 1, 2) if pm.Model.get_context(error_if_none=False) else pm.Normal.dist(1, 2)


def test_a_preliz_distribution_serves_as_a_prior(capsys):
    assert "beta ~ Normal(mu=1, sigma=2)" in described(small.single(priors={"beta": PreliZNormal()}), capsys)
    with pm.Model(), pytest.raises(TypeError, match=r"\.to_pymc\(\)"):
        small.single(priors={"beta": PreliZNormal()})


def test_a_truncated_prior_is_described_with_its_bounds(capsys):
    prior = pm.Truncated.dist(pm.Gamma.dist(2, 1), lower=0.125, upper=7)
    assert re.search(
        r"error_scale ~ Truncated.*0\.125, 7\)", described(small.single(priors={"error_scale": prior}), capsys)
    )
