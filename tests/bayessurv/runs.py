"""Small folders in the layout of bayesSurv's output, written from known draws."""

import numpy as np
from scipy.special import softmax

N_DRAWS = 6


def number(value):
    if isinstance(value, int | np.integer):
        return str(value)
    return f"{value:.6e}" if 0 < abs(value) < 1 else f"{value:.6f}"


class Run:
    def __init__(self, path, seed=0, n_draws=N_DRAWS):
        path.mkdir(exist_ok=True)
        self.path, self.rng, self.n = path, np.random.default_rng(seed), n_draws
        self.write("iteration", ["iteration"], [np.arange(11, 11 + n_draws)])

    def write(self, name, header, columns):
        rows = ["".join(f"{number(value)}   " for value in row) for row in zip(*columns, strict=True)]
        lines = rows if header is None else ["".join(f"{each}    " for each in header), *rows]
        (self.path / f"{name}.sim").write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")

    def restart_values(self, name, width):
        """What is left of a quantity that `store` did not ask for."""
        self.write(name, None, self.rng.normal(size=(width, 2)))

    def beta(self, names, suffix=""):
        beta = self.rng.normal(size=(self.n, len(names)))
        self.write(f"beta{suffix}", names, beta.T)
        return beta

    def gspline(self, suffix="", specification=2, n_knots=9, stored=True):
        """Returns the weights, means and sd of the components, on the scale of the regression."""
        location, spread = self.rng.normal(size=self.n), self.rng.uniform(0.1, 2, self.n)
        location *= not suffix.startswith("_b")
        zero, one = np.zeros(self.n), np.ones(self.n)
        if specification == 1:
            gamma, sigma, intercept, scale = location, spread, zero, one
        else:
            gamma, sigma, intercept, scale = zero, 0.4 * one, location, spread
        logweights = self.rng.normal(size=(self.n, n_knots))
        logweights -= logweights[:, [n_knots // 2]]
        weights, steps = softmax(logweights, axis=1), np.arange(n_knots) - n_knots // 2
        means = (intercept + scale * (gamma + 1.5 * sigma * steps[:, None])).T
        mean = (weights * means).sum(axis=1)
        variance = (weights * means**2).sum(axis=1) - mean**2 + (scale * sigma) ** 2
        self.write(f"mixmoment{suffix}", ["k", "Mean.1", "D.1.1"], [[n_knots] * self.n, mean, variance])
        header = ["gamma1", "sigma1", "delta1", "intercept1", "scale1"]
        self.write(f"gspline{suffix}", header, [gamma, sigma, 1.5 * sigma, intercept, scale])
        self.write(f"lambda{suffix}", ["lambda"], [self.rng.gamma(2, 900, self.n)])
        if stored:
            self.write(f"mlogweight{suffix}", [f"a{j + 1}" for j in range(n_knots)], logweights.T)
        else:
            self.restart_values(f"mlogweight{suffix}", n_knots)
        return weights, means, scale * sigma

    def covariance(self, order, suffix=""):
        factors = self.rng.normal(size=(self.n, order, order + 2))
        covariance = factors @ factors.transpose(0, 2, 1)
        entries = [(row, column) for column in range(order) for row in range(column, order)]
        header = ["det", *(f"D.{row + 1}.{column + 1}" for row, column in entries)]
        self.write(f"D{suffix}", header, [np.linalg.det(covariance), *(covariance[:, i, j] for i, j in entries)])
        return covariance

    def effects(self, terms, clusters, suffix=""):
        effects = self.rng.normal(size=(self.n, len(clusters), len(terms)))
        header = [f"{term}.{cluster}" for cluster in clusters for term in terms]
        self.write(f"b{suffix}", header, effects.reshape(self.n, -1).T)
        return effects

    def accuracy(self, labels):
        rates = self.rng.uniform(0.6, 1, (self.n, 2 * len(labels)))
        self.write("sens_spec", [f"{stem}{label}" for stem in ("alpha", "eta") for label in labels], rates.T)
        return rates
