import numpy as np
import pytest
from scipy import special, stats

import smoothinfer as si
from tests.inference.cases import (
    DATA,
    FITTERS,
    SMOOTHERS,
    W,
    Y,
    fit_of,
    matrices,
    positive_chance,
    residual_form,
    sample,
)
from tests.support import assert_close, reference, table

LINE = si.lm("y ~ x", DATA, weights="w")


def dense_test(small, large, y, weights):
    """Return the exact test's statistic and p-value."""
    null, form = (residual_form(fit.smoother_matrix(), weights) for fit in (small, large))
    if isinstance(small, si.LinearResults):
        form = null @ form @ null
    z = np.sqrt(weights) * y
    ratio = (z @ null @ z) / (z @ form @ z)
    return (ratio - 1) * form.trace() / (null - form).trace(), positive_chance(null - ratio * form)


def test_the_lectures_wage_example():
    wage = table("wage")
    test = si.f_test(si.lm("wage ~ age", wage), si.smooth_spline("wage ~ age", wage, df=5, knots="all"), method="trace")
    assert round(test.statistic, 3) == 52.835
    assert_close([*test.df, test.pvalue], [3, 2995, stats.f.sf(test.statistic, 3, 2995)], rtol=1e-6)


@pytest.mark.parametrize(("name", "formula"), [("cars", "dist ~ speed"), ("mcycle", "accel ~ times")])
def test_satterthwaite_is_the_anova_of_r(name, formula):
    small, large = (si.loess(formula, table(name), span=s, degree=d, surface="direct") for s, d in ((0.9, 1), (0.4, 2)))
    test, expected = si.f_test(small, large, method="satterthwaite"), reference("smoother_inference")[name]
    assert_close([test.statistic, test.pvalue], [expected["statistic"], expected["p_value"]])


def test_unbiased_is_powells_test():
    rest, fit = residual_form(matrices("loess")[0]).trace(), fit_of("loess")
    statistic = (LINE.ssr - fit.ssr) / (58 - rest) / (fit.ssr / rest)
    assert_close(si.f_test(LINE, fit, method="unbiased").pvalue, stats.f.sf(statistic, 58 - rest, rest))


@pytest.mark.parametrize("name", FITTERS)
@pytest.mark.parametrize("null", ["y ~ 1", "y ~ x", "y ~ poly(x, 2)", "spline"])
def test_the_exact_test_against_imhofs_integral(null, name):
    small = si.smooth_spline("y ~ x", DATA, weights="w", df=3) if null == "spline" else si.lm(null, DATA, weights="w")
    if (null, name) == ("spline", "linear"):
        with pytest.raises(si.DataError, match="not nested"):
            si.f_test(small, fit_of(name))
        return
    test = si.f_test(small, fit_of(name))
    assert_close([test.statistic, test.pvalue], dense_test(small, fit_of(name), Y, W), rtol=1e-7, atol=1e-11)
    assert si.f_test(fit_of(name), small) == test


def test_a_smoother_against_the_means_at_each_x():
    large = si.lm("y ~ factor(x)", DATA, weights="w")
    assert_close(si.f_test(fit_of("spline"), large).pvalue, dense_test(fit_of("spline"), large, Y, W)[1], rtol=1e-7)


@pytest.mark.parametrize(
    ("null", "name", "tolerance"),
    [("line", "loess", 1e-7), ("spline", "loess", 1e-7), ("line", "knn", 1e-3), ("spline", "kernel", 1e-7)],
)
def test_many_rows_need_no_dense_matrix(null, name, tolerance):
    data = sample(1050, decimals=9).eval("y = y - 0.27 * sin(7 * x)")
    small = si.lm("y ~ x", data, weights="w") if null == "line" else si.smooth_spline("y ~ x", data, weights="w", df=3)
    large = FITTERS[name](data, weights="w", **({"bandwidth": 0.02} if name == "kernel" else {}))
    test = si.f_test(small, large)
    assert_close([test.statistic, test.pvalue], dense_test(small, large, *data[["y", "w"]].to_numpy().T), tolerance)
    assert ("moments" in test.method) == (name == "knn")


@pytest.mark.parametrize("size", [60, 1200])
def test_far_in_the_tail_a_projection_gives_the_f_distribution(size):
    data = sample(size).eval(f"y = y + {3000 / size} * x ** 3")
    line, cubic = si.lm("y ~ x", data), si.lm("y ~ poly(x, 3)", data)
    expected = special.fdtrc(2, size - 4, (line.ssr - cubic.ssr) / 2 / cubic.scale)
    assert expected < 1e-30
    assert_close(si.f_test(line, si.linear_smoother(data["y"], cubic.smoother_matrix())).pvalue, expected, rtol=1e-7)


@pytest.mark.parametrize("name", ["kernel", "knn"])
def test_the_slope_of_a_true_line_does_not_matter_even_to_a_smoother_that_bends_it(name):
    steep = DATA.eval("y = y + 500 * x")
    test = si.f_test(si.lm("y ~ x", steep, weights="w"), FITTERS[name](steep, weights="w"))
    assert_close(test.pvalue, si.f_test(LINE, fit_of(name)).pvalue)
    assert "residuals of the linear fit" in test.method


