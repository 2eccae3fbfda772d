"""The fixed parts of a G-spline: its knots, and the penalty on its log-weights."""

from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from scipy.linalg import helmert, solve_triangular

from aftzoo.data import limits

# The anchor's fit gives most weight to knots within this distance of zero, where the data are.
_ANCHOR_WIDTH = 1.5
_MATERN_LENGTH = 1.5
_SHOWN_IF_CHANGED = ("neighbourhood", "equal_smoothing", "prior")


@dataclass(frozen=True, kw_only=True)
class Basis:
    r"""The knots of a G-spline, and the prior of its log-weights :math:`a`.

    .. math::

        f(v) = \sum_j w_j N(v \mid \mu_j, s^2), \qquad w = \operatorname{softmax}(a)

    Parameters
    ----------
    n_knots : int, default 31
        The number of knots :math:`\mu_j`, which are centred on zero.
    spacing : float, default 0.3
        The distance between neighbouring knots.
    sd : float, default 0.2
        The standard deviation :math:`s` of every component.
    order : int, default 3
        Differences of this order in :math:`a` are penalised: 1, 2 or 3. Order 0 fixes the weights at those of a
        standard normal density.
    anchor : float, default 1 / 18
        Differences leave the linear and quadratic parts of :math:`a` free, and the posterior is then improper. These
        parts get a normal prior with `anchor` times the precision of a difference. Zero gives the prior of Komárek and
        Lesaffre.
    neighbourhood : {"margins", "eight"}, default "margins"
        For pairs, whose log-weights form a grid. "margins" penalises the differences along each margin. "eight"
        penalises the mixed difference of each square of four, and has no order.
    equal_smoothing : bool, default True
        For pairs, whether the differences along the two margins share one smoothing parameter.
    prior : {"differences", "matern"}, optional
        "differences" is the papers' penalty, with `order` and `anchor`. "matern" is stationary: :math:`a` is normal
        around the log-weights of a standard normal density, with variance ``1 / smoothing`` at every knot and a Matérn
        5/2 correlation of length 1.5. Unlike differences, it cannot pile weight on the outer knots. The default is
        "differences", except in `aft`, `ph` and `po`. There it is "matern", unless `order` or `anchor` is changed.

    Examples
    --------
    Twice the default range, for a density with a long tail:

    >>> import aftzoo as zoo
    >>> basis = zoo.Basis(n_knots=61)
    >>> model = zoo.gspline_aft("Surv(time, status) ~ treat", zoo.datasets.load("cgd"), basis=basis)

    References
    ----------
    Komárek, A. and Lesaffre, E. (2008). Bayesian accelerated failure time model with multivariate doubly
    interval-censored data and flexible distributional assumptions. Journal of the American Statistical Association.
    doi:10.1198/016214507000000563.
    """

    n_knots: int = 31
    spacing: float = 0.3
    sd: float = 0.2
    order: int = 3
    anchor: float = 1 / (200 * 0.3**2)
    neighbourhood: Literal["margins", "eight"] = "margins"
    equal_smoothing: bool = True
    prior: Literal["differences", "matern"] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.order, Integral) or not 0 <= self.order <= 3:
            raise ValueError(f"Basis order must be 1, 2 or 3, or 0 for fixed weights, not {self.order!r}.")
        if not isinstance(self.n_knots, Integral) or self.n_knots <= self.order:
            raise ValueError(
                f"Basis n_knots must be a whole number above the order ({self.order}), not {self.n_knots!r}."
            )
        for name in ("spacing", "sd"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                raise ValueError(f"Basis {name} must be a positive number, not {value!r}.")
        limits.require_at_most(
            self.n_knots, limits.KNOTS, "The Basis has {} knots", "The default of 31 usually serves."
        )
        if not 1 / limits.SPACING_RATIO <= self.spacing / self.sd <= limits.SPACING_RATIO:
            raise ValueError(
                f"Basis spacing and sd differ by more than the limit, a factor of {limits.SPACING_RATIO}. "
                "A spacing of 1.5 times the sd gives a smooth density."
            )
        if not isinstance(self.anchor, Real) or not 0 <= self.anchor < np.inf:
            raise ValueError(f"Basis anchor must be zero or a positive number, not {self.anchor!r}.")
        if self.neighbourhood not in ("margins", "eight"):
            raise ValueError(f"Basis neighbourhood must be 'margins' or 'eight', not {self.neighbourhood!r}.")
        if self.neighbourhood == "eight" and self.order != Basis.order:
            raise ValueError(f"The eight-neighbour penalty has no order. Leave out order={self.order}.")
        if not isinstance(self.equal_smoothing, bool):
            raise ValueError(f"Basis equal_smoothing must be True or False, not {self.equal_smoothing!r}.")
        if self.prior not in ("differences", "matern", None):
            raise ValueError(f"Basis prior must be 'differences' or 'matern', not {self.prior!r}.")
        for name in ("order", "anchor", "neighbourhood", "equal_smoothing") if self.prior == "matern" else ():
            if getattr(self, name) != getattr(Basis, name):
                raise ValueError(f"The Matérn prior has no {name}. Leave out {name}={getattr(self, name)!r}.")

    def __repr__(self) -> str:
        return f"Basis({', '.join(f'{name}={value!r}' for name, value in self.settings.items())})"

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that give this basis. Those that have no effect, or seldom one, are left out."""
        hidden = [*_SHOWN_IF_CHANGED, *(("order", "anchor") if self.prior == "matern" else ())]
        fields = asdict(self).items()
        return {name: value for name, value in fields if name not in hidden or value != getattr(Basis, name)}

    def stationary_by_default(self) -> Self:
        """With the Matérn prior, unless this asks for a penalty on differences."""
        is_open = self == Basis(n_knots=self.n_knots, spacing=self.spacing, sd=self.sd)
        return replace(self, prior="matern") if is_open else self

    def to_dict(self) -> dict[str, Any]:
        return self.settings

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(**stored)

    @property
    def knots(self) -> np.ndarray:
        return self.spacing * (np.arange(self.n_knots) - (self.n_knots - 1) / 2)

    @property
    def normal_logweights(self) -> np.ndarray:
        """Log-weights that sum to zero and give a nearly standard normal density."""
        logweights = -(self.knots**2) / 2
        return logweights - logweights.mean()

    @property
    def prior_mean(self) -> np.ndarray:
        """Where the penalty is zero. First and second differences vanish at equal weights."""
        return np.zeros(self.n_knots) if self.order in (1, 2) else self.normal_logweights

    @property
    def penalty(self) -> np.ndarray:
        """Independent rows ``R`` with ``R @ (a - prior_mean) ~ Normal(0, 1 / smoothing)``. Each sums to zero."""
        if self.order == 0:
            raise ValueError("A Basis of order 0 has fixed weights and no penalty. Use order 1, 2 or 3.")
        if self.neighbourhood == "eight":
            raise ValueError("The eight-neighbour penalty is for pairs. For a single time, leave out neighbourhood=.")
        if self.prior == "matern":
            contrasts, distance = helmert(self.n_knots), np.abs(self.knots - self.knots[:, None])
            reach = np.sqrt(5) * distance / _MATERN_LENGTH
            covariance = contrasts @ ((1 + reach + reach**2 / 3) * np.exp(-reach)) @ contrasts.T
            return solve_triangular(np.linalg.cholesky(covariance), contrasts, lower=True)
        differences = np.diff(np.eye(self.n_knots), self.order, axis=0)
        if self.anchor == 0:
            return differences
        root_weights = np.exp(-((self.knots / _ANCHOR_WIDTH) ** 2) / 4)
        polynomials = np.column_stack([np.ones(self.n_knots), self.knots, -(self.knots**2) / 2])
        coefficients = np.linalg.pinv(polynomials * root_weights[:, None]) * root_weights
        return np.vstack([differences, np.sqrt(self.anchor) * coefficients[1 : self.order]])

    @property
    def is_proper(self) -> bool:
        """Whether the prior of the log-weights integrates to one."""
        return self.order <= 1 or self.anchor > 0
