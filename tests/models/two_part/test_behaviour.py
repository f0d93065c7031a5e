import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import smoothinfer as si
from tests.support import assert_close, table

STUDENTS = table("biochemists")
NB = "negative.binomial"
both = pytest.mark.parametrize("model", [si.zeroinfl, si.hurdle])


def simulated(rows=400, seed=0, theta=None, extra=-0.5):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=rows), "z": rng.normal(size=rows), "g": np.resize(list("abc"), rows)})
    mean = np.exp(1 + data["x"] / 2)
    counts = rng.poisson(mean) if theta is None else rng.negative_binomial(theta, theta / (theta + mean))
    return data.assign(y=counts * (rng.random(rows) > special.expit(extra + data["z"])))


DATA, WIDE = simulated(), simulated(theta=2)


@pytest.mark.parametrize(
    ("old", "change", "new"),
    [
        ("y ~ x | z", ". ~ . + g", "y ~ x + g | z"),
        ("y ~ x | z", ". ~ . | . + g", "y ~ x | z + g"),
        ("y ~ x | z", "I(2 * .) ~ . - x | 1", "I(2 * y) ~ 1 | 1"),
        ("y ~ x", ". ~ . + z", "y ~ x + z"),
        ("y ~ x", "~ . + z | .", "y ~ x + z | x"),
        ("y ~ . - g | 1", ". ~ . - z", "y ~ x | 1"),
        ("y ~ I(x > 0 | z > 0)", ". ~ . | 1", "y ~ I(x > 0 | z > 0) | 1"),
    ],
)
def test_update_changes_the_parts_that_it_names(old, change, new):
    updated = si.hurdle(old, DATA).update(change)
    assert updated.formula == new
    assert_close(updated.params, si.hurdle(new, DATA).params)


@both
def test_an_aliased_column_leaves_the_rest_alone(model, tmp_path):
    plain = model("y ~ x | z", DATA).robust("HC0")
    fit = pickle.loads(pickle.dumps(model("y ~ x + I(2 * x) | z + I(z + 1)", DATA).robust("HC0")))
    assert fit.aliased == ["count_I(2 * x)", "zero_I(z + 1)"]
    assert_close(fit.tidy().dropna()[["estimate", "std_error"]], plain.tidy()[["estimate", "std_error"]])
    assert_close(fit.band(DATA[:3]), plain.band(DATA[:3]))
    with pytest.raises(si.DataError, match="Leave the aliased"):
        fit.to_r(tmp_path)


def test_contrasts_reach_the_part_that_has_the_factor():
    fit = si.zeroinfl("y ~ x | g", DATA, contrasts={"g": "sum"}).update(". ~ . + z")
    assert list(fit.params.index[-2:]) == ["zero_g1", "zero_g2"]
    assert "contrasts=" in fit._fit.call.text()
    with pytest.raises(si.OptionError, match="not a factor"):
        si.zeroinfl("y ~ x | g", DATA, contrasts={"h": "sum"})


@both
@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), unit=st.sampled_from([1e-8, 1e9]), shift=st.sampled_from([0, 1e4]))
def test_order_and_units_change_nothing(model, seed, unit, shift):
    fit = model("y ~ x | z", WIDE, family=NB)
    moved = WIDE.assign(x=(WIDE["x"] + shift) * unit, z=WIDE["z"] / unit).sample(frac=1, random_state=seed)
    other = model("y ~ `count x` | z", moved.rename(columns={"x": "count x"}), family=NB)
    assert_close(other.tvalues.iloc[1:], fit.tvalues.iloc[1:], 1e-6)
    assert_close(other.fittedvalues.sort_index(), fit.fittedvalues, 1e-6)


@both
def test_weights_count_cases(model):
    weights = np.resize([0, 1, 3], len(WIDE))
    fit = model("y ~ x | z", WIDE, family=NB, weights=weights)
    long = model("y ~ x | z", WIDE.loc[WIDE.index.repeat(weights)], family=NB)
    assert_close([*fit.params, *fit.bse, fit.llf], [*long.params, *long.bse, long.llf], 1e-7)
    assert_close(fit.frequencies().iloc[:3], long.frequencies().iloc[:3], 1e-7)
    with pytest.raises(si.DataError, match="several cases"):
        fit.bootstrap("parametric", n_resamples=9)


@both
@pytest.mark.parametrize("family", ["poisson", NB, "geometric"])
def test_the_chances_give_the_likelihood_and_the_mean(model, family):
    fit = model("y ~ x | z", WIDE, family=family)
    chances = fit.predict(which="prob", at=range(600)).to_numpy()
    assert_close(chances.sum(axis=1), np.ones(len(WIDE)))
    assert_close(chances @ np.arange(600), fit.fittedvalues)
    assert_close(np.log(chances[WIDE.index, WIDE["y"]]).sum(), fit.llf)
    deviates = np.linspace(-3, 3, len(WIDE))
    expected = (chances.cumsum(axis=1) < special.ndtr(deviates)[:, None]).sum(axis=1)
    assert_close(fit._fit.likelihood.simulate(deviates), expected)


