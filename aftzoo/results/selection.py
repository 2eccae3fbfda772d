"""The distribution of the times as the data could show them: after a late entry, or by the end of observation."""

from collections.abc import Callable

import numpy as np

from aftzoo.data.epidemic import Epidemic
from aftzoo.data.window_sums import WindowSums
from aftzoo.results.family import Draw
from aftzoo.results.fit import Fit
from aftzoo.results.row_likelihood import predictors_in_draw
from aftzoo.results.window_sums import log_sums


class Selection:
    """Times count from each row's origin: its entry, or the start of its onset's window. Effects are as fitted.

    Each row's own distribution on that clock is known, so its windows can be checked by the usual estimates.
    """

    def __init__(self, fit: Fit) -> None:
        self.family, (self.part,) = fit.family, fit.description.parts
        self.epidemic, windows = Epidemic.of(fit.description.options), self.part.regression.windows
        if self.epidemic:
            self.origin, self.label = self.epidemic.onset_lower, "Time from the start of the onset's window to event"
            bounds = np.maximum(self.epidemic.event_lower, self.origin), self.epidemic.event_upper
        else:
            assert windows.entry is not None
            if not windows.truncated.all() and not windows.positive:
                raise ValueError("With log=False, this check needs a finite entry in every row. Use zoo.criteria.")
            self.origin, self.label, bounds = windows.entry, "Time since entry", (windows.lower, windows.upper)
        self.bounds = np.column_stack(bounds) - self.origin[:, None]

    def log_survival(self, rows: np.ndarray, times: np.ndarray) -> Callable[[Draw], np.ndarray]:
        """A function that gives it for a (row, time) array of finite times."""
        owner, ends = np.repeat(rows, times.shape[1]), (self.origin[rows, None] + times).ravel()
        sums: list[WindowSums] = []
        if self.epidemic:
            until = self.epidemic.observed_until[owner]
            # Nothing is seen beyond the end of observation. Such entries borrow the whole window, and are set below.
            is_beyond = ends >= until
            sums = [
                self.epidemic.between(owner, np.where(is_beyond, -np.inf, ends), until),
                self.epidemic.window_sums[1],
            ]

        def compute(draw: Draw) -> np.ndarray:
            law, (predictor,) = self.family.law(self.part, draw), predictors_in_draw(self.family, draw)
            if sums:
                beyond = log_sums(law, sums[0], np.arange(owner.size), predictor[owner])
                logs = np.where(is_beyond, -np.inf, beyond - log_sums(law, sums[1], owner, predictor[owner]))
            else:
                logs = law.log_survival(predictor[owner], ends) - law.log_survival(predictor[owner], self.origin[owner])
            return np.minimum(logs, 0).reshape(times.shape)

        return compute
