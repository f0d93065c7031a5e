"""Formula, weights, missing values and covariance, crossed, against R."""

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table

SHOWN = [0, 1, 29, 50, 64]


@pytest.fixture(
    scope="module",
    params=reference("linear")["grid"],
    ids=lambda case: f"{case['formula']}, weights {case['weights']}{', gaps' * case['gaps']}",
)
def pair(request):
    case, data = request.param, table("prestige").astype({"census": float})
    if case["gaps"]:
        for name, rows in {"prestige": np.s_[4::17], "education": np.s_[7::23], "census": np.s_[10::40]}.items():
            data.loc[data.index[rows], name] = np.nan
    data = data.assign(first=(data.index + 1) % 11, second=(data["women"] / 15).round())
    data["turn"] = data["income"].rank(method="first")  # R breaks ties by the order of the rows
    weights = None if case["weights"] in (None, "NA") else case["weights"]
    return si.lm(case["formula"], data, weights=weights), case, data


def test_estimates(pair):
    fit, case, _ = pair
    assert list(fit.params.index) == case["names"]
    assert (fit.nobs, fit.df_resid) == (case["nobs"], case["df_resid"])
    assert_close(fit.params, case["coefficients"])
    assert_close(fit.bse, case["se"])
    assert_close(fit.pvalues.dropna(), case["p"])
    assert_close(fit.conf_int(), case["limits"])
    assert_close(fit.fittedvalues.iloc[SHOWN], case["fitted"])
    assert_close(fit.resid.iloc[SHOWN], case["resid"])


def test_measures_of_fit(pair):
    fit, case, _ = pair
    ours = [fit.scale**0.5, fit.rsquared, fit.rsquared_adj, fit.fvalue, fit.llf, fit.aic, fit.bic]
    assert_close(ours, [case[name] for name in ("sigma", "r_squared", "adjusted", "f", "log_lik", "aic", "bic")])
    assert_close(fit.glance()[["sigma", "r_squared", "adj_r_squared", "statistic", "log_lik", "aic", "bic"]], ours)


def test_bands(pair):
    fit, case, data = pair
    for kind, options in {"pointwise": {}, "prediction": {"weights": [0.5, 1, 4]}}.items():
        band = fit.band(data.iloc[[2, 39, 69]], kind=kind, alpha=0.1, **options)
        assert_close(band[["fit", "lower", "upper"]], case["bands"][kind])


OTHERS = {
    "cluster": ("cluster", {"groups": "first", "df": "residual"}),
    "cluster_plain": ("cluster", {"groups": "first", "adjust": False, "df": "residual"}),
    "two_way": ("cluster", {"groups": ["first", "second"], "df": "residual"}),
    "hac": ("HAC", {"lags": 4}),
    "hac_options": (
        "HAC",
        {"lags": 2, "prewhite": True, "adjust": True, "order_by": "turn"},
    ),
}


@pytest.mark.filterwarnings("ignore:The multiway cluster variance is negative")
def test_sandwiches(pair):
    fit, case, _ = pair
    for name, expected in case["robust"].items():
        kind, options = OTHERS.get(name, (name, {}))
        robust, estimated = fit.robust(kind, **options), fit.params.notna()
        assert_close(robust.bse[estimated], expected["se"])
        assert_close(robust.pvalues[estimated], expected["p"], rtol=1e-7)
        if np.linalg.eigvalsh(robust.cov_params().loc[estimated, estimated])[0] > 0:
            assert_close(robust.fvalue, expected["f"])


def test_score_tests(pair):
    fit, case, _ = pair
    assert_close(fit.ncv_test("~ women + log(income)").statistic, case["score"]["plain"])
    assert_close(fit.ncv_test("~ women", studentize=True).statistic, case["score"]["studentized"])
    if np.isnan(numbers(case["score"]["fitted"])):
        with pytest.raises(si.DataError, match="fitted values are constant"):
            fit.ncv_test()
    else:
        assert_close(fit.ncv_test().statistic, case["score"]["fitted"])


def test_influence(pair):
    fit, case, _ = pair
    assert_close(fit.influence().iloc[SHOWN], case["influence"], atol=1e-13)
