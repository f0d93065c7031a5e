from functools import cache

import numpy as np
import pytest

import smoothinfer as si
from tests.support import assert_close, reference, table

CASES = reference("polr")


@cache
def fitted(name):
    case = CASES[name]
    data = table(case["data"]).pipe(lambda rows: rows.assign(lab=np.resize(np.arange(41), len(rows))))
    return si.polr(case["formula"], data, link=case["link"], weights=case.get("weights"))


@pytest.mark.parametrize("name", CASES)
def test_estimates(name):
    fit, case = fitted(name), CASES[name]
    tidy = fit.tidy()
    assert list(tidy["term"]) == [*fit.params.index, *fit.thresholds.index] == case["names"]
    assert_close(tidy["estimate"], case["clm"], 1e-7, 1e-9)
    assert_close(fit.cov_params(), case["covariance"], 1e-6, 1e-10)
    assert_close(tidy[["estimate", "std_error"]].T, [case["polr"], case["polr_errors"]], 1e-4, 1e-6)
    assert_close([fit.llf, fit.aic, fit.bic, fit.df_resid], [case[k] for k in ("log_lik", "aic", "bic", "df_residual")])


@pytest.mark.parametrize("name", CASES)
def test_predictions(name):
    fit, case = fitted(name), CASES[name]
    new = table(case["data"])[:20]
    assert_close(fit.predict()[:4], case["chances"], 1e-4)
    assert_close(fit.predict(new)[:4], case["chances"], 1e-4)
    assert_close(fit.predict(new, which="linear")[:4], case["linear"], 1e-4, 1e-6)
    assert fit.predict(new, which="class").tolist() == case["classes"]


@pytest.mark.parametrize("name", [name for name in CASES if "HC0" in CASES[name]])
def test_sandwiches(name):
    fit, case = fitted(name), CASES[name]
    assert_close(fit.robust("HC0").tidy()["std_error"], case["HC0"], 1e-4)
    if "cluster" in case:
        assert_close(fit.robust("cluster", groups=case["cluster"]).tidy()["std_error"], case["clustered"], 1e-4)


@pytest.mark.parametrize("name", [name for name in CASES if "means" in CASES[name]])
def test_means_profiles_and_ratio_tests(name):
    fit, case = fitted(name), CASES[name]
    means = fit.emmeans(case["means"]["of"]).tidy()
    assert_close(means[["estimate", "std_error"]].T, [case["means"]["emmean"], case["means"]["SE"]], 1e-4, 1e-6)
    assert_close(fit.conf_int(method="profile"), case["profile"], 0, 2e-4)  # R interpolates
    assert_close(fit.drop1()["statistic"][1:], case["drop"], 1e-6)
    assert_close(si.anova(fit, type=2)["statistic"], case["drop"], 1e-6)
    nominal = fit.nominal_test()[["df", "log_lik", "statistic"]][1:]
    assert_close(nominal.T, [case["nominal"][column] for column in ("Df", "logLik", "LRT")], 1e-5)
