"""Against lm and glm with a dummy for each level, and against dense definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smoothinfer as si
from smoothinfer._models.absorbed.engine import Absorber, Levels, absorber, reduced, tables
from tests.models.absorbed.cases import COMPLETE, quietly
from tests.support import assert_close

SLOPES = ["x", "armb", "armc"]
FACTORS = {
    "firm": "factor(firm)",
    "firm + year": "factor(firm) + factor(year)",
    "year + state + firm": "factor(firm) + factor(year)",
    "firm + plant + batch": "factor(firm) + factor(plant) + factor(batch)",
    "firm + state^year + batch": "factor(firm) + interaction(state, year) + factor(batch)",
}
COUNTED = COMPLETE[COMPLETE.groupby("firm")["count"].transform("sum") > 0]


def pair(factors, weights=None):
    within = si.feols(f"y ~ x + arm | {factors}", COMPLETE, weights=weights, keep_singletons=True)
    return within, si.lm(f"y ~ x + arm + {FACTORS[factors]}", COMPLETE, weights=weights)


def count_pair(family="poisson"):
    within = si.feglm("count ~ x + arm | firm + year", COUNTED, family=family)
    return within, si.glm("count ~ factor(firm) + factor(year) + x + arm", COUNTED, family=family)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("factors", FACTORS)
def test_the_fit_is_that_with_dummies(factors, weights):
    fit, full = pair(factors, weights)
    assert fit.df_resid == full.df_resid
    assert_close(fit.tidy().iloc[:, 1:], full.tidy().set_index("term").loc[SLOPES])
    assert_close([fit.aic, fit.bic, fit.rsquared_adj], [full.aic, full.bic, full.rsquared_adj])
    names = ["hat", "rstudent", "cooks_d", "dfbetas_x"]
    assert_close(quietly(fit.influence)[names], quietly(full.influence)[names], 1e-6, 1e-9)
    assert_close(fit.band(), full.band())
    new = COMPLETE[:40].assign(x=2, year=np.roll(COMPLETE["year"][:40], 1), plant=np.roll(COMPLETE["plant"][:40], 1))
    new = new.merge(COMPLETE[["state", "year"]].drop_duplicates())
    assert_close(quietly(fit.band, new), quietly(full.band, new))


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("kind", "groups"), [("CR2", "firm"), ("CR2", "state"), ("CR2", "batch"), ("CR3", "state")])
def test_cr2_and_cr3(kind, groups, weights):
    fit, full = (quietly(each.robust, kind, groups=groups) for each in pair("firm + year", weights))
    assert_close(fit.bse, full.bse[SLOPES])
    if kind == "CR2" or not weights:
        assert_close(fit.pvalues, full.pvalues[SLOPES], 1e-6)


@pytest.mark.parametrize(
    ("method", "options"),
    [("wild", {"groups": "firm"}), ("wild", {"groups": "state"}), ("wild", {}), ("residual", {}), ("parametric", {})],
)
def test_bootstraps_that_keep_the_design(method, options):
    fit, full = (quietly(each.bootstrap, method, n_resamples=199, rng=1, **options) for each in pair("firm + year"))
    assert_close(fit.replicates, full.replicates[SLOPES], atol=1e-10)
    assert_close(fit.conf_int(method="studentized"), quietly(full.conf_int, method="studentized").loc[SLOPES])


def test_the_cluster_bootstrap_absorbs_again():
    fit, full = (
        quietly(each.bootstrap, "cluster", groups="firm", n_resamples=39, rng=1) for each in pair("firm + year")
    )
    assert_close(fit.replicates, full.replicates[SLOPES], atol=1e-10)


@pytest.mark.parametrize("robust", [(), ("HC3",)])
def test_marginal_means_average_the_effects_over_the_rows(robust):
    fit, full = (each.robust(*robust) if robust else each for each in pair("firm + year"))
    ours = fit.emmeans("~ arm")
    assert_close(ours.pairs().iloc[:, 1:7], full.emmeans("~ arm").pairs().iloc[:, 1:7])
    expected = full.emmeans("~ arm", weights="proportional").tidy()
    assert_close(ours.tidy()["estimate"], expected["estimate"])
    # With effects, a row's influence on the mean is exactly that with dummies.
    assert_close(ours.tidy()["std_error"], expected["std_error"])


def test_an_average_prediction_has_the_error_that_it_has_with_dummies():
    fit, full = count_pair()
    errors = []
    for each in (fit, full):
        estimates = each._fit.for_means().estimates
        _, jacobian, eta, _ = estimates.at(COUNTED.assign(x=COUNTED["x"] + 1))
        errors.append((np.exp(eta).mean(), estimates.variance(np.exp(eta)[None] @ jacobian / len(eta)).item()))
    assert_close(errors[0], [errors[1][0], errors[1][1] * (fit.nobs - 1) / fit.df_resid])


def test_tests_of_terms_and_of_effects():
    fit, full = pair("firm + year")
    assert_close(si.anova(fit, type=2), si.anova(full, type=2).loc[["x", "arm", "Residuals"]])
    assert_close(fit.drop1(), full.drop1().loc[["<none>", "x", "arm"]])
    assert_close(fit.add1("~ . + tax + x:arm"), full.add1("~ . + tax + x:arm"))
    assert_close(si.anova(fit.update(". ~ . - arm"), fit), si.anova(full.update(". ~ . - arm"), full))
    pooled, (one_way, one_way_full) = si.lm("y ~ x", COMPLETE), pair("firm")
    assert_close(si.anova(pooled, one_way, fit), si.anova(pooled, one_way_full, full))
    assert fit.update(". ~ . + fee").step().formula == "y ~ x + arm | firm + year"


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
def test_a_glm_is_that_with_dummies(family):
    fit, full = count_pair(family)
    assert_close(fit.params, full.params[SLOPES])
    assert_close(fit.robust("HC3").bse, full.robust("HC3").bse[SLOPES], 1e-7)
    assert_close(*(quietly(each.robust, "CR2", groups="state").bse[SLOPES] for each in (fit, full)), 1e-7)
    assert_close([fit.aic, fit.scale], [full.aic, full.scale])
    assert_close(fit.predict(COUNTED.assign(x=0)), full.predict(COUNTED.assign(x=0)), 1e-7)
    for test in ("LR", "Rao"):
        assert_close(si.anova(fit, test=test)[1:], si.anova(full, test=test).loc[["x", "arm"]], 1e-6)
    assert_close(fit.drop1(), full.drop1().loc[["<none>", "x", "arm"]], 1e-6)
    assert_close(si.anova(fit.update(". ~ x"), fit), si.anova(full.update(". ~ . - arm"), full), 1e-6)
    fewer = si.anova(full.update(". ~ . - factor(year)"), full).drop(columns="df_denom", errors="ignore")
    assert_close(si.anova(fit.update(". ~ . | firm"), fit), fewer, 1e-6)


def test_one_treated_cluster_gets_no_cluster_error():
    data = COMPLETE.assign(treated=(COMPLETE["firm"] == 3) & (COMPLETE["year"] > 2004))
    with pytest.warns(si.SmoothinferWarning, match="treatedTRUE"):
        errors = si.feols("y ~ x + treated | firm + year", data).robust("cluster", groups="firm").bse
    full = quietly(si.lm("y ~ x + treated + factor(firm) + factor(year)", data).robust, "cluster", groups="firm")
    assert list(errors.isna()) == list(full.bse[errors.index].isna()) == [False, True]


def _designs():
    rng = np.random.default_rng(0)
    exporter, importer, year = np.indices((9, 9, 4)).reshape(3, -1)
    unit = np.repeat(np.arange(150), 3)
    age, period = rng.integers(12, size=(2, 300))
    return {
        "gravity": [exporter * 9 + importer, exporter * 4 + year, importer * 4 + year],
        "chain": [unit, (unit + np.tile([0, 0, 1], 150)) // 2],
        "few movers": [
            unit,
            np.where(rng.uniform(size=450) < 0.1, rng.integers(70, size=450), unit % 70),
            np.arange(450) % 3,
        ],
        "cohorts": [age, period, period - age],
        "sparse": list(rng.integers(80, size=(4, 260))),
    }


@pytest.mark.parametrize("route", ["direct", "sparse inverse", "iterative"])
@pytest.mark.parametrize("design", _designs())
def test_every_route_of_the_solver_projects_exactly(design, route, monkeypatch):
    if route == "iterative":
        monkeypatch.setattr(tables, "_MOST_PRODUCTS", -1)
    elif route == "sparse inverse":
        monkeypatch.setattr(absorber, "_DENSE_LEVELS", 0)
    factors, rng = [pd.factorize(codes)[0] for codes in _designs()[design]], np.random.default_rng(1)
    weights, columns = rng.uniform(0.1, 9, len(factors[0])), rng.normal(size=(len(factors[0]), 2))
    root = np.sqrt(weights)[:, None]
    span, sizes, _ = np.linalg.svd(np.hstack([np.eye(f.max() + 1)[f] for f in factors]) * root, full_matrices=False)
    span, ours, left = span[:, sizes > 1e-9], Absorber(Levels(factors), weights), columns.copy()
    ours.demean(left)
    assert ours.levels.rank == span.shape[1]
    assert_close(left, columns - span @ (span.T @ (columns * root)) / root, atol=1e-9)
    assert_close(ours.variances(factors) * weights, np.square(span).sum(axis=1), 1e-7)
    assert ours.has_leverage == (route != "iterative")
    if ours.has_leverage:
        assert_close(ours.leverage, np.square(span).sum(axis=1), 1e-7)
    assert_close(np.sum(ours.leverage), span.shape[1])


def test_a_solver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_PRODUCTS", -1)
    monkeypatch.setattr(reduced, "MOST_STEPS", 20)
    unit, firm = _designs()["chain"]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(450, 2)), columns=["y", "x"]).assign(u=unit, f=firm)
    with pytest.raises(si.DataError, match="solver for the absorbed effects has not converged"):
        si.feols("y ~ x | u + f", data, keep_singletons=True)


COVARIANCES = [None, ("HC3", {}), ("cluster", {"groups": "firm"}), ("CR2", {"groups": "state"}), ("HAC", {"lags": 2})]


@pytest.mark.parametrize("covariance", COVARIANCES)
@pytest.mark.parametrize("instruments", ["tax", "tax + cost"])
def test_anderson_and_rubins_limits_are_where_their_test_just_rejects(instruments, covariance):
    def fitted(formula, data):
        fit = si.feols(formula, data, weights="w", panel="~ firm + year")
        return fit.robust(covariance[0], **covariance[1]) if covariance else fit

    ((low, high),) = fitted(f"y ~ x | firm | price ~ {instruments}", COMPLETE).anderson_rubin(0.1).to_numpy()
    for value in (low, high):
        reduced_form = fitted(f"rest ~ x + {instruments} | firm", COMPLETE.eval(f"rest = y - {value} * price"))
        assert_close(reduced_form.f_test([f"{name} = 0" for name in instruments.split(" + ")]).pvalue, 0.1, 1e-6)


def test_useless_instruments_give_an_interval_without_bounds():
    limits = si.feols("y ~ x | firm | price ~ fee", COMPLETE).anderson_rubin(0.01).to_numpy()
    assert (limits[0, 0], limits[-1, 1]) == (-np.inf, np.inf)


def test_hansens_j_is_the_minimum_of_two_step_gmm():
    fit = si.feols("y ~ x | price ~ tax + cost + z", COMPLETE, weights="w")
    root = np.sqrt(COMPLETE[["w"]].to_numpy())
    x, z, y = (
        COMPLETE.assign(one=1)[names].to_numpy() * root
        for names in (["one", "x", "price"], ["one", "x", "tax", "cost", "z"], ["y"])
    )
    totals = pd.DataFrame(z * root * fit.resid.to_numpy()[:, None]).groupby(COMPLETE["firm"].to_numpy()).sum()
    whitened = np.linalg.solve(np.linalg.cholesky(totals.T @ totals), z.T)
    expected = np.linalg.lstsq(whitened @ x, whitened @ y, rcond=None)[1].item()
    test = fit.robust("cluster", groups="firm", adjust=False).instrument_tests().loc["Sargan"]
    assert_close(test[["statistic", "p_value"]], [expected, stats.chi2.sf(expected, 2)])


def test_sargans_test_holds_its_level_in_a_panel_of_pairs():
    rng, size = np.random.default_rng(0), 4000
    data = pd.DataFrame(rng.normal(size=(size, 52))).add_prefix("z").assign(unit=np.arange(size) // 2)
    data = data.assign(price=data["z0"] + data["z51"], y=data["z0"] + 2 * data["z51"])
    fit = si.feols(f"y ~ 1 | unit | price ~ {' + '.join(f'z{k}' for k in range(51))}", data)
    # On 50 df a statistic twice too large cannot pass for a right one.
    assert 0.01 < fit.instrument_tests().loc["Sargan", "p_value"] < 0.99
    assert fit.instrument_tests(all_rows=True).loc["Sargan", "p_value"] < 0.01


def test_the_conditional_f_and_the_first_stages():
    fit = si.feols("y ~ x | firm | price + wage ~ tax + cost + fee", COMPLETE)
    rest = si.feols("price ~ x | firm | wage ~ tax + cost + fee", COMPLETE).resid
    plain = si.feols("rest ~ x + tax + cost + fee | firm", COMPLETE.assign(rest=rest))
    expected = plain.f_test(["tax = 0", "cost = 0", "fee = 0"]).statistic * 3 / 2
    assert_close(fit.instrument_tests().loc["First stage: price", "conditional_f"], expected)
    stage = si.feols("wage ~ tax + cost + fee + x | firm", COMPLETE).robust("cluster", groups="state").tidy()[:3]
    assert_close(fit.robust("cluster", groups="state").first_stage()[3:].iloc[:, 1:7], stage.iloc[:, 1:])
