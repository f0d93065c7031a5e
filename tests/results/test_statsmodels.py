"""Our results inside statsmodels' tools, and statsmodels' results inside ours."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import RegressionResults

import smoothinfer as si
from tests.support import assert_close, table

CARS = table("mtcars")
X = sm.add_constant(CARS[["wt", "hp"]])
SIGMA = 0.6 ** np.abs(np.subtract.outer(np.arange(32), np.arange(32))) + np.diag(CARS["wt"])


@pytest.fixture(params=[None, "qsec"])
def pair(request):
    weights = 1.0 if request.param is None else CARS[request.param]
    return si.lm("mpg ~ wt + hp", CARS, weights=request.param), smf.wls("mpg ~ wt + hp", CARS, weights=weights).fit()


def test_inherited_attributes(pair):
    ours, theirs = pair
    assert isinstance(ours, RegressionResults)
    names = "ess ssr centered_tss uncentered_tss mse_model mse_resid mse_total df_model wresid resid_pearson eigenvals"
    for name in [*names.split(), "condition_number", "normalized_cov_params", "HC0_se", "HC3_se", "llf", "f_pvalue"]:
        assert_close(getattr(ours, name), getattr(theirs, name))


def test_tests_and_predictions(pair):
    ours, theirs = pair
    for restriction in ("wt = 100 * hp", [[0, 1, 0], [0, 1, 1]], (np.array([[0, 1, 0]]), np.array([-3]))):
        assert_close(ours.t_test(restriction).summary_frame(), theirs.t_test(restriction).summary_frame())
        assert_close(ours.f_test(restriction).pvalue, theirs.f_test(restriction).pvalue)
    predictions = (fit.get_prediction(CARS[:4], weights=np.arange(1.0, 5)).summary_frame() for fit in pair)
    assert_close(*predictions)


def test_comparisons(pair):
    ours, theirs = pair
    weights = theirs.model.weights
    small = si.lm("mpg ~ wt", CARS, weights=weights), smf.wls("mpg ~ wt", CARS, weights=weights).fit()
    for name in ("compare_f_test", "compare_lr_test"):
        assert_close(getattr(ours, name)(small[0]), getattr(theirs, name)(small[1]))
    assert_close(ours.compare_lm_test(small[0])[0], 32 * (1 - theirs.ssr / small[1].ssr))
    assert_close(sm.stats.anova_lm(small[0], ours), sm.stats.anova_lm(small[1], theirs))


@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("weights", [None, "qsec"])
def test_anova_lm(kind, weights):
    fit = si.lm("mpg ~ factor(cyl) * wt + hp", CARS, weights=weights)
    theirs, ours = sm.stats.anova_lm(fit, typ=kind), si.anova(fit, type=kind)
    assert_close(theirs[["df", "sum_sq", "F", "PR(>F)"]], ours[["df", "sum_sq", "statistic", "p_value"]])


def test_summary_col_and_summary2(pair):
    ours, theirs = pair
    text = str(summary_col([ours, ours.robust("HC3")], stars=True))
    assert f"({theirs.bse['wt']:.4f})" in text
    assert f"({theirs.HC3_se['wt']:.4f})" in text
    assert f"{theirs.params['wt']:.4f}" in str(ours.summary2())


@pytest.mark.parametrize(
    "model",
    [
        smf.ols("mpg ~ np.log(wt) * C(cyl) + center(hp)", CARS),
        smf.wls("mpg ~ wt + hp", CARS, weights=CARS["qsec"]),
        smf.ols("mpg ~ 0 + C(cyl) + wt", CARS),
        smf.ols("Ozone ~ Wind + center(Temp)", table("airquality").set_axis([0, 1, 2] * 51)),
        sm.OLS(CARS["mpg"], X),
        sm.OLS(CARS["mpg"].mask(CARS["hp"] > 250), X, missing="drop"),
        sm.OLS(CARS["mpg"].to_numpy(), X.to_numpy()[:, ::-1]),
        sm.OLS(CARS["mpg"], CARS[["wt"]]),
        sm.GLS(CARS["mpg"], X, sigma=CARS["wt"].to_numpy()),
        sm.GLS(CARS["mpg"], X, sigma=SIGMA),
    ],
)
def test_extend_keeps_the_fit_and_gains_the_methods(model):
    theirs = model.fit()
    for ours in (si.extend(theirs), pickle.loads(pickle.dumps(si.extend(theirs)))):
        assert list(ours.params.index) == model.exog_names
        for name in ("params", "bse", "pvalues", "resid", "llf", "rsquared", "fvalue", "nobs"):
            assert_close(getattr(ours, name), getattr(theirs, name))
        assert_close(ours.robust("HC3").bse, theirs.HC3_se)
        new = model.data.frame[:3] if hasattr(model, "formula") else model.exog[:3]
        assert_close(ours.predict(new), theirs.predict(new))
        assert len(ours.influence()) == len(ours.augment()) == theirs.nobs
        assert 0 < ours.ncv_test().pvalue < 1
        assert_close(si.anova(ours, type=3)["p_value"].iloc[-2], np.asarray(theirs.pvalues)[-1])


def test_an_extended_fit_tests_against_any_column():
    data = table("airquality")
    extended = si.extend(smf.ols("Ozone ~ Wind", data).fit())
    assert_close(extended.ncv_test("~ Temp").statistic, si.lm("Ozone ~ Wind", data).ncv_test("~ Temp").statistic)
    assert list(extended.dropped_rows) == list(data.index[data["Ozone"].isna()])


@pytest.mark.parametrize(
    ("kind", "options"), [("HC1", None), ("cluster", {"groups": CARS["carb"]}), ("HAC", {"maxlags": 2})]
)
def test_extend_keeps_a_robust_covariance(kind, options):
    theirs = smf.ols("mpg ~ wt + hp", CARS).fit(cov_type=kind, cov_kwds=options, use_t=True)
    ours = pickle.loads(pickle.dumps(si.extend(theirs)))
    assert ours.cov_type == kind
    assert_close(ours.conf_int(), theirs.conf_int())


def test_influence_under_a_dense_covariance_equals_leaving_the_row_out():
    fit = si.extend(sm.GLS(CARS["mpg"], X, sigma=SIGMA).fit())
    kept = np.delete(np.arange(32), 16)
    without = sm.GLS(CARS["mpg"][kept], X.iloc[kept], sigma=SIGMA[np.ix_(kept, kept)]).fit()
    shifted = sm.GLS(CARS["mpg"], X.assign(own=1.0 * (X.index == 16)), sigma=SIGMA).fit()
    row, change = fit.influence().loc[16], (fit.params - without.params).to_numpy()
    assert_close(row["rstudent"], shifted.tvalues["own"])
    assert_close(row["cooks_d"], change @ np.linalg.solve(fit.cov_params(), change) / 3)
    assert_close(row.iloc[6:], change / (fit.bse * (without.scale / fit.scale) ** 0.5))


@pytest.mark.parametrize(
    "given",
    [
        smf.glm("mpg ~ wt", CARS).fit(),
        sm.GLSAR(CARS["mpg"], X, rho=1).fit(),
        sm.OLS(CARS["mpg"], X),
        sm.OLS(CARS["mpg"], X).fit_regularized(alpha=5),
        sm.OLS(CARS["mpg"], X).fit_regularized(alpha=50, refit=True),
        pd.DataFrame(),
    ],
)
def test_extend_refuses_what_is_not_least_squares(given):
    with pytest.raises(si.SmoothinferError, match="extend needs|not the least squares"):
        si.extend(given)


def test_reports_and_tables_extend_a_statsmodels_result():
    theirs = smf.ols("mpg ~ wt", CARS).fit()
    assert_close([row["estimate"] for row in si.report(theirs, n_resamples=0).to_dict()["coefficients"]], theirs.params)
    assert_close(si.table([theirs]).to_frame().loc[("wt", "std_error")], theirs.bse["wt"])
