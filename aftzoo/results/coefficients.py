"""The coefficients of a fit that a reader can interpret, with what the exponential of each one means."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import xarray as xr

from aftzoo.data import Encoder
from aftzoo.data.formulas.expression import called_name
from aftzoo.data.formulas.predictors import SMOOTH
from aftzoo.data.formulas.transforms import TRANSFORMS
from aftzoo.data.messages import listing, suggestion
from aftzoo.results.fit import Fit
from aftzoo.spec import Submodel

DIFFERENCE = "Difference"
# The coefficients of a submodel's other predictors, and their ratios.
_OTHERS = {"cure": "Odds ratio of cure", "scale": "Scale ratio"}


class Coefficient(NamedTuple):
    label: str
    quantity: str  # What exp(beta) is, or DIFFERENCE where beta is reported as it is.
    part: Submodel
    draws: xr.DataArray  # Of beta.
    names: frozenset[str]  # Any of these selects it.
    is_basis: bool  # One column of a spline or polynomial, which means nothing alone.


def coefficient_variables(part: Submodel) -> dict[str, str]:
    """The variables that may hold the submodel's coefficients, with the predictor of each. The location's is ""."""
    return {part.full_name("beta"): "", **{part.full_name(f"{name}_beta"): name for name in _OTHERS}}


def coefficients(fit: Fit, parts: Sequence[Submodel], terms: str | Sequence[str] | None) -> list[Coefficient]:
    """Those of the named terms, in that order. By default all, apart from the columns of splines and polynomials."""
    every = [one for part in parts for one in _of_part(fit, part, is_named=len(parts) > 1)]
    if terms is None:
        return [one for one in every if not one.is_basis]
    if not (isinstance(terms, str) or (len(terms) and all(isinstance(term, str) for term in terms))):
        raise TypeError(f'terms must be a name or a list of names, as in terms=["treat", "age"], not {terms!r}.')
    chosen: dict[str, Coefficient] = {}
    for term in [terms] if isinstance(terms, str) else terms:
        if not (found := [one for one in every if _squeezed(term) in map(_squeezed, one.names)]):
            known = sorted({name for one in every for name in one.names})
            raise ValueError(
                f"The model has no coefficients of a term {term!r}.{suggestion(term, known)} Choose among "
                f"{listing(known, 30) or 'none'}. zoo.plot.effect draws a smooth or time-varying effect."
            )
        chosen |= {one.label: one for one in found}
    return list(chosen.values())


def _of_part(fit: Fit, part: Submodel, is_named: bool) -> Iterator[Coefficient]:
    bases = [name for name, transform in TRANSFORMS.items() if transform.is_basis]
    for variable, predictor in coefficient_variables(part).items():
        if variable not in fit.posterior:
            continue
        draws, encoder = fit.posterior[variable], part.regression.encoder
        encoder = encoder.extras[predictor] if predictor else encoder
        factors = {column.name: [name for name, _ in column.parts] for column in encoder.fixed}
        quantity = _OTHERS.get(predictor, part.family.ratio_name if fit.description.log else DIFFERENCE)
        prefix = "".join(f"{word}: " for word in (is_named and part.name, predictor) if word)
        for position, name in enumerate(map(str, draws[draws.dims[-1]].to_numpy())):
            own = factors[name]
            is_basis = any(called_name(encoder.factors[factor].expression.tree) in bases for factor in own)
            # The straight line within s(x) is one of its columns too.
            is_basis |= set(own) in _straight_lines(encoder)
            names = frozenset([name, prefix + name, ":".join(own) or name])
            yield Coefficient(prefix + name, quantity, part, draws[..., position], names, is_basis)


def _straight_lines(encoder: Encoder) -> list[set[str]]:
    """The factors of the columns that each smooth adds to the covariates: x, and g and x:g under by=g."""
    smooths = [
        (next(iter(one.factors)), one.settings.get("by")) for one in encoder.extras.values() if one.role == SMOOTH
    ]
    return [{x} for x, _ in smooths] + [{*own, by.strip("`")} for x, by in smooths if by for own in ([], [x])]


def _squeezed(name: str) -> str:
    """A formula's terms are stored with standard spacing, which the user may not have typed."""
    return name.replace(" ", "")
