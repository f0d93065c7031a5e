"""`update` gives what R's does, and what the changed call would give if it were typed out."""

import io
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smoothinfer as si
from tests.promises.catalogue import COMPLETE, DATA
from tests.promises.samples import SAMPLES
from tests.support import VALIDATION, assert_close, reference, table

CASES, PRESTIGE = reference("update"), table("prestige")


def assert_same(ours, typed, rtol=1e-7):
    assert type(ours) is type(typed)
    pd.testing.assert_frame_equal(ours.tidy(), typed.tidy(), rtol=rtol)
    pd.testing.assert_frame_equal(ours.glance(), typed.glance(), rtol=rtol)


def assert_as_in_r(fit, name, rtol=1e-8):
    assert_close([fit.params, fit.bse], [CASES[name]["params"], CASES[name]["bse"]], rtol)
    assert fit.nobs == CASES[name]["nobs"]


@pytest.mark.parametrize("case", CASES["formulas"], ids=lambda case: f"{case['old']} | {case['change']}")
def test_formulas_change_as_in_r(case):
    fit = si.lm(case["old"], PRESTIGE).update(case["change"])
    assert (fit.formula, list(fit.params.index), fit.nobs) == (case["formula"], case["names"], case["nobs"])
    assert_close(fit.params, case["params"])


def test_options_and_structures_are_kept_as_in_r():
    weighted = si.lm("prestige ~ income + type", PRESTIGE, weights="education", contrasts={"type": "sum"})
    assert_as_in_r(weighted.robust("HC3").update("sqrt(.) ~ . + women", subset="income > 3000"), "options")
    assert_as_in_r(weighted.update(data=PRESTIGE[:80]), "data")
    structures = {"correlation": si.cor_ar1("~ 1 | Mare"), "variance": si.var_exp("~ Time")}
    assert_as_in_r(si.gls("follicles ~ Time", table("ovary"), **structures).update("~ . + I(Time^2)"), "gls", 1e-4)
    mixed = si.lmer("Reaction ~ Days + (1 | Subject)", table("sleepstudy"))
    assert_as_in_r(mixed.update(". ~ . - (1 | Subject) + (Days | Subject)", method="ML"), "lmer", 1e-4)
    curve = si.loess("prestige ~ income", PRESTIGE, span=0.6, degree=1).update(". ~ education")
    assert_close(curve.fittedvalues, CASES["loess"])


def test_unlike_r_an_offset_can_be_taken_out():
    assert si.lm("y ~ x + offset(z)", DATA).update("~ . - offset(z)").formula == "y ~ x"


