"""A small simulated data set, and short calls of the G-spline factories on it."""

import warnings

import aftzoo as zoo

ONSET, EVENT = "Interval(ulo, uhi) ~ z1 + z2", "Interval(vlo, vhi) ~ x1 + x2"


def frame(n_clusters=8, cluster_size=4):
    return zoo.simulate.doubly(n_clusters=n_clusters, cluster_size=cluster_size, visit_gap=2, random_seed=3)


def single(term=" + (1 | cluster)", data=None, **kwargs):
    return zoo.gspline_aft(ONSET + term, frame() if data is None else data, **kwargs)


def doubly(term=" + (1 | cluster)", data=None, **kwargs):
    return zoo.doubly_aft(ONSET + term, EVENT + term, frame() if data is None else data, **kwargs)


def quick(model, **kwargs):
    """A fit too short to converge."""
    defaults = {"draws": 20, "tune": 20, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        return zoo.sample(model, **{"log_likelihood": False, **defaults, **kwargs})


class Hierarchy:
    """Stands for a pymc-extras Prior with one random parameter, which is the first unless it is named."""

    dims = ()

    def __init__(self, family, parent, parameter=None):
        self.family, self.parent, self.parameter = family, parent, parameter

    def create_variable(self, name):
        parent, dims = self.parent(f"{name}_{self.parameter or 'parent'}"), self.dims or None
        return (
            self.family(name, **{self.parameter: parent}, dims=dims)
            if self.parameter
            else self.family(name, parent, dims=dims)
        )
