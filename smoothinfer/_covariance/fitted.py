"""The structures of a fit with their estimates, as every model that has them reports them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._covariance.covariance import Covariance, Parameters
from smoothinfer._formula import NewRows
from smoothinfer._typing import Array
from smoothinfer.errors import DataError


@dataclass(frozen=True, eq=False)
class FittedStructures:
    covariance: Covariance
    parameters: Parameters

    @property
    def correlation_params(self) -> pd.Series:
        family = self.covariance.family
        return pd.Series(family.natural(self.parameters.correlation), index=list(family.names), dtype=float)

    @property
    def variance_params(self) -> pd.Series:
        variances = self.covariance.variances
        return pd.Series(variances.natural(self.parameters.variance), index=variances.names, dtype=float)

    @property
    def estimates(self) -> Array:
        return np.append(self.correlation_params, self.variance_params)

    @property
    def parts(self) -> list[str]:
        return ["correlation"] * len(self.parameters.correlation) + ["variance"] * len(self.parameters.variance)

    @property
    def table_rows(self) -> dict[str, float | int | str]:
        rows = zip(self.parts, self.covariance.names, self.estimates, strict=True)
        return {f"{part.title()}: {name}": float(value) for part, name, value in rows}

    @property
    def is_timed(self) -> bool:
        correlation = self.covariance.request.correlation
        return correlation is not None and correlation.function in ("cor_ar1", "cor_car1", "cor_arma")

    @property
    def unit_note(self) -> str | None:
        return self.covariance.family.unit_note(self.parameters.correlation)

    @cached_property
    def relative_variance(self) -> Array:
        """Each row's error variance over σ², apart from its weight."""
        return self.covariance.plain.frame.on_all_rows(
            np.exp(2 * self.covariance.log_deviations(self.parameters)), np.inf
        )

    def new_variance(self, rows: NewRows, mean: Array) -> Array:
        return np.exp(
            2 * (self.covariance.variances.matrix(mean, rows.data.index, rows.data) @ self.parameters.variance)
        )

    def _has_closed_gaps(self) -> bool:
        """Without a time, the rows after a dropped one would move up."""
        structure, layout, plain = (
            self.covariance.request.correlation,
            self.covariance.family.layout,
            self.covariance.plain,
        )
        if structure is None or structure.parts.covariate is not None or structure.function == "cor_comp_symm":
            return False
        lost = np.union1d(plain.frame.missing, plain.frame.rows[plain.frame.idle])
        passed = np.searchsorted(lost, plain.frame.rows[plain.active][layout.order])
        return bool(len(lost) and (structure.function == "cor_symm" or np.diff(passed)[layout.position[1:] > 0].any()))

    def report(self) -> None:
        """Refuse a series whose times were guessed wrongly, and warn of a parameter that is hard to read."""
        if self._has_closed_gaps():
            raise DataError(
                f"Rows were dropped and {self.covariance.request.correlation!r} has no time, so the remaining rows "
                "would count as consecutive. To keep the gaps, name the time, as in '~ time | group'. To close them, "
                "as R's na.omit does, leave those rows out of the data."
            )
        if self.unit_note:
            warn(self.unit_note)
