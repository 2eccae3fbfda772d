"""bayesSurv's sensitivities and specificities, under aftzoo's names."""

import xarray as xr

from aftzoo.results.bayessurv.folder import Folder
from aftzoo.results.bayessurv.labels import as_labels


def read_accuracy(folder: Folder, prefix: str, like: xr.Dataset | None) -> xr.Dataset:
    """The columns are "alpha" and then "eta" before each examiner's label, or before "examiner.level"."""
    table = folder.table("sens_spec")
    labels = [name.removeprefix("alpha") for name in table.columns[: table.shape[1] // 2]]
    if list(table.columns) != [f"{stem}{label}" for stem in ("alpha", "eta") for label in labels]:
        raise ValueError(
            f"{folder.file('sens_spec').path} should have an alpha and an eta column for each examiner. "
            "Use it as bayesSurv wrote it."
        )
    grids, examiner, by = _grids(labels), f"{prefix}examiner", f"{prefix}by"
    names = [f"{prefix}sensitivity", f"{prefix}specificity"]
    if like is not None and names[0] in like:
        others = [str(dim) for dim in like[names[0]].dims if dim not in ("chain", "draw", examiner)]
        by = others[0] if others else by
        grids = [grid for grid in grids if others and len(grid[1]) == like.sizes[by]]
    else:  # "Dr.A" and "Dr.B" are more likely two examiners than one with two levels.
        grids = [grid for grid in grids if min(map(len, grid)) > 1]
    coords = dict(zip((examiner, by), map(as_labels, grids[0] if grids else [labels]), strict=False))
    values = table.to_numpy().reshape(len(table), 2, *map(len, coords.values()))
    return xr.Dataset({name: (("draw", *coords), values[:, place]) for place, name in enumerate(names)}, coords)


def _grids(labels: list[str]) -> list[list[list[str]]]:
    """Each way to read the labels as every examiner with every level. Both may hold dots of their own."""
    found = []
    for prefix in [labels[0][: i + 1] for i, letter in enumerate(labels[0]) if letter == "."]:
        levels = [label.removeprefix(prefix) for label in labels if label.startswith(prefix)]
        examiners = [label.removesuffix(f".{levels[0]}") for label in labels[:: len(levels)]]
        if labels == [f"{examiner}.{level}" for examiner in examiners for level in levels]:
            found.append([examiners, levels])
    return found
