"""A model in words: its data and the priors that it really has."""

import re
from typing import Any

import numpy as np
import pymc as pm

from aftzoo.data.formulas.predictors import SUBJECT
from aftzoo.models.display import Line, Section, as_html, show
from aftzoo.models.prior_text import prior_lines
from aftzoo.spec import CURE, OBSERVED, SCALE, Description, Submodel, description_of

_EFFECTS = {"gspline": "G-spline", "normal": "normal", "correlated": "normal, correlated between the parts"}


def describe(model: pm.Model) -> None:
    """Show the formulas, the rows by kind of censoring, the clusters and every prior.

    In a notebook this is a table, which also marks the priors that are defaults. A model shows the same table when it
    is the last line of a cell. Elsewhere it is printed.

    Parameters
    ----------
    model : pm.Model
        A model from a factory such as `aft`.

    Examples
    --------
    >>> import aftzoo as zoo
    >>> zoo.describe(zoo.aft("Surv(time, status) ~ treat + (1 | id)", zoo.datasets.load("cgd")))
    """
    show(*_contents(model))


def notebook_display(model: pm.Model, **_: Any) -> dict[str, str]:
    """For IPython's ``_repr_mimebundle_``. PyMC's own display serves where a prior cannot be put in words."""
    try:
        return {"text/html": as_html(*_contents(model))}
    except (ValueError, TypeError, AttributeError):
        return {}


def _contents(model: pm.Model) -> tuple[str, list[Section]]:
    description = description_of(model)
    sample = description.sample
    dropped = f", after dropping {sample.n_dropped:,} with missing values" if sample.n_dropped else ""
    sections = [_describe_part(part, description) for part in description.parts]
    sections.append(Section("Priors", [_prior(line, description) for line in prior_lines(model)]))
    if added := [variable for variable in model.observed_RVs if variable.name != OBSERVED]:
        lines = [Line(variable.name, " ~ ", variable.str_repr().split(" ~ ", 1)[-1]) for variable in added]
        sections.append(Section("Also observed", lines))
    return f"{description.factory}: {len(sample.rows):,} rows{dropped}", sections


def _prior(line: str, description: Description) -> Line:
    name, sign, text = [*re.split("( ~ |: | = )", line, maxsplit=1), "", ""][:3]
    return Line(name, sign, text, "default" * (name in description.defaults))


def _describe_part(part: Submodel, description: Description) -> Section:
    regression, encoder = part.regression, part.regression.encoder
    counts = regression.intervals.counts()
    facts = {"rows": ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)}
    if regression.intervals.rounded is not None:
        facts["rounding"] = (
            f"to a unit of {np.exp(regression.intervals.log_widths[regression.intervals.rounded].max()):g}"
        )
    if n_late := regression.intervals.truncated.sum():
        facts["entry"] = f"delayed in {n_late:,} rows"
    if encoder.offsets:
        facts["offset"] = " + ".join(encoder.offsets)
    if regression.time_unit:
        facts["times"] = f"durations, read as {regression.time_unit}"
    if not description.log:
        facts["scale"] = "the values themselves, not their logs"
    for component in (description.observation, part.family, *part.terms):
        facts |= component.facts()
    if encoder.coef_names:
        facts["coefficients"] = ", ".join(encoder.coef_names)
    for name in (name for name in (SCALE, CURE) if name in part.predictors):
        facts[f"{name} terms"] = ", ".join(encoder.extras[name].coef_names) or "none"
    if subjects := encoder.extras.get(SUBJECT):
        facts["subjects"] = f"{len(subjects.cluster_labels):,} by {subjects.cluster_column}"
    for group in part.groups:
        grouping, kind = group.grouping(part), _EFFECTS.get(group.distribution_name, group.distribution_name)
        sizes = np.bincount(grouping.cluster)
        size = f"{sizes.min()} to {sizes.max()}" if sizes.min() < sizes.max() else f"{sizes.max()}"
        facts[group.name("clusters")] = f"{len(sizes):,} by {group.title(part)}, of {size} rows"
        facts[group.name("effects")] = f"{', '.join(grouping.term_names)} ({kind})"
    facts |= {f"{role} basis": str(basis) for role, basis in part.bases.items()}
    title = f"{part.name.capitalize()}: " if part.name else ""
    lines = [Line(name, ":".ljust(max(14 - len(name), 2)), text) for name, text in facts.items()]
    return Section(title + regression.formula, lines)
