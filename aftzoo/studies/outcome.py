"""What a study found."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from aftzoo.convergence import MAX_R_HAT
from aftzoo.studies.folder import read_records
from aftzoo.studies.replicate import Key, Record


@dataclass(frozen=True, eq=False)
class Study:
    """What `study` returns: three tables, each of which starts with the columns `prior` and `replicate`.

    Examples
    --------
    >>> from functools import partial
    >>> import aftzoo as zoo
    >>> found = zoo.study(partial(zoo.ph, "Surv(time, status) ~ treat + karno"), zoo.datasets.load("veteran"), "fits")
    >>> found.results, found.failures, found.warnings
    """

    results: pd.DataFrame
    """The summaries of the replicates that finished."""
    failures: pd.DataFrame
    """The `error` of each other replicate, with its traceback."""
    warnings: pd.DataFrame
    """Each `warning` that a replicate gave, such as that it did not converge."""

    @classmethod
    def read(cls, folder: str | PathLike[str]) -> Self:
        """Read all that a study's folder holds so far, also while the study runs.

        Parameters
        ----------
        folder : str or Path
            The folder that `study` was given.

        Returns
        -------
        Study
            With the fits that have finished or failed.

        Examples
        --------
        >>> from functools import partial
        >>> import aftzoo as zoo
        >>> zoo.study(partial(zoo.ph, "Surv(time, status) ~ treat + karno"), zoo.datasets.load("veteran"), "fits")
        >>> zoo.Study.read("fits").results
        """
        if not (records := read_records(Path(folder))):
            raise FileNotFoundError(f"{folder} holds no replicates. Give the folder that zoo.study was given.")
        return cls.of(dict(sorted(records.items())))

    @classmethod
    def of(cls, records: Mapping[Key, Record]) -> Self:
        tables = [pd.DataFrame(key._asdict() | record.table) for key, record in records.items() if not record.error]
        failures = [(*key, record.error) for key, record in records.items() if record.error]
        warnings = [(*key, message) for key, record in records.items() for message in record.warnings]
        return cls(
            pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=Key._fields),
            pd.DataFrame(failures, columns=[*Key._fields, "error"]),
            pd.DataFrame(warnings, columns=[*Key._fields, "warning"]),
        )

    def performance(self) -> pd.DataFrame:
        """Compute the bias of the posterior mean and the coverage of the 95% interval, where the truth is known.

        Returns
        -------
        DataFrame
            One line for each prior and variable, with `truth`, `bias`, `rmse` and `coverage`. `bias_error` and
            `coverage_error` are Monte Carlo standard errors. `replicates` counts the fits that these rest on, of which
            `unconverged` had an R-hat above 1.01, and `failed` counts the others.

        Examples
        --------
        >>> from functools import partial
        >>> import aftzoo as zoo
        >>> model = partial(zoo.ph, "Surv(time, status) ~ w1 + w2 + x + (1 | cluster)")
        >>> simulate = partial(zoo.simulate.frailty, "III", n_clusters=30)
        >>> zoo.study(model, simulate, "simulation", replicates=2).performance()
        """
        if absent := [name for name in ("variable", "truth", "mean", "lower", "upper") if name not in self.results]:
            raise ValueError(
                f"The results have no column {absent[0]!r}. Put the true values in the data's attrs['truth'], or "
                "summarize with zoo.studies.tabulate(draws, truth)."
            )
        known = self.results.dropna(subset="truth")
        scores = known.assign(
            error=known["mean"] - known["truth"],
            covered=known["truth"].between(known["lower"], known["upper"]),
            unconverged=known.get("r_hat", np.nan) > MAX_R_HAT,
        )
        table = scores.groupby(["prior", "variable"], sort=False).agg(
            truth=("truth", "mean"),
            bias=("error", "mean"),
            bias_error=("error", "sem"),
            rmse=("error", lambda errors: np.sqrt(np.mean(errors**2))),
            coverage=("covered", "mean"),
            coverage_error=("covered", "sem"),
            replicates=("error", "count"),
            unconverged=("unconverged", "sum"),
        )
        failed = self.failures["prior"].value_counts()
        return table.assign(failed=[failed.get(prior, 0) for prior, _ in table.index])
