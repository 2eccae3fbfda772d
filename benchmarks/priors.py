"""What a swapped prior costs. It needs pymc-extras and PreliZ.

    OPENBLAS_NUM_THREADS=1 python benchmarks/priors.py first | speed | horseshoe [--seeds 1 2 3] [--cases gbsg cgd]

"first" times each swap from the factory call to the first draw, when PyTensor has compiled only the default model.
"speed" compares effective draws a CPU second with the default's. "horseshoe" fits 40 coefficients to 200 rows.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

Factory = Callable[..., Any]


def cases() -> dict[str, tuple[Factory, str]]:
    """Each factory takes the priors. The name is that of one coefficient."""
    from cases import breast_cancer

    import aftzoo as zoo

    cgd, infection = zoo.datasets.load("cgd"), "Surv(time, status) ~ treat + autosomal + female + steroids + scale(age)"
    recurrence = "Surv(rfstime, status) ~ hormon + meno + grade + scale(age) + scale(size) + scale(nodes)"
    models = {
        "gbsg": partial(zoo.aft, recurrence, breast_cancer()),
        "cgd": partial(zoo.ph, f"{infection} + (1 | id)", cgd, baseline="weibull"),
        "slopes": partial(zoo.aft, f"{infection} + (1 + treat + scale(age) | hospital)", cgd, family="weibull"),
    }
    return {name: (model, model().coords["coef"][0]) for name, model in models.items()}


def swaps(case: str, coefficient: str) -> dict[str, dict[str, Any]]:
    import preliz as pz
    import pymc as pm
    from pymc_extras.prior import Prior

    import aftzoo as zoo

    if case == "slopes":
        return {
            "zoo.LKJ and half Student t": {"effect_corr": zoo.LKJ(4), "effect_sd": pm.HalfStudentT.dist(4, 0.5)},
            "pm.LKJCorr": {"effect_corr": pm.LKJCorr.dist(n=3, eta=1)},
            "pm.LKJCholeskyCov": {"effect_cov": pm.LKJCholeskyCov.dist(n=3, eta=2, sd_dist=pm.Exponential.dist(2))},
        }
    scale, parents = "error_scale" if case == "gbsg" else "effect_sd", {"sigma": Prior("HalfNormal", sigma=1)}
    return {
        "one coefficient": {"beta": {coefficient: pm.Normal.dist(0, 0.5)}},
        "one held fixed": {"beta": {coefficient: 0}},
        "intercept": {"intercept": pm.Normal.dist(0, 10)},
        "Student t and log-normal": {"beta": pm.StudentT.dist(4, sigma=1), scale: pm.LogNormal.dist(0, 1)},
        "Cauchy and half Cauchy": {"beta": pm.Cauchy.dist(0, 1), scale: pm.HalfCauchy.dist(1)},
        "Laplace and inverse gamma": {"beta": pm.Laplace.dist(0, 0.5), scale: pm.InverseGamma.dist(3, 2)},
        "PreliZ logistic and beta": {"beta": pz.Logistic(0, 1), "effect_sd": pz.Beta(2, 2)}
        if case == "cgd"
        else {"beta": pz.Logistic(0, 1), "error_smoothing": pz.Beta(2, 2)},
        "centred hierarchy": {"beta": Prior("Normal", mu=Prior("Normal"), **parents)},
        "non-centred hierarchy": {"beta": Prior("Normal", mu=Prior("Normal"), **parents, centered=False)},
        "horseshoe": {"beta": zoo.horseshoe(expected_nonzero=2)},
    }


def first(names: list[str], seeds: list[int]) -> None:
    from timing import QUIET, timed

    import aftzoo as zoo

    def draw(factory: Factory, priors: dict[str, Any]) -> None:
        zoo.sample(factory(priors=priors), draws=1, tune=1, chains=1, log_likelihood=False, **QUIET)

    for name, (factory, coefficient) in ((name, case) for name, case in cases().items() if name in names):
        for title, priors in {"default": {}, **swaps(name, coefficient)}.items():
            print(f"{name}, {title}: {timed(draw, factory, priors)[1]['cpu_s']:.1f} CPU s", flush=True)


def speed(names: list[str], seeds: list[int]) -> None:
    from defaults import report

    settings = {"chains": 2, "log_likelihood": False}
    for name, (factory, coefficient) in ((name, case) for name, case in cases().items() if name in names):
        default = report(f"{name}, default ", factory(), seeds, **settings)
        for title, priors in swaps(name, coefficient).items():
            rate = report(f"{title:30}", factory(priors=priors), seeds, **settings)
            print(f"    {rate / default:.2f} of the default's", flush=True)


def horseshoe(names: list[str], seeds: list[int]) -> None:
    """Four coefficients are not zero, and neighbouring columns have a correlation of 0.5."""
    import numpy as np
    import pandas as pd
    from defaults import report

    import aftzoo as zoo

    rng, columns = np.random.default_rng(0), [f"x{j}" for j in range(40)]
    x = rng.multivariate_normal(np.zeros(40), 0.5 ** np.abs(np.subtract.outer(*[np.arange(40)] * 2)), 200)
    times = np.exp(x[:, ::10] @ [1.0, -0.7, 0.5, 0.3]) * rng.weibull(1.5, 200)
    ends = rng.exponential(3, 200)
    data = pd.DataFrame(x, columns=columns).assign(time=np.minimum(times, ends), status=times < ends)
    formula, priors = f"Surv(time, status) ~ {' + '.join(columns)}", {"beta": zoo.horseshoe(expected_nonzero=4)}
    report("aft weibull", zoo.aft(formula, data, family="weibull", priors=priors), seeds)
    report("aft gspline", zoo.aft(formula, data, priors=priors), seeds)
    report("ph spline", zoo.ph(formula, data, priors=priors), seeds)


if __name__ == "__main__":
    parts = {"first": first, "speed": speed, "horseshoe": horseshoe}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--cases", nargs="+", default=["gbsg", "cgd", "slopes"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as empty:
        if options.part == "first":  # PyTensor reads this when it is imported.
            os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty}"
        parts[options.part](options.cases, options.seeds)
