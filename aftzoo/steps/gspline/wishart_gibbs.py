"""The conjugate update of the covariance of normal effects."""

import numpy as np

from aftzoo.steps.accessors import Point
from aftzoo.steps.engine.layout import Layout
from aftzoo.steps.graph_moves.covariance import CovarianceMove
from aftzoo.steps.graph_moves.step import AnyModelStep
from aftzoo.steps.kernels.normal_effects import draw_covariance


class WishartGibbs(AnyModelStep):
    r"""Draw any `InverseWishart` variable that is the covariance of normals from its conditional distribution.

    With :math:`D \sim IW(\nu, S)` and :math:`n` vectors :math:`b_i \sim N(m_i, c_i D)`, free or observed,

    .. math::

        D \mid b \sim IW\left(\nu + n, S + \sum_i (b_i - m_i)(b_i - m_i)' / c_i\right).

    The matrix may be one of a stack. :math:`\nu`, :math:`S`, :math:`m_i` and :math:`c_i` may follow other variables.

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
    >>> import numpy as np
    >>> import pymc as pm
    >>> import aftzoo as zoo
    >>> with pm.Model():
    ...     covariance = zoo.InverseWishart("covariance", 3, np.eye(2))
    ...     pm.MvNormal("y", np.zeros(2), covariance, observed=[[0.3, 0.5], [-1.0, -0.7], [0.8, 0.1]])
    ...     idata = pm.sample(step=zoo.steps.WishartGibbs())
    """

    name = "wishart_gibbs"
    move_class = CovarianceMove

    @classmethod
    def candidates(cls, layout: Layout) -> list[str]:
        return layout.covariances

    def update_as_in_paper(self, point: Point) -> None:
        accessors = self.layout.accessors
        for group in self.layout.groups:
            if group.covariance in self.free:
                effects = np.column_stack([accessors[name].read(point) for name in group.effects])
                nu, scale = self.layout.wishart[group.covariance]
                accessors[group.covariance].write(point, draw_covariance(nu, scale, effects.T, self.rng))
