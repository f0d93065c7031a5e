"""An additive model has the sandwiches, influence, the bootstrap and the shared checks, in every family."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import smoothinfer as si
from tests.support import assert_close, reference, table


def _data(seed=0, rows=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.uniform(size=rows), "z": rng.normal(size=rows), "g": np.arange(rows) % 30})
    data["eta"] = 1 + np.sin(5 * data["x"]) + data["z"] / 3
    return rng, data.assign(y=data["eta"] + rng.normal(size=rows) / 2, count=rng.poisson(np.exp(data["eta"])))


DATA = _data()[1].assign(w=np.arange(300) % 3 + 1)
SANDWICHES = [("HC3", {}), ("HC1", {}), ("cluster", {"groups": "g"}), ("CR2", {"groups": "g"}), ("HAC", {"lags": 3})]


@pytest.mark.parametrize("name", reference("gam_sandwich"))
def test_the_sandwich_and_cooks_distance_are_mgcvs(name):
    case = reference("gam_sandwich")[name]
    fit = si.gam(case["formula"], table(case["data"]), family=case["family"], sp=case["sp"])
    assert_close(fit.robust("HC1").tidy()["std_error"], case["errors"], 1e-5)
    assert_close(fit.robust("HC1").band(which="linear")["se"][:5], case["band_errors"], 1e-5)
    assert_close(fit.influence()["cooks_d"], case["cooks_d"], 1e-4)


@pytest.mark.parametrize(("kind", "options"), SANDWICHES)
def test_without_a_penalty_the_errors_are_those_of_lm_and_glm(kind, options):
    for ours, plain in [
        (si.gam("y ~ x + z", DATA, weights="w"), si.lm("y ~ x + z", DATA, weights="w")),
        (si.gam("count ~ x + z", DATA, family="poisson"), si.glm("count ~ x + z", DATA, family="poisson")),
    ]:
        columns = ["std_error", "p_value"]
        assert_close(ours.robust(kind, **options).tidy()[columns], plain.robust(kind, **options).tidy()[columns], 1e-5)


def test_influence_is_the_change_without_the_row_at_the_same_smoothing():
    fit = si.gam("y ~ s(x) + z", DATA)
    without = fit.update(weights=1.0 * (DATA.index != 7), sp=fit.sp.to_numpy())
    row = fit.influence().loc[7]
    sigma = fit.resid[7] / np.sqrt(1 - row["hat"]) / row["rstudent"]
    assert_close(
        row["dfbetas_z"], (fit.params["z"] - without.params["z"]) / fit.bse["z"] * fit.scale**0.5 / sigma, 0.02
    )


@pytest.mark.parametrize("method", ["case", "cluster", "parametric"])
@pytest.mark.parametrize(("response", "family"), [("y", "gaussian"), ("count", "poisson")])
def test_the_bootstrap_agrees_with_a_right_model(response, family, method):
    fit = si.gam(f"{response} ~ s(x) + z", DATA, family=family)
    groups = {"groups": "g"} if method == "cluster" else {}
    boot = fit.bootstrap(method, statistic=lambda one: one.predict(DATA[:3]), n_resamples=99, rng=1, **groups)
    assert_close(boot.bse, fit.band(DATA[:3])["se"], 0.4)


def test_a_random_effect_refuses_the_bootstrap_and_has_no_robust_test():
    fit = si.gam("y ~ s(x) + s(factor(g), bs='re')", DATA)
    with pytest.raises(si.DataError, match="understate"):
        fit.bootstrap()
    assert fit.robust("HC3").smooth_terms["p_value"].isna().tolist() == [False, True]


def test_a_robust_fit_keeps_its_errors_everywhere():
    fit = si.gam("count ~ s(x) + z", DATA, family="poisson")
    assert len(fit.smooth_terms)
    robust = fit.robust("CR2", groups="g")
    assert "CR2, 30 clusters" in str(robust.summary())
    assert robust.smooth_terms["statistic"].item() != fit.smooth_terms["statistic"].item()
    for other in (pickle.loads(pickle.dumps(robust)), robust.update()):
        assert_close(other.band(DATA[:2], term="s(x)"), robust.band(DATA[:2], term="s(x)"), 1e-6)
    with pytest.raises(si.OptionError, match="before robust"):
        robust.linearity_test()


def test_terms_are_dropped_and_added():
    fit = si.gam("y ~ s(x) + s(w, k = 3)", DATA, method="ML")
    table = fit.drop1()
    assert_close(table.loc["s(x)", "aic"], fit.update(". ~ . - s(x)").aic)
    assert_close(table["p_value"][1:], fit.smooth_terms["p_value"])
    chosen = fit.step("~ . + z")
    assert chosen.steps["step"][1] == "+ z"
    assert_close(chosen.steps["aic"].iloc[-1], chosen.aic)


def _faulty(fault, seed):
    rng, data = _data(seed)
    eta = data["eta"] + {
        "dependence": rng.normal(size=30)[data["g"]],
        "curvature": data["z"] ** 2 / 4,
        "interaction": np.cos(6 * data["x"]) * data["z"] / 2,
    }.get(fault, 0)
    data["count"], data["hits"] = rng.poisson(np.exp(eta)), rng.binomial(10, special.expit(eta - 1))
    if fault == "zeros":
        data["count"] = rng.poisson(np.exp(eta + 1)) * (rng.uniform(size=300) > 0.25)
    if fault == "outliers":
        data.loc[data["eta"].idxmin(), ["count", "hits"]] = 25, 10
    return data.drop(columns=["y", "eta"])


@pytest.mark.parametrize("fault", ["dependence", "curvature", "interaction", "outliers", "zeros"])
def test_the_report_names_the_fault_in_any_family_and_its_remedy_runs(fault):
    data = _faulty(fault, 1)
    fits = [si.gam("count ~ s(x) + z", data.drop(columns="hits"), family="poisson", method="REML")]
    if fault != "zeros":
        fits.append(si.gam("cbind(hits, 10 - hits) ~ s(x) + z", data.drop(columns="count"), family="binomial"))
    for fit in fits:
        first = si.report(fit, n_resamples=0).to_dict()["findings"][0]
        assert (first["check"], first["status"]) == (fault, "found")
        assert isinstance(eval(first["call"], {"si": si, "fit": fit, "data": data}), si.AdditiveResults)


def test_given_smoothing_follows_its_smooth_when_the_terms_change():
    fit = si.gam("y ~ s(x) + s(z)", DATA, sp=[0.5, 7])
    assert_close(fit.update(". ~ . - s(x)").resid, si.gam("y ~ s(z)", DATA, sp=[7]).resid)
    assert_close(fit.drop1().loc["s(x)", "aic"], si.gam("y ~ s(z)", DATA, sp=[7]).aic)
    assert_close(fit.step("~ . + s(eta)").sp.reindex(["s(x)", "s(z)"]).fillna({"s(x)": 0.5, "s(z)": 7}), [0.5, 7])
    assert fit.update(sp=None).sp["s(z)"] != 7
