import numpy as np
import pytest

import smoothinfer as si
from smoothinfer._models.smoothers.spline import knots
from tests.models.smoothers.spline import dense
from tests.support import assert_close, reference, table

CASES = reference("spline")
SAMPLES = [name for name, case in CASES.items() if "fits" in case]
LAYOUTS = {"default": None, "all": "all", "twelve": 12}


def load(name):
    case = CASES[name]
    return case, table(case["table"])


def spline(case, data, **options):
    return si.smooth_spline(f"{case['y']} ~ {case['x']}", data, weights=case.get("w"), **options)


def assert_same_curve(fit, case, data, stored):
    assert_close(fit.predict(case["at"]), stored["curves"][0], rtol=0, atol=1e-3 * data[case["y"]].std())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", SAMPLES)
def test_df_lam_spar_and_gcv(name, layout):
    case, data = load(name)
    stored = case["fits"][layout]
    settings = {"df": {"df": stored["df"]["df"]}, "lam": {"lam": 0.002}, "gcv": {"criterion": "plain-gcv"}}
    for setting, options in settings.items():
        fit = spline(case, data, knots=LAYOUTS[layout], **options)
        assert_same_curve(fit, case, data, stored[setting])
        assert_close(fit.edf, stored[setting]["df"], rtol=1e-3)
        assert_close(fit.gcv, stored[setting]["score"], rtol=2e-4)
        assert fit.n_knots == stored[setting]["n_knots"]
    by_spar = spline(case, data, knots=LAYOUTS[layout], spar=0.7)
    assert_close([by_spar.lam, by_spar.spar], [stored["spar"]["lam"], 0.7], rtol=1e-10)
    assert_close(by_spar.edf, stored["spar"]["df"], rtol=1e-3)


@pytest.mark.parametrize("name", SAMPLES)
def test_derivatives_and_leverages(name):
    case, data = load(name)
    stored = case["fits"]["default"]["df"]
    fit = spline(case, data, df=stored["df"])
    for order, tolerance in ((1, 1e-3), (2, 1e-3), (3, 1e-2)):
        expected = np.array(stored["curves"][order])
        assert_close(fit.predict(case["at"], deriv=order), expected, rtol=0, atol=tolerance * np.abs(expected).max())
    assert_close(fit.hat_diag.groupby(data[case["x"]]).sum(), case["leverages"], rtol=1e-3)


@pytest.mark.parametrize("name", ["cars_weighted", "transact"])
def test_r_differs_only_by_taking_a_third_as_0_333(name):
    case, data = load(name)
    stored, x, y = case["fits"]["twelve"]["lam"], data[case["x"]].to_numpy(), data[case["y"]].to_numpy()
    weights = data[case["w"]] if "w" in case else np.ones(len(x))
    kernels = dense.solve(x, weights, knots.thin(np.unique(x), 12), stored["lam"], third="0.333")
    for order, expected in enumerate(stored["curves"]):
        assert_close(kernels(case["at"], order) @ y, expected, rtol=1e-7)


@pytest.mark.parametrize("name", SAMPLES)
def test_leave_one_out(name):
    case, data = load(name)
    data, stored = data.drop_duplicates(case["x"]), case["loocv"]
    fit = spline(case, data, criterion="plain-loocv")
    if name in ("prestige_weighted", "transact"):  # R stops in a higher local minimum
        assert_close(spline(case, data, lam=stored["lam"]).loocv, stored["score"], rtol=1e-3)
        assert fit.loocv < 0.996 * stored["score"]
    else:
        assert_same_curve(fit, case, data, stored)
        assert_close(fit.loocv, stored["score"], rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in SAMPLES if CASES[name]["reml"]])
def test_reml_is_mgcvs(name):
    case, data = load(name)
    fit = spline(case, data, criterion="plain-reml", knots="all")
    assert_close(fit.edf, case["reml"]["df"], rtol=1e-5)
    assert_close(fit.predict(case["at"]), case["reml"]["curve"], rtol=0, atol=1e-5 * data[case["y"]].std())


def test_knots_are_rs():
    assert [knots.default_count(size) for size in CASES["knot_counts"]["sizes"]] == CASES["knot_counts"]["counts"]
    for size, ranks in CASES["knot_ranks"].items():
        assert knots.thin(np.arange(int(size)), knots.default_count(int(size))).tolist() == ranks
    x = np.sort(np.r_[np.sqrt(np.arange(1, 301)), np.sqrt(np.arange(1, 101)) + 4e-6])
    values = knots.told_apart((x - x[0]) / np.ptp(x))
    assert 300 < len(values) < 400
    assert_close(knots.thin(values, knots.default_count(len(values))), CASES["near_ties"], rtol=1e-12)


def test_wage_with_five_degrees_of_freedom():
    wage = table("wage")
    fit = si.smooth_spline("wage ~ age", wage, df=5, knots="all")
    assert_close(fit.edf, 5, rtol=1e-10)
    assert_close(fit.smoother_matrix() @ wage["wage"].to_numpy(), fit.fittedvalues, rtol=1e-10)
    assert_close(si.f_test(si.lm("wage ~ age", wage), fit, method="trace").statistic, 52.835, rtol=0, atol=5e-4)