@pytest.mark.parametrize("name", SMOOTHERS)
def test_with_a_fixed_parameter_the_bootstrap_agrees_with_the_exact_test(name):
    data = DATA.eval("y = y - 0.2 * sin(7 * x)")
    fits = si.lm("y ~ x", data, weights="w"), FITTERS[name](data, weights="w")
    exact, boot = si.f_test(*fits), si.f_test(*fits, method="bootstrap", n_resamples=9999, rng=1)
    assert boot.statistic == exact.statistic
    assert boot.pvalue == pytest.approx(exact.pvalue, abs=0.025)


@pytest.mark.parametrize("smoother", [si.smooth_spline, si.kernel_smooth, si.knn_smooth])
def test_a_chosen_parameter_gets_the_bootstrap_in_any_row_order(smoother):
    tests = [
        si.f_test(si.lm("y ~ x", data), smoother("y ~ x", data), n_resamples=199, rng=1)
        for data in (DATA, DATA.sample(frac=1, random_state=0))
    ]
    assert "chose the smoothing again" in tests[0].method
    assert tests[0].pvalue == tests[1].pvalue


@pytest.mark.filterwarnings("ignore::smoothinfer.errors.ConvergenceWarning")
def test_p_values_of_a_chosen_spline_are_uniform_under_a_line_and_small_under_a_curve():
    rng, x, pvalues = np.random.default_rng(0), np.linspace(0, 1, 30), []
    for bend in [0] * 50 + [3] * 3:
        data = {"x": x, "y": 3 * x + bend * np.sin(12 * x) + rng.standard_normal(30)}
        pvalues.append(si.f_test(si.lm("y ~ x", data), si.smooth_spline("y ~ x", data), n_resamples=19, rng=rng).pvalue)
    assert 6 <= sum(p <= 0.25 for p in pvalues[:50]) <= 19
    assert max(pvalues[50:]) == 0.05  # GCV all but interpolates one of these


def test_a_second_predictor_is_found_when_both_fits_were_chosen():
    data = DATA.eval("y = y + w")
    test = si.f_test(si.knn_smooth("y ~ x + w", data), si.knn_smooth("y ~ x", data), n_resamples=99, rng=1)
    assert test.pvalue == 0.01
    assert "against Nearest-neighbour smoother of y ~ x + w" in test.null


def test_the_exact_test_warns_of_a_chosen_parameter():
    with pytest.warns(si.SmoothinferWarning, match="rejects too often"):
        si.f_test(LINE, si.smooth_spline("y ~ x", DATA, weights="w"), method="exact")


def test_a_robust_fit_is_tested_on_its_pseudo_values():
    data = sample(200).assign(y=lambda d: d["y"] + 100 * (np.arange(200) == 5))
    robust = si.loess("y ~ x", data, family="symmetric")
    test = si.f_test(si.lm("y ~ x", data), robust)
    assert "approximate" in test.method
    assert test.pvalue < 1e-4 < 0.1 < si.f_test(si.lm("y ~ x", data), si.loess("y ~ x", data)).pvalue


def test_anova_sorts_the_fits_and_tests_each_step():
    constant, spline = si.lm("y ~ 1", DATA, weights="w"), fit_of("spline")
    found = si.anova(spline, constant, LINE, method="trace")
    assert_close(found["df"], [np.nan, 1, 4])
    assert_close(found["sum_sq"], [np.nan, LINE.ess, LINE.ssr - spline.ssr])
    assert_close(found["p_value"], [np.nan, LINE.f_pvalue, si.f_test(LINE, spline, method="trace").pvalue])


@pytest.mark.parametrize(
    ("small", "options", "message"),
    [
        (lambda: si.lm("y ~ x", DATA[1:], weights="w"), {}, "different rows"),
        (lambda: si.lm("y ~ x", DATA), {}, "different weights"),
        (lambda: si.lm("w ~ x", DATA, weights="w"), {}, "different responses"),
        (lambda: si.lm("y ~ x + w", DATA, weights="w"), {}, "not nested.*'w'"),
        (lambda: si.loess("y ~ w", DATA, weights="w", span=2), {}, "not nested.*'w'"),
        (lambda: si.lm("y ~ poly(x, 9)", DATA, weights="w"), {}, "more than 10 df"),
        (lambda: si.lm("y ~ x + offset(w)", DATA, weights="w"), {}, "different offsets"),
        (lambda: FITTERS["spline"](DATA, weights="w"), {}, "nothing to test"),
        (LINE.robust, {}, "robust"),
        (lambda: "y ~ x", {}, "not a str"),
        (lambda: LINE, {"method": "powell"}, "'unbiased'"),
        (lambda: LINE, {"method": "trace", "rng": 1}, "rng= has no effect"),
        (lambda: LINE, {"method": "bootstrap", "n_resamples": 0}, "n_resamples must"),
    ],
)
def test_bad_input(small, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.f_test(small(), fit_of("spline"), **options)


def test_anova_refuses_an_unknown_option():
    with pytest.raises(si.OptionError, match="no option 'test'"):
        si.anova(LINE, fit_of("spline"), test="F")