@both
def test_quantile_residuals_are_normal_only_under_the_right_family(model):
    data = simulated(3000, theta=1)
    right, wrong = (model("y ~ x | x + z", data, family=family).resid_quantile() for family in (NB, "poisson"))
    assert stats.kstest(right, "norm").pvalue > 0.05 > 1e-6 > stats.kstest(wrong, "norm").pvalue


def test_the_default_sandwich_agrees_with_the_jackknife_where_that_of_r_does_not():
    rows = STUDENTS[::3]
    fit = si.hurdle("art ~ ment | 1", rows, family=NB)
    jackknife = np.array([fit.update(data=rows.drop(index=row)).params for row in rows.index])
    expected = jackknife[:, 0].std() * np.sqrt(len(jackknife))
    assert_close(fit.robust("HC0").bse.iloc[0], expected, 0.1)
    assert fit.update(robust_theta=False).robust("HC0").bse.iloc[0] > 1.2 * expected


@both
def test_a_profile_limit_is_where_an_offset_loses_that_much(model):
    fit = model("y ~ x | z", WIDE, family=NB)
    for limit in fit.conf_int(method="profile").loc["zero_z"]:
        held = fit.update(f". ~ . | offset({limit!r} * z)")
        assert_close(2 * (fit.llf - held.llf), stats.chi2.ppf(0.95, 1), 1e-6)


def test_a_term_is_tested_within_its_own_part():
    fit = si.zeroinfl("y ~ x + z | x * z", DATA)
    for kind, test in [(2, "LR"), (2, "Wald"), (1, "Wald")]:
        expected = fit.tvalues["count_z"] ** 2 if test == "Wald" else fit.drop1().loc["z", "statistic"]
        assert_close(si.anova(fit, type=kind, test=test).loc["count_z", "statistic"], expected, 1e-6)
    shared = si.zeroinfl("y ~ x + z", DATA)
    joint = shared.wald_test("count_z = 0, zero_z = 0").statistic
    assert_close(shared.drop1(test="Wald").loc["z", ["df", "statistic"]], [2, joint])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: si.zeroinfl("y ~ x + g | x", DATA), "not nested"),
        (lambda: si.hurdle("y ~ x + g | z", DATA), "hurdle model"),
        (lambda: si.zeroinfl("y ~ x + g | z", DATA, link="probit"), "links"),
        (lambda: si.zeroinfl("y ~ x + g | z", DATA, weights="1 + (x > 0)"), "weights"),
        (lambda: si.glm("y ~ x", DATA, family="poisson"), "AIC"),
    ],
)
def test_fits_that_are_not_nested_have_no_test(other, message):
    with pytest.raises(si.DataError, match=message):
        si.anova(other(), si.zeroinfl("y ~ x | z", DATA))


def test_means_hold_the_offsets_that_the_grid_lacks():
    fit = si.zeroinfl("y ~ g | offset(z)", DATA, offset="x / 2")
    new = pd.DataFrame({"g": list("abc"), "x": DATA["x"].mean(), "z": DATA["z"].mean()})
    assert_close(fit.emmeans("~ g").tidy()["estimate"], fit.predict(new))


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("I(y + 1) ~ x", DATA, "no zeros"),
        ("I(0 * y) ~ x", DATA, "zero in every row"),
        ("I(y / 2) ~ x", DATA, "whole counts"),
        ("I(y - 1) ~ x", DATA, "whole counts"),
        ("y ~ x | z | g", DATA, "two parts at most"),
        ("y ~ x + (1 | g)", DATA, "no random terms"),
        ("y ~ x | 0", DATA, "needs a coefficient"),
    ],
)
@both
def test_bad_input(model, formula, data, message):
    with pytest.raises(si.SmoothinferError, match=message):
        model(formula, data)


FAULTS = [
    (si.zeroinfl, "y ~ 1", {"y": np.resize([0, 1, 1, 2, 2, 1, 3], 70)}, "run to its boundary.*si.glm"),
    (si.zeroinfl, "y ~ x | g", DATA.assign(y=DATA["y"] + (DATA["g"] == "b")), "separated.*'zero_gb'"),
    (si.hurdle, "y ~ x | g", DATA.assign(y=DATA["y"] * (DATA["g"] != "c")), "separated.*is 0 in rows 2, 5.*'zero_gc'"),
    (si.hurdle, "y ~ x | z", DATA.assign(y=(DATA["y"] + 1) * (DATA["z"] > 0)), "0 or 1 in every row"),
    (si.hurdle, "y ~ g | 1", DATA.assign(y=DATA["y"].mask(DATA["g"] == "c", 1)), "no count exceeds 1.*'count_gc'"),
    (si.zeroinfl, "y ~ g | 1", DATA.assign(y=DATA["y"] * (DATA["g"] != "c")), "every count is zero.*'count_gc'"),
]


