import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoothinfer as si
from tests.support import assert_close, numbers, reference, table


@pytest.fixture(scope="module", params=reference("diagnostics")["diagnosed"], ids=lambda case: case["formula"])
def pair(request):
    case = request.param
    return si.lm(case["formula"], table(case["data"]), weights=case["weights"]), case


def test_score_test(pair):
    fit, case = pair
    test = fit.ncv_test()
    assert_close([test.statistic, test.df, test.pvalue], list(case["ncv"].values()))
    assert "ncvTest" in test.method
    assert "studentized" in str(fit.ncv_test(studentize=True))


def test_vif(pair):
    fit, case = pair
    expected = numbers(case["vif"])
    assert_close(fit.vif().iloc[:, : expected.shape[1]], expected)


def test_outliers(pair):
    fit, case = pair
    ours, expected = fit.outlier_test(alpha=0.5), case["outliers"]
    assert list(ours.index) == expected["rows"]
    assert_close(ours.T, [expected["rstudent"], expected["p"], np.minimum(numbers(expected["bonferroni"]), 1).tolist()])


def test_curvature(pair):
    fit, case = pair
    ours = fit.curvature_test().rename({"(fitted)": "Tukey test"})
    assert list(ours.index) == case["curvature"]["rows"]
    assert_close(ours, case["curvature"]["table"])


def test_robust_curvature_is_the_robust_t_of_the_square():
    data = table("prestige")
    wider = si.lm("prestige ~ income + women + I(income^2)", data, weights="census").robust("HC4")
    ours = si.lm("prestige ~ income + women", data, weights="census").robust("HC4").curvature_test()
    assert_close(ours.loc["income"], [wider.tvalues.iloc[-1], wider.pvalues.iloc[-1]])


def test_box_cox(pair):
    fit, case = pair
    found = pickle.loads(pickle.dumps(fit.box_cox([-1, 0, 0.5, 1, 2])))
    assert_close(found.power, case["power"], atol=1e-5)  # car's optimiser stops there
    assert_close(found.test(0).statistic, case["log_ratio"], atol=1e-7)
    assert_close(found.profile["log_lik"][3], fit.llf)
    if case["profile"]:  # MASS leaves out a constant
        assert_close(np.diff(found.profile["log_lik"]), np.diff(case["profile"]))
    for limit in found.conf_int(0.1):
        assert_close(found.test(limit).pvalue, 0.1, rtol=1e-6)


@pytest.mark.parametrize("right", ["speed", "0 + speed"])
def test_box_cox_profile_is_the_likelihood_with_its_jacobian(right):
    data = table("cars")
    for power, log_lik in si.lm(f"dist ~ {right}", data, weights="1/speed").box_cox().profile.to_numpy()[::10]:
        refit = si.lm(f"z ~ {right}", data.assign(z=stats.boxcox(data["dist"], power)), weights="1/speed")
        assert_close(log_lik, refit.llf + (power - 1) * np.log(data["dist"]).sum())


def test_spread_level(pair):
    fit, case = pair
    assert_close(fit.spread_level().slope, case["spread_slope"])
    assert_close(fit.spread_level().power, case["spread_power"], atol=1e-3)  # car stops its Huber fit early


@pytest.mark.parametrize(
    ("draw", "transform"),
    [
        (lambda rng, level: 20 * level + rng.normal(size=len(level)), None),
        (lambda rng, level: rng.poisson(40 * level), "sqrt"),
        (lambda rng, level: rng.poisson(3 * level), "freeman_tukey"),
        (lambda rng, level: rng.binomial(400, level / 20) / 400, "asin_sqrt"),
        (lambda rng, level: level * rng.gamma(20, size=len(level)), "log"),
        (lambda rng, level: 1 / rng.normal(1 / level, 0.01), "inverse"),
    ],
)
def test_spread_level_suggests_a_transform_that_works(draw, transform):
    level = np.repeat([1.0, 2, 3, 5], 300)
    data = {"level": level, "y": draw(np.random.default_rng(1), level)}
    advice = si.lm("y ~ factor(level)", data).spread_level()
    assert advice.transform == transform
    spreads = si.lm(advice.formula, data).resid.groupby(level).std()
    assert spreads.max() / spreads.min() < 1.3


def test_simultaneous_band_is_scheffes():
    fit = si.lm("mpg ~ wt + hp", table("mtcars")).robust("HC3")
    band, rows = fit.band(kind="simultaneous"), fit.model.exog
    assert_close(band["se"], np.sqrt(np.diag(rows @ fit.cov_params().to_numpy() @ rows.T)))
    assert_close(band["upper"] - band["fit"], np.sqrt(3 * stats.f.ppf(0.95, 3, 29)) * band["se"])


