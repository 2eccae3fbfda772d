"""Compile the kernels once, before the test workers start. Otherwise each worker compiles most of them for itself.

python -m tests.precompile
"""

import logging
import warnings
from multiprocessing import Pool

import pytensor

import aftzoo as zoo
from aftzoo.steps.assignment import assignment_of
from tests import small
from tests.bivariate import simulator as bivariate
from tests.engine import simulator as everyday
from tests.frailty import simulator as frailty
from tests.misclassified import simulator as misclassified
from tests.mixture import helpers as mixture
from tests.smln.helpers import mixed_rows
from tests.steps import simulator as gspline

# The two groups share few kernels, and take about equally long.
GROUPS = [
    [
        gspline.MODELS["model_i"],
        gspline.MODELS["gspline"],
        gspline.MODELS["slopes"],
        misclassified.MODELS["after_onset"],
        frailty.MODELS["ldtfp"],
        lambda: everyday.doubly("weibull"),
        lambda: everyday.hazards(zoo.ph, "spline", "x + (1 + x | g)"),
    ],
    [
        mixture.build,
        lambda: mixture.build(
            rows=mixed_rows().assign(entry=lambda rows: rows.lo / 2), response="Interval(lo, hi, entry)"
        ),
        lambda: zoo.smln_aft("Interval(lo, hi) ~ x + (1 | g)", mixed_rows(), family="student_t"),
        bivariate.MODELS["single"],
        bivariate.MODELS["doubly"],
    ],
]


def compile_group(number):
    logging.getLogger("pymc").setLevel(logging.ERROR)
    warnings.simplefilter("ignore")
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        for model in (build() for build in GROUPS[number]):
            description = model.aftzoo_description
            has_gibbs = description.has_plain_intervals and assignment_of(description).gibbs
            for method in ["auto", "gibbs"] if has_gibbs else ["auto"]:
                small.quick(model, method=method, draws=3, tune=3, chains=1, log_likelihood=True)
        if number == 0:  # Only a longer warm-up chooses the summed move.
            small.quick(gspline.MODELS["gspline"](), draws=3, tune=100, chains=1)


if __name__ == "__main__":
    with Pool(len(GROUPS)) as pool:
        pool.map(compile_group, range(len(GROUPS)), chunksize=1)
