"""The fitted distribution of a discrete response, and all that is written against it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special

from smoothinfer._typing import Array

_MOST_BINS = 30  # as many bars as one panel can show


class Discrete(Protocol):
    """A distribution on 0, 1, 2 and so on for each row, with the methods of SciPy's."""

    def pmf(self, k: Any) -> Array: ...

    def cdf(self, k: Any) -> Array: ...

    def sf(self, k: Any) -> Array: ...

    def ppf(self, q: Array) -> Array: ...


def normal_scores(below: Array, above: Array) -> Array:
    """Give the normal quantiles that have these two tails. Each tail keeps its own digits."""
    nearer = special.ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5))
    return np.where(below < above, nearer, -nearer)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Every array covers the active rows. An outcome is a count, or the place of a level from 0."""

    observed: Array
    distribution: Discrete
    cases: Array | None = None  # how many each row stands for
    levels: Sequence[str] | None = None
    values: Array | None = None  # of the response, for each level

    def quantile_resid(self, rng: np.random.Generator) -> Array:
        """Give residuals that are standard normal under the model (Dunn and Smyth 1996)."""
        fitted, share = self.distribution, rng.uniform(size=len(self.observed))
        below, own, above = fitted.cdf(self.observed - 1), fitted.pmf(self.observed), fitted.sf(self.observed)
        return normal_scores(below + share * own, above + (1 - share) * own)

    def simulate(self, deviates: Array) -> Array:
        """Turn standard normal deviates into a response, by their quantiles."""
        tiny = np.finfo(float).eps
        drawn = self.distribution.ppf(np.clip(special.ndtr(deviates), tiny, 1 - tiny))
        return drawn if self.values is None else self.values[drawn.astype(int)]

    def _bins(self) -> tuple[Array, list[str]]:
        """Give the least outcome of each bin, and its label. Large counts share bins, and zero never does."""
        if self.levels is not None:
            return np.arange(len(self.levels)), list(self.levels)
        top = max(int(np.quantile(self.observed, 0.995, method="higher")), 1)
        width = -(-top // _MOST_BINS)
        starts = np.append(0, np.arange(1, top + 1, width))
        labels = [f"{start:,}" if width == 1 else f"{start:,}-{start + width - 1:,}" for start in starts[1:-1]]
        return starts, ["0", *labels, f"{starts[-1]:,}+"]

    def frequencies(self) -> pd.DataFrame:
        """Count the cases with each outcome, with the mean and the standard deviation that the model gives that."""
        (starts, labels), rows = self._bins(), len(self.observed)
        cases = np.ones(rows) if self.cases is None else self.cases
        observed = np.bincount(np.searchsorted(starts, self.observed, "right") - 1, cases, len(starts))
        moments, reached = [], np.ones(rows)
        for end in [*(starts[1:] - 1), None]:
            beyond = np.zeros(rows) if end is None else self.distribution.sf(end)
            chance, reached = np.clip(reached - beyond, 0, 1), beyond
            moments.append((cases @ chance, np.sqrt(cases @ (chance * (1 - chance)))))
        expected, deviation = np.transpose(moments)
        return pd.DataFrame({"observed": observed, "expected": expected, "sd": deviation}, index=labels)
