"""A G-spline with its priors."""

from collections.abc import Mapping
from typing import Any, Literal

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from aftzoo.blocks.rows import Design, check_design, current_model
from aftzoo.distributions import IGMRF, Basis, GSpline, gspline_moments
from aftzoo.distributions.parameters import check_basis
from aftzoo.priors.choice import Priors
from aftzoo.priors.gspline import add_smoothing


def gspline(
    design: Design,
    mean: Any = 0.0,
    *,
    stretch: Any = 1.0,
    role: Literal["error", "effect"] = "error",
    basis: Basis = Basis(),
    priors: Mapping[str, Any] | None = None,
) -> TensorVariable:
    r"""Add the parameters of a G-spline to the current model, and return the unnamed distribution that they give.

    .. math::

        \text{mean} + \text{stretch} \cdot \text{error}, \qquad \operatorname{E}(\text{error}) = 0

    The variables are ``error_scale``, ``error_smoothing``, ``error_logweights`` and the error's sd, ``error_sd``.

    Parameters
    ----------
    design : Design
        Its times set the default prior of the scale.
    mean : tensor_like, default 0
        One value, or one for each row.
    stretch : tensor_like, default 1
        A positive factor, for a spread that differs between rows.
    role : {"error", "effect"}, default "error"
        The prefix of the variables. "effect" gives the distribution of a cluster's intercept, and adds the dimension
        ``cluster``. Name it by ``model.register_rv(dist, "effect", dims=["cluster"])``.
    basis : Basis, default Basis()
        As in `aft`, its prior is "matern" unless it asks for differences.
    priors : dict, optional
        As in `aft`, with the keys ``error_scale``, ``error_smoothing`` and ``error_logweights``.

    Returns
    -------
    TensorVariable
        An unnamed `zoo.GSpline`, as `Design.observe` takes.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> design = zoo.blocks.design("Surv(time, status) ~ treat", zoo.datasets.load("cgd"))
    >>> with pm.Model():
    ...     stretch = pm.math.exp(pm.Normal("scale_beta", 0, 0.5) * design.covariates[:, 0])
    ...     design.observe(zoo.blocks.gspline(design, zoo.blocks.linear(design), stretch=stretch))
    """
    check_design(design)
    check_basis(basis)
    if role not in ("error", "effect"):
        raise ValueError(f'role must be "error" or "effect", not {role!r}. For other names, give the design a name=.')
    part, basis, size = design.part, basis.stationary_by_default(), None
    if role == "effect":
        if not design.cluster_labels:
            raise ValueError(f"{design!r} has no cluster term. Add one such as (1 | id) to its formula.")
        current_model().add_coord(part.full_name("cluster"), design.cluster_labels)
        size = len(design.cluster_labels)
    with design.priors(priors) as chosen:
        default = chosen.rule.effect_scale(part) if size else chosen.rule.error_scale(part)
        scale = chosen.variable(f"{role}_scale", default, part, positive=True)
        scale.tag.is_internal = True  # It trades off against the weights, so only the sd has a meaning.
        logweights = _add_logweights(design, role, basis, chosen, size or design.n_events)
    centre, sd = gspline_moments(logweights, basis)
    pm.Deterministic(part.full_name(f"{role}_sd"), scale * sd)
    return GSpline.dist(logweights, mean - stretch * scale * centre, stretch * scale, basis, size=size)


def _add_logweights(design: Design, role: str, basis: Basis, priors: Priors, n_events: int) -> TensorVariable:
    part, name, dim = design.part, f"{role}_logweights", f"{role}_knot"
    if not basis.order:
        return pt.constant(basis.normal_logweights)
    current_model().add_coord(part.full_name(dim), basis.knots.round(12))
    if priors.replaces(name, part):
        return priors.variable(name, IGMRF.dist(1.0, basis), part, dims=[dim])
    smoothing = add_smoothing(role, basis, part, priors)
    smoothing.tag.is_internal = True
    return IGMRF(part.full_name(name), smoothing, basis, n_events=n_events, dims=part.full_name(dim))
