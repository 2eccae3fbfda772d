"""The warning that so many trajectories diverged that the chains may have missed part of the posterior."""

import numpy as np
import xarray as xr

from aftzoo.cautions import DivergenceWarning, warn

# Our steps vary their step sizes at random, so a lone divergence is only a rejected proposal. In sound fits a chain
# had up to 0.3%.
_TOLERABLE_SHARE = 0.02
_FEWEST = 5  # Fewer say little about the share in a short chain.
_STUCK = 10  # Draws in a row.
_WALLS = (
    "If a Potential or a prior has a jump or a hard limit inside its range, put the limit in the prior's bounds, as "
    "pm.TruncatedNormal does."
)


def warn_if_divergent(statistics: xr.Dataset, *, is_own: bool = False) -> None:
    """`is_own` is for a model written by hand."""
    if "diverging" not in statistics:
        return
    diverging = _by_chain(statistics["diverging"]).max(axis=-1).astype(bool)
    if "trajectory_steps" not in statistics:
        other = "write any hierarchy in non-centred form" if is_own else "use method='auto'"
        _warn_of_nuts(int(diverging.sum()), f"Pass target_accept=0.99, or {other}.")
    elif problem := _problem(diverging):
        warn(
            f"Hamiltonian trajectories diverged in {problem}, so the chains may have missed part of the posterior and "
            f"the summaries may be biased. Pass target_accept=0.95 and a larger tune=. {_WALLS}",
            DivergenceWarning,
        )
    elif "divergences" in statistics:  # The running count of the NUTS that samples what our steps leave.
        count = _by_chain(statistics["divergences"]).max(axis=1, initial=0).sum()
        _warn_of_nuts(int(count), "It samples the variables that aftzoo's steps leave. Pass target_accept=0.99.")


def _by_chain(values: xr.DataArray) -> np.ndarray:
    """As (chain, draw, step)."""
    return np.atleast_3d(values.transpose("chain", "draw", ...).to_numpy())


def _problem(diverging: np.ndarray) -> str | None:
    n_draws, worst = diverging.shape[1], int(diverging.sum(axis=1).max())
    if worst >= _FEWEST and worst > n_draws * _TOLERABLE_SHARE:
        return f"{diverging.sum():,} of {diverging.size:,} draws ({worst / n_draws:.0%} in the worst chain)"
    longest = max(np.diff(np.flatnonzero([True, *~chain, True])).max() - 1 for chain in diverging)
    return f"{longest} draws in a row" if longest >= _STUCK else None


def _warn_of_nuts(count: int, remedy: str) -> None:
    if count:
        warn(f"NUTS diverged in {count:,} of the draws, so the summaries may be biased. {remedy}", DivergenceWarning)
