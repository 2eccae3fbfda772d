"""Simulated data whose true parameters are known."""

from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

__all__ = ["doubly", "epidemic", "frailty", "misclassified"]

_Shape = Callable[[np.random.Generator, int], np.ndarray]

_ONSET_INTERCEPT, _ONSET_BETA, _ONSET_VARIANCE = 1.75, (0.2, -0.1), 0.1
_DELAY_BETA, _DELAY_VARIANCE = (0.3, -0.15), 1.0
_MAX_VISITS = 10_000
_FRAILTY_BETA = (1.0, 0.5, 1.0)


def _normal_mixture(rng: np.random.Generator, size: int) -> np.ndarray:
    """0.4 N(-1.2, 0.5²) + 0.6 N(0.8, 0.5²), which has mean 0, scaled to unit variance."""
    means = np.where(rng.random(size) < 0.4, -1.2, 0.8)
    return rng.normal(means, 0.5) / np.sqrt(0.4 * 1.2**2 + 0.6 * 0.8**2 + 0.5**2)


def _published_mixture(rng: np.random.Generator, size: int) -> np.ndarray:
    """0.4 N(-2, 0.5²) + 0.6 N(4/3, 0.6²), which has mean 0, scaled to unit variance."""
    is_left = rng.random(size) < 0.4
    values = rng.normal(np.where(is_left, -2, 4 / 3), np.where(is_left, 0.5, 0.6))
    return values / np.sqrt(0.4 * (2**2 + 0.5**2) + 0.6 * ((4 / 3) ** 2 + 0.6**2))


def _extreme_value(rng: np.random.Generator, size: int) -> np.ndarray:
    """The distribution of the logarithm of a Weibull time, at mean 0 and unit variance."""
    return (np.euler_gamma - rng.gumbel(size=size)) * np.sqrt(6) / np.pi


class _DoublyDesign(NamedTuple):
    n_clusters: int
    cluster_size: int
    follow_up: float
    delay_intercept: float
    mixture: _Shape


_DOUBLY_DESIGNS = {
    "default": _DoublyDesign(100, 10, 25.0, 1.0, _normal_mixture),
    "published": _DoublyDesign(150, 4, np.inf, 2.0, _published_mixture),
}


