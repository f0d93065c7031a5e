"""Walk through every public name that a results class inherits from statsmodels.

A class is covered by being in the catalogue. A name that a new statsmodels adds fails here until a class declares it.
"""

import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.base.model import Results
from statsmodels.regression.linear_model import RegressionResults

import smoothinfer as si
from smoothinfer._results import fit_of
from smoothinfer._results.statsmodels.inheritance import advice_of, foreign_members, is_unchecked
from tests.promises.catalogue import BUILDERS, built
from tests.support import assert_close, table

CLASSES = [value for value in map(si.__getattr__, si.__all__) if inspect.isclass(value) and issubclass(value, Results)]
# Where we follow R: σ² counts as a parameter, and a searched covariance has its own likelihood, σ² and residuals.
AS_IN_R = {"aic", "bic"}
SEARCHED = {"llf", "scale", "resid_pearson"}


@pytest.mark.parametrize("cls", CLASSES)
def test_every_name_is_defined_or_vouched_for_or_refused_with_advice(cls):
    assert [name for name in foreign_members(cls) if is_unchecked(inspect.getattr_static(cls, name))] == []
    assert any(isinstance(built(name), cls) for name in BUILDERS), "Add it to the catalogue."


@pytest.mark.parametrize("cls", CLASSES)
def test_an_override_takes_the_arguments_of_what_it_replaces(cls):
    lost = []
    for name, theirs in foreign_members(cls).items():
        ours = inspect.getattr_static(cls, name)
        if inspect.isfunction(theirs) and inspect.isfunction(ours):
            taken = inspect.signature(ours).parameters
            if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in taken.values()):
                named = [p.name for p in inspect.signature(theirs).parameters.values() if p.kind == 1]
                lost += [f"{name}({argument}=)" for argument in named if argument not in taken]
    assert lost == []


@pytest.mark.filterwarnings("ignore::smoothinfer.SmoothinferWarning")
@pytest.mark.parametrize("name", BUILDERS)
def test_every_name_answers_or_gives_a_clear_error(name):
    result = built(name)
    for member, theirs in foreign_members(type(result)).items():
        ours = inspect.getattr_static(result, member)
        needs = inspect.isfunction(ours) and not advice_of(ours) and inspect.signature(ours).parameters.values()
        if isinstance(theirs, classmethod) or any(p.default is p.empty and p.kind == 1 for p in list(needs or [])[1:]):
            continue
        try:
            value = getattr(result, member)
            if inspect.isfunction(ours) and member.startswith("plot"):
                continue
            value = value() if inspect.isfunction(ours) else value
        except si.SmoothinferError as error:
            value = error
        else:
            assert not advice_of(ours)
        assert value is not None, member


@pytest.mark.parametrize("name", BUILDERS)
def test_every_number_of_a_least_squares_fit_is_that_of_statsmodels(name):
    if not isinstance(result := built(name), si.LinearResults | si.GLSResults):
        return
    if isinstance(result, si.GLSResults):
        result = result.update(df="residual")
    fit, working = fit_of(result), fit_of(result).working
    exog, endog = working.design.matrix()[working.active][:, working.qr.kept], working.target[working.active]
    sigma = np.linalg.inv((root := working.whiten(np.eye(working.nobs))).T @ root)
    theirs = sm.GLS(endog, exog, sigma=sigma).fit()
    if fit.sandwich is not None:
        result = result.get_robustcov_results("nonrobust")
    compared, skipped = set(), AS_IN_R | (SEARCHED if fit.method else set()) | {"model", "cov_kwds", "cov_type"}
    for member in set(dir(theirs)) - skipped:
        if member.startswith("_") or inspect.isroutine(getattr(theirs, member)):
            continue
        try:
            ours = np.asarray(getattr(result, member), dtype=float)
        except si.SmoothinferError:
            continue
        if member in ("resid", "fittedvalues"):
            ours = (ours - (member == "fittedvalues") * (fit.frame.response - working.target))[working.active]
        elif member not in ("eigenvals", "wresid", "resid_pearson") and ours.ndim:
            ours = ours[np.ix_(*[working.qr.kept] * ours.ndim)]
        if not (fit.is_correlated and member in ("wresid", "resid_pearson")):  # a covariance has many roots
            assert_close(ours, getattr(theirs, member), 1e-7)
            compared.add(member)
    assert {"params", "bse", "rsquared", "mse_total", "condition_number", "f_pvalue"} <= compared


def test_a_name_that_statsmodels_adds_refuses_until_it_is_declared():
    later = type("Later", (RegressionResults,), {"__module__": "statsmodels.later", "novel": property(lambda self: 1)})
    fit = fit_of(built("lm"))

    class Unaware(si.LinearResults, later):
        pass

    class Aware(Unaware):
        _inherited = "novel"

    with pytest.raises(si.OptionError, match="has not been checked"):
        Unaware(fit).novel  # noqa: B018
    assert not hasattr(Unaware(fit), "novel")
    assert Aware(fit).novel == 1


def test_a_mixed_fit_has_no_sums_of_squares():
    large = si.lmer("Reaction ~ Days + (Days | Subject)", table("sleepstudy"), method="ML")
    small = large.update(". ~ . - Days")
    for name in ("ssr", "mse_resid", "rsquared", "ess"):
        assert not hasattr(large, name)
    for call in (lambda: sm.stats.anova_lm(small, large), lambda: sm.stats.acorr_breusch_godfrey(large, 2)):
        with pytest.raises(si.OptionError, match=r"si\.anova"):
            call()
    text = str(large.summary2())
    assert "least squares" not in text.lower()
    assert "R-squared" not in text
    assert f"{large.bse['Days']:.4f}" in text
