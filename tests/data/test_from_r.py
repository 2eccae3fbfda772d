"""R's functions and operators either work as they do there, or get our spelling."""

import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from aftzoo.data import Encoder, parse_formula, prepare
from aftzoo.data.formulas.arguments import full_formula
from aftzoo.data.tables.table import Table

TIED = pd.DataFrame({"t": 1.0, "d": 1, "x": [1, 1, 1, 2, 2, 2, 2, 2, 3, 4, 6, 9, 15]})
# predict(ns(...), c(-2, 2.5, 7, 20)) in R 4.6.1. With df=7, one quantile is on the lower bound and three are equal.
FROM_R = {
    "ns(x)": [[-0.1718108], [0.0859054], [0.3436216], [1.0881351]],
    "ns(x, df=3)": [
        [1.1151219, -2.3231706, 1.2080487],
        [-0.229231, 0.7078473, -0.367696],
        [0.3874258, 0.4309582, -0.0528162],
        [-0.7739872, 0.3624733, 1.4115139],
    ],
    "ns(x, knots=4)": [
        [-0.4254935, 0.2382764],
        [0.2072501, -0.1128458],
        [0.5551648, -0.1379053],
        [-0.0413419, 1.6231515],
    ],
    "ns(x, knots=c(3, 6), Boundary.knots=c(2, 10))": [
        [0.6902368, -1.8981511, 1.2079143],
        [-0.0797884, 0.2301604, -0.1464657],
        [0.4822792, 0.3511876, 0.0459975],
        [-3.0537634, 0.8978495, 3.155914],
    ],
    "ns(x, df=3, Boundary.knots=c(1.5, 10))": [
        [1.6307896, -3.5877371, 1.9569475],
        [-0.1979374, 0.6644949, -0.3616528],
        [0.3572324, 0.3571219, 0.2260869],
        [-2.2664835, 0.4862637, 2.7802198],
    ],
    "ns(x, df=7)": [
        [0, 0, 0, 0, 2.6884606, -6.4617386, 3.773278],
        [0, 0.3169609, 0.5985705, 0.0832088, 0.0011157, 0.0003462, -0.0002021],
        [0, 0, 0, 0.4232119, 0.4534807, 0.164576, -0.0412686],
        [0, 0, 0, 0, -0.9622422, 0.4706524, 1.4915898],
    ],
}


def fit(data, right, response="Surv(time, status)"):
    return prepare([f"{response} ~ {right}"], data).regressions[0]


@pytest.mark.quick
@pytest.mark.parametrize("term", FROM_R)
def test_ns_has_the_columns_of_r(term):
    encoder = Encoder.fit(parse_formula(f"~ {term}").predictors, Table.read(TIED))
    assert encoder.coef_names[0] == f"{term}[1]"
    assert_allclose(encoder.encode(pd.DataFrame({"x": [-2, 2.5, 7, 20]})).fixed, FROM_R[term], atol=1e-7)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("ns(x, df=2, knots=3)", "not both"),
        ("ns(x, knots=15)", "do not increase"),
        ("ns(x, df=12)", "do not increase"),
        ("ns(x, Boundary.knots=3)", "two numbers"),
    ],
)
def test_impossible_knots(term, message):
    with pytest.raises(ValueError, match=message):
        fit(TIED, term, "Surv(t, d)")


@pytest.mark.parametrize(
    ("right", "same"),
    [
        *[(f"{spline}(age, knots=55)", f"{spline}(age, knots=[55])") for spline in ("cr", "bs", "ns")],
        ("bs(age, knots=c(60, 50))", "bs(age, knots=[50, 60])"),
        ("poly(age, 2, raw=TRUE)", "age + I(age ** 2)"),
        ("C(dose, levels=c('mid', 'high', 'low'))", "C(dose, reference='mid')"),
    ],
)
def test_arguments_as_r_writes_them(patients, right, same):
    assert_allclose(fit(patients, right).design.fixed, fit(patients, same).design.fixed, rtol=1e-14)


@pytest.mark.parametrize(
    ("term", "ours"),
    [
        ("cluster(centre)", "(1 | centre)"),
        ("frailty(centre, distribution='gamma')", "(1 | centre)"),
        ("frailty.gaussian(centre)", "(1 | centre)"),
        ("frailtyprior('iid', centre)", "(1 | centre)"),
        ("strat(sex)", "strata(sex)"),
        ("tt(age)", "tve(age)"),
        ("factor(centre)", "C(centre)"),
        ("treat:as.factor(centre)", "C(centre)"),
        ("relevel(as.factor(dose), ref='mid')", "C(dose, reference='mid')"),
        ("pspline(age, df=4)", "s(age)"),
        ("rcs(age, 4)", "ns(age, df=3)"),
        ("interaction(sex, dose)", "sex:dose"),
        ("ifelse(age > 50, age, 0)", "where(age > 50, age, 0)"),
        ("log(pmin(age, 50))", "minimum(age, 50)"),
        ("as.numeric(age > 50)", "I(age > 50)"),
        ("I(age - mean(age))", "center(age)"),
    ],
)
def test_a_function_of_r_gets_a_spelling_that_works(patients, term, ours):
    with pytest.raises(ValueError, match=re.escape(ours)) as error:
        fit(patients, term)
    assert "beforehand" not in str(error.value)
    prepare([full_formula(f"Surv(time, status) ~ {ours}", None)], patients)


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("I(dose %in% c('low'))", "x in [1, 2]"),
        ("I(!treat)", "~ or not"),
        ("I(age > 1 && age < 5)", "Write & and |"),
        ("patients$age", "name alone"),
        ("splines::ns(age, 3)", "Leave out the package"),
        ("I(treat == TRUE)", "write True"),
    ],
)
def test_an_operator_of_r_gets_ours(patients, right, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        fit(patients, right)
