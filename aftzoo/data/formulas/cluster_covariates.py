"""A second formula, without a response, for covariates that describe a whole cluster."""

from typing import Any

import numpy as np

from aftzoo.data.formulas.arguments import parse_right_side
from aftzoo.data.formulas.circularity import require_known_at_start
from aftzoo.data.formulas.coding import require_full_rank
from aftzoo.data.formulas.encoder import Encoder
from aftzoo.data.formulas.formula import parse_formula
from aftzoo.data.messages import listing
from aftzoo.data.responses.resolution import UNEXAMINED, Resolution, round_times
from aftzoo.data.responses.response import read_intervals
from aftzoo.data.sample import Reading, Regression, Sample, assemble, read_table, refuse_extras
from aftzoo.data.tables.table import Table


def prepare_frailty(
    formula: str,
    frailty_formula: str,
    data: Any,
    *,
    missing: str = "raise",
    weights: str | None = None,
    resolution: Resolution = UNEXAMINED,
) -> tuple[Sample, Encoder]:
    """The sample, whose frame has the columns of both formulas, and the encoder of the clusters' covariates."""
    parsed, predictors = parse_formula(formula), parse_right_side("frailty_formula", frailty_formula)
    refuse_extras(parsed)
    if parsed.predictors.varying not in ((), ((),)):
        raise ValueError(
            f"A frailty is a lone intercept, but {formula!r} has slopes in its cluster term. Write (1 | cluster)."
        )
    if predictors.columns and parsed.predictors.cluster_column is None:
        raise ValueError(
            f"frailty_formula={frailty_formula!r} would be ignored, since {formula!r} has no frailty. "
            "Add a term such as (1 | cluster)."
        )
    table = read_table([parsed], data, missing, predictors.columns, weights)
    require_known_at_start(parsed.predictors.columns + predictors.columns, parsed.response)
    intervals = read_intervals(parsed.response, table, positive=True, may_be_blank=None)
    intervals = round_times(intervals, resolution, parsed.response.text)
    sample = assemble([parsed], [intervals], table, predictors.columns, reading=Reading(missing, weights))
    clusters = _one_row_a_cluster(table, sample.regressions[0], predictors.columns)
    encoder = Encoder.fit(predictors, clusters)
    if len(encoder.coef_names) >= len(clusters):
        raise ValueError(
            f"{len(clusters)} clusters cannot identify an intercept and the columns {listing(encoder.coef_names)}. "
            "Remove terms from frailty_formula."
        )
    require_full_rank(encoder.encode_table(clusters).fixed, encoder.coef_names, beside_intercept=True)
    return sample, encoder


def with_intercept(encoder: Encoder, frame: Any) -> np.ndarray:
    """The covariates of each row of a frame, after a column of ones."""
    fixed = encoder.encode(frame).fixed
    return np.column_stack([np.ones(len(fixed)), fixed])


def _one_row_a_cluster(table: Table, regression: Regression, names: tuple[str, ...]) -> Table:
    """Knots and means are then those of the clusters, whatever their sizes."""
    first, cluster = np.unique(regression.design.cluster, return_index=True)[1], regression.design.cluster
    for name in names:
        differs = table.columns[name] != table.columns[name][first][cluster]
        if differs.any():
            labels = [regression.encoder.cluster_labels[code] for code in np.unique(cluster[differs])]
            raise ValueError(
                f"Column {name!r} of frailty_formula varies within {regression.encoder.cluster_column} "
                f"{listing(labels)}: see {table.name_rows(differs)}. A cluster has one frailty, so use a column "
                "with one value a cluster, such as the cluster's mean."
            )
    return table.take(first)
