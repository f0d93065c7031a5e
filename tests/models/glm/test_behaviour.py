"""glm's invariants, bands, quantile residuals and bootstraps, and statsmodels' names."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.genmod.generalized_linear_model import GLMResults

import smoothinfer as si
from tests.support import assert_close, table

BIRTHS, QUINE, CANCERS = table("birthwt"), table("quine"), table("esoph")


def simulated(family, size, seed):
    rng = np.random.default_rng(seed)
    x, w = rng.uniform(-1, 1, size), rng.integers(1, 4, size)
    mean = np.exp(x - 0.2)
    draws = {
        "binomial": lambda: rng.binomial(w, mean / (1 + mean)) / w,
        "poisson": lambda: rng.poisson(mean),
        "negative.binomial": lambda: rng.negative_binomial(0.5, 0.5 / (0.5 + 3 * mean)),
        "Gamma": lambda: rng.gamma(3 * w, mean / (3 * w)),
        "inverse.gaussian": lambda: rng.wald(mean, 5 * w),
        "gaussian": lambda: rng.normal(mean, 0.2 / np.sqrt(w)),
    }
    data = pd.DataFrame({"x": x, "y": draws[family](), "w": w if family not in ("poisson", "negative.binomial") else 1})
    return data, {"family": family, "weights": "w", "link": "logit" if family == "binomial" else "log"}


FAMILIES = ["binomial", "poisson", "negative.binomial", "Gamma", "inverse.gaussian", "gaussian"]


@given(st.sampled_from(FAMILIES), st.integers(0, 50), st.sampled_from([1e-7, 1e8]))
def test_row_order_and_the_predictors_units_change_nothing(family, seed, unit):
    data, options = simulated(family, 90, seed)
    fit = si.glm("y ~ x", data, **options)
    other = si.glm("y ~ x", data.sample(frac=1, random_state=seed).assign(x=(data["x"] + 50) * unit), **options)
    assert_close([other.params["x"] * unit, other.bse["x"] * unit, other.llf], [fit.params["x"], fit.bse["x"], fit.llf])
    assert_close(other.fittedvalues.sort_index(), fit.fittedvalues)


@given(st.sampled_from(FAMILIES[3:]), st.sampled_from([1e-9, 1e9]), st.sampled_from([1e-9, 1, 1e9]))
def test_an_estimated_dispersion_absorbs_the_units_of_the_response_and_weights(family, unit, weight):
    data, options = simulated(family, 60, 1)
    fit, other = (si.glm("y ~ x", d, **options) for d in (data, data.assign(y=data["y"] * unit, w=data["w"] * weight)))
    assert_close(other.tidy().iloc[1, 1:].tolist(), fit.tidy().iloc[1, 1:].tolist(), 1e-7)


def test_grouped_and_single_trials_agree():
    grouped = si.glm("cbind(ncases, ncontrols) ~ alcgp", CANCERS, family="binomial")
    long = CANCERS.melt("alcgp", ["ncases", "ncontrols"])
    single = long.loc[long.index.repeat(long["value"])].reset_index()
    for fit in (
        si.glm("I(variable == 'ncases') ~ alcgp", single, family="binomial"),
        si.glm("I(variable == 'ncases') ~ alcgp", long, family="binomial", weights="value"),
    ):
        assert_close(fit.tidy().iloc[:, 1:], grouped.tidy().iloc[:, 1:])


def test_a_row_with_no_trials_does_not_count_and_the_summary_names_success():
    data = {"x": [1, 2, 3, 4], "s": [1, 0, 3, 4], "f": [4, 0, 2, 1], "y": ["no", "yes", "no", "yes"]}
    fit = si.glm("cbind(s, f) ~ x", data, family="binomial")
    assert (fit.nobs, fit.df_resid) == (3, 1)
    assert_close(fit.fittedvalues[1], special.expit(fit.params @ [1, 2]))
    assert "Success is y = yes." in str(si.glm("y ~ x", data, family="binomial").summary())


def test_a_cubic_in_calendar_years_keeps_its_columns():
    data = pd.DataFrame({"year": np.arange(1990, 2021), "y": np.random.default_rng(0).poisson(9, 31)})
    raw = si.glm("y ~ year + I(year^2) + I(year^3)", data, family="poisson")
    assert_close(raw.fittedvalues, raw.update("y ~ poly(year, 3)").fittedvalues, 1e-7)


def test_a_band_is_the_links_band_mapped_to_the_mean():
    fit, new = si.glm("low ~ lwt", BIRTHS, family="binomial"), {"lwt": [80, 400]}
    for kind, multiple in (("pointwise", stats.norm.ppf(0.95)), ("simultaneous", stats.chi2.ppf(0.9, 2) ** 0.5)):
        eta, se = fit.band(new, which="linear")[["fit", "se"]].to_numpy().T
        limits = special.expit(eta[:, None] + multiple * np.outer(se, [-1, 1]))
        assert_close(fit.band(new, kind=kind, alpha=0.1)[["lower", "upper"]], limits)


def test_a_band_stops_where_the_inverse_link_breaks():
    fit = si.glm("dist ~ speed", table("cars"), family="Gamma")
    band = fit.band({"speed": [20, 28]})
    assert ((band["lower"] < band["fit"]) & (band["fit"] < band["upper"])).all()
    assert np.isinf(band["upper"]).tolist() == [False, True]
    with pytest.warns(si.SmoothinferWarning, match="cannot have, in 1 row"):
        fit.predict({"speed": [20, 40]})


def test_ratios():
    fit = si.glm("low ~ smoke", BIRTHS, family="binomial")
    counts = pd.crosstab(BIRTHS["low"], BIRTHS["smoke"]).to_numpy()
    ratio, error = counts[0, 0] * counts[1, 1] / (counts[0, 1] * counts[1, 0]), np.sqrt((1 / counts).sum())
    row = fit.tidy(exponentiate=True).iloc[1]
    expected = ratio * np.exp(stats.norm.ppf([0.5, 0.025, 0.975]) * error)
    assert_close([row["estimate"], row["conf_low"], row["conf_high"], row["std_error"]], [*expected, error])


@pytest.mark.parametrize("family", FAMILIES)
def test_quantile_residuals_are_normal_under_the_model(family):
    data, options = simulated(family, 4000, 5)
    assert stats.kstest(si.glm("y ~ x", data, **options).resid_quantile(), "norm").statistic < 0.02


def test_quantile_residuals_of_a_binary_response_are_normal_and_a_quasi_fit_has_none():
    assert stats.shapiro(si.glm("low ~ lwt", BIRTHS, family="binomial").resid_quantile(rng=1)).pvalue > 0.05
    with pytest.raises(si.OptionError, match="Use resid_deviance"):
        si.glm("Days ~ Eth", QUINE, family="quasipoisson").resid_quantile()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_parametric_bootstrap_finds_the_standard_errors(family):
    data, options = simulated(family, 150, 2)
    fit = si.glm("y ~ x", data, **options)
    assert_close(fit.bootstrap("parametric", n_resamples=200, rng=1).bse, fit.bse, 0.15)


@pytest.mark.filterwarnings("ignore:.*clusters")
def test_case_and_cluster_bootstraps_find_the_sandwiches():
    fit = si.glm("Days ~ Eth", QUINE.assign(g=np.arange(146) // 3), family="poisson")
    assert_close(fit.bootstrap(n_resamples=400, rng=1).bse, fit.robust("HC0").bse, 0.12)
    assert_close(
        fit.bootstrap("cluster", groups="g", n_resamples=400, rng=1).bse, fit.robust("cluster", groups="g").bse, 0.12
    )
    with pytest.raises(si.OptionError, match="'residual' is not offered"):
        fit.bootstrap("residual")
    with pytest.raises(si.OptionError, match="no distribution to draw from"):
        fit.update(family="quasipoisson").bootstrap("parametric")


@pytest.mark.parametrize(
    ("family", "link", "theirs"),
    [
        ("binomial", "probit", sm.families.Binomial(sm.families.links.Probit())),
        ("poisson", None, sm.families.Poisson()),
    ],
)
def test_statsmodels_names_give_statsmodels_numbers(family, link, theirs):
    ours = si.glm("low ~ lwt + smoke", BIRTHS, family=family, link=link)
    other = smf.glm("low ~ lwt + smoke", BIRTHS, family=theirs).fit(tol=1e-14, tol_criterion="params")
    assert isinstance(ours, GLMResults)
    assert type(ours.family.link) is type(theirs.link)
    names = "mu null llnull llf aic bic_llf pearson_chi2 null_deviance resid_working resid_response pvalues use_t"
    for name in [*names.split(), "normalized_cov_params"]:
        assert_close(getattr(ours, name), getattr(other, name), 1e-6)
    for call in (
        lambda fit: [fit.pseudo_rsquared(), fit.pseudo_rsquared("mcf")],
        lambda fit: fit.get_hat_matrix_diag(),
        lambda fit: fit.get_influence().summary_frame(),
        lambda fit: fit.get_margeff(dummy=True).summary_frame(),
        lambda fit: fit.conf_int(),
        lambda fit: fit.info_criteria("qaic", 1.7),
        lambda fit: fit.t_test("lwt = smoke").pvalue,
        lambda fit: fit.wald_test("lwt = 0, smoke = 0", scalar=True).statistic,
    ):
        assert_close(call(ours), call(other), 1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_inverse_gaussian_says_when_its_best_mean_is_beyond_floating_point(seed):
    x, noise = np.random.default_rng(seed).lognormal(sigma=[[2.5], [0.7]], size=(2, 40))
    with pytest.warns(si.ConvergenceWarning, match="not converged"):
        fit = si.glm("y ~ x", {"x": x, "y": x**1.3 * noise}, family="inverse.gaussian", link="log")
    assert not fit.converged


@pytest.mark.parametrize("fitter", [si.glm, si.gam])
def test_a_summary_names_the_success_and_only_the_options_given(fitter):
    births = table("birthwt").assign(size=lambda d: np.where(d["low"], "small", "big"))
    assert "Success is size = small." in str(fitter("size ~ lwt", births, family="binomial").summary())
    assert "weights" not in str(fitter("cbind(ftv, 6 - ftv) ~ lwt", births, family="binomial").summary()).lower()


@pytest.mark.parametrize("fitter", [si.lm, si.glm, si.gam, si.gls])
def test_every_summary_shows_an_offset(fitter):
    assert "age / 7" in str(fitter("bwt ~ lwt", table("birthwt"), offset="age / 7").summary())


def test_the_negative_binomial_deviance_keeps_its_digits_under_a_huge_mean():
    y, exposure = np.array([3.0, 1, 4, 0, 2]), np.array([1, 1, 1, 1e14, 1e15])
    fit = si.glm("y ~ 0", {"y": y, "t": exposure}, offset="log(t)", family="negative.binomial", theta=0.5)
    exact = 2 * (special.xlogy(y, y / exposure) - (y + 0.5) * np.log((y + 0.5) / (exposure + 0.5))).sum()
    assert_close(fit.deviance, exact, 1e-12)
