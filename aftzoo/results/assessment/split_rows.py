"""A subject's split rows as one, so that fits whose rows are split in different ways can be matched."""

from dataclasses import replace

import numpy as np

from aftzoo.data.formulas.clusters import is_nested
from aftzoo.results.assessment.levels import members_of, subjects_of
from aftzoo.spec import Description


def joined(description: Description) -> Description | None:
    """With one row a subject, from its first entry on. None if a subject has gaps, several events or two clusters."""
    (part,), (subjects, labels) = description.parts, subjects_of(description)
    seen = part.regression.intervals
    entry = seen.followed_from
    order = np.lexsort([entry, subjects])
    is_continued = np.append(np.diff(subjects[order]) == 0, False)
    earlier, later = order[is_continued], order[np.roll(is_continued, 1)]
    if not (seen.right_censored[earlier].all() and np.allclose(seen.lower[earlier], entry[later], rtol=1e-9, atol=0)):
        return None
    if not all(is_nested(subjects, one.grouping(description.parts).cluster) for one in members_of(description.parts)):
        return None
    last, first = order[~is_continued], order[~np.roll(is_continued, 1)]
    intervals = replace(seen.of_rows(last), entry=entry[first])
    regression = replace(part.regression, intervals=intervals, design=part.regression.design.take(last))
    frame = part.frame.iloc[last]
    sample = replace(description.sample, regressions=(regression,), frame=frame, rows=np.array(labels))
    return replace(description, sample=sample, parts=(replace(part, regression=regression, frame=frame),))
