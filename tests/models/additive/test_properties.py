"""What must hold whatever the data, and the numbers that mgcv does not give."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smoothinfer as si
from smoothinfer._models.additive.selection import true_hessian
from smoothinfer._results import fit_of
from tests.models.additive.cases import DATA, TABLES
from tests.support import assert_close

SEEDED = settings(max_examples=12, deadline=None, derandomize=True)


@SEEDED
@given(st.sampled_from(["tp", "cr", "ps", "cc"]), st.sampled_from(["GCV", "REML", "ML"]), st.integers(-6, 6))
def test_units_and_the_order_of_rows_do_not_matter(basis, method, power):
    unit, formula = 10.0**power, f"y ~ s(x, bs='{basis}') + s(t) + g"
    other = DATA.assign(x=unit * (DATA["x"] + 1e3), y=(DATA["y"] + 1e5) / unit, w=DATA["w"] * unit).iloc[::-1]
    fit, moved = (si.gam(formula, data, method=method, weights="w") for data in (DATA, other))
    assert_close(moved.fittedvalues.sort_index() * unit - 1e5, fit.fittedvalues, 0, 1e-5)
    assert_close(moved.smooth_terms["edf"], fit.smooth_terms["edf"], 1e-4)
    assert_close(moved.linearity_test()["p_value"], fit.linearity_test()["p_value"], 1e-3)


@pytest.mark.parametrize("method", ["GCV", "REML", "ML"])
@pytest.mark.parametrize(
    "model",
    [
        ("y", "gaussian", None),
        ("hit", "binomial", "cauchit"),
        ("amount", "Gamma", "identity"),
        ("count", "poisson", None),
    ],
)
def test_the_derivatives_of_the_criterion(model, method):
    response, family, link = model
    fit = fit_of(si.gam(f"{response} ~ s(x, k=5) + te(t, v, k=3)", DATA, family=family, link=link, method=method))
    objective = fit.problem.objective(fit.family)
    trial = objective.at(objective.turning_points[1] + 1)
    pairs = [[objective.at(trial.log_sp + side * step, trial) for side in (1, -1)] for step in 1e-3 * np.eye(3)]
    assert_close([(a.value - b.value) / 2e-3 for a, b in pairs], trial.jet.gradient, 1e-4, 1e-5)
    assert_close(
        [(a.jet.gradient - b.jet.gradient) / 2e-3 for a, b in pairs], true_hessian(objective, trial), 1e-2, 1e-3
    )


def test_without_a_penalty_it_is_least_squares():
    fit, knots = si.gam("y ~ s(x, bs='cr', k=5, fx=TRUE) + g", DATA), np.quantile(DATA["x"], [0.25, 0.5, 0.75])  # noqa: F841
    linear = si.lm("y ~ ns(x, knots=knots) + g", DATA)
    assert_close(fit.band(TABLES["new"], kind="prediction"), linear.band(TABLES["new"], kind="prediction"))
    assert_close([fit.aic, fit.bic, fit.edf], [linear.aic, linear.bic, 7])
    assert_close(si.f_test(si.lm("y ~ x + g", DATA), fit).pvalue, si.f_test(si.lm("y ~ x + g", DATA), linear).pvalue)
    assert_close(si.anova(fit)["p_value"], si.anova(linear, type=2)["p_value"].iloc[[1, 0]])
    assert_close(fit.update(". ~ . - s(x, bs='cr', k=5, fx=TRUE) + s(x, bs='cr', k=5, sp=0)").resid, fit.resid)
    assert_close(fit.lack_of_fit().pvalue, linear.lack_of_fit().pvalue)


def test_a_random_effect_is_a_mixed_model():
    fit, mixed = si.gam("y ~ x + s(id, bs='re')", DATA, method="REML"), si.lmer("y ~ x + (1 | id)", DATA)
    assert_close(fit.fittedvalues, mixed.fittedvalues, 0, 1e-5)
    assert_close(fit.predict({"x": [0.3]}, exclude="s(id)"), mixed.params @ [1, 0.3], 1e-5)
    ratio = 2 * (si.gam("y ~ x", DATA, method="REML").score - fit.score)
    assert_close(fit.linearity_test()["statistic"], ratio, 1e-2)


def test_a_row_of_zero_weight_counts_for_nothing():
    options = {"method": "REML", "knots": {"x": np.linspace(0, 1, 6)}, "weights": "w"}
    data = DATA.assign(w=DATA["w"] * (DATA.index % 7 > 0))
    fit, rest = (si.gam("y ~ s(x, bs='cr', k=6)", rows, **options) for rows in (data, data[data["w"] > 0]))
    assert_close([fit.nobs, fit.scale, fit.edf, fit.llf], [rest.nobs, rest.scale, rest.edf, rest.llf], 1e-6)
    assert_close(fit.fittedvalues, rest.predict(data), 1e-6)


def test_a_predictor_that_is_also_a_plain_term_is_aliased():
    fit = si.gam("y ~ x + s(x)", DATA)
    assert fit.aliased == ["s(x).9"]
    assert_close(fit.band(TABLES["new"]), si.gam("y ~ s(x)", DATA).band(TABLES["new"]), 1e-5)


def test_an_ill_conditioned_parametric_part_costs_no_digits():
    data = TABLES["large"].assign(year=2000 + 20 * TABLES["large"]["z"])
    raw, plain = (si.gam(f"y ~ s(x, bs='cr') + {terms}", data) for terms in ("year + I(year^2)", "poly(year, 2)"))
    assert_close(raw.band(), plain.band(), 0, 1e-8)


def test_terms_and_the_offset_add_up_to_the_predictor():
    fit = si.gam("count ~ s(x, by=g, k=4) + g + v", DATA, family="poisson", offset="log(w)")
    terms, new = fit.predict_terms(TABLES["new"]), TABLES["new"]
    assert_close(terms.sum(axis=1) + terms.attrs["constant"] + np.log(new["w"]), fit.predict(new, which="linear"))
    assert_close(fit.band(new[["x", "g"]], term="s(x):gb")["fit"], terms["s(x):gb"])
    assert_close(np.log(fit.band(new)[["lower", "upper"]]), fit.band(new, which="linear")[["lower", "upper"]])


def test_a_simultaneous_band_holds_its_share_of_the_posterior():
    fit, grid = si.gam("y ~ s(x) + s(t)", DATA, scale=0.3), pd.DataFrame({"x": np.linspace(0, 1, 50), "t": 3})
    band, columns = fit.band(grid, kind="simultaneous"), fit_of(fit).design.at(grid).matrix
    errors = columns @ np.random.default_rng(0).multivariate_normal(0 * fit.params, fit.cov_params(), 20_000).T
    assert_close((np.abs(errors.T) <= (band["upper"] - band["fit"]).to_numpy()).all(axis=1).mean(), 0.95, 0, 0.006)


def test_options_may_be_the_callers_variables_and_outlive_them():
    size, ends = 6, np.array([-0.5, 12.5])  # noqa: F841
    fit = si.gam("y ~ s(x, k=size) + te(t, v, k=[4, 3], bs=['cc', 'cr'], fx=False)", DATA, knots={"t": ends})
    ends[:] = 0
    again = pickle.loads(pickle.dumps(fit))
    assert_close(again.params, fit.params, 1e-12)
    assert_close(again.update(". ~ . + g", DATA).update(". ~ . - g").params, fit.params, 1e-12)


def test_missing_values_in_a_smooth_drop_their_rows():
    fit = si.gam("y ~ s(x, by=v)", DATA.assign(x=DATA["x"].mask(DATA.index == 3), v=DATA["v"].mask(DATA.index == 5)))
    assert list(fit.dropped_rows) == [3, 5]
    assert "2 observations deleted" in str(fit.summary())


def test_the_plots():
    fit = si.gam("y ~ s(x) + te(t, z) + s(id, bs='re') + s(x, by=v, k=4)", DATA)
    curve, surface, effects, varying = (figure := fit.plot(bands=["pointwise", "simultaneous"])).axes
    partial = fit.predict_terms()["s(x)"] + fit.resid
    assert_close(curve.lines[0].get_xydata(), np.column_stack([DATA["x"], partial]), 1e-9)
    x, height = curve.lines[-1].get_data()
    assert_close(height, fit.band({"x": x}, term="s(x)")["fit"], 1e-9)
    assert len(curve.collections) == 2
    assert (surface.get_xlabel(), surface.get_ylabel(), bool(surface.collections)) == ("t", "z", True)
    assert len(effects.lines[0].get_xdata()) == 15
    assert varying.get_ylabel().startswith("s(x):v")
    plt.close(figure)


def _null_data(rng, rows=60):
    x = rng.uniform(size=rows)
    z = (x + rng.uniform(size=rows)) / 2
    return {"x": x, "z": z, "y": x + np.sin(4 * z) + 0.3 * rng.standard_normal(rows)}


@pytest.mark.parametrize("scale", [None, 0.09])
def test_the_test_of_linearity_is_the_likelihood_ratio_with_its_true_tail(scale):
    rng = np.random.default_rng(3)
    data = _null_data(rng)
    data["y"] += 2 * (data["x"] - 0.5) ** 2
    fit = si.gam("y ~ s(x, k=6) + s(z, k=5, fx=TRUE)", data, method="REML", scale=scale)
    found = fit.linearity_test().loc["s(x)"]
    assert_close(found["statistic"], 2 * (fit.update(sp=[1e9]).score - fit.score), 5e-3)
    assert found["p_value"] == fit.update("y ~ s(x, k=6) + s(z, k=5)", method="GCV").linearity_test()["p_value"].iloc[0]

    # The same statistic from dense matrices, on simulated responses.
    design = fit_of(fit).design
    columns, root = design.columns[:, 1:6], design.smooths[0].roots[0]
    rest = np.linalg.svd(np.column_stack([np.ones(60), data["x"], design.columns[:, 6:]]))[0][:, 6:]
    wiggles, draws, ratios = rest.T @ columns @ np.linalg.pinv(root), rng.standard_normal((54, 20_000)), []
    for size in np.logspace(-3, 4, 30) / np.sum(wiggles**2):
        covariance = np.eye(54) + size * wiggles @ wiggles.T
        null, other = (draws**2).sum(axis=0), (draws * (np.linalg.inv(covariance) @ draws)).sum(axis=0)
        ratios.append((null - other if scale else 54 * np.log(null / other)) - np.linalg.slogdet(covariance)[1])
    larger = int((np.max(ratios, axis=0) >= found["statistic"]).sum())
    assert 0.001 < found["p_value"] < 0.3
    assert stats.binomtest(larger, 20_000, found["p_value"]).pvalue > 0.001


def test_a_predictor_that_is_constant_in_groups_is_tested_against_their_variance():
    data = DATA.assign(level=DATA.groupby("id")["v"].transform("mean"))
    table = si.gam("y ~ s(level, k=5) + s(id, bs='re')", data, method="REML").linearity_test()
    assert table["is_exact"].tolist() == [False, True]
    assert table["null"].tolist() == ["linear", "no effect"]
    assert table["p_value"].between(0, 1).all()


def test_the_f_test_chooses_the_smoothing_again():
    rng = np.random.default_rng(0)
    data = _null_data(rng)
    line, half, whole = (
        si.lm("y ~ x + z", data),
        si.gam("y ~ x + s(z, k=6)", data),
        si.gam("y ~ s(x, k=6) + s(z, k=6)", data),
    )
    table = si.anova(whole, line, half, n_resamples=39, rng=1)
    assert list(table.index) == ["y ~ x + z", "y ~ x + s(z, k=6)", "y ~ s(x, k=6) + s(z, k=6)"]
    assert table["p_value"].iloc[1] == 1 / 40
    assert table["p_value"].iloc[2] > 0.1
    assert "chose the smoothing again" in table["method"].iloc[2]
    assert si.f_test(line, half, variance="HC3", n_resamples=99, rng=1).pvalue < 0.05
    smoothing = fit_of(whole).smoothing
    assert_close(smoothing.refit(data["y"][:, None]).trace, whole.edf, 2e-2)
    assert_close(whole.smoother_matrix() @ data["y"], whole.fittedvalues)
    for other in ("y ~ s(x, k=6) + z", "y ~ s(x, k=12)"):
        with pytest.raises(si.DataError, match="not nested"):
            si.f_test(half, si.gam(other, data))
    with pytest.raises(si.DataError, match="nothing to test"):
        si.f_test(half, half.update(method="REML"))


def test_too_small_a_basis_and_too_large_a_penalty_are_seen():
    rng = np.random.default_rng(0)
    data = {"x": (x := rng.uniform(size=300)), "y": np.sin(40 * x) + 0.5 * rng.standard_normal(300)}
    small, large, held = (si.gam(f"y ~ s(x, {options})", data) for options in ("k=10", "k=40", "k=40, sp=10"))
    assert small.basis_test()["p_value"].iloc[0] < 1e-10 < 0.05 < large.basis_test()["p_value"].iloc[0]
    assert max(small.lack_of_fit().pvalue, held.lack_of_fit().pvalue) < 1e-10 < 0.05 < large.lack_of_fit().pvalue


@pytest.mark.parametrize("basis", ["tp", "cr"])
def test_more_coefficients_than_rows_give_the_fit_of_each_row_twice_at_half_weight(basis):
    few, formula = DATA[:24], "y ~ " + " + ".join(f"s({name}, bs='{basis}')" for name in "xzv")
    fit = si.gam(formula, few, method="REML")
    twice = pd.concat([few, few], ignore_index=True).assign(half=0.5)
    tall = si.gam(formula, twice, weights="half", sp=fit.sp)
    assert len(few) < len(fit.params) < len(twice)
    assert_close(fit.fittedvalues, tall.fittedvalues[:24], 1e-6)
    assert_close(fit.smooth_terms["edf"], tall.smooth_terms["edf"], 1e-6)
