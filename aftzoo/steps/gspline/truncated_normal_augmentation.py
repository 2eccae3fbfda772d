"""The papers' Gibbs block: impute times and components, then update what is normal given them."""

import numpy as np

from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.graph_moves.location import LocationMove
from aftzoo.steps.graph_moves.step import AnyModelStep
from aftzoo.steps.kernels.conditionals import update_coefficients, update_sd, update_spline_scale
from aftzoo.steps.kernels.engine.latent import redraw_onsets
from aftzoo.steps.kernels.engine.splines import spline_mean
from aftzoo.steps.kernels.engine.state import ABSENT, Group, GroupTerm, Spline
from aftzoo.steps.kernels.gspline.augmentation import allocate, augment
from aftzoo.steps.kernels.normal_effects import draw_effects


class TruncatedNormalAugmentation(AnyModelStep):
    """Impute the censored times, and draw the normal variables in their location from their joint conditional.

    In any model it serves the `Normal`, `MvNormal` and `GSpline` variables that enter linearly the location of an
    `IntervalCensored` normal, log-normal or G-spline, directly or as the means of other such variables. Every time and
    mixture component is drawn afresh and then forgotten, so the step combines with any other.

    In the papers' models it is Komárek and Lesaffre's block, which also updates onsets and scales, and slice-samples
    coefficients whose prior is not normal. Unlike in the paper, an onset must also fit its event's interval.

    Parameters
    ----------
    vars : list, optional
        The variables to update. By default, all that the step can. It raises an error with the reason for any other.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> data = zoo.datasets.load("bcdeter")
    >>> with pm.Model():
    ...     location = pm.Normal("intercept", 3, 2) + pm.Normal("beta") * data.chemo.to_numpy()
    ...     log_time = pm.Normal.dist(location, pm.HalfNormal("sigma"))
    ...     zoo.IntervalCensored("time", log_time, data.lower, data.upper, log=True)
    ...     idata = pm.sample(step=zoo.steps.TruncatedNormalAugmentation())  # NUTS takes sigma.

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """

    name = "truncated_normal_augmentation"
    move_class = LocationMove

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        smoothing = {spline.smoothing for spline in layout.splines}
        names = [*layout.sizes, *layout.required] if layout.can_impute and layout.is_plain else []
        return [name for name in names if name not in smoothing]

    def update_as_in_paper(self, point: Point) -> None:
        space = self.load(point)
        if self.free.intersection(self.layout.description.latent):
            redraw_onsets(space.likelihood, self.rng)
        space.set_delays()
        state = space.state
        for s, part in enumerate(self.layout.parts):
            spline, (errors, components) = state.splines[s], augment(state, s, self.rng)
            knots, scale = spline.table.mixture.knots[components], space.values[spline.scale]
            # What is left of each row once its component's mean is taken out is normal, with these precisions.
            noise, weights = scale * (errors - knots), np.full(errors.size, (scale * spline.table.mixture.sd) ** -2)
            terms, effect = [term for term in state.terms if term.predictor == s], part.full_name("effect")
            for term in terms if effect in self.free else ():
                self._update_effects(term, state.groups[term.group], weights, noise)
            predictor = state.predictors[s]
            columns = np.vstack([predictor.columns[:, predictor.pattern], np.ones(noise.size)])
            update_coefficients(space.parameters, predictor.first_coef, columns, weights, noise, self.rng)
            self._update_scale(spline, noise + scale * knots, knots)
            for group in (state.groups[term.group] for term in terms):
                if group.sd != ABSENT:
                    update_sd(space.parameters, group.sd, group.effects[0], self.rng)
                elif group.spline != ABSENT and self.scalars.free[state.splines[group.spline].scale]:
                    self._update_effect_scale(group, effect)
        space.store(point, self.rng)

    def _update_effects(self, term: GroupTerm, group: Group, weights: np.ndarray, noise: np.ndarray) -> None:
        """Draws this term's effects given any others of the group. The noise follows."""
        own = slice(term.first, term.first + len(term.varying))
        if group.spline == ABSENT:
            prior = group.root @ group.root.T
            precision, change = prior[own, own].copy(), -(prior @ group.effects)[own]
        else:
            spline, (raw, knots) = self.workspace.state.splines[group.spline], self._allocate_effects(group)
            scale = self.workspace.values[spline.scale]
            precision = np.array([[(scale * spline.table.mixture.sd) ** -2]])
            change = precision * (scale * knots - raw)
        draw_effects(term.varying, term.cluster, weights, noise, precision, change, self.rng)
        group.effects[own] += change

    def _update_scale(self, spline: Spline, values: np.ndarray, knots: np.ndarray) -> None:
        update_spline_scale(self.workspace.parameters, spline.scale, values, knots, spline.table.mixture.sd, self.rng)

    def _update_effect_scale(self, group: Group, name: str) -> None:
        """The effects stay where they are before centring, so the likelihood does not change."""
        raw, knots = self._allocate_effects(group)
        self._update_scale(self.workspace.state.splines[group.spline], raw, knots)
        group.effects[0] = raw - spline_mean(self.workspace.state.splines[group.spline], self.workspace.values)
        self.workspace.free.add(name)

    def _allocate_effects(self, group: Group) -> tuple[np.ndarray, np.ndarray]:
        """G-spline effects before centring, and the knot of a freshly drawn component for each."""
        space = self.workspace
        spline = space.state.splines[group.spline]
        raw = group.effects[0] + spline_mean(spline, space.values)
        return raw, spline.table.mixture.knots[allocate(spline.table, raw / space.values[spline.scale], self.rng)]
