"""Invariances, resampling, storage and the shared verbs."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.regression.linear_model import RegressionResults

import smoothinfer as si
from smoothinfer._core.frames import TIDY_COLUMNS
from tests.models.gls.models import fitted_model, prepared
from tests.support import assert_close

SLEEP, GROWTH = prepared("sleepstudy", thinned=True), prepared("orthodont", thinned=True)
FITS = {
    "gls": lambda data, **options: si.gls(
        "Reaction ~ Days", data, correlation=si.cor_car1("~ Days | Subject"), variance=si.var_exp("~ Days"), **options
    ),
    "lmer": lambda data, **options: si.lmer("Reaction ~ Days + (Days | Subject)", data, **options),
}
each_model = pytest.mark.parametrize("model", FITS.values(), ids=FITS)
weighted_by_ml = cache(lambda model: model(SLEEP, weights="w", method="ML"))
few = settings(max_examples=4)


@each_model
@few
@pytest.mark.filterwarnings("ignore:Phi is the correlation at a distance of 1")
@given(seed=st.integers(0, 99), unit=st.integers(-6, 6), origin=st.sampled_from([0, 500]), weight=st.integers(-4, 4))
def test_order_units_origin_and_scale_of_weights_do_not_matter(model, seed, unit, origin, weight):
    changed = SLEEP.assign(Days=(SLEEP["Days"] + origin) * 10.0**unit, w=SLEEP["w"] * 10.0**weight)
    first = weighted_by_ml(model)
    other = model(changed.sample(frac=1, random_state=seed), weights="w", method="ML")
    assert other.llf == pytest.approx(first.llf, abs=1e-7)
    assert other.pvalues["Days"] == pytest.approx(first.pvalues["Days"], rel=1e-3)
    assert_close(other.resid_pearson.sort_index(), first.resid_pearson, 0, 1e-5)


@each_model
def test_zero_weights_and_missing_values_count_as_absent(model):
    absent = (SLEEP["Subject"] == 330) | (SLEEP.index % 13 == 0)
    expected = model(SLEEP[~absent], weights="w")
    zero = model(SLEEP, weights=SLEEP["w"] * ~absent)
    missing = model(SLEEP.assign(Subject=SLEEP["Subject"].mask(absent)), weights="w")
    for fit, words in ((zero, "with zero weight"), (missing, "deleted due to missingness")):
        assert (fit.nobs, fit.llf) == pytest.approx((expected.nobs, expected.llf))
        assert_close(fit.tidy().iloc[:, 1:], expected.tidy().iloc[:, 1:], 1e-6)
        assert_close(fit.resid_pearson.dropna(), expected.resid_pearson, 0, 1e-6)
        assert f"({absent.sum()} observations {words})" in str(fit)
    assert_close(
        zero.bootstrap("cluster", n_resamples=3, rng=1).replicates,
        expected.bootstrap("cluster", n_resamples=3, rng=1).replicates,
        1e-6,
    )


@each_model
def test_verbs_and_pickling(model):
    before = SLEEP.copy()
    fit = model(SLEEP, weights="w")
    copy = pickle.loads(pickle.dumps(fit))
    assert isinstance(fit, RegressionResults)
    assert list(fit.tidy().columns) == TIDY_COLUMNS
    assert str(copy) == str(fit)
    for verb in ("tidy", "glance", "augment"):
        pd.testing.assert_frame_equal(getattr(copy, verb)(), getattr(fit, verb)())
    pd.testing.assert_frame_equal(copy.band(SLEEP, kind="prediction"), fit.band(SLEEP, kind="prediction"))
    assert_close(fit.augment()[".fitted"] + fit.augment()[".resid"], SLEEP["Reaction"])
    assert_close(fit.predict(), fit.predict(SLEEP))
    assert fit.t_test("Days = 0").pvalue == pytest.approx(fit.pvalues["Days"])
    assert fit.f_pvalue == pytest.approx(fit.pvalues["Days"])
    pd.testing.assert_frame_equal(SLEEP, before)


def test_aliased_and_empty_means():
    data = SLEEP.assign(twice=2 * SLEEP["Days"])
    for fit_of in (
        lambda mean: si.gls(f"Reaction ~ {mean}", data, correlation=si.cor_comp_symm("~ 1 | Subject"), df="residual"),
        lambda mean: si.lmer(f"Reaction ~ {mean} + (1 | Subject)", data),
    ):
        fit = fit_of("Days + twice")
        assert fit.aliased == ["twice"]
        assert "Aliased: twice" in str(fit)
        assert_close(fit.tidy().iloc[:2, 1:], fit_of("Days").tidy().iloc[:, 1:], 1e-6)
        empty = fit_of("0")
        assert "Reaction ~ 0" in str(empty)
        assert empty.params.empty


def test_a_random_intercept_is_compound_symmetry():
    mixed = si.lmer("distance ~ age + (1 | Subject)", GROWTH)
    equal = si.gls("distance ~ age", GROWTH, correlation=si.cor_comp_symm("~ 1 | Subject"))
    assert (mixed.llf, mixed.cov_re.iloc[0, 0] + mixed.scale) == pytest.approx((equal.llf, equal.scale))
    assert si.anova(mixed, equal)["p_value"].isna().all()


def test_without_a_structure_it_is_least_squares():
    plain, fit = si.lm("distance ~ age", GROWTH, weights="w"), si.gls("distance ~ age", GROWTH, weights="w")
    assert_close(fit.tidy().iloc[:, 1:], plain.tidy().iloc[:, 1:])
    assert_close(fit.robust("HC3").bse, plain.robust("HC3").bse)
    assert_close(fit.HC1_se, plain.robust("HC1").bse)
    assert_close(fit.band(kind="prediction"), plain.band(kind="prediction"))


def test_var_exp_of_a_factor_is_var_ident():
    by_exp = si.gls("distance ~ age", GROWTH, variance=si.var_exp("~ Sex + age"))
    by_ident = si.gls("distance ~ age", GROWTH, variance=[si.var_ident("~ 1 | Sex"), si.var_exp("~ age")])
    assert list(by_exp.variance_params.index) == ["SexMale", "age"]
    assert by_exp.llf == pytest.approx(by_ident.llf, abs=1e-8)
    assert_close(by_exp.band(GROWTH, kind="prediction"), by_ident.band(GROWTH, kind="prediction"), 1e-6)


def test_long_identifiers_stay_apart_and_labels_match_across_types():
    expected = FITS["lmer"](SLEEP)
    assert FITS["lmer"](SLEEP.assign(Subject=SLEEP["Subject"] + 2**62)).llf == pytest.approx(expected.llf)
    for kind in (str, float, "category"):
        assert_close(expected.predict(SLEEP.astype({"Subject": kind})), expected.fittedvalues)
    new = pd.DataFrame({"Days": [1, 1], "Subject": [308, 1]})
    predictions = [expected.predict(new.head(1))[0], expected.predict(new, level="population")[1]]
    assert_close(expected.predict(new, allow_new_groups=True), predictions)


def variances(fit):
    return [fit.scale, *(fit.cov_re.to_numpy().ravel() if hasattr(fit, "cov_re") else fit.correlation_params)]


@each_model
def test_cluster_bootstrap_refits_the_drawn_groups(model):
    seen = []

    def record(fit):
        seen.append(fit.augment())
        return variances(fit)

    boot = model(SLEEP).bootstrap("cluster", n_resamples=2, statistic=record, rng=1)
    for rows, replicate in zip(seen[-2:], np.asarray(boot.replicates), strict=True):
        assert rows.index.has_duplicates
        copies = rows.assign(Subject=np.cumsum(np.diff(rows["Days"], prepend=99) < 0))
        assert copies["Subject"].max() == 18
        assert_close(replicate, variances(model(copies)), 1e-4, 1e-6)


def test_a_resample_keeps_the_reference_stratum():
    fit = fitted_model("ar1_nested", "REML", "whole")
    boot = fit.bootstrap("cluster", n_resamples=8, statistic=lambda f: f.variance_params["Female"], rng=1)
    assert np.median(boot.replicates) == pytest.approx(fit.variance_params["Female"], abs=0.15)


@pytest.mark.parametrize(
    "fit_of",
    [
        lambda: si.gls("distance ~ age", GROWTH, correlation=si.cor_ar1("~ step | Subject"), weights="w"),
        lambda: si.lmer("distance ~ age + (1 | Subject)", GROWTH, weights="w"),
    ],
)
def test_parametric_bootstrap_recovers_the_models_errors(fit_of):
    fit, size = fit_of(), 70
    boot = fit.bootstrap(n_resamples=size, rng=1)
    assert_close(boot.bse, fit.bse, 3 / np.sqrt(2 * size))
    assert (np.abs(boot.bias) < 3 * fit.bse / np.sqrt(size)).all()


def test_memory_grows_with_the_rows_alone():
    """A dense covariance for this one group would take 20 GB."""
    rng = np.random.default_rng(3)
    noise = rng.normal(size=50_001)
    data = {"y": noise[1:] + 0.5 * noise[:-1]}
    assert si.gls("y ~ 1", data, correlation=si.cor_ar1()).correlation_params["Phi"] == pytest.approx(0.4, abs=0.015)
    fit = si.gls("y ~ 1", data, correlation=si.cor_arma(q=1, value=[0.5], fixed=True))
    assert_close(fit.wresid[100:] / 1.25**0.5, noise[101:], 0, 0.02)