def test_leverage_one_names_the_row():
    data = table("mtcars").set_axis([f"car{i}" for i in range(32)])
    fit = si.lm("mpg ~ wt + I(carb == 8)", data)
    with pytest.warns(si.SmoothinferWarning, match="Leverage is 1 in row 'car30'"):
        influence = fit.influence()
    assert influence.loc["car30", "hat"] == 1
    assert influence.loc["car30"].iloc[1:].isna().all()
    assert influence.drop("car30").notna().all(axis=None)
    with pytest.warns(si.SmoothinferWarning, match="'car30'.*pooled variance"):
        errors = fit.robust("HC3").bse
    assert_close(errors.iloc[:2], si.lm("mpg ~ wt", data.drop("car30")).robust("HC3").bse)


def test_perfect_fit():
    with pytest.warns(si.SmoothinferWarning, match="essentially perfect"):
        fit = si.lm("y ~ x", pd.DataFrame({"x": np.arange(1.0, 9), "y": np.arange(1.0, 9) / 3}))
    for check in (fit.ncv_test, fit.outlier_test, fit.box_cox, fit.spread_level, fit.curvature_test):
        with pytest.raises(si.DataError, match="perfect"):
            check()


@pytest.mark.parametrize(
    ("formula", "call", "message"),
    [
        ("mpg ~ wt + I(2 * wt)", lambda fit: fit.vif(), "aliased"),
        ("am ~ wt", lambda fit: fit.box_cox(), "zero or negative in rows 3, 4"),
        ("mpg ~ wt + offset(hp)", lambda fit: fit.box_cox(), "offset"),
        ("mpg ~ wt", lambda fit: fit.ncv_test("~ hpp"), "Did you mean 'hp'"),
        ("mpg ~ wt", lambda fit: fit.ncv_test("mpg ~ hp"), "no response"),
        ("mpg ~ wt", lambda fit: fit.ncv_test(studentize="no"), "True or False"),
        ("mpg ~ wt", lambda fit: fit.robust("HC9"), "HC9.*Choose"),
        ("mpg ~ wt", lambda fit: fit.robust("HC3", lags=2), "lags= has no effect"),
        ("mpg ~ wt", lambda fit: fit.robust("cluster"), "need groups="),
        ("mpg ~ wt", lambda fit: fit.band(kind="joint"), "kind='joint'"),
        ("mpg ~ wt", lambda fit: fit.conf_int(95), "alpha"),
        ("mpg ~ 1", lambda fit: fit.spread_level(), "must differ"),
    ],
)
def test_bad_requests(formula, call, message):
    with pytest.raises(si.SmoothinferError, match=message):
        call(si.lm(formula, table("mtcars")))


@pytest.mark.parametrize(("kind", "options"), [("HC0", {}), ("cluster", {"groups": "pair", "adjust": False})])
def test_a_quiet_group_keeps_its_digits_beside_a_loud_one(kind, options):
    x, noise = np.random.default_rng(0).normal(size=(2, 40))
    data = pd.DataFrame({"x": x, "y": noise * np.repeat([1, 1e7], 20), "g": np.repeat(["a", "b"], 20)})
    data["pair"] = data.index // 2
    together, alone = si.lm("y ~ x * g", data), si.lm("y ~ x", data[:20])
    expected = alone.robust(kind, **options).cov_params()
    assert_close(together.robust(kind, **options).cov_params().iloc[:2, :2], expected, rtol=1e-6)
    assert_close(together.robust(kind, **options).bse[:2], np.sqrt(np.diag(expected)), rtol=1e-6)


def test_a_response_that_is_exact_to_fourteen_digits_counts_as_perfect():
    year, month = np.divmod(np.arange(348), 12)
    data = {"year": 1988 + year, "month": month, "t": [float(f"{t:.14g}") for t in 1988 + year + month / 12]}
    with pytest.warns(si.SmoothinferWarning, match="essentially perfect"):
        si.lm("t ~ year + month", data)


def test_box_cox_does_not_depend_on_how_the_constant_is_coded():
    i = np.arange(40)
    data = {"i": i, "f": ["a", "b"] * 20, "y": 200 + 0.4 * i + 0.01 * (i * 7 % 11) ** 3}
    means, usual = (si.lm(formula, data).box_cox() for formula in ("y ~ 0 + f + i", "y ~ f + i"))
    assert_close([means.power, *means.conf_int()], [usual.power, *usual.conf_int()], 1e-5)
