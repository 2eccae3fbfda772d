"""Warnings, before any sampling, that a default prior will decide a coefficient."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from aftzoo.cautions import PriorWarning, warn
from aftzoo.data import Intervals
from aftzoo.data.messages import listing
from aftzoo.models.separation import find_separation
from aftzoo.priors.choice import Priors
from aftzoo.priors.defaults import PAPERS_SD
from aftzoo.priors.rough_fit import RoughFit, rough_fits
from aftzoo.spec import Description, Submodel
from aftzoo.terms.linear import REPORTED_INTERCEPT, intercept_of

_LEAST_SD_RATIO = 0.9
_MOST_SHIFT = 0.25  # In standard errors.


def check_coefficient_priors(description: Description, priors: Priors, location: str | None = "error_location") -> None:
    """For accelerated failure time models. `location` is the intercept's variable, if it has the default of `beta`."""
    if intercept_of(description.parts[0]) == REPORTED_INTERCEPT:
        location = REPORTED_INTERCEPT
    sds = dict.fromkeys(["beta"] if location is None else [location, "beta"], PAPERS_SD)
    for part, fit, intervals in zip(
        description.parts, rough_fits(description.parts), own_intervals(description), strict=True
    ):
        warn_of_separation(part, intervals, priors)
        warn_of_pull(part, fit, priors, sds)


def warn_of_pull(
    part: Submodel, fit: RoughFit, priors: Priors, sds: Mapping[str, float], n_intercepts: int = 1
) -> None:
    """`sds` are of the default normal priors of "beta" and of the intercept, which stands `n_intercepts` times."""
    intervals, labels = part.regression.intervals, [*part.regression.encoder.coef_names, "the intercept"]
    # Right-censored rows say less than the rough fit supposes.
    covariance = fit.covariance / max(np.mean(~intervals.right_censored), 0.05)
    errors, is_beta = np.sqrt(np.diag(covariance)), np.arange(len(labels)) < len(labels) - 1
    for name, sd in sds.items():
        own, spread = (is_beta, sd) if name == "beta" else (~is_beta, sd / np.sqrt(n_intercepts))
        own = own & priors.keeps_default(name, part, labels)
        if not own.any() or (name != "beta" and part.full_name("beta") in priors.fixed):
            continue
        # The normal likelihood, updated by this prior alone.
        gain = np.linalg.solve(covariance[np.ix_(own, own)] + spread**2 * np.eye(own.sum()), covariance[own]).T
        lost = (gain * covariance[:, own]).sum(axis=1) / errors**2
        is_pulled = (1 - lost < _LEAST_SD_RATIO**2) | (np.abs(gain @ fit.coefficients[own]) > _MOST_SHIFT * errors)
        # A G-spline's weights can stand in for its location, so a far location is pulled more than its error shows.
        is_pulled |= own & (np.abs(fit.coefficients) > 3 * sd)
        if is_pulled.any():
            size = np.maximum(np.abs(fit.coefficients), errors)[own].max()
            wider = float(f"{30 * size * n_intercepts**0.5:.1g}")
            pulled = [label for label, is_so in zip(labels[:-1], is_pulled, strict=False) if is_so]
            warn(
                f"The data allow {part.full_name(name)} to be about {size:.3g} in size, so its default prior "
                f"Normal(0, {sd:g}) is not vague, and will bias {listing(pulled) or labels[-1]} or narrow the "
                "intervals. Centre or rescale the columns, as in center(x) or scale(x), or pass a wider prior, as in "
                f'priors={{"{part.full_name(name)}": pm.Normal.dist(0, {wider:g})}}.',
                PriorWarning,
            )


def warn_of_separation(part: Submodel, intervals: Intervals, priors: Priors) -> None:
    """The likelihood then only rises along some coefficients, and the posterior follows their prior outwards."""
    names = np.array(part.regression.encoder.coef_names)
    kept = priors.keeps_default("beta", part, names.tolist())
    if not kept.any() or intervals.right_censored.all():
        return
    names, columns = names[kept], part.regression.design.fixed[:, kept]
    found = find_separation(np.column_stack([columns, np.ones(len(intervals))]), intervals)
    if found and found.rows.any() and found.involved[:-1].any():
        name = part.full_name("beta")
        warn(
            f"The data limit {listing(names[found.involved[:-1]].tolist())} from one side at most, as happens when a "
            f"factor level has no events ({found.rows.sum()} rows here). The default prior of {name} "
            "then decides the estimate, which will be extreme and may look significant. Merge that level with another, "
            f'or give a prior that says what is plausible, such as priors={{"{name}": pm.Normal.dist(0, 1)}}.',
            PriorWarning,
        )


def own_intervals(description: Description) -> list[Intervals]:
    """A second part's intervals share the onset's origin, so they become the bounds that its delays have."""
    first, *rest = (part.regression.intervals for part in description.parts)
    delays = [replace(one, lower=np.maximum(one.lower - first.upper, 0), upper=one.upper - first.lower) for one in rest]
    return [first, *delays]
