from contextlib import suppress

import formulaic
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from aftzoo.cautions import DataWarning
from aftzoo.data import parse_formula, prepare


def fit(data, right):
    return prepare([f"Surv(time, status) ~ {right}"], data).regressions[0]


@pytest.mark.parametrize(
    "right",
    [
        "dose * sex * age",
        "dose:sex",
        "dose + dose:sex",
        "dose:age",
        "dose / age",
        "(age + weight + dose) ** 2 - age:weight",
        "C(centre) + treat",
        "C(dose, levels=['mid', 'low', 'high'])",
        "C(dose, contr.treatment('low'))",
        "C(dose, contr.treatment(base='mid'))",
        "center(age) + scale(weight)",
        "scale(np.log(age), center=False) + scale(weight, ddof=0)",
        "poly(age, 4)",
        "bs(age, df=6) + sex:bs(weight, df=3)",
        "bs(age, knots=[45, 60], degree=2, lower_bound=0, upper_bound=100)",
        "bs(age, knots=[55], lower_bound=40, extrapolation='extend')",
        "bs(age, df=4, upper_bound=70, extrapolation='clip')",
        "cr(age, df=4, constraints='center')",
        "I(age ** 2 / 10 - weight) + {age // 10} + exp(-age / 50) + np.sqrt(weight) + np.maximum(age, 50)",
        "I((age > 50) & (sex == 'f')) + np.where(treat == 1, age, 0)",
    ],
)
def test_agrees_with_formulaic(patients, right):
    expected = formulaic.model_matrix(right, patients).drop(columns="Intercept")
    fitted = fit(patients, right)
    assert sorted(fitted.encoder.coef_names) == sorted(expected.columns)
    assert_allclose(fitted.design.fixed, expected[list(fitted.encoder.coef_names)].astype(float), atol=1e-10)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("sex:age + weight + age + sex", ("sex[T.m]:age", "weight", "age", "sex[T.m]")),
        ("C(sex, reference='m')", ("C(sex, reference='m')[T.f]",)),
        ("C(sex, Treatment('m'))", ("C(sex, Treatment('m'))[T.f]",)),
        ("poly(age, 2, raw=True)", ("poly(age, 2, raw=True)[1]", "poly(age, 2, raw=True)[2]")),
        ("age\n    + weight", ("age", "weight")),
    ],
)
def test_names_in_written_order(patients, right, names):
    assert fit(patients, right).encoder.coef_names == names


def sum_of_terms(rng, depth):
    if depth == 0 or rng.random() < 0.2:
        return rng.choice(["a", "b", "c", "d", "log(e)", "`f g`"])
    one, other = sum_of_terms(rng, depth - 1), sum_of_terms(rng, depth - 1)
    forms = ["{} + {}", "{} - {}", "{}*{}", "{}:{}", "({} + {})", "({} + z) / {}", "(y + z + {} + {}) ** 2"]
    return rng.choice(forms).format(one, other)


def test_terms_and_their_order_agree_with_formulaic():
    rng, n_compared = np.random.default_rng(0), 0
    for right in (sum_of_terms(rng, 3) for _ in range(300)):
        with suppress(TypeError):  # formulaic fails where nothing is left on one side of a /.
            expected = [
                tuple(factor.expr for factor in term.factors) for term in formulaic.Formula(right, _ordering="none")
            ]
            assert list(parse_formula(f"~ {right}").predictors.fixed[1:]) == expected[1:], right
            n_compared += 1
    assert n_compared > 280


@pytest.mark.parametrize(
    ("right", "same"),
    [
        ("age %in% sex", "sex:age"),
        ("sex + age %in% sex", "sex / age"),
        ("(age + weight) %in% (sex + dose)", "sex:dose:age + sex:dose:weight"),
        ("treat * age %in% sex", "treat + sex:age + treat:sex:age"),
    ],
)
def test_in_nests_as_in_r(patients, right, same):
    assert fit(patients, right).encoder.coef_names == fit(patients, same).encoder.coef_names


@pytest.mark.parametrize("right", ["sex * (age + age^2)", "(age) ** 2"])
def test_an_idle_power_in_brackets_warns(patients, right):
    with pytest.warns(DataWarning, match=r"does nothing. Write I\(x \*\* 2\)"):
        fit(patients, right)


def test_no_covariates(patients):
    fitted = fit(patients, "1")
    assert fitted.design.fixed.shape == fitted.design.varying.shape == (60, 0)
    assert_array_equal(fitted.design.cluster, np.zeros(60, dtype=np.int64), strict=True)
    assert (fitted.encoder.cluster_column, fitted.encoder.cluster_labels) == (None, ())


