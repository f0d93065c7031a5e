"""A model that shared code has never seen gets everything from its parts.

It is a zero-inflated Poisson model, which has two linear predictors, a mean that is linear in neither, and no least
squares anywhere. statsmodels finds its maximum, and is also the judge of what the shared code makes of it.
"""

from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.discrete.count_model import ZeroInflatedPoisson

import smoothinfer as si
from smoothinfer._core import (
    Call,
    GivenScores,
    Likelihood,
    NonlinearEstimates,
    Regression,
    Residuals,
    Working,
    predictors_of,
)
from smoothinfer._display import summary_of
from smoothinfer._formula import build_design, model_frame
from smoothinfer._numerics import Triangle
from smoothinfer._plots import RESIDUAL_PLOTS
from smoothinfer._results import coefficient_table_lines
from smoothinfer._results.regression import RobustMethods
from smoothinfer._results.statsmodels import StatsmodelsResults
from tests.support import assert_close

_rng = np.random.default_rng(0)
DATA = pd.DataFrame({"x": _rng.normal(size=400), "arm": list("ab") * 200, "site": np.repeat(np.arange(40), 10)})
DATA["y"] = _rng.poisson(np.exp(1 + DATA["x"] / 2)) * (_rng.uniform(size=400) > 0.2 + 0.2 * (DATA["arm"] == "b"))


class ZeroEstimates(NonlinearEstimates):
    def mean(self, zero, count):
        mean = special.expit(-zero) * np.exp(count)
        return mean, [-special.expit(zero) * mean, mean]


class ZeroLikelihood(Likelihood):
    value = n_parameters = nobs = 0

    def __init__(self, peer):
        self.peer, self.value, self.n_parameters, self.nobs = peer, peer.llf, len(peer.params), int(peer.nobs)

    def simulate(self, deviates):
        kept = self.peer.predict(which="prob-main")
        levels = np.clip((special.ndtr(deviates) - 1 + kept) / kept, 1e-12, 1 - 1e-12)
        return stats.poisson.ppf(levels, self.peer.predict(which="mean-main"))


class ZeroFit(Regression):
    title = "Zero-inflated model"

    def __init__(self, call, plain, zero, sandwich=None):
        count, self.zero = plain.design, zero
        model = ZeroInflatedPoisson(plain.frame.response, count.matrix(), zero.matrix())
        self.peer = model.fit(model.fit(disp=0, maxiter=200).params, "newton", disp=0)
        solution, every = self.peer.params, np.arange(len(self.peer.params))
        root = np.linalg.cholesky(np.linalg.inv(self.peer.cov_params())).T
        triangle = Triangle(root, every, every[:0], np.empty((len(every), 0)))
        scores = GivenScores(count, solution=solution, triangle=triangle, contributions=model.score_obs(solution))
        super().__init__(call, plain, ZeroEstimates.of(scores, sandwich, predictors={"zero_": zero, "count_": count}))
        self.likelihood = ZeroLikelihood(self.peer)

    def refit(self, call, plain, sandwich, drawn):
        return ZeroFit(call, plain, self.zero if drawn is None else self.zero.take_active(drawn[0]), sandwich)

    @cached_property
    def residuals(self):
        values = self.resid / np.sqrt(self.peer.predict(which="var"))
        predictors = predictors_of(self.frame, self.frame.active)
        return Residuals(self.plain.index, self.fitted, values, "Pearson residual", values, predictors)


class ZeroResults(StatsmodelsResults, RobustMethods):
    _plots = RESIDUAL_PLOTS

    def _summary(self):
        return summary_of(coefficient_table_lines(self._fit.estimates))

    def glance(self):
        return pd.DataFrame([{"nobs": self.nobs, "aic": self.aic}])

    def augment(self):
        return DATA

    def _script(self):
        raise NotImplementedError


def zero_inflated(formula, data=DATA):
    frame = model_frame(formula, data)
    zero = build_design(frame.beside("~ arm"))
    return ZeroResults(ZeroFit(Call("glm", frame, {}), Working(build_design(frame)), zero))


@pytest.fixture(scope="module")
def fit():
    return zero_inflated("y ~ x + arm")


def test_tables_and_tests(fit):
    peer = fit._fit.peer
    assert list(fit.params.index) == ["zero_(Intercept)", "zero_armb", "count_(Intercept)", "count_x", "count_armb"]
    assert_close(fit.pvalues, peer.pvalues)
    assert_close(si.table([fit]).to_frame().xs("std_error", level=1).dropna(), peer.bse)
    assert_close(fit.wald_test("count_x = 0.5", use_f=False).statistic, ((peer.params[3] - 0.5) / peer.bse[3]) ** 2)
    assert_close(si.anova(fit, type=3).loc["count_x", "p_value"], peer.pvalues[3], 1e-6)
    smaller = zero_inflated("y ~ x")
    assert_close(si.anova(smaller, fit)["statistic"].iloc[1], 2 * (peer.llf - smaller.llf))
    assert "z value" in str(fit.summary())


def test_sandwiches_and_influence(fit):
    peer = fit._fit.peer
    changes = peer.model.score_obs(peer.params) @ peer.cov_params()
    assert_close(fit.robust("HC0").cov_params(), changes.T @ changes)
    totals = pd.DataFrame(changes).groupby(DATA["site"]).sum().to_numpy()
    assert_close(fit.robust("cluster", groups="site").cov_params(), totals.T @ totals * 40 / 39)
    assert_close(fit.influence().filter(like="dfbetas"), changes / peer.bse, atol=1e-12)
    for kind, options, message in [("HC3", {}, "leverage"), ("CR2", {"groups": "site"}, "Use 'cluster'")]:
        with pytest.raises(si.OptionError, match=message):
            fit.robust(kind, **options)


def test_predictions_and_means_are_of_the_mean_itself(fit):
    peer, new = fit._fit.peer, pd.DataFrame({"x": [DATA["x"].mean()] * 2, "arm": ["a", "b"]})
    zero = np.array([[1, 0], [1, 1.0]])
    count = np.column_stack([zero[:, 0], new["x"], zero[:, 1]])
    expected = peer.get_prediction(count, exog_infl=zero, which="mean")
    assert_close(fit.predict(), peer.predict())
    assert_close(fit.band(new)[["fit", "se"]], np.column_stack([expected.predicted, expected.se]), 1e-6)
    assert_close(fit.emmeans("~ arm").tidy()[["estimate", "std_error"]], fit.band(new)[["fit", "se"]])
    assert_close(fit.emmeans("~ 1").tidy()["estimate"], expected.predicted.mean())


@pytest.mark.parametrize("method", ["case", "parametric"])
def test_the_bootstrap(fit, method):
    expected = fit.robust("HC0").bse if method == "case" else fit.bse
    assert_close(fit.bootstrap(method, n_resamples=99, rng=1).bse, expected, 0.3)


def test_plots_and_the_report(fit):
    assert_close(fit.plot().axes[0].lines[0].get_ydata(), fit._fit.residuals.values)
    plt.close("all")
    shared = DATA.assign(y=DATA["y"] * (DATA["site"] % 4 > 0))
    report = si.report(zero_inflated("y ~ x + arm", shared), n_resamples=0).to_dict()
    assert report["model"] == "Zero-inflated model"
    assert report["findings"][0]["call"] == 'fit.robust("cluster", groups="site")'
    assert "hc1_std_error" in report["tables"]["inference"][0]
