"""The way back from the linear predictor to the response, through a link and then a transform in the formula."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from smoothinfer._checks import warn
from smoothinfer._core import Estimates, Fit, FormulaFit, LinkFunction
from smoothinfer._inference.effects.transforms import Transform, response_transform
from smoothinfer._typing import Array
from smoothinfer.errors import OptionError

_LIMITS = ["conf_low", "conf_high"]
_RATIOS = {"log": "ratios", "logit": "odds ratios"}


def _mapped(table: pd.DataFrame, values: Array, slopes: Array, limits: Array) -> pd.DataFrame:
    """The error is the delta method's, and the test stays as it was."""
    low, high = np.where(limits[:, :1] > limits[:, 1:], limits[:, ::-1], limits).T
    return table.assign(estimate=values, std_error=table["std_error"] * np.abs(slopes), conf_low=low, conf_high=high)


def exponentiated(table: pd.DataFrame, multiple: float = 1.0) -> pd.DataFrame:
    """Turn differences of logs into ratios. `multiple` makes the logs natural ones."""
    with np.errstate(over="ignore"):
        ratios = np.exp(multiple * table["estimate"].to_numpy())
        return _mapped(table, ratios, multiple * ratios, np.exp(multiple * table[_LIMITS].to_numpy()))


class Scale(NamedTuple):
    link: LinkFunction | None
    transform: Transform

    def undo(self, predictor: Array) -> tuple[Array, Array]:
        """Give the response and its derivative."""
        if self.link is None:
            return self.transform.undo(predictor)
        with np.errstate(all="ignore"):
            mean = self.link.inverse(predictor)
            original, slope = self.transform.undo(mean)
            return original, slope * self.link.slope(predictor, mean)

    def checked(self, predictor: Array) -> tuple[Array, Array]:
        """Undo estimates, of which one that no response could give is NaN."""
        values, slopes = self.undo(predictor)
        if (is_lost := np.isfinite(predictor) & ~np.isfinite(values)).any():
            warn(f"The model gives a value that no {self.transform.original} can have, so its mean there is NaN.")
        return np.where(is_lost, np.nan, values), np.where(is_lost, np.nan, slopes)

    @property
    def ratios(self) -> tuple[str, float]:
        """Say what an exponentiated difference is, if it has a meaning, and what multiplies the difference first."""
        kind, multiple, rest = self.transform.outer_log if self.link is None else (self.link.name, 1.0, None)
        for inverse in self.transform.inverses if rest is None else rest:
            if inverse.kind == "power" and kind == "log":
                multiple *= inverse.factor
            elif inverse.kind != "line" or inverse.shift:
                return "", 1.0
        return _RATIOS.get(kind, ""), multiple

    def means(self, table: pd.DataFrame) -> pd.DataFrame:
        predictor, ends = table["estimate"].to_numpy(), table[_LIMITS].to_numpy()
        ends = ends if self.link is None else self.link.within_branch(predictor, ends)
        return _mapped(table, *self.checked(predictor), self.undo(ends)[0])

    def comparisons(self, table: pd.DataFrame) -> pd.DataFrame:
        return exponentiated(table, self.ratios[1])


def coefficient_ratios(fit: Fit) -> tuple[str, float]:
    """Say what the exponentiated coefficients are, if they have a meaning, and what multiplies them first."""
    if fit.ratios or (fit.link is not None and fit.link.name != "identity"):
        return fit.ratios, 1.0
    with suppress(OptionError):
        if isinstance(fit, FormulaFit):
            kind, multiple, _ = response_transform(fit.frame).outer_log
            return {"log": "ratios of geometric means", "logit": "odds ratios"}.get(kind, ""), multiple
    return "", 1.0


def as_ratios(fit: Fit, tidy: pd.DataFrame) -> pd.DataFrame:
    """Exponentiate the estimates and their limits. As in broom, the errors stay those of the coefficients."""
    name, multiple = coefficient_ratios(fit)
    if not name:
        raise OptionError(
            "exponentiate=True gives ratios only under the log, logit or cloglog link, or for a logged response, and "
            f"this model has the {fit.link.name if fit.link else 'identity'} link."
        )
    return exponentiated(tidy, multiple).assign(std_error=tidy["std_error"])


def response_scale(estimates: Estimates) -> Scale | None:
    """Return None if the linear predictor is on the scale of the response already."""
    frame, link = estimates.design.frame, estimates.link
    transform = response_transform(frame, link)
    if link is None or link.name == "identity":
        return Scale(None, transform) if transform.inverses else None
    if transform.is_linear:  # y / 20 is a proportion, and stays one
        transform = Transform((), frame.response_name)
    return Scale(link, transform)