@pytest.mark.parametrize(("model", "formula", "data", "message"), FAULTS)
def test_a_fit_without_a_maximum_says_why_and_has_no_p_value(model, formula, data, message):
    with pytest.warns(si.ConvergenceWarning, match=message):
        fit = model(formula, data)
    fit = pickle.loads(pickle.dumps(fit))
    assert not fit.converged
    assert "not converged" in " ".join(str(fit.summary()).split())
    for frame in (fit.tidy(), fit.emmeans("~ 1").tidy(), fit.delta_method("b1")):
        assert frame["p_value"].isna().all()
    for test in (lambda: si.anova(fit), fit.drop1, fit.bootstrap, lambda: fit.wald_test(np.eye(len(fit.params)))):
        with pytest.raises(si.DataError, match="not converged"):
            test()
    assert "not converged" in str(si.report(fit))


def test_a_search_that_runs_to_the_boundary_starts_again():
    """The deaths and cases are those of fasttrakg in R's COUNT package."""
    y = np.array([5, 10, 15, 28, 1, 0, 1, 2, 10, 9, 39, 50, 1, 3, 2])
    x = np.array([19, 83, 412, 1864, 1, 3, 18, 70, 28, 139, 443, 1374, 6, 16, 27])

    def loss(b):
        mean, extra, theta = np.exp(b[0] + b[1] * x / 1000), special.expit(b[2] + b[3] * x), np.exp(b[4])
        return -np.log(extra * (y == 0) + (1 - extra) * stats.nbinom.pmf(y, theta, theta / (theta + mean))).sum()

    fit = si.zeroinfl("y ~ x", {"y": y, "x": x}, family=NB)
    assert fit.converged
    assert_close(fit.llf, -optimize.minimize(loss, [2, 1, 0, -0.3, 0]).fun, 1e-7)


def test_zeros_that_hide_a_steep_count_part_do_not_end_the_search():
    """The values come from the correlations of Chen, West and Sousa (2006), as R's psych package gives them."""
    y = np.array([0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 2, 2, 1, 2, 1, 7, 5, 11])
    x = np.array([205, 667, 370, 505, 447, 532, 239, 228, 253, 235, 211, 286, 224, 361, 353, 293, 272, 255]) / 1000
    z = np.array([160, 370, 634, 400, 335, 376, 208, 218, 231, 212, 190, 228, 184, 282, 266, 255, 233, 239]) / 1000

    def loss(b):
        mean, extra, theta = np.exp(b[0] + b[1] * x + b[2] * z), special.expit(b[3]), np.exp(b[4])
        return -np.log(extra * (y == 0) + (1 - extra) * stats.nbinom.pmf(y, theta, theta / (theta + mean))).sum()

    fit = si.zeroinfl("y ~ x + z | 1", {"y": y, "x": x, "z": z}, family=NB)
    assert fit.converged
    assert_close(fit.llf, -optimize.minimize(loss, [-1, -37, 52, -2, 0]).fun, 1e-7)


def test_theta_at_either_end():
    with pytest.warns(si.ConvergenceWarning, match="theta is infinite"):
        fit = si.hurdle("y ~ x | z", DATA.assign(y=DATA["y"].clip(upper=4)), family=NB)
    poisson, fit = fit.update(family=None), pickle.loads(pickle.dumps(fit))
    assert_close([*fit.bse, fit.aic, fit.theta], [*poisson.bse, poisson.aic + 2, np.inf])
    with pytest.warns(si.ConvergenceWarning, match="theta is 0"):
        si.hurdle("y ~ 1", {"y": [0] * 9 + [1] * 40 + [2, 2, 900]}, family=NB)


def test_huge_counts():
    rng = np.random.default_rng(0)
    data = DATA.assign(y=rng.negative_binomial(500, 500 / (500 + 1e8 * np.exp(DATA["x"]))) * (DATA["y"] > 0))
    fit, positive = si.zeroinfl("y ~ x | z", data, family=NB), si.glm("y ~ x", data, family=NB, subset="y > 0")
    assert_close([*fit.params[:2], fit.theta], [*positive.params, positive.theta], 1e-5)
    assert len(fit.frequencies()) <= 31


def test_frequencies_show_the_zeros_that_a_glm_misses():
    plain, fit = si.glm("y ~ x", DATA, family="poisson"), si.hurdle("y ~ x | z", DATA)
    table = fit.frequencies()
    assert_close(table.loc["0", ["observed", "expected"]], [(DATA["y"] == 0).sum()] * 2)
    assert_close(table[["observed", "expected"]].sum(), [len(DATA)] * 2)
    axes = plain.plot("frequencies").axes[0]
    assert_close(axes.lines[0].get_ydata()[0], np.exp(-plain.fittedvalues).sum())
    assert axes.patches[0].get_height() == table.loc["0", "observed"]
    plt.close("all")
