"""The update of the examiners' sensitivities and specificities."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
from scipy.special import betaincc, betainccinv, xlog1py, xlogy

from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.gaps import impute_gaps
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.engine.log_posterior import LogPosterior, added_terms, beta_shapes, movable_rates
from aftzoo.steps.engine.step import EngineStep
from aftzoo.steps.slicing import slice_sample
from aftzoo.steps.statistics import LOG_POSTERIOR, declare, is_whole_model


class MisclassificationGibbs(EngineStep):
    """Update the examiners' sensitivities and specificities in `zoo.misclassified_aft`.

    It draws the two visits between which each event fell, and then each rate given the numbers of right and wrong
    reports. A Beta prior gets a conjugate draw, and any other gets slice sampling.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to update. By default, all that the step can.
    model : pm.Model, optional
        By default, the model of the enclosing ``with`` block.
    rng : int or Generator, optional
        The step's random numbers. ``pm.sample`` gives each chain its own.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> units, visits = zoo.simulate.misclassified(n_clusters=50, random_seed=1)
    >>> model = zoo.misclassified_aft("~ x1 + x2 + (1 | cluster)", units, visits)
    >>> with model:
    ...     steps = [zoo.steps.CollapsedHamiltonian(), zoo.steps.MisclassificationGibbs()]
    >>> idata = zoo.sample(model, step=steps)

    References
    ----------
    García-Zattera, M. J., Jara, A. and Komárek, A. (2016). A flexible AFT model for misclassified clustered
    interval-censored data. Biometrics 72, 473-483.
    """

    name = "misclassification_gibbs"

    @classmethod
    def can_update(cls, model: pm.Model) -> list[str]:
        return movable_rates(Layout(model))

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        layout = Layout(model)
        movable = layout.variable_names([*layout.movable, *layout.parents])
        knows_all = is_whole_model(model, [*names, *movable])
        # This step ends a sweep, so it records the log-posterior, for which its workspace needs every prior.
        super().set_up(model, [*names, *movable] if knows_all else names)
        self.log_posterior = LogPosterior(model, self.layout) if knows_all else None
        declare(self, *([LOG_POSTERIOR] if knows_all else []))
        self.shapes: dict[str, Sequence[np.ndarray]] = {}
        self.log_priors: dict[str, Callable[[Point], float]] = {}
        for name in names:
            if shapes := beta_shapes(model, name):
                self.shapes[name] = shapes
            else:
                logp = model.logp([model[name], *added_terms(model, name)], jacobian=True)
                self.log_priors[name] = model.compile_fn(logp, inputs=model.value_vars, on_unused_input="ignore")

    def update(self, point: Point) -> Mapping[str, Any]:
        space, names = self.workspace, self.layout.rates
        space.load(point)
        assert space.reports is not None
        shape = np.shape(self.layout.accessors[names[0]].read(point))
        counts = space.reports.tally(impute_gaps(space, point, self.rng), int(np.prod(shape))).reshape(2, 2, *shape)
        for name, other, (wrong, right) in zip(names, names[::-1], (counts[1], counts[0, ::-1]), strict=True):
            floor = 1 - self.layout.accessors[other].read(point)
            if name in self.shapes:
                self._draw(point, name, self.shapes[name][0] + right, self.shapes[name][1] + wrong, floor)
            elif name in self.log_priors:
                for entry in np.ndindex(shape):
                    self._slice(point, name, entry, right[entry], wrong[entry], floor[entry])
        return {LOG_POSTERIOR: self.log_posterior(space, point)} if self.log_posterior else {}

    def _draw(self, point: Point, name: str, alpha: np.ndarray, beta: np.ndarray, floor: np.ndarray) -> None:
        """From the Beta distribution above the floor."""
        accessor, above = self.layout.accessors[name], betaincc(alpha, beta, floor)
        draw = betainccinv(alpha, beta, above * self.rng.random(above.shape))
        # Where the tail underflows, the density falls so fast that an exponential proposal is all but exact.
        for entry in zip(*np.nonzero(above < 1e-250), strict=True):
            draw[entry] = _step_in_tail(accessor.read(point)[entry], alpha[entry], beta[entry], floor[entry], self.rng)
        accessor.write(point, draw.clip(np.nextafter(floor, 1), 1 - np.finfo(float).epsneg))  # Against rounding only.

    def _slice(self, point: Point, name: str, entry: tuple[int, ...], right: int, wrong: int, floor: float) -> None:
        accessor = self.layout.accessors[name]
        free = point[accessor.value_name] = point[accessor.value_name].copy()

        def log_density(x: float) -> float:
            free[entry] = x
            rate = accessor.read(point)[entry]
            return (
                self.log_priors[name](point) + xlogy(right, rate) + xlog1py(wrong, -rate) if rate > floor else -np.inf
            )

        free[entry] = slice_sample(log_density, free[entry], 1.0, self.rng)


def _step_in_tail(rate: float, alpha: float, beta: float, floor: float, rng: np.random.Generator) -> float:
    """A Metropolis step for a Beta distribution whose mode is far below the floor."""
    decay = (beta - 1) / (1 - floor) - (alpha - 1) / floor

    def log_ratio(x: float) -> float:
        return xlogy(alpha - 1, x) + xlog1py(beta - 1, -x) + decay * x if x < 1 else -np.inf

    proposal = floor + rng.standard_exponential() / decay
    return proposal if log_ratio(rate) - log_ratio(proposal) < rng.standard_exponential() else rate
