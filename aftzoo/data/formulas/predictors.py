"""The right side of a formula, once it has been read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from aftzoo.data.formulas.expression import Expression
from aftzoo.data.formulas.terms import Term

# The roles of extras. The last three come from arguments, and are also their keys.
CLUSTER, SMOOTH, SPATIAL, STRATA, TVE = "cluster", "s", "icar", "strata", "tve"
SCALE, CURE, SUBJECT = "scale", "cure", "subject"


@dataclass(frozen=True, eq=False)
class Predictors:
    """Covariates and one cluster term. Whatever else a model reads is an extra, which has the same form."""

    factors: dict[str, Expression] = field(default_factory=dict)
    fixed: tuple[Term, ...] = ((),)
    varying: tuple[Term, ...] = ()
    grouping: tuple[str, ...] = ()
    """The columns whose combinations are the clusters."""
    offsets: tuple[str, ...] = ()
    """The factors that are added with a coefficient of 1."""
    extras: Mapping[str, "Predictors"] = field(default_factory=dict)
    """Under their text, such as "s(age)". A lone cluster term of one column is no extra."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Of an extra, as JSON values: its "role", and what its term needs to know."""

    @property
    def cluster_column(self) -> str | None:
        return ":".join(self.grouping) or None

    @property
    def columns(self) -> tuple[str, ...]:
        """The covariate columns, then the cluster's, then those of the extras."""
        names = [column for factor in self.factors.values() for column in factor.columns]
        names += [*self.grouping, *(name for extra in self.extras.values() for name in extra.columns)]
        return tuple(dict.fromkeys(names))
