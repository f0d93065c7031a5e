import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg

import smoothinfer as si
from smoothinfer._differences import spectrum
from smoothinfer._numerics.quadratic_forms import upper_tail
from tests.models.differences import dense
from tests.support import assert_close, reference, table

R = reference("differences")


def figures(test):
    return [test.statistic, *np.atleast_1d(test.df), test.pvalue]


@pytest.mark.parametrize("case", R["pure"], ids=lambda case: case["formula"])
def test_pure_error_is_anova_against_the_cell_means(case):
    fit = si.lm(case["formula"], table(case["data"]), weights=case["weights"])
    assert_close(figures(fit.lack_of_fit("pure")), [case["statistic"], *case["df"], case["p_value"]])
    assert fit.lack_of_fit() == fit.lack_of_fit("pure")


@pytest.mark.parametrize("case", R["known"], ids=lambda case: case["formula"])
def test_a_known_variance(case):
    test = si.lm(case["formula"], table("strong"), weights="1/SD^2").lack_of_fit(1)
    assert_close(figures(test), [case["statistic"], case["df"], case["p_value"]])


def test_the_strong_interaction_line_has_weisbergs_residual_deviation():
    fit = si.lm("y ~ x", table("strong"), weights="1/SD^2")
    assert_close((fit.lack_of_fit(4).statistic * 4 / 8) ** 0.5, 1.6565, atol=5e-5)
    assert "Gasser" in fit.lack_of_fit().method


@pytest.mark.parametrize("case", R["durbin_watson"], ids=lambda case: case["formula"])
def test_first_differences_give_the_exact_durbin_watson_test(case):
    data = table("mcycle").drop_duplicates("times").query("times > 30")
    assert_close(si.lm(case["formula"], data).lack_of_fit("rice").pvalue, case["p_value"])


@pytest.mark.parametrize(("options", "definition"), dense.ESTIMATORS, ids=dense.NAMES)
def test_differences_follow_the_dense_definition(options, definition):
    x, y, weights = dense.sample(7, weighted=True)
    data = {"x": x, "y": y, "other": np.cos(np.arange(23))}  # which varies within the cells of x
    fit = si.lm("y ~ x + other", data, weights=weights)
    test = fit.lack_of_fit(si.diff_variance("y ~ x", data, weights=weights, **options))
    rest = linalg.null_space(np.array([x**0, x, data["other"]]) * np.sqrt(weights))
    form, resid = rest.T @ dense.pooled(x, weights, definition) @ rest, rest.T @ (y * np.sqrt(weights))
    form /= np.trace(form)
    statistic = resid @ resid / 20 / (resid @ form @ resid)
    p_value = upper_tail(0, np.linalg.eigvalsh(np.eye(20) / 20 - statistic * form))
    assert_close(figures(test), [statistic, 20, 1 / np.sum(form**2), p_value])


def test_the_p_value_is_the_share_of_null_samples_that_are_more_extreme():
    data = table("strong")
    weights, x = data["SD"].to_numpy() ** -2.0, data["x"].to_numpy()
    test = si.lm("y ~ x", data, weights=weights).lack_of_fit("gsj")
    rest = linalg.null_space(np.array([x**0, x]) * np.sqrt(weights))
    resid = np.random.default_rng(0).standard_normal((200_000, 8)) @ rest.T
    form = dense.pooled(x, weights, lambda x, w: dense.equally(dense.general(x, 2), w))
    ratios = np.sum(resid**2, axis=1) / 8 / np.sum(resid @ form * resid, axis=1)
    assert abs(np.mean(ratios > test.statistic) - test.pvalue) < 3 * (test.pvalue / 200_000) ** 0.5


@pytest.mark.parametrize("method", ["gsj", "hkt"])
def test_four_cumulants_suffice_for_a_large_design(method, monkeypatch):
    x, y, _ = dense.sample(20, size=400)
    fit = si.lm("y ~ x + I(x^3)", {"x": x, "y": y + np.sin(20 * x) / 3})
    exact = fit.lack_of_fit(method)
    monkeypatch.setattr(spectrum, "EXACT_CELLS", 100)
    assert_close(figures(fit.lack_of_fit(method))[:3], figures(exact)[:3], rtol=1e-11)
    assert_close(fit.lack_of_fit(method).pvalue, exact.pvalue, rtol=1e-3)


@pytest.mark.parametrize("formula", ["y ~ x + I(x^2)", "y ~ poly(x, 2)", "y ~ x + I(x^2) + I(2 * x)"])
def test_differences_run_along_the_predictor_behind_the_terms(formula):
    x, y, weights = dense.sample(weighted=True)
    weights[3] = 0
    data = {"x": x, "y": y, "w": weights}
    along_x = si.diff_variance("y ~ x", data, weights="w", subset="w > 0")
    expected = si.lm("y ~ x + I(x^2)", data, weights="w", subset="w > 0").lack_of_fit(along_x)
    assert_close(figures(si.lm(formula, data, weights="w").lack_of_fit()), figures(expected))


def test_extended_fits():
    data, case = table("cars"), R["pure"][0]
    for model in (smf.ols("dist ~ speed", data), sm.OLS(data["dist"], sm.add_constant(data["speed"]))):
        assert_close(si.extend(model.fit()).lack_of_fit().pvalue, case["p_value"])
    power = si.extend(smf.ols("wage ~ age + np.power(age, 2)", table("wage")).fit())
    assert_close(power.lack_of_fit().pvalue, R["pure"][3]["p_value"])


def test_rows_that_differ_in_a_variable_outside_the_data_are_not_replicates():
    data, side = table("cars"), np.arange(50) % 2
    outside = si.lm("dist ~ speed + I(speed * side)", data).lack_of_fit("pure")
    inside = si.lm("dist ~ speed + I(speed * side)", data.assign(side=side)).lack_of_fit("pure")
    assert_close(figures(outside), figures(inside))


@pytest.mark.parametrize(
    ("formula", "name", "variance", "message"),
    [
        ("y ~ x", "strong", "pure", "there are none"),
        ("y ~ x", "strong", "gjs", "'pure', 'gsj'"),
        ("y ~ x", "strong", -1, "above 0"),
        ("y ~ x", "strong", True, "finite number"),
        ("y ~ poly(x, 8)", "strong", "gsj", "too few degrees"),
        ("mpg ~ am + vs", "mtcars", "gsj", "too few distinct points"),
        ("I(speed^2) ~ speed", "cars", None, "agree exactly"),
        ("breaks ~ wool * tension", "warpbreaks", None, "too few degrees"),
        ("breaks ~ wool + tension", "warpbreaks", "gsj", "numeric predictor"),
        ("mpg ~ poly(cyl, 2)", "mtcars", "gsj", "too few degrees"),
    ],
)
def test_bad_input(formula, name, variance, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.lm(formula, table(name)).lack_of_fit(variance)


@pytest.mark.parametrize(("formula", "message"), [("y ~ factor(x)", "has none"), ("I(2 * x) ~ x", "perfect")])
def test_a_perfect_fit_is_refused(formula, message):
    with pytest.warns(si.SmoothinferWarning):
        fit = si.lm(formula, table("strong"))
    with pytest.raises(si.DataError, match=message):
        fit.lack_of_fit()


@pytest.mark.parametrize(("options", "message"), [({"subset": "speed > 4"}, "rows"), ({"weights": "speed"}, "weights")])
def test_an_estimate_from_other_data_is_refused(options, message):
    data = table("cars")
    with pytest.raises(si.DataError, match=f"different {message}"):
        si.lm("dist ~ speed", data).lack_of_fit(si.diff_variance("dist ~ speed", data, **options))
