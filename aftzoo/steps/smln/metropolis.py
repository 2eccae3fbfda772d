"""The fast step: proposals for all the parameters at once, with the mixing variables integrated out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.state import dataclass_state

from aftzoo.priors.rough_fit import rough_fits
from aftzoo.steps.accessors import Point
from aftzoo.steps.base import StepState, impossible_point
from aftzoo.steps.kernels.bounds import constrain, unconstrain
from aftzoo.steps.kernels.smln.moves import Proposal, sweep
from aftzoo.steps.mass import Window
from aftzoo.steps.smln.approximation import approximate, triangular_root
from aftzoo.steps.smln.step import SMLNStep

# PyMC's own work for a draw takes about as long as the likelihood of this many rows.
_ROWS_A_DRAW = 4000
_MOST_MOVES = 6
_FEWEST_DEGREES = 8.0
_LOCAL_SHARES = 0.15, 0.9
_FIRST_WINDOW = 25


@dataclass
class Tuning:
    """The proposal, and what a window of warm-up has seen."""

    proposal: Proposal
    window: Window = field(default_factory=lambda: Window(_FIRST_WINDOW, growth=1.0))
    n_proposed: int = 0
    n_accepted: int = 0

    def learn(self, position: np.ndarray, n_proposed: int, n_accepted: int) -> None:
        self.n_proposed, self.n_accepted = self.n_proposed + n_proposed, self.n_accepted + n_accepted
        if not (positions := np.array(self.window.add(position.tolist()))).size:
            return
        if self.window.start > _FIRST_WINDOW:  # The first window holds the way in from the start.
            # A covariance needs draws in proportion to its entries, so the last fit counts for that many.
            old, share = self.proposal, len(positions) / (len(positions) + 2 * position.size**2)
            mean = old.mean + share * (positions.mean(axis=0) - old.mean)
            stacked = np.vstack([np.sqrt(1 - share) * old.root.T, np.sqrt(share / len(positions)) * (positions - mean)])
            local_share = float(np.clip(1 - 2 * self.n_accepted / max(self.n_proposed, 1), *_LOCAL_SHARES))
            self.proposal = old._replace(mean=mean, root=triangular_root(stacked), local_share=local_share)
        self.n_proposed = self.n_accepted = 0


@dataclass_state
class MetropolisState(StepState):
    tuning: Tuning


class SMLNMetropolis(SMLNStep):
    """Move the coefficients, scale, shape and a single cluster effect of `zoo.smln_aft` together.

    It is that model's default step, and reads the priors from the model. The mixing variables and censored times are
    integrated out. A multivariate t distribution is fitted at the mode and refined in warm-up. It gives independent
    Metropolis proposals, and is the reference of an elliptical slice move, which takes over where the t fits badly.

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
    >>> model = zoo.smln_aft("Surv(time, status) ~ karno", zoo.datasets.load("veteran"), family="logistic")
    >>> idata = zoo.sample(model, step=zoo.steps.SMLNMetropolis(model=model))
    """

    name = "smln_metropolis"
    stats_dtypes_shapes: ClassVar[dict] = {"proposals": (np.int64, []), "proposals_accepted": (np.int64, [])}
    _state_class = MetropolisState

    def set_up(self, model: pm.Model, names: Sequence[str]) -> None:
        """The fit uses no chain's start, so that every chain begins with the same one however the chains are run."""
        super().set_up(model, names)
        space = self.workspace
        space.load(model.initial_point(0))
        start, root = self._rough_start()
        mean, root, self.laplace = approximate(
            space.posterior, space.values, space.effects, "effect" in names, start, root
        )
        del self.workspace
        n_moves = int(np.clip(_ROWS_A_DRAW // space.posterior.rows.lower.size, 1, _MOST_MOVES)) if mean.size else 0
        self.tuning = Tuning(Proposal(mean, root, max(_FEWEST_DEGREES, float(mean.size)), 0.5, n_moves))

    def update(self, point: Point) -> Mapping[str, Any]:
        space, tuning = self.workspace, self.tuning
        space.load(point)
        position = np.empty(tuning.proposal.mean.size)
        # Unless another step has moved something, the last density still holds. That halves the work on large data.
        known = space.last_density if _fingerprint(point) == space.last_point else np.nan
        density, n_proposed, n_accepted = sweep(
            space.posterior, tuning.proposal, position, space.values, space.effects, known, self.rng
        )
        if density == -np.inf:
            raise impossible_point()
        space.store(point)
        space.last_point, space.last_density = _fingerprint(point), density
        if self.tune and position.size:
            tuning.learn(position, n_proposed, n_accepted)
        return {"proposals": n_proposed, "proposals_accepted": n_accepted}

    def _rough_start(self) -> tuple[np.ndarray, np.ndarray]:
        """A position and a root of its covariance from least squares, where the priors' bounds allow that."""
        (fit,), space = rough_fits(self.layout.parts), self.workspace
        free, lower, upper = space.posterior.free.tolist(), self.scalars.lower, self.scalars.upper
        guess = np.append(fit.coefficients, [fit.sd, space.values[-2], fit.sd / 2])
        guess = np.where((lower < guess) & (guess < upper), guess, space.values)
        position = np.array([unconstrain(guess[i], lower[i], upper[i]) for i in free])
        derivatives = np.array([constrain(x, lower[i], upper[i])[1] for x, i in zip(position, free, strict=True)])
        covariance = np.diag(guess**2 / len(fit.residuals))
        covariance[:-3, :-3] = fit.covariance
        covariance = covariance[free][:, free] / np.outer(derivatives, derivatives)
        sds = np.sqrt(np.diag(covariance))
        sizes, axes = np.linalg.eigh(covariance / np.outer(sds, sds))
        return position, sds[:, None] * axes * np.sqrt(np.maximum(sizes, 1e-15))


def _fingerprint(point: Point) -> bytes:
    return b"".join([value.tobytes() for value in point.values()])
