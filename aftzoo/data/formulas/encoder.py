"""The map from a frame's columns to design matrices, which a saved result carries with it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from aftzoo.data import limits
from aftzoo.data.formulas.clusters import cluster_codes, cluster_labels
from aftzoo.data.formulas.coding import INTERCEPT, Column, build_matrix, code_terms
from aftzoo.data.formulas.comparisons import ranked_columns
from aftzoo.data.formulas.factors import Factor
from aftzoo.data.formulas.levels import Level, level_codes, sorted_levels
from aftzoo.data.formulas.predictors import SPATIAL, Predictors
from aftzoo.data.messages import listing
from aftzoo.data.tables.table import Table, column_names, require_complete, select

FORMAT_VERSION = 3  # Version 2 adds "orders", and 3 "extras". An encoding is written in the lowest that holds it.


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates of some rows, as numbers."""

    fixed: np.ndarray
    """(n, p), with no intercept column."""
    varying: np.ndarray
    """(n, q): the columns of the cluster term, with its column of ones."""
    cluster: np.ndarray
    """(n,) positions in `Encoder.cluster_labels`: -1 for a cluster not in the fit, and 0 with no cluster term."""
    offset: np.ndarray = field(default_factory=lambda: np.zeros(()))
    """(n,) what is added to the linear predictor."""
    extras: Mapping[str, "Design"] = field(default_factory=dict)
    """One for each of `Encoder.extras`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "offset", self.offset + np.zeros(len(self.fixed)))

    def take(self, rows: np.ndarray) -> "Design":
        extras = {key: extra.take(rows) for key, extra in self.extras.items()}
        return Design(self.fixed[rows], self.varying[rows], self.cluster[rows], self.offset[rows], extras)

    @property
    def arrays(self) -> list[np.ndarray]:
        """All that it holds, with the rows along the first axis."""
        own = [self.fixed, self.varying, self.cluster, self.offset]
        return own + [array for extra in self.extras.values() for array in extra.arrays]


@dataclass(frozen=True, eq=False)
class Encoder:
    """Encodes any rows with the levels, knots and means of the fitted ones."""

    factors: dict[str, Factor]
    fixed: tuple[Column, ...]
    varying: tuple[Column, ...]
    cluster_column: str | None
    cluster_labels: tuple[Level, ...]
    text_values: dict[str, tuple[Level, ...]]
    """What each text column held, so that a misspelling is also caught inside `I(dose == "high")`."""
    offsets: tuple[str, ...] = ()
    """The factors that are added with a coefficient of 1."""
    orders: dict[str, tuple[Level, ...]] = field(default_factory=dict)
    """The categories of each ordered column in a comparison such as `I(stage >= "mid")`, lowest first."""
    extras: Mapping[str, "Encoder"] = field(default_factory=dict)
    """Of the further cluster terms, the special terms and the arguments, as in `Predictors`."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Of an extra. Where its clusters are the combinations of some columns, "grouping" names those."""

    @classmethod
    def fit(cls, predictors: Predictors, table: Table) -> Self:
        """Learn the encoding from complete rows."""
        factors = {name: Factor.fit(expression, table) for name, expression in predictors.factors.items()}
        fixed = tuple(column for column in code_terms(predictors.fixed, factors) if column != INTERCEPT)
        read = {name: table.columns[name] for factor in factors.values() for name in factor.expression.columns}
        text_values = {name: sorted_levels(values) for name, values in read.items() if values.dtype == object}
        grouping, settings = predictors.grouping, dict(predictors.settings)
        labels = tuple(settings.pop("regions", ())) or cluster_labels(grouping, table)
        settings |= {"grouping": list(grouping)} if len(grouping) > 1 else {}
        varying, remedy = code_terms(predictors.varying, factors), "Let fewer effects vary by cluster."
        limits.require_at_most(len(varying), limits.CLUSTER_TERMS, "The cluster term has {} columns", remedy)
        ranked = (name for factor in factors.values() for name in ranked_columns(factor.expression.tree))
        orders = {name: table.orders[name] for name in ranked if name in table.orders}
        cluster, extras = (
            predictors.cluster_column,
            {key: cls.fit(one, table) for key, one in predictors.extras.items()},
        )
        return cls(factors, fixed, varying, cluster, labels, text_values, predictors.offsets, orders, extras, settings)

    @property
    def role(self) -> str | None:
        return self.settings.get("role")

    @property
    def grouping(self) -> tuple[str, ...]:
        """The columns that label the clusters."""
        return tuple(self.settings.get("grouping", [self.cluster_column] if self.cluster_column else []))

    @property
    def label_columns(self) -> tuple[str, ...]:
        """Those of `grouping`, here and in the extras."""
        return tuple(dict.fromkeys(name for one in (self, *self.extras.values()) for name in one.grouping))

    @property
    def coef_names(self) -> tuple[str, ...]:
        """The names of the columns of `Design.fixed`."""
        return tuple(column.name for column in self.fixed)

    @property
    def term_names(self) -> tuple[str, ...]:
        """The names of the columns of `Design.varying`."""
        return tuple(column.name for column in self.varying)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that new data must have. A cluster column is one only if it is also a covariate."""
        names = [name for factor in self.factors.values() for name in factor.expression.columns]
        names += self.grouping if self.role == SPATIAL else ()
        return tuple(dict.fromkeys([*names, *(name for extra in self.extras.values() for name in extra.columns)]))

    def encode(self, newdata: Any) -> Design:
        """The design of the rows of a pandas or Polars frame."""
        frame = select(
            newdata, [*self.columns, *(name for name in self.label_columns if name in column_names(newdata))]
        )
        require_complete(frame, frame.columns, "Fill them in, or leave those rows out of the new data.")
        return self.encode_table(Table.read(frame))

    def encode_table(self, table: Table) -> Design:
        """The design of rows that are already known to be complete."""
        table = replace(table, orders=self.orders)
        for name, known in self.text_values.items():
            level_codes(f"Column {name!r}", table.columns[name], self.orders.get(name, known), table)
        limits.require_design_fits(len(table), len(self.fixed + self.varying), copies=2)
        blocks = {name: factor.block(table) for name, factor in self.factors.items()}
        fixed, varying = (build_matrix(columns, blocks, len(table)) for columns in (self.fixed, self.varying))
        offset = sum((blocks[name][:, 0] for name in self.offsets), np.zeros(len(table)))
        cluster = cluster_codes(self.grouping, self.cluster_labels, table)
        if self.role == SPATIAL and (cluster < 0).any():
            raise ValueError(
                f"adjacency lacks the {self.cluster_column} "
                f"{listing(sorted_levels(table.columns[self.grouping[0]][cluster < 0]))}, of "
                f"{table.name_rows(cluster < 0)}. It has {listing(self.cluster_labels)}. Spell the labels alike in "
                "both, and list an island with a missing value for its neighbour."
            )
        return Design(
            fixed, varying, cluster, offset, {key: one.encode_table(table) for key, one in self.extras.items()}
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON, which every later release must be able to read."""
        return {
            "version": 3 if self.extras else 2 if self.orders else 1,
            "factors": {name: copy.deepcopy(factor.to_dict()) for name, factor in self.factors.items()},
            "fixed": _columns_to_list(self.fixed),
            "varying": _columns_to_list(self.varying),
            "cluster_column": self.cluster_column,
            "cluster_labels": list(self.cluster_labels),
            "text_values": {name: list(values) for name, values in self.text_values.items()},
            "offsets": list(self.offsets),
            **({"orders": {name: list(order) for name, order in self.orders.items()}} if self.orders else {}),
            **({"extras": {key: extra.to_dict() for key, extra in self.extras.items()}} if self.extras else {}),
            **({"settings": dict(self.settings)} if self.settings else {}),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `to_dict`. An expression that uses anything beyond the fixed list is a ValueError."""
        try:
            if stored["version"] not in range(1, FORMAT_VERSION + 1):
                raise ValueError(
                    f"The covariate encoding has format version {stored['version']!r}, and this release reads "
                    f"up to version {FORMAT_VERSION}. Upgrade aftzoo."
                )
            encoder = cls(
                {name: Factor.from_dict(factor) for name, factor in stored["factors"].items()},
                _columns_from_list(stored["fixed"]),
                _columns_from_list(stored["varying"]),
                stored["cluster_column"],
                tuple(stored["cluster_labels"]),
                {name: tuple(values) for name, values in stored["text_values"].items()},
                tuple(stored.get("offsets", ())),
                {name: tuple(order) for name, order in stored.get("orders", {}).items()},
                {key: cls.from_dict(extra) for key, extra in stored.get("extras", {}).items()},
                dict(stored.get("settings", {})),
            )
            encoder._check_references()
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"The saved covariate encoding is damaged ({error!r}). Use an unedited copy.") from None
        return encoder

    def _check_references(self) -> None:
        for column in self.fixed + self.varying:
            if not all(0 <= index < self.factors[name].width for name, index in column.parts):
                raise IndexError(column.name)
        if unread := (set(self.text_values) - set(self.columns)) | (set(self.offsets) - set(self.factors)):
            raise KeyError(*unread)


def _columns_to_list(columns: tuple[Column, ...]) -> list[dict[str, Any]]:
    return [{"name": column.name, "parts": [list(part) for part in column.parts]} for column in columns]


def _columns_from_list(stored: list[dict[str, Any]]) -> tuple[Column, ...]:
    return tuple(Column(item["name"], tuple((name, int(index)) for name, index in item["parts"])) for item in stored)
