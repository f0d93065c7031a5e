"""Fitting many resamples of a glm at once gives what a plain refit of each does."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import smoothinfer as si
from smoothinfer._inference.resampling.statistic import Refits

pytestmark = pytest.mark.filterwarnings("ignore::smoothinfer.errors.SmoothinferWarning")


def table(rows=60, seed=3):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(size=rows), "f": rng.choice(list("abc"), rows), "g": np.arange(rows) // 4})
    mean = np.exp(0.7 + 0.4 * data["x"])
    return data.assign(
        w=rng.integers(0, 4, rows),
        time=rng.uniform(1, 2, rows),
        binary=rng.binomial(1, special.expit(data["x"])),
        successes=rng.binomial(5, special.expit(data["x"])),
        count=rng.poisson(mean),
        spread=rng.negative_binomial(1.5, 1.5 / (1.5 + mean)),
        amount=rng.gamma(5, mean / 5),
        rare=np.where(np.arange(rows) < 4, "few", "many"),
    )


MODELS = {
    "logit": ("binary ~ x + f", {"family": "binomial"}),
    "probit": ("cbind(successes, 5 - successes) ~ x + f", {"family": "binomial", "link": "probit"}),
    "cloglog": ("binary ~ x", {"family": "quasibinomial", "link": "cloglog"}),
    "offset": ("count ~ x + I(2 * x) + offset(log(time))", {"family": "poisson", "weights": "w"}),
    "theta": ("spread ~ x + f", {"family": "negative.binomial", "weights": "time"}),
    "large theta": ("I(count + (g %% 3 == 0) * 2) ~ x", {"family": "negative.binomial"}),
    "given theta": ("spread ~ x", {"family": "negative.binomial", "theta": 2}),
    "inverse": ("I(amount * 1e6) ~ x", {"family": "Gamma"}),
    "gamma": ("amount ~ x", {"family": "Gamma", "link": "log"}),
    "inverse gaussian": ("amount ~ f", {"family": "inverse.gaussian"}),
    "gaussian": ("I(amount / 1e9) ~ x + f", {}),
    "separated or lost": ("I(binary == 1 | g == 0 & x > 1) ~ x + rare", {"family": "binomial"}),
}


def both_ways(fit, *arguments, **options):
    options |= {"n_resamples": 40, "rng": 1}
    plain = fit.bootstrap(*arguments, statistic=lambda f: f.params, std_error=lambda f: f.bse, **options)
    return fit.bootstrap(*arguments, **options), plain


def assert_alike(quick, plain, methods):
    assert quick.n_failed == plain.n_failed
    size = plain.bse.to_numpy()
    np.testing.assert_allclose(quick.replicates / size, plain.replicates / size, rtol=0, atol=1e-7)
    for method in methods:
        limits = [boot.conf_int(0.2, method=method).to_numpy().T / size for boot in (quick, plain)]
        np.testing.assert_allclose(*limits, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_rows_give_the_replicates_errors_and_jackknife_of_plain_refits(name):
    formula, options = MODELS[name]
    quick, plain = both_ways(si.glm(formula, table(), **options))
    assert_alike(quick, plain, ("bca", "studentized"))
    assert quick.n_failed or name != "separated or lost"


@pytest.mark.parametrize(
    "options", [{"method": "cluster", "groups": "g"}, {"method": "block", "block_length": 7}, {"strata": "f"}]
)
def test_other_units_do_too(options):
    fit = si.glm("count ~ x", table().iloc[:57], family="quasipoisson", weights="w")
    assert_alike(*both_ways(fit, **options), ("bca", "studentized"))


def test_a_sandwich_still_studentizes_after_a_pickle():
    quick, plain = both_ways(si.glm("count ~ x", table(), family="poisson").robust("HC3"))
    assert_alike(pickle.loads(pickle.dumps(quick)), plain, ("studentized",))


def test_a_wide_design_does_too():
    data = table(900).assign(level=lambda d: (d["g"] % 45).astype(str) + "a")
    assert_alike(*both_ways(si.glm("count ~ x + level", data, family="poisson")), ("studentized",))


@pytest.mark.parametrize("name", ["logit", "probit", "theta", "gamma"])
def test_ordinary_resamples_need_no_plain_refit(name, monkeypatch):
    formula, options = MODELS[name]
    monkeypatch.setattr(Refits, "evaluate", lambda *_: pytest.fail("A resample was fitted by itself."))
    assert np.isfinite(si.glm(formula, table(400), **options).bootstrap(rng=1).conf_int()).all(axis=None)


def test_the_summary_names_the_interval_that_a_pending_jackknife_holds_back(monkeypatch):
    monkeypatch.setattr("smoothinfer._inference.resampling.plan.QUICK_ROWS", 5)
    boot = si.lm("amount ~ x", table()).bootstrap(
        "cluster", groups="g", statistic=lambda fit: fit.params["x"], n_resamples=20, rng=1
    )
    text = " ".join(str(boot).split())
    assert "conf_int(method='bca') runs it" in text
    assert "The t interval, which allows for drawing from few units, is not shown" in text
    pd.testing.assert_frame_equal(boot.conf_int(), boot.conf_int(method="t"))