def doubly(
    scenario: str = "I",
    ratio: float = 1,
    n_clusters: int | None = None,
    cluster_size: int | None = None,
    *,
    design: Literal["default", "published"] = "default",
    visit_gap: float = 0.5,
    follow_up: float | None = None,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Clustered, doubly interval-censored times, after the simulation study of Komárek and Lesaffre.

    The log onset is 1.75 + 0.2 z1 - 0.1 z2 + effect + error, where effect and error have total variance 0.1.
    The log delay is intercept + 0.3 x1 - 0.15 x2 + effect + error, with total variance 1. The covariates z1 and x1
    are uniform on (0, 1), and z2 and x2 are 0 or 1 with equal odds.

    Parameters
    ----------
    scenario : {"I", "II"}, default "I"
        "I" has normal-mixture errors and extreme-value effects, and "II" the reverse.
    ratio : float, default 1
        The sd of the effect over that of the error, in both parts. The study goes from 1/5 to 5.
    n_clusters, cluster_size : int, optional
        The number of clusters, and of rows in each. The default design has 100 of 10, and the published one 150 of 4.
    design : {"default", "published"}, default "default"
        "published" is the study's own design. The delay's intercept is 2, and the mixture is
        0.4 N(-2, 0.5²) + 0.6 N(4/3, 0.6²), standardised. The first visit is N(1, 0.2²), and the gaps between visits
        are normal with an sd of a tenth of their mean.
        "default" has shorter delays, so more rows have both events between the same two visits. The delay's intercept
        is 1, the mixture is 0.4 N(-1.2, 0.5²) + 0.6 N(0.8, 0.5²), standardised, and each gap is uniform within 20% of
        its mean.
    visit_gap : float, default 0.5
        The mean time between a cluster's visits.
    follow_up : float, optional
        No visit is later than this. What has not happened by the last visit is right-censored. It is 25 in the
        default design. In the published one, visits go on until every event has been seen.
    random_seed : int or Generator, optional
        A seed or a Generator.

    Returns
    -------
    DataFrame
        The onset's interval (`ulo`, `uhi`], the event's interval (`vlo`, `vhi`], `cluster`, the covariates `z1`, `z2`,
        `x1` and `x2`, and the unobserved `true_onset`, `true_delay` and `true_event`. A missing bound is left- or
        right-censoring. The true parameters are in ``.attrs["truth"]``, under the names that `zoo.doubly_aft` reports.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.doubly("II", n_clusters=30, random_seed=1)
    >>> data.attrs["truth"]

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """
    n_clusters, cluster_size, follow_up, delay_intercept, mixture = _doubly_design(
        design, visit_gap, n_clusters=n_clusters, cluster_size=cluster_size, follow_up=follow_up
    )
    if scenario not in ("I", "II"):
        raise ValueError(f"scenario must be 'I' or 'II', not {scenario!r}.")
    _check_numbers({}, {"ratio": ratio})
    rng = np.random.default_rng(random_seed)
    draw_error, draw_effect = (mixture, _extreme_value) if scenario == "I" else (_extreme_value, mixture)
    cluster = np.repeat(np.arange(n_clusters), cluster_size)
    n_rows = len(cluster)

    covariates: dict[str, np.ndarray] = {}
    truth: dict[str, object] = {}
    times = []
    for part, letter, intercept, beta, variance in [
        ("onset", "z", _ONSET_INTERCEPT, _ONSET_BETA, _ONSET_VARIANCE),
        ("event", "x", delay_intercept, _DELAY_BETA, _DELAY_VARIANCE),
    ]:
        uniform, binary = rng.random(n_rows), rng.integers(2, size=n_rows)
        error_sd = float(np.sqrt(variance / (1 + ratio**2)))
        effect_sd = float(ratio * error_sd)
        noise = effect_sd * draw_effect(rng, n_clusters)[cluster] + error_sd * draw_error(rng, n_rows)
        times.append(np.exp(intercept + beta[0] * uniform + beta[1] * binary + noise))
        covariates |= {f"{letter}1": uniform, f"{letter}2": binary}
        values = {"intercept": intercept, "beta": list(beta), "error_sd": error_sd, "effect_sd": effect_sd}
        truth |= {f"{part}_{name}": value for name, value in values.items()}

    onset, delay = times
    # A cluster's rows are examined together, like the teeth of one child.
    if design == "published":
        last_events = (onset + delay).reshape(n_clusters, -1).max(axis=1)
        schedules = [_published_visits(rng, visit_gap, follow_up, last) for last in last_events]
    else:
        schedules = [_visits(rng, visit_gap, follow_up) for _ in range(n_clusters)]
    ulo, uhi = _bracket(onset, schedules)
    vlo, vhi = _bracket(onset + delay, schedules)
    observed = {"cluster": cluster + 1, "ulo": ulo, "uhi": uhi, "vlo": vlo, "vhi": vhi, **covariates}
    frame = pd.DataFrame({**observed, "true_onset": onset, "true_delay": delay, "true_event": onset + delay})
    frame.attrs["truth"] = truth
    return frame


def epidemic(
    n_cases: int = 500,
    *,
    growth_rate: float = 0.15,
    days: float = 40,
    exposure_days: int = 1,
    truncate: bool = True,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Incubation periods in a growing epidemic, with both ends recorded in whole days.

    Exposures have a density in proportion to exp(growth_rate * day) over the `days` before day 0. The log delay to
    symptoms is 1.6 - 0.2 treated + error, where the error is normal with sd 0.5.

    Parameters
    ----------
    n_cases : int, default 500
        The number of rows.
    growth_rate : float, default 0.15
        For each day. It is negative in a waning epidemic.
    days : float, default 40
        How long the epidemic has run by day 0.
    exposure_days : int, default 1
        The length of the interval in which an exposure is known to lie.
    truncate : bool, default True
        Whether only the cases with symptoms by day 0 are seen, as in an analysis on that day.
    random_seed : int or Generator, optional
        A seed or a Generator.

    Returns
    -------
    DataFrame
        The interval of exposure (`ulo`, `uhi`], the interval of symptoms (`vlo`, `vhi`], `observed_until`, `treated`,
        and the unobserved `true_onset` and `true_delay`. The true parameters are in ``.attrs["truth"]``, under the
        names that `zoo.doubly_aft` reports.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> cases = zoo.simulate.epidemic(200, growth_rate=0.15, random_seed=1)
    >>> model = zoo.aft(
    ...     "Interval(vlo, vhi) ~ treated",
    ...     cases,
    ...     family="lognormal",
    ...     onset="Interval(ulo, uhi)",
    ...     growth_rate=0.15,
    ...     observed_until="observed_until",
    ... )
    """
    _check_numbers({"n_cases": n_cases, "exposure_days": exposure_days}, {"days": days})
    if not isinstance(growth_rate, Real) or not abs(growth_rate) <= 1 or not 5 <= days <= 500:
        raise ValueError(f"growth_rate must be from -1 to 1 and days from 5 to 500, not {growth_rate!r} and {days!r}.")
    rng, span = np.random.default_rng(random_seed), np.ceil(days / exposure_days) * exposure_days
    cases = np.empty((3, 0))
    while cases.shape[1] < n_cases:  # Within those limits, about one case in fifty or more is seen.
        share, treated = rng.random(10 * n_cases), rng.integers(2, size=10 * n_cases)
        onset = np.log1p(share * np.expm1(-growth_rate * span)) / growth_rate if growth_rate else -span * share
        delay = np.exp(1.6 - 0.2 * treated + 0.5 * rng.standard_normal(onset.size))
        cases = np.hstack([cases, np.array([onset, delay, treated])[:, (onset + delay <= 0) | (not truncate)]])
    onset, delay, treated = cases[:, :n_cases]
    ulo, vlo = np.floor(onset / exposure_days) * exposure_days, np.floor(onset + delay)
    intervals = {"ulo": ulo, "uhi": ulo + exposure_days, "vlo": vlo, "vhi": vlo + 1}
    others = {"observed_until": 0.0 if truncate else np.inf, "treated": treated.astype(int)}
    frame = pd.DataFrame({**intervals, **others, "true_onset": onset, "true_delay": delay})
    frame.attrs["truth"] = {"event_intercept": 1.6, "event_beta": [-0.2], "event_error_sd": 0.5}
    return frame


def frailty(
    scenario: str = "I",
    n_clusters: int = 100,
    cluster_size: int = 10,
    *,
    random_seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Clustered, right-censored times, after the simulation study of Zhou, Hanson, Jara and Zhang.

    The hazard is exp(w1 + 0.5 w2 + x + frailty). Rows have w1 ~ N(0, 1) and w2 ~ Bernoulli(0.5), clusters have
    x ~ U(-3, 3), and censoring is U(0.25, 4).

    Parameters
    ----------
    scenario : str, default "I"
        In "I" the frailty is N(exp(0.4 x), 1) or N(-exp(0.4 x), 1) with equal odds, so it has two modes where x is
        positive. In "III" it is N(0, 1).
    n_clusters, cluster_size : int
        The number of clusters, and of rows in each.
    random_seed : int or Generator, optional
        A seed or a Generator.

    Returns
    -------
    DataFrame
        The columns `cluster`, `time`, `status`, `w1`, `w2` and `x`, and the unobserved `true_frailty`. The true `beta`
        and `log_baseline` are in ``.attrs["truth"]``.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> data = zoo.simulate.frailty("I", n_clusters=50, random_seed=1)
    >>> data.groupby("cluster")[["x", "true_frailty"]].first()

    References
    ----------
    Zhou, H., Hanson, T., Jara, A. and Zhang, J. Modelling county level breast cancer survival data using a
    covariate-adjusted frailty proportional hazards model, and its supplement.
    """
    if scenario not in ("I", "III"):
        raise ValueError(f"scenario must be 'I' or 'III', not {scenario!r}.")
    _check_numbers({"n_clusters": n_clusters, "cluster_size": cluster_size}, {})
    rng = np.random.default_rng(random_seed)
    cluster = np.repeat(np.arange(n_clusters), cluster_size)
    x, effect = rng.uniform(-3, 3, n_clusters), rng.standard_normal(n_clusters)
    if scenario == "I":
        effect += rng.choice([-1, 1], n_clusters) * np.exp(0.4 * x)
    columns = {"w1": rng.standard_normal(len(cluster)), "w2": rng.integers(2, size=len(cluster)), "x": x[cluster]}
    event = rng.exponential(np.exp(-np.column_stack(list(columns.values())) @ _FRAILTY_BETA - effect[cluster]))
    censoring = rng.uniform(0.25, 4, len(cluster))
    observed = {"cluster": cluster + 1, "time": np.minimum(event, censoring), "status": (event <= censoring) * 1}
    frame = pd.DataFrame({**observed, **columns, "true_frailty": effect[cluster]})
    frame.attrs["truth"] = {"beta": list(_FRAILTY_BETA), "log_baseline": 0.0}
    return frame


def misclassified(
    n_clusters: int = 100,
    cluster_size: int = 4,
    *,
    sensitivity: Sequence[float] = (0.75, 0.85, 0.95),
    specificity: Sequence[float] = (0.97, 0.93, 0.90),
    random_seed: int | np.random.Generator | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Clustered event times that fallible examiners look for about once a year, for eight or nine years.

    The log time is 1.5 + 0.3 x1 - 0.15 x2 + effect + error. The effect is normal with sd 0.3, and the error is a
    mixture of two normals with sd 0.35. An examiner is drawn at random for each report.

    Parameters
    ----------
    n_clusters, cluster_size : int
        The number of clusters, and of units in each.
    sensitivity, specificity : list of float
        One probability for each examiner.
    random_seed : int or Generator, optional
        A seed or a Generator.

    Returns
    -------
    units : DataFrame
        The columns `unit`, `cluster`, `x1` and `x2`, and the unobserved `true_time`. The true parameters are in
        ``.attrs["truth"]``.
    visits : DataFrame
        One row for each report, with the columns `unit`, `time`, `examiner` and `status`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> units, visits = zoo.simulate.misclassified(sensitivity=[0.8, 0.9], specificity=[0.95, 0.9], random_seed=1)
    >>> visits[visits["unit"] == 1]
    """
    _check_numbers({"n_clusters": n_clusters, "cluster_size": cluster_size}, {})
    rates = [np.asarray(rate, dtype=float) for rate in (sensitivity, specificity)]
    if not all(r.ndim == 1 and 0 < r.size == rates[0].size and ((r >= 0) & (r <= 1)).all() for r in rates):
        raise ValueError("sensitivity and specificity must be lists of equal length, with a probability an examiner.")
    rng, cluster = np.random.default_rng(random_seed), np.repeat(np.arange(n_clusters), cluster_size)
    columns = {"x1": rng.random(len(cluster)), "x2": rng.integers(2, size=len(cluster))}
    noise = rng.normal(0, 0.3, n_clusters)[cluster] + 0.35 * _normal_mixture(rng, len(cluster))
    event = np.exp(1.5 + np.column_stack(list(columns.values())) @ _DELAY_BETA + noise)
    units = pd.DataFrame({"unit": np.arange(len(cluster)) + 1, "cluster": cluster + 1, **columns, "true_time": event})
    truth = {"intercept": 1.5, "beta": list(_DELAY_BETA), "error_sd": 0.35, "effect_sd": 0.3}
    units.attrs["truth"] = truth | {"sensitivity": rates[0].tolist(), "specificity": rates[1].tolist()}

    schedules = [_visits(rng, 1.0, 9.0) for _ in range(n_clusters)]
    time = np.concatenate([schedules[c] for c in cluster])
    unit = np.repeat(np.arange(len(cluster)), [len(schedules[c]) for c in cluster])
    examiner = rng.integers(rates[0].size, size=len(time))
    found = rng.random(len(time)) < np.where(event[unit] <= time, rates[0][examiner], 1 - rates[1][examiner])
    return units, pd.DataFrame({"unit": unit + 1, "time": time, "examiner": examiner + 1, "status": found * 1})


def _visits(rng: np.random.Generator, gap: float, follow_up: float) -> np.ndarray:
    visits = np.cumsum(rng.uniform(0.8 * gap, 1.2 * gap, size=int(follow_up / (0.8 * gap)) + 1))
    return visits[visits <= follow_up]


def _published_visits(rng: np.random.Generator, gap: float, follow_up: float, last_event: float) -> np.ndarray:
    """They reach beyond the cluster's last event, unless follow-up ends first."""
    n_gaps = min(last_event, follow_up) / gap
    if n_gaps > _MAX_VISITS:
        raise ValueError(f"A cluster would have over {_MAX_VISITS} visits. Raise visit_gap, or set a follow_up.")
    # To fall short, these gaps would have to average half their mean, which is over 15 standard errors away.
    gaps = rng.normal(gap, 0.1 * gap, size=2 * int(n_gaps) + 10)
    visits = np.cumsum([abs(rng.normal(1, 0.2)), *gaps])
    return visits[visits <= follow_up]


def _bracket(times: np.ndarray, schedules: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The visits just before and just after each time, NaN where there is none."""
    lower, upper = [], []
    for cluster_times, visits in zip(times.reshape(len(schedules), -1), schedules, strict=True):
        padded, n_before = np.pad(visits, 1, constant_values=np.nan), np.searchsorted(visits, cluster_times)
        lower.append(padded[n_before])
        upper.append(padded[n_before + 1])
    return np.concatenate(lower), np.concatenate(upper)


def _doubly_design(name: str, visit_gap: float, **given: Any) -> _DoublyDesign:
    """The named design, with the settings that were given in place of its own."""
    if name not in _DOUBLY_DESIGNS:
        raise ValueError(f"design must be 'default' or 'published', not {name!r}.")
    design = _DOUBLY_DESIGNS[name]._replace(**{key: value for key, value in given.items() if value is not None})
    _check_numbers({"n_clusters": design.n_clusters, "cluster_size": design.cluster_size}, {"visit_gap": visit_gap})
    if name == "published" and design.follow_up == np.inf:
        return design
    _check_numbers({}, {"follow_up": design.follow_up})
    if not 1.2 <= design.follow_up / visit_gap <= _MAX_VISITS:
        raise ValueError(f"follow_up must be 1.2 to {_MAX_VISITS} times visit_gap, so that every cluster is seen.")
    if name == "published" and design.follow_up < 2:
        raise ValueError("follow_up must be 2 or more in the published design, so that every cluster is seen.")
    return design


def _check_numbers(counts: dict[str, object], amounts: dict[str, object]) -> None:
    for name, value in (counts | amounts).items():
        if not isinstance(value, Real) or (name in counts and not isinstance(value, Integral)):
            raise TypeError(f"{name} must be a {'whole ' if name in counts else ''}number, not {value!r}.")
        if not 0 < float(value) < np.inf:
            raise ValueError(f"{name} must be positive and finite, not {value!r}.")
