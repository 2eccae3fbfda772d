"""From a formula's cluster terms, and the argument `effects`, to the terms of a specification."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from aftzoo.cautions import warn
from aftzoo.data import Encoder, Regression
from aftzoo.data.formulas.predictors import CLUSTER
from aftzoo.distributions import Basis
from aftzoo.models.names import prefixes
from aftzoo.priors.choice import Priors
from aftzoo.spec import Group
from aftzoo.terms import GSplineGroup, NormalGroup, WishartGroup
from aftzoo.terms.normal_group import normal_group

Kinds = Mapping[str, str]
"""The distribution of the effects of each of a regression's cluster terms, under its key."""


def cluster_encoders(regression: Regression) -> dict[str, Encoder]:
    encoder = regression.encoder
    return (
        {"": encoder} if encoder.grouping else {key: one for key, one in encoder.extras.items() if one.role == CLUSTER}
    )


def choose_effects(effects: str | None, regressions: Sequence[Regression], for_intercepts: str) -> list[Kinds]:
    """`for_intercepts` is the default of a lone intercept."""
    allowed, every = (
        ["gspline", "normal", *["correlated"] * (len(regressions) == 2)],
        list(map(cluster_encoders, regressions)),
    )
    if effects is not None and effects not in allowed:
        raise ValueError(f"effects must be one of {', '.join(map(repr, allowed))}, not {effects!r}.")
    columns = {regression.encoder.cluster_column for regression in regressions}
    if effects == "correlated" and (None in columns or len(columns) > 1):
        raise ValueError(
            'effects="correlated" needs a term such as (1 | cluster), on one column, in both formulas, and no other.'
        )
    if effects is not None and not any(every):
        warn(f"effects={effects!r} does nothing without a term such as (1 | cluster).")
    kinds: list[Kinds] = []
    for regression, encoders in zip(regressions, every, strict=True):
        lone = [key for key, encoder in encoders.items() if encoder.term_names == ("Intercept",)]
        if encoders and effects == "gspline" and not lone:
            raise ValueError(
                f'A G-spline effect is a lone intercept, but {regression.formula!r} has slopes. Use effects="normal".'
            )
        with_slopes = "correlated" if effects == "correlated" else "normal"
        kinds.append({key: (effects or for_intercepts) if key in lone else with_slopes for key in encoders})
    return kinds


def group_terms(
    regression: Regression, kinds: Kinds, bases: Mapping[str, Basis], normal: Callable[[NormalGroup, Encoder], Group]
) -> tuple[Group, ...]:
    """`normal` gives the form of a term with normal effects. With several terms, each has its clusters for a prefix."""
    encoders, terms = cluster_encoders(regression), list[Group]()
    names = prefixes([str(one.cluster_column) for one in encoders.values()]) if len(encoders) > 1 else [""]
    for (key, encoder), prefix in zip(encoders.items(), names, strict=False):
        if kinds[key] == "gspline":
            terms.append(GSplineGroup(bases["effect"], key=key, prefix=prefix))
        elif encoder.settings.get("is_independent") and len(encoder.varying) > 1:
            terms.append(NormalGroup(is_independent=True, key=key, prefix=prefix))
        else:
            terms.append(normal(NormalGroup(key=key, prefix=prefix), encoder))
    return tuple(terms)


def everyday_group(priors: Priors, part: str | None, plain: NormalGroup, encoder: Encoder) -> Group:
    return normal_group(priors, part, replace(plain, is_centred=True))


def papers_group(priors: Priors, part: str | None, plain: NormalGroup, encoder: Encoder) -> Group:
    """Normal effects, whose covariance has a Wishart prior unless the user gives its sds or correlations theirs."""
    wishart = WishartGroup(key=plain.key, prefix=plain.prefix)
    return normal_group(priors, part, wishart) if len(encoder.varying) > 1 else wishart
