"""The largest inputs that are accepted. Each is far above real use, and is checked before the work that it guards."""

from aftzoo.memory import require_memory

FORMULA_LENGTH = 20_000  # Characters.
NESTING = 30  # Brackets within brackets.
EXPANSION = 2_000_000  # Factors multiplied while a formula's terms are worked out.
DESIGN_COLUMNS = 2000
DESIGN_CELLS = 200_000_000  # Rows times columns, at 8 bytes each.
CLUSTER_TERMS = 50
EXTRAS = 30  # Cluster terms, smooths, spatial effects, strata and effects that change with time, in one formula.
SMOOTH_KNOTS = 50
SMOOTH_LEVELS = 20  # Of by=.
REGIONS = 2000
STRATA = 100
BASELINES = 5000  # Distinct combinations of the covariates of strata and tve.
DOUBLY_SCALES = 100  # Distinct combinations of the covariates of scale=, under an onset with a regression.
WEIGHTED_ROWS = 2_000_000
KNOTS = 501
GRID_KNOTS = 151  # Along each margin of a bivariate G-spline.
SPACING_RATIO = 100  # Between the spacing of the knots and the sd of a component, either way.
COMPONENTS = 1000
PIECES = 1000


def require_design_fits(n_rows: int, n_columns: int, copies: int) -> None:
    """`copies` is how many arrays of the design's size are held at once."""
    remedy = "Use fewer rows or columns, or put a factor of many levels in a cluster term"
    require_at_most(n_rows * n_columns, DESIGN_CELLS, "The design would have {} rows times columns", f"{remedy}.")
    require_memory((n_rows, n_columns), remedy, "The design", copies)


def require_at_most(count: float, limit: int, what: str, remedy: str) -> None:
    """`what` has a {} for the count."""
    if count > limit:
        raise ValueError(f"{what.format(f'{count:,}')}, and the limit is {limit:,}. {remedy}")
