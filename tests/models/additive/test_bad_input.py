"""Each mistake is named, with what to write."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.models.additive.cases import DATA

TABLE = DATA.assign(few=np.arange(len(DATA)) % 5, two=np.arange(len(DATA)) % 2, same=1.0, flag=DATA["x"] > 0.5)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("s(few)", r"s\(few\): few has 5 distinct values, which is too few for k = 10. Write k=5 or less"),
        ("s(few, bs='cr', k=6)", "Write k=5 or less"),
        ("s(few, bs='ps')", "Write k=5 or less"),
        ("s(two)", "Write two as a plain term"),
        ("te(x, few, k=6)", "Write k=5 or less for few"),
        ("s(few, two)", "10 distinct pairs"),
        ("s(x, same)", "same has the same value"),
        ("s(x, I(2 * x))", "lie on one line"),
        ("s(g)", r"s\(g\): g is a factor.*s\(x, by=g\) \+ g.*s\(g, bs='re'\)"),
        ("te(x, flag)", "flag is a factor"),
        ("s(poly(x, 2))", "has 2 columns"),
        ("s(x, k=2)", "Write k=3 or more"),
        ("s(x, bs='cc', k=3)", "Write k=4 or more"),
        ("s(x, k=4.5)", r"In s\(x, k = 4.5\): k must be a whole number"),
        ("s(x, k=c(4, 5))", "k= has 2 values"),
        ("s(x, 5)", "k=5"),
        ("s(k=5)", "needs a predictor"),
        ("s(x, x)", "same predictor twice"),
        ("s(x, bs='cs')", "bs='cs' is not offered.*nearest is bs='cr'"),
        ("s(x, g, bs='fs')", r"s\(x, by=g\)"),
        ("s(x, bs=3)", "bs=3"),
        ("s(x, m=1)", r"s\(x, m = 1\) has the option m=.*Leave it out"),
        ("s(x, id=1)", "option id="),
        ("s(x, xt=list(max.knots=50))", "option xt="),
        ("s(x, pc=0)", "option pc="),
        ("te(x, z, d=c(1, 1))", "option d="),
        ("s(x, df=4)", "It takes 'k'"),
        ("s(x, fx='yes')", "fx must be True or False"),
        ("s(x, fx=TRUE, sp=1)", "sp= has no effect"),
        ("te(x, z, sp=1)", "one value for each penalty"),
        ("s(g, bs='re', k=3)", "no effect on a random effect"),
        ("te(x, g, bs=c('cr', 're'))", "cannot be a margin"),
        ("s(x, z, bs='cr')", r"Write te\(x, z\)"),
        ("s(x, z, v)", r"Write te\(x, z, v\)"),
        ("s(x, by='g')", "without quotes"),
        ("s(x, by=I(0 * v))", "is 0 in every row"),
        ("t2(x, z)", r"Use te\(\)"),
        ("s(x) * g", "must be a term by itself"),
        ("log(s(x))", "must be a term by itself"),
        ("s(x) + s(x, k=5)", "smooth the same thing"),
        ("s(x) + (1 | g)", "bs='re'"),
        ("s(y)", "The response y"),
        ("s(nothing)", "no column 'nothing'"),
        ("s(x, k=90, fx=TRUE) + s(z, k=90, fx=TRUE)", "too many for its 150 rows"),
        ("te(x, z, v, k=40)", "the limits are"),
        ("0", "no coefficients"),
    ],
)
def test_terms(terms, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.gam(f"y ~ {terms}", TABLE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": True}, "select= is not an option.*linearity_test"),
        ({"weight": "w"}, "Did you mean 'weights'"),
        ({"method": "P-REML"}, "'REML' or 'ML'"),
        ({"family": "negative.binomial"}, "method='REML', or give theta="),
        ({"family": "poisson", "scale": 2}, "quasi"),
        ({"scale": -1}, "quasipoisson"),
        ({"gamma": 0}, "gamma must be"),
        ({"sp": [1, 2, 3]}, "needs 2, for 's\\(x\\)', 's\\(t\\)'"),
        ({"sp": [1, "a"]}, "sp must be a finite number"),
        ({"knots": [0, 12]}, "must be a dict"),
        ({"knots": {"z": [0, 1]}}, "which no smooth has"),
        ({"knots": {"x": [0, 1]}}, "takes no knots"),
        ({"knots": {"t": [1, 11]}}, "Widen them"),
        ({"knots": {"t": [0, 6, 12]}}, "gives it 3 knots"),
        ({"knots": {"t": [0, 0]}}, "same value twice"),
    ],
)
def test_options(options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.gam("count ~ s(x) + s(t, bs='cc')", TABLE, **options)


def test_methods():
    fit = si.gam("count ~ s(x) + s(id, bs='re')", TABLE, family="poisson")
    for call, message in [
        (lambda: fit.band(kind="prediction"), "needs normal errors"),
        (lambda: fit.band(term="s(z)"), "Did you mean"),
        (lambda: fit.band(term="s(x)", exclude="s(id)"), "no effect"),
        (lambda: fit.predict({"x": [0.5], "id": ["new"]}), "has not seen"),
        (lambda: fit.predict(which="link"), "'linear'"),
        (lambda: fit.plot(bands="prediction"), "no prediction band"),
        (fit.lack_of_fit, "Only a Gaussian"),
        (lambda: si.f_test(fit.update(". ~ x"), fit), "Gaussian si.gam.*linearity_test"),
        (lambda: si.anova(fit, type=1), "no effect"),
    ]:
        with pytest.raises(si.SmoothinferError, match=message):
            call()


def test_numbered_groups_are_not_silently_a_slope():
    with pytest.warns(si.SmoothinferWarning, match=r"write factor\(few\)"):
        si.gam("y ~ s(x) + s(few, bs='re')", TABLE)


@pytest.mark.parametrize("method", ["GCV", "REML", "ML"])
@pytest.mark.parametrize("response", ["same", "I(3 * x + 1)", "I(0 * x)"])
def test_a_perfect_fit_warns(response, method):
    with pytest.warns(si.SmoothinferWarning, match="essentially perfect"):
        fit = si.gam(f"{response} ~ s(x) + s(z)", TABLE, method=method)
    assert fit.resid.abs().max() < 1e-10
    assert (fit.linearity_test()["p_value"] == 1).all()
    assert "NA" in str(fit.summary())


@pytest.mark.parametrize("method", ["GCV", "REML"])
def test_a_level_of_only_zeros_warns_and_leaves_the_rest_right(method):
    data = TABLE.assign(count=TABLE["count"] * (TABLE["g"] != "c"))
    with pytest.warns(si.ConvergenceWarning, match="separation"):
        fit = si.gam("count ~ s(x) + g", data, family="poisson", method=method)
    rest = si.gam("count ~ s(x) + g", data, family="poisson", method=method, weights="g != 'c'")
    assert not fit.converged
    pd.testing.assert_series_equal(*(each.fittedvalues[data["g"] != "c"] for each in (fit, rest)), rtol=1e-4)


def test_a_search_that_ends_at_every_point_is_refused():
    rng = np.random.default_rng(5)
    table = pd.DataFrame(rng.uniform(size=(15, 3)), columns=["x", "z", "v"])
    table["y"] = np.sin(6 * table["x"]) + table["z"] + 0.3 * rng.normal(size=15)
    with pytest.raises(si.DataError, match="28 coefficients for 15 rows, and GCV .* runs through the points.*'REML'"):
        si.gam("y ~ s(x) + s(z) + s(v)", table)
    assert si.gam("y ~ s(x) + s(z) + s(v)", table, method="REML").df_resid > 5
