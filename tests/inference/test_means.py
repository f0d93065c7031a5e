"""Marginal means and the delta method, against brute force and on awkward input."""

import itertools
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from smoothinfer._numerics import range_quantile, range_tail
from tests.support import assert_close, table

CARS, WOOL, QUINE = table("mtcars"), table("warpbreaks"), table("quine")
FORMULA = "mpg ~ factor(cyl) * wt + am * hp + factor(gear)"


def test_a_mean_is_the_average_prediction_over_the_whole_grid():
    fit = si.lm(FORMULA, CARS)
    grid = pd.DataFrame(itertools.product([4, 6, 8], [0, 1], [3, 4, 5]), columns=["cyl", "am", "gear"])
    grid["mean"] = fit.predict(grid.assign(wt=CARS.wt.mean(), hp=CARS.hp.mean()))
    means = fit.emmeans("~ cyl | am").tidy()
    assert_close(means[["am", "cyl", "estimate"]], grid.groupby(["am", "cyl"])["mean"].mean().reset_index())
    assert_close(fit.emmeans("~ 1").tidy()["estimate"], grid["mean"].mean())
    assert_close(fit.emmeans(["cyl"], by="am").tidy()["estimate"], means["estimate"])


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from(["sum", "helmert", "poly"]), st.sampled_from([1e-5, 1e5]))
def test_means_do_not_depend_on_coding_order_or_units(seed, coding, unit):
    other = si.lm(FORMULA, CARS.sample(frac=1, random_state=seed).assign(hp=CARS.hp * unit), contrasts=coding)
    tables = [fit.emmeans("~ cyl", weights="proportional").pairs() for fit in (si.lm(FORMULA, CARS), other)]
    assert_close(*(one[["estimate", "std_error", "p_value"]] for one in tables), 1e-7)


def test_thirty_factors_need_no_vast_grid():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.choice(list("abcd"), (400, 30))).add_prefix("f").assign(y=rng.normal(size=400))
    fit = si.lm("y ~ .", data, contrasts="sum")
    assert_close(fit.emmeans("~ f0").tidy()["estimate"][0], fit.params.iloc[:2].sum())


def test_cr2_gives_each_comparison_its_own_df():
    data = table("grunfeld").assign(late=lambda d: d.year > 1944)
    fit = si.lm("inv ~ late + value", data).robust("CR2", groups="firm")
    assert_close(fit.emmeans("~ late").pairs()["p_value"], fit.pvalues["lateTRUE"])


def test_an_extended_fit_and_a_pickle_give_the_same_means():
    ours = si.lm("log(mpg) ~ factor(cyl) + wt", CARS).emmeans("~ cyl", type="response")
    theirs = si.extend(smf.ols("np.log(mpg) ~ C(cyl) + wt", CARS).fit()).emmeans("~ cyl", type="response")
    for other in (theirs, pickle.loads(pickle.dumps(ours))):
        pd.testing.assert_frame_equal(other.pairs(), ours.pairs())


def test_an_empty_cell_is_marked_where_it_is_shown():
    text = str(si.lm("Days ~ Age * Lrn + Sex", QUINE).emmeans("~ Age | Lrn"))
    marked = [line.split()[:3] for line in text.splitlines() if "nonEst" in line]
    assert marked == [["F3", "SL", "nonEst"], ["nonEst", "marks", "what"]]
    assert "equal weights over: Sex" in text


def test_contrasts_and_a_named_control():
    means, cells = si.lm("breaks ~ tension", WOOL).emmeans("tension"), WOOL.groupby("tension")["breaks"].mean()
    assert_close(means.contrast({"bend": [1, 1, -2]})["estimate"], cells @ [1, 1, -2])
    assert_close(means.versus("L")["estimate"], (cells - cells["L"]).drop("L"))


def test_the_effect_plot_follows_a_covariate_over_its_range():
    fit = si.glm("am ~ wt + factor(vs)", CARS, family="binomial")
    figure = fit.emmeans("~ wt | vs", type="response").plot()
    x, y = figure.axes[1].lines[0].get_data()
    assert_close([x[0], x[-1]], [CARS.wt.min(), CARS.wt.max()])
    assert_close(y, fit.predict({"wt": x, "vs": [1] * len(x)}))
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    plt.close(figure)


@pytest.mark.parametrize(("size", "df"), [(2, 1), (3, 2.5), (5, 30), (40, 4), (12, 900), (4, np.inf)])
def test_the_studentized_range_agrees_with_scipy(size, df):
    values = [0.3, 2, 4.5, 7]
    assert_close([range_tail(q, size, df) for q in values], stats.studentized_range.sf(values, size, df), 1e-7, 1e-11)
    assert_close(stats.studentized_range.sf(range_quantile(0.05, size, df), size, df), 0.05, 1e-7)


@pytest.mark.parametrize("df", [1, 8, 500, 1e7])
def test_the_range_of_two_is_students_t_far_into_the_tail(df):
    assert_close(range_tail(20 * 2**0.5, 2, df), 2 * stats.t.sf(20, df), 1e-7)


def test_the_delta_method_reads_any_coefficients_name():
    fit = si.lm("mpg ~ wt + I(wt^2) + factor(cyl):am", CARS)
    by_name = fit.delta_method({"peak": "-wt / (2*I(wt ^ 2))", "other": "exp((Intercept) / 50) + `factor(cyl)4:am`"})
    by_place = fit.delta_method(["-b1 / (2 * b2)", "exp(b0 / 50) + b3"])
    assert by_name["term"].tolist() == ["peak", "other"]
    assert_close(by_name.iloc[:, 1:], by_place.iloc[:, 1:])
    assert_close(fit.delta_method("wt", use_t=True).iloc[0, 1:], fit.tidy().iloc[1, 1:])


def test_a_model_matrix_says_that_it_left_rows_out():
    with pytest.warns(si.SmoothinferWarning, match="7 rows"):
        matrix = si.model_matrix("~ Solar.R", air := table("airquality"))
    assert matrix.index.equals(air["Solar.R"].dropna().index)
    assert list(air.columns) == list(table("airquality").columns)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.emmeans("~ cil"), "cyl"),
        (lambda fit: fit.emmeans("pairwise ~ cyl"), r"\.pairs\(\)"),
        (lambda fit: fit.emmeans("~ cyl", at={"cyl": 5}), "none of its levels"),
        (lambda fit: fit.emmeans("~ cyl", at={"wt": "heavy"}), "needs numbers"),
        (lambda fit: fit.emmeans("~ cyl", at={"wt": []}), "no value"),
        (lambda fit: fit.emmeans("~ cyl", at={"hp": 1}), "not a predictor"),
        (lambda fit: fit.emmeans("~ cyl", type="response"), "cannot undo"),
        (lambda fit: fit.emmeans("~ wt").pairs(), "only one mean"),
        (lambda fit: fit.emmeans("~ cyl").versus(5), "none of the means"),
        (lambda fit: fit.emmeans("~ cyl").versus(adjust="tukey"), "holm"),
        (lambda fit: fit.emmeans("~ cyl").contrast({"a": [1, -1]}), "a number for each"),
        (lambda fit: fit.delta_method("wt / wz"), "no such coefficient"),
        (lambda fit: fit.delta_method("log(wt)"), "undefined"),
        (lambda fit: fit.delta_method("max(wt, 1)"), "of one argument"),
        (lambda fit: fit.delta_method("2"), "uses no coefficient"),
        (lambda fit: fit.update(". ~ . + I(2 * wt)").delta_method("I(2 * wt)"), "aliased"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(si.lm("rank(mpg) ~ factor(cyl) + wt", CARS))
