"""From a specification to its PyMC model. Every factory ends here."""

from collections.abc import Sequence
from functools import partial

import pymc as pm
from pytensor.tensor import TensorVariable

from aftzoo.copies import mark_origin
from aftzoo.data import Sample
from aftzoo.distributions.times.cured import with_cure
from aftzoo.models.describe import notebook_display
from aftzoo.observations.doubly import POSITION
from aftzoo.priors.choice import Priors
from aftzoo.spec import (
    CURE,
    LOCATION,
    OBSERVED,
    ROW,
    Description,
    Family,
    NamedTerm,
    Observation,
    Predictor,
    Submodel,
    Term,
)


def submodels(
    sample: Sample,
    families: Sequence[Family],
    terms: Sequence[tuple[Term, ...]],
    names: Sequence[str | None] | None = None,
) -> tuple[Submodel, ...]:
    """One for each of the sample's regressions, with these terms for its location."""
    every = zip(names or default_names(sample), sample.regressions, families, terms, strict=True)
    return tuple(Submodel(name, one, sample.frame, family, {LOCATION: own}) for name, one, family, own in every)


def default_names(sample: Sample) -> Sequence[str | None]:
    return [None] if len(sample.regressions) == 1 else ["onset", "event"]


def build(
    factory: str, sample: Sample, parts: Sequence[Submodel], observation: Observation, priors: Priors
) -> pm.Model:
    """The model, which is apart from any that the caller has open, with its description on it."""
    priors.parts = parts
    with pm.Model(coords={ROW: sample.rows}, model=None) as model:
        observation.add_coords()
        observation.add_observed(parts, [_add_submodel(part, observation, priors) for part in parts], priors)
    priors.check_all_used()
    bare = [name for part in parts for name in _reported(part)]
    names = [*(part.full_name(name) for part in parts for name in [*bare, *observation.reported]), *bare]
    description = model.aftzoo_description = Description(
        factory=factory,
        sample=sample,
        parts=tuple(parts),
        observation=observation,
        reported=tuple(name for name in dict.fromkeys(names) if name in model.named_vars),
        fixed=priors.fixed,
        latent=(POSITION,) if POSITION in model.named_vars else (),
        defaults=tuple(priors.defaults),
    )
    likelihood = model[OBSERVED].owner.op
    likelihood.recorded = model.rvs_to_values[model[OBSERVED]].data
    if description.has_rounded_times:
        likelihood.log_widths = description.log_widths
    mark_origin(model, description)
    model._repr_mimebundle_ = partial(notebook_display, model)
    return model


def _reported(part: Submodel) -> list[str]:
    """Bare names, in the order in which tables list them."""
    linear = [name for term in part.terms if not isinstance(term, NamedTerm) for name in term.reported]
    named = [term for term in part.terms if isinstance(term, NamedTerm)]
    return [*linear, "intercept", *part.family.reported, *(term.name(name) for term in named for name in term.reported)]


def _add_submodel(part: Submodel, observation: Observation, priors: Priors) -> TensorVariable:
    predictors = {}
    for name, terms in part.predictors.items():
        by_row, constant = map(_total, zip(*(term.add_variables(part, priors) for term in terms), strict=True))
        predictors[name] = Predictor(observation.arrange(by_row), constant)
    time = part.family.add_variables(part, priors, predictors)
    return with_cure(time, predictors[CURE].by_row) if CURE in predictors else time


def _total(pieces: Sequence[TensorVariable | float]) -> TensorVariable | float:
    """Without the zeros, which would only lengthen the graph."""
    tensors = [piece for piece in pieces if isinstance(piece, TensorVariable)]
    return sum(tensors[1:], tensors[0]) if tensors else 0.0
