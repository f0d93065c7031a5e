"""The additive models that have one term fewer or more."""

import numpy as np

from smoothinfer._core.checking import bonferroni
from smoothinfer._inference.selection import Neighbours
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer.errors import DataError


class AdditiveNeighbours(Neighbours):
    """Each has its own smoothing, and AIC counts its effective df. Those give a likelihood ratio no distribution."""

    fit: AdditiveFit
    tests = ("Wald",)

    def require_aic(self) -> None:
        if not self.fit.family.has_likelihood:
            raise DataError(f"The {self.fit.family.name} family has no AIC to select by. Use the tests of drop1().")

    def wald(self, fit: AdditiveFit, variables: tuple[str, ...]) -> tuple[float, float, float]:  # type: ignore[override]
        """A term with a smooth for each level gets the clearest of their tests, with Bonferroni's correction."""
        labels = [smooth.label for smooth in fit.design.smooths if (smooth.request.text,) == variables]
        if not labels:
            return super().wald(fit, variables)
        tests = fit.smooth_table.loc[labels].sort_values("p_value")
        return tests["statistic"].iloc[0], np.nan, bonferroni(tests["p_value"].tolist())
