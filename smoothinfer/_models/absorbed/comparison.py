"""Compare fits that may differ in their absorbed effects, and score the models that are one term away."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from smoothinfer._checks import check_choice, check_unused, listing
from smoothinfer._core import Fit, Regression, WorkingRegression, f_tail
from smoothinfer._families import FamilyRegression
from smoothinfer._inference.comparison import (
    Comparison,
    LeastSquaresFit,
    deviance_table,
    deviance_test,
    nested_table,
    wald_table,
)
from smoothinfer._inference.nesting import check_nested, check_same_rows, spans
from smoothinfer._inference.selection import Neighbours
from smoothinfer._inference.selection.scores import Score
from smoothinfer._models.absorbed.fit import AbsorbedFit, InstrumentedFit
from smoothinfer.errors import DataError, OptionError


def _check_effects(small: WorkingRegression, large: WorkingRegression) -> None:
    """A model holds all of a factor's dummies if it holds a random combination of them."""
    if not isinstance(small, AbsorbedFit):
        return
    rng, factors = np.random.default_rng(0), zip(small.frame.factor_names, small.frame.groups, strict=True)
    if lost := [
        name for name, (codes, labels) in factors if not spans(large.plain, rng.normal(size=len(labels))[codes])
    ]:
        raise DataError(
            f"The fits are not nested: {large.label!r} cannot reproduce the effects of {listing(lost)} in "
            f"{small.label!r}. Compare such fits by AIC, or test each against a model that holds both."
        )


def _effects_table(fits: Sequence[WorkingRegression], test: str | None) -> pd.DataFrame:
    """Test by the fall in the sum of squares or the deviance, since absorbed effects have no Wald test."""
    if any(fit.sandwich or isinstance(fit, InstrumentedFit) for fit in fits):
        raise OptionError(
            "These fits differ in their absorbed effects, which have no test under robust errors or with instruments. "
            "Give them the same effects, or compare plain fits."
        )
    largest, families = fits[-1], [fit for fit in fits if isinstance(fit, FamilyRegression)]
    if families and (len(families) < len(fits) or len({fit.deviance.family for fit in families}) > 1):
        raise DataError("The fits have different families or links, so neither holds the other. Compare them by AIC.")
    misfits = [fit.deviance.value for fit in families] or [fit.working.rss for fit in fits]
    steps: list[tuple[float, ...]] = [(np.nan,) * 4]
    for (small, large), (before, after) in zip(pairwise(fits), pairwise(misfits), strict=True):
        check_nested(small.plain, large.plain)
        if not (size := int(small.working.df_resid - large.working.df_resid)):
            raise DataError(f"{small.label!r} and {large.label!r} are the same model, so there is nothing to test.")
        fall = max(before - after, 0)
        if families:
            test = test or ("LR" if families[-1].deviance.family.has_known_scale else "F")
            check_choice("test", test, ("LR", "F"))
            statistic, _, p_value = deviance_test(fall, size, families[-1], test)
        else:
            statistic = fall / size / largest.working.scale
            p_value = f_tail(statistic, size, largest.working.df_resid)
        steps.append((size, fall, statistic, p_value))
    rows = [(fit.working.df_resid, misfit, *step) for fit, misfit, step in zip(fits, misfits, steps, strict=True)]
    names = ["resid_deviance", "df", "deviance"] if families else ["rss", "df", "sum_sq"]
    return pd.DataFrame(rows, [fit.label for fit in fits], ["df_resid", *names, "statistic", "p_value"])


def _absorbed_table(given: Sequence[Fit], *, test: str | None = None) -> pd.DataFrame:
    fits = [fit for fit in given if isinstance(fit, AbsorbedFit | LeastSquaresFit | FamilyRegression)]
    if len(fits) < len(given) or any(fit.is_correlated or fit.working.penalty is not None for fit in fits):
        raise OptionError("A fit with absorbed effects can be compared only with another, or with si.lm or si.glm.")
    fits.sort(key=lambda fit: -fit.working.df_resid)
    check_same_rows([fit.frame for fit in fits])
    for small, large in pairwise(fits):
        _check_effects(small, large)
    has_family = any(isinstance(fit, FamilyRegression) for fit in fits)
    if not has_family:
        check_unused("without a family", test=test)
    if len({fit.working.n_absorbed for fit in fits}) > 1:
        return _effects_table(fits, test)
    if has_family:
        return deviance_table(fits, test=test)
    squares = [fit for fit in fits if isinstance(fit, LeastSquaresFit)]
    return nested_table(squares) if len(squares) == len(fits) else wald_table(fits)


BY_ABSORBING = Comparison(5, _absorbed_table)


class WithinNeighbours(Neighbours):
    """Each neighbour is fitted in full, and scored as `lm` scores its own."""

    tests = ("F", "LR", "Wald")
    columns = ("df", "sum_sq", "rss", "aic")

    def _score(self, fit: Regression) -> Score:
        working = fit.plain
        return Score(working.edf, working.rss, fit.nobs * np.log(working.rss / fit.nobs))


class AbsorbedDevianceNeighbours(Neighbours):
    """Each neighbour is fitted in full, and keeps the model's dispersion."""

    fit: FamilyRegression
    tests = ("F", "LR", "Wald")

    @property
    def usual_test(self) -> str:
        return "LR" if self.fit.deviance.family.has_known_scale else "F"

    def _score(self, fit: Regression) -> Score:
        assert isinstance(fit, FamilyRegression)
        if fit.nobs != self.fit.nobs:
            raise DataError(
                f"{fit.label!r} drops other rows than {self.fit.label!r}, because one of them predicts some with "
                "certainty. Leave those rows out with subset=."
            )
        misfit = fit.deviance.value / self.fit.working.scale
        return Score(fit.working.edf, fit.deviance.value, misfit, -2 * fit.likelihood.value - misfit)
