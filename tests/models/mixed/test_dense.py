"""Mixed fits against the textbook formulas, on a covariance matrix that is written out in full."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tools.numdiff import approx_hess3

import smoothinfer as si
from tests.support import assert_close, table


def _crossed():
    rng, size = np.random.default_rng(2), 150
    a, b, c = rng.integers(12, size=size), rng.integers(9, size=size), rng.integers(3, size=size)
    x, w = rng.normal(size=size), rng.uniform(0.5, 2, size)
    effects = (
        rng.normal(size=12)[a] + rng.normal(size=12)[a] * x + rng.normal(size=(9, 3))[b, c] + rng.normal(size=9)[b]
    )
    return pd.DataFrame({"a": a, "b": b, "c": c, "x": x, "w": w, "y": x + effects + rng.normal(size=size) / w**0.5})


DATA, FORMULA = _crossed(), "y ~ x + (x | a) + (1 | b/c)"


def restricted_deviance(covariance, design, y):
    inverse = np.linalg.inv(covariance)
    information = design.T @ inverse @ design
    resid = y - design @ np.linalg.solve(information, design.T @ inverse @ y)
    logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return logs + resid @ inverse @ resid + (len(y) - design.shape[1]) * np.log(2 * np.pi)


def same(values):
    return np.equal.outer(np.asarray(values), np.asarray(values))


def test_the_likelihood_errors_and_effects_of_crossed_and_nested_terms():
    fit, design = si.lmer(FORMULA, DATA, weights="w"), np.column_stack([np.ones(len(DATA)), DATA.x])
    own = fit.intervals(method="wald")["estimate"]
    spreads, link = own[["sd_(Intercept)|a", "sd_x|a"]].to_numpy(), own.filter(like="cor").item()
    slopes = np.outer(spreads, spreads) * [[1, link], [link, 1]]
    covariance = same(DATA.a) * (design @ slopes @ design.T) + np.diag(fit.scale / DATA.w)
    covariance += same(DATA.b) * (own["sd_(Intercept)|b"] ** 2 + same(DATA.c) * own["sd_(Intercept)|c:b"] ** 2)
    inverse = np.linalg.inv(covariance)
    assert_close(-2 * fit.llf, restricted_deviance(covariance, design, DATA.y.to_numpy()), 1e-10)
    assert_close(fit.cov_params(), np.linalg.inv(design.T @ inverse @ design))
    loads = slopes @ (design * (DATA.a == 4).to_numpy()[:, None]).T
    modes = fit.ranef().query("level == 'a'").loc[lambda rows: rows["group"].astype(str) == "4"]
    assert_close(modes["estimate"], loads @ inverse @ (DATA.y - design @ fit.params))
    assert_close(modes["std_error"], np.sqrt(np.diag(slopes - loads @ inverse @ loads.T)))


def test_wald_intervals_with_serial_errors():
    data = table("ovary")
    wave = np.sin(2 * np.pi * data.Time.to_numpy())
    mean = "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time)"
    fit = si.lme(mean, data, random="~ sin(2 * pi * Time) || Mare", correlation=si.cor_ar1())
    design, lags = si.model_matrix(mean, data).to_numpy(), np.abs(np.subtract.outer(*[np.arange(len(data))] * 2))

    def natural(point):
        return np.where(np.arange(4) == 2, np.tanh(point), np.exp(point))

    def deviance(point):
        level, slope, phi, sigma = natural(point)
        covariance = same(data.Mare) * (level**2 + slope**2 * np.outer(wave, wave) + sigma**2 * phi**lags)
        return restricted_deviance(covariance, design, data.follicles.to_numpy())

    ours = fit.intervals(0.1)
    point = np.log(ours["estimate"].to_numpy())
    point[2] = np.arctanh(ours["estimate"]["Phi"])
    reach = stats.norm.isf(0.05) * np.sqrt(np.diag(2 * np.linalg.inv(approx_hess3(point, deviance, 1e-3))))
    assert_close(ours[["conf_low", "conf_high"]].T, np.array([natural(point - reach), natural(point + reach)]), 1e-4)


@settings(max_examples=4)
@given(st.integers(0, 99), st.sampled_from([1e-5, 1e5]), st.sampled_from(["satterthwaite", "kenward-roger"]))
def test_order_units_and_the_scale_of_weights_do_not_matter(seed, unit, df):
    other = DATA.sample(frac=1, random_state=seed).assign(x=DATA.x * unit, w=DATA.w / unit)
    fits = [si.lmer(FORMULA, data, weights="w", df=df) for data in (DATA, other)]
    assert_close(fits[1].pvalues, fits[0].pvalues, 1e-3)
    assert_close(fits[1].fittedvalues.sort_index(), fits[0].fittedvalues, 0, 1e-5)


def test_a_bootstrap_that_holds_the_effects_varies_only_with_the_errors():
    """In a balanced design the mean's variance is then σ² / n."""
    fit = si.lmer("diameter ~ 1 + (1 | plate) + (1 | sample)", table("penicillin"))
    held = fit.bootstrap("parametric", n_resamples=150, rng=1, hold_effects=True)
    assert held.bse.iloc[0] == pytest.approx((fit.scale / fit.nobs) ** 0.5, rel=0.2)
