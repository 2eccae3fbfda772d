"""What is left out at a time: a row, a subject, or a cluster of one of the terms.

A level is "row", "subject", "cluster" for the outermost cluster term, or what stands after the bar of any cluster term.
Log-likelihoods have their level for the name of their last dimension, apart from those of pairs.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from aftzoo.data.formulas.clusters import is_nested
from aftzoo.data.formulas.predictors import CLUSTER, SUBJECT
from aftzoo.data.messages import listing
from aftzoo.data.responses.pairs import PAIR
from aftzoo.spec import ROW, Description, Group, Grouping, Submodel


class Member(NamedTuple):
    """A cluster term, with the position of its submodel."""

    part: int
    group: Group

    def grouping(self, parts: Sequence[Submodel]) -> Grouping:
        return self.group.grouping(parts[self.part])

    def title(self, parts: Sequence[Submodel]) -> str:
        return self.group.title(parts[self.part])


def members_of(parts: Sequence[Submodel]) -> list[Member]:
    return [Member(number, group) for number, part in enumerate(parts) for group in part.groups]


def levels_of(description: Description) -> list[str]:
    parts = description.parts
    subject = [SUBJECT] * (SUBJECT in parts[-1].regression.encoder.extras)
    return list(dict.fromkeys([ROW, CLUSTER, *subject, *(one.title(parts) for one in members_of(parts))]))


def choose_level(level: str | None, default: str, *descriptions: Description) -> str:
    """It must be a level of one of the descriptions."""
    known = list(dict.fromkeys(one for description in descriptions for one in levels_of(description)))
    if level is not None and level not in known:
        hint = " To leave out subjects, name their column in the factory's subject=." * (level == SUBJECT)
        raise ValueError(f"level must be {listing(known[:-1], 40)} or {known[-1]!r}, not {level!r}.{hint}")
    return level or default


def level_of(dim: Hashable) -> str:
    """Of log-likelihoods that lie along this dimension."""
    return CLUSTER if dim == PAIR else str(dim)


def is_subjects(description: Description, level: str) -> bool:
    """A cluster term on a column that is itself called "subject" has the level "cluster" instead."""
    return level == SUBJECT and SUBJECT in description.parts[-1].regression.encoder.extras


def subjects_of(description: Description) -> tuple[np.ndarray, list]:
    """The number of each row's subject, and their labels."""
    regression = description.parts[-1].regression
    return regression.design.extras[SUBJECT].cluster, list(regression.encoder.extras[SUBJECT].cluster_labels)


def left_out(parts: Sequence[Submodel], level: str) -> list[Member]:
    """The level's own term, and then those nested in it from the outermost inwards. Any other term encloses it."""
    members = sorted(members_of(parts), key=lambda one: len(one.grouping(parts).labels))
    if not members:
        raise ValueError('This model has no cluster term such as (1 | id). Use level="row".')
    own = members[0] if level == CLUSTER else next(one for one in members if one.title(parts) == level)
    units, inner = own.grouping(parts).cluster, [own]
    for other in (other for other in members if other != own):
        if is_nested(other.grouping(parts).cluster, units):
            inner.append(other)
        elif not is_nested(units, other.grouping(parts).cluster):
            raise ValueError(
                f"The terms cluster by different columns, {own.title(parts)} and {other.title(parts)}, which are "
                f"crossed. The rows of one {own.title(parts)} share effects with the rows of others, so the likelihood "
                'is no product over clusters, and no one cluster can be left out. Use level="row", or zoo.kfold with '
                f"group={own.group.encoder_of(parts[own.part]).grouping[-1]!r}, which keeps its rows in one fold."
            )
    return inner


def sum_by_unit(logs: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Along the last axis, in the order of the units' numbers. Given their effects, a unit's rows are independent."""
    sorting = np.argsort(units, kind="stable")
    return np.add.reduceat(logs[..., sorting], np.unique(units[sorting], return_index=True)[1], axis=-1)