@pytest.mark.parametrize(
    ("right", "fixed", "varying"),
    [
        ("(1 | centre)", (), ("Intercept",)),
        ("(age|centre) + treat", ("treat",), ("Intercept", "age")),
        ("treat + (0 + age | centre) + weight", ("treat", "weight"), ("age",)),
        ("(age - 1 | centre)", (), ("age",)),
        ("(age + 1 + sex | centre)", (), ("Intercept", "age", "sex[T.m]")),
        ("(0 + sex | centre)", (), ("sex[f]", "sex[m]")),
        ("I((age > 70) | (age < 40)) + (1 | centre)", ("I((age > 70) | (age < 40))",), ("Intercept",)),
    ],
)
def test_cluster_terms(patients, right, fixed, varying):
    fitted = fit(patients, right)
    assert (fitted.encoder.coef_names, fitted.encoder.term_names) == (fixed, varying)
    assert fitted.design.varying.shape == (60, len(varying))
    assert (fitted.design.varying[:, 0] == 1).all() == ("Intercept" in varying)
    assert_array_equal(np.array(fitted.encoder.cluster_labels)[fitted.design.cluster], patients["centre"])


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("0 + age", "intercept cannot be removed"),
        ("age + (1 | centre) - 1", "intercept cannot be removed"),
        ("(1 | centre) + (0 + age | centre)", "at most one cluster term"),
        ("(1 | centre/sex)", "use zoo.aft"),
        ("(1 | centre:sex)", "use zoo.aft"),
        ("(age || centre)", r"single \|"),
        ("(0 | centre)", "Nothing varies"),
        ("age | centre", "in brackets"),
        ("age * (1 | centre)", "in brackets"),
        ("age:offset(log(weight))", "offset"),
        ("age + (1 | centre", "unmatched"),
        ("age +", "Cannot read"),
        (".", "Name the covariates"),
        ("age > 50", r"I\(\.\.\.\)"),
        ("log(EBEG.16)", "backticks"),
        ("I(age^2)", r"x \*\* 2"),
        ("age + age^2", "does nothing"),
        ("log(age) ** 2", "does nothing"),
        ("(age + weight) ** 0", "whole number"),
        ("age:2", "uses no column"),
        pytest.param(f"I(age + {10**400})", "too large", id="overflow"),
        ("C(dose, contr.sum)", "treatment coding"),
        ("C(dose, reference='Low')", "'Low', which no row has"),
        ("C(dose, levels=['low', 'high'])", "unknown level 'mid'"),
        ("I(2 * bs(age, df=4))", "several columns"),
        ("bs(age, dof=4)", "arguments of bs are"),
        ("bs(age, df=2)", "df must be"),
        ("poly(treat, 2)", "2 distinct values"),
        ("center(log(treat))", r"log\(treat\) is infinite or undefined in rows"),
        ("log(dose)", "'dose' holds text"),
        ("wieght", "Did you mean 'weight'"),
    ],
)
def test_right_sides_that_are_refused(patients, right, message):
    with pytest.raises(ValueError, match=message.replace("|", r"\|")):
        fit(patients, right)


@pytest.mark.filterwarnings("always")
def test_pythons_own_warnings_stay_hidden(recwarn):
    with pytest.raises(ValueError, match="Cannot read"):
        parse_formula("~ clip(x, 0inf)")
    assert not recwarn


@pytest.mark.parametrize(
    "formula",
    ["age", "Surv(t, d) ~", "t ~ age", "Surv(t) ~ 1", "Surv(t, d, type='left') ~ 1", "Surv(t, foo=d) ~ 1"],
)
def test_bad_responses_show_a_good_one(formula):
    with pytest.raises(ValueError, match=r"Surv\(time, status\)"):
        parse_formula(formula)


def test_an_empty_left_side_is_refused_where_a_response_is_needed(patients):
    with pytest.raises(ValueError, match=r"needs a response.*Surv\(time, status\)"):
        prepare(["~ age"], patients)


@pytest.mark.parametrize(
    "code", ["print(age)", "age.mean()", "np.load(age)", "I(age[0])", "I([x for x in age])", "scale(age, len(age))"]
)
@pytest.mark.parametrize("template", ["Surv(time, status) ~ {}", "Surv({}, status) ~ 1", "Surv(t, d) ~ ({} | g)"])
def test_other_code_is_refused(template, code):
    with pytest.raises(ValueError, match="not allowed in a formula"):
        parse_formula(template.format(code))