MODELS = {
    "lm": (si.lm, {"weights": "w", "subset": "z > 1.5"}),
    "gls": (si.gls, {"correlation": si.cor_ar1("~ t | g"), "variance": [si.var_exp("~ z")], "method": "ML"}),
    "spline": (si.smooth_spline, {"weights": "w", "df": 4.5, "knots": 12}),
    "loess": (si.loess, {"span": 0.9, "degree": 1, "family": "symmetric", "iterations": 2}),
    "kernel": (si.kernel_smooth, {"degree": 0, "kernel": "triweight", "bandwidth": 3}),
    "knn": (si.knn_smooth, {"criterion": "gcv"}),
    "differences": (si.diff_variance, {"method": [1, -2, 1], "ties": "sequential"}),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_fit_updates_after_the_table_has_changed_in_place(name):
    (function, options), data = MODELS[name], DATA.copy()
    fit = function("y ~ x", data, **options)
    data.loc[:, ["x", "y", "w"]] = 1.0
    fit.save(stream := io.BytesIO(), whole_table=True)
    for old in (fit, pickle.loads(stream.getvalue())):
        assert_same(old.update("log(.) ~ z"), function("log(y) ~ z", DATA, **options))
        assert_same(old.update(data=DATA[6:]), function("y ~ x", DATA[6:], **options))
        assert_same(old.update(subset="x > 2"), function("y ~ x", DATA, **options | {"subset": "x > 2"}))
    assert_same(fit, function("y ~ x", DATA, **options))


@pytest.mark.parametrize(
    "robust",
    [
        {"kind": "HC4", "df": 7},
        {"kind": "cluster", "groups": "g", "adjust": False},
        {"kind": "cluster", "groups": "~ g"},
        {"kind": "cluster", "groups": DATA["g"].to_numpy() + 10**17},
        {"kind": "cluster", "groups": DATA[["g"]]},
        {"kind": "HAC", "order_by": DATA["z"].rank(method="first").tolist(), "prewhite": True},
    ],
)
def test_a_robust_covariance_is_computed_anew_on_rows_that_come_back(robust):
    fit = pickle.loads(pickle.dumps(si.lm("y ~ x", DATA, subset="z > 4").robust(**robust)))
    assert_same(fit.update("z ~ .", subset=None), si.lm("z ~ x", DATA).robust(**robust))
    assert fit.get_robustcov_results("nonrobust").update().cov_type == "nonrobust"


def test_groups_given_for_the_rows_used_cover_only_those():
    fit = si.lm("y ~ x", DATA).robust("cluster", groups=DATA.dropna()["g"].to_numpy())
    assert_same(fit.update(subset="x > 2"), si.lm("y ~ x", DATA, subset="x > 2").robust("cluster", groups="g"))
    with pytest.raises(si.DataError, match="groups is missing.*'r7'"):
        fit.update("z ~ .")


def test_a_robust_gls_fit_follows_its_new_groups():
    fit, other = si.gls("y ~ x", DATA, correlation=si.cor_ar1("~ t | g")).robust(), si.cor_comp_symm("~ 1 | t")
    assert_same(fit.update(correlation=other), si.gls("y ~ x", DATA, correlation=other).robust())


@given(st.permutations(range(48)), st.integers(30, 48))
def test_values_for_rows_follow_their_rows(order, size):
    weights, chosen, rows = DATA["w"].to_numpy(copy=True), (DATA["z"] > 1.5).to_list(), order[:size]
    extra = DATA["z"].to_numpy()  # noqa: F841
    fit = si.lm("y ~ x + extra", DATA, weights=weights, subset=chosen).robust("cluster", groups=DATA["g"])
    weights[:] = 1
    typed = si.lm("y ~ x + z", DATA.iloc[rows], weights="w", subset="z > 1.5").robust("cluster", groups="g")
    assert_close(fit.update(data=DATA.iloc[rows]).bse, typed.bse)


def test_a_known_covariance_follows_its_rows():
    sigma = 0.4 ** np.abs(np.subtract.outer(np.arange(48), np.arange(48)))
    fit = si.gls("y ~ x", DATA, sigma=sigma)
    assert_same(fit.update("z ~ .", DATA[5:]), si.gls("z ~ x", DATA[5:], sigma=sigma[5:, 5:]))


def test_values_for_rows_never_go_to_other_rows():
    data = DATA.reset_index(drop=True)
    fit, shuffled = si.lm("y ~ x", data, weights=data["w"].to_numpy()), data[::-1].reset_index(drop=True)
    for other in (shuffled, data[3:].reset_index(drop=True), DATA):
        with pytest.raises(si.DataError, match="'weights' as values for its own rows"):
            fit.update(data=other)
    assert_same(fit.update(data=shuffled, weights="w"), fit)
    assert_same(fit.update(data=data.assign(y=data["z"])), si.lm("z ~ x", data, weights="w"))


@pytest.mark.parametrize("coding", ["helmert", patsy.Treatment("b"), np.array([[1, 0], [2, 1], [4, 0]])])
def test_contrasts_wait_for_a_factor_that_is_taken_out(coding):
    fit = pickle.loads(pickle.dumps(si.lm("y ~ x + arm", DATA, contrasts={"arm": coding})))
    assert_same(fit.update("~ . - arm").update("~ . + arm"), fit)


def test_the_callers_variables_are_remembered_unless_the_change_names_them():
    def fitted(degree, limit):
        return si.lm("y ~ poly(x, degree) + np.sqrt(z)", DATA, subset="z > limit")

    fit, degree, limit = pickle.loads(pickle.dumps(fitted(2, 3))), 3, 2
    assert_close(fit.update().params, fitted(2, 3).params)
    assert_close(fit.update(subset="z > limit").params, fitted(2, limit).params)
    assert_close(fit.update("~ poly(x, degree) + np.sqrt(z)").params, fitted(degree, 3).params)


def test_one_way_to_set_the_smoothing_replaces_another():
    spline = si.smooth_spline(x=COMPLETE["x"], y=COMPLETE["y"], df=4)
    assert_same(spline.update(spar=0.9), si.smooth_spline("y ~ x", COMPLETE, spar=0.9))
    assert_same(spline.update(df=None), si.smooth_spline("y ~ x", COMPLETE))
    assert si.knn_smooth("y ~ x", DATA, criterion="gcv").update(k=5).k == 5


def test_an_option_that_no_longer_applies_says_how_to_drop_it():
    fit = si.loess("y ~ x", DATA, family="symmetric", iterations=2)
    with pytest.raises(si.OptionError, match="pass iterations=None"):
        fit.update(family="gaussian")
    assert_same(fit.update(family="gaussian", iterations=None), si.loess("y ~ x", DATA))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_stored_samples_refit_to_themselves_or_say_why(path):
    refused = {}
    for name, (result, _) in pickle.loads(path.read_bytes())["results"].items():
        if hasattr(result, "update"):
            try:
                # A search with other libraries stops at another point of a likelihood that is flat at its maximum.
                is_searched = isinstance(result, si.AdditiveResults) or result._fit.method
                assert_same(result.update(), result, 1e-4 if is_searched else 1e-7)
            except si.SmoothinferError as error:
                refused[name] = str(error)
    assert all(message.startswith("This fit cannot be updated") for message in refused.values())
    theirs = {"extend", "extend GLS", "given covariance", "fixed scale"}
    assert set(refused) <= {*theirs, "matrix", "known sigma", "arrays on some rows"}


def test_a_fit_from_r_needs_the_table_only_if_r_did_not_save_it():
    cars, path = table("cars"), VALIDATION / "reference"
    fit = si.from_r(path / "cars_lm.rds")
    assert_same(fit.update("sqrt(.) ~ ."), si.lm("sqrt(dist) ~ speed", cars))
    assert fit.update().r_comparison is None
    air, gaps = table("airquality")[:70], si.from_r(path / "fits.RData", name="missing")
    with pytest.raises(si.DataError, match="without data=. R saved only"):
        gaps.update("Wind ~ 1")
    assert_same(gaps.update("Wind ~ 1", air), si.lm("Wind ~ 1", air))
    spline = si.from_r(path / "fits.RData", name="spline_gcv")
    assert spline.update(subset="times > 9").criterion == "gcv"


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda fit: fit.update(wieghts="w"), si.OptionError, "Did you mean 'weights'"),
        (lambda fit: fit.update(". + z"), si.FormulaError, "exactly one '~'"),
        (lambda fit: fit.update(DATA), si.FormulaError, "must be a string"),
        (lambda fit: fit.update("~ . + zz"), si.FormulaError, "no column 'zz'"),
        (lambda fit: fit.update("~ . + (1 | g)"), si.FormulaError, "si.lmer"),
        (lambda fit: fit.update(data=DATA[:0]), si.DataError, "no rows"),
        (lambda fit: fit.update(contrasts={"arm": "sum"}), si.OptionError, "not a factor"),
        (lambda fit: fit.bootstrap(statistic=lambda f: f.update().params), si.DataError, "fitted to a resample"),
    ],
)
def test_bad_changes_name_their_cause(change, error, message):
    with pytest.raises(error, match=message):
        change(si.lm("y ~ x", DATA))
