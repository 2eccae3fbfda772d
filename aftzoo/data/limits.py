"""The largest inputs that are accepted. Each is far above real use, and is checked before the work that it guards."""

FORMULA_LENGTH = 20_000  # Characters.
NESTING = 30  # Brackets within brackets.
EXPANSION = 2_000_000  # Factors multiplied while a formula's terms are worked out.
DESIGN_COLUMNS = 2000
DESIGN_CELLS = 200_000_000  # Rows times columns, at 8 bytes each.
CLUSTER_TERMS = 50
WEIGHTED_ROWS = 2_000_000
KNOTS = 501
GRID_KNOTS = 151  # Along each margin of a bivariate G-spline.
SPACING_RATIO = 100  # Between the spacing of the knots and the sd of a component, either way.
COMPONENTS = 1000
PIECES = 1000


def require_at_most(count: float, limit: int, what: str, remedy: str) -> None:
    """`what` has a {} for the count."""
    if count > limit:
        raise ValueError(f"{what.format(f'{count:,}')}, and the limit is {limit:,}. {remedy}")
