"""The family of a model that was written by hand. Only that model's graph knows its distribution."""

from dataclasses import dataclass

from aftzoo.densities.transformation_model import TransformationModel
from aftzoo.spec import Description, Draw, Family, Submodel


@dataclass(frozen=True)
class OwnFamily(Family, kind="own"):
    variable: str  # The name of the censored variable.
    dim: str  # The dimension along its rows.
    positive: bool
    is_paired: bool  # Each member of a pair is then a row.

    @property
    def has_positive_times(self) -> bool:
        return self.positive

    def distribution(self, part: Submodel, draw: Draw) -> TransformationModel:
        raise needs_model()


def own_family(description: Description) -> OwnFamily | None:
    family = description.parts[0].family
    return family if isinstance(family, OwnFamily) else None


def needs_model() -> ValueError:
    return ValueError(
        "This result is from a model that was written by hand, and a result cannot hold that model's graph. "
        "Pass model= too. After loading a saved result, build the model again first."
    )


def require_factory(description: Description, needed: str, remedy: str) -> None:
    """For what depends on knowing the role of each variable."""
    if own_family(description):
        raise ValueError(f"The graph of a model written by hand does not say {needed}. {remedy}")
