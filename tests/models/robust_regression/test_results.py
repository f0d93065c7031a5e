"""The robust regressions as users meet them."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.models.robust_regression.cases import far_cluster
from tests.support import assert_close, table

HBK, IRIS = table("hbk"), table("iris")
BOTH = pytest.mark.parametrize("function", [si.lmrob, si.rlm])


def test_the_answer_is_the_same_on_every_run_and_a_generator_is_kept():
    first, second = (si.lmrob("Y ~ .", HBK) for _ in range(2))
    assert first.params.equals(second.params)
    drawn = si.lmrob("Y ~ .", HBK, rng=np.random.default_rng(5))
    assert drawn.update().params.equals(drawn.params)


@BOTH
def test_an_exact_fit_to_most_rows_is_explained(function):
    data = {"x": np.arange(20), "y": np.append(2.0 * np.arange(17), [5, 90, -4])}
    with pytest.raises(si.DataError, match="17 of the 20 rows lie exactly on one fit"):
        function("y ~ x", data)


@BOTH
def test_nested_fits_and_terms_get_wald_tests(function):
    large = function("Sepal.Length ~ Petal.Length + Species", IRIS)
    p_value = large.f_test("Speciesversicolor = 0, Speciesvirginica = 0").pvalue
    assert_close(si.anova(large.update(". ~ . - Species"), large)["p_value"].iloc[1], p_value)
    assert_close(large.drop1().loc["Species", "p_value"], p_value)
    assert_close(si.anova(large, type=2).loc["Species", "p_value"], p_value)
    assert_close(large.emmeans("~ Species").pairs()["estimate"][0], -large.params["Speciesversicolor"])
    assert not hasattr(large, "aic")
    with pytest.raises(si.OptionError, match="different estimators"):
        si.anova(si.lm("Sepal.Length ~ Petal.Length", IRIS), large)


@BOTH
def test_a_level_with_one_row_has_that_rows_error(function):
    data = IRIS.assign(Species=IRIS["Species"].mask(IRIS.index == 0, "z"))
    fit = function("Sepal.Length ~ Species", data)
    assert fit.bse["Speciesz"] > 0.95 * fit.scale**0.5


@BOTH
def test_the_sandwiches_and_the_bootstrap_agree_with_the_models_errors(function):
    fit = function("Sepal.Length ~ Petal.Length + Sepal.Width", IRIS)
    assert_close(fit.robust("HC1").bse, fit.bse, 0.15)
    assert_close(fit.bootstrap(n_resamples=99, rng=1).bse, fit.bse, 0.3)


def test_the_report_on_an_m_estimate_finds_the_far_cluster_and_ends_at_the_mm_estimate():
    x, y = far_cluster(0)
    data = pd.DataFrame({"x": x[:, 1], "y": y}).sample(frac=1, random_state=0)
    first = si.report(si.rlm("y ~ x", data), n_resamples=0).to_dict()["findings"][0]
    assert (first["check"], first["call"]) == ("influence", 'fit.update(model="lmrob")')
    findings = si.report(si.lmrob("y ~ x", data), n_resamples=0).to_dict()["findings"]
    assert "found" not in {finding["status"] for finding in findings}


def test_a_bend_is_found_among_outliers():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.uniform(-2, 2, 150)})
    data["y"] = data["x"] + data["x"] ** 2 / 2 + rng.normal(size=150) + 40 * (rng.uniform(size=150) < 0.1)
    first = si.report(si.lmrob("y ~ x", data), n_resamples=0).to_dict()["findings"][0]
    assert (first["check"], first["status"]) == ("curvature", "found")


def test_a_large_fit_without_a_sandwich_can_still_be_resampled():
    x, noise = np.random.default_rng(0).normal(size=(2, 1100))
    is_split = np.arange(1100) < 20
    fit = si.rlm("y ~ x + g", {"x": x, "g": is_split, "y": x + noise + is_split * np.tile([-50, 50], 550)})
    with pytest.raises(si.DataError, match="no sandwich errors"):
        fit.robust()
    assert_close(fit.bootstrap(n_resamples=99, rng=1).bse["x"], fit.bse["x"], 0.25)
