"""A model that shared code has never seen gets tables, robust errors, plots and a report from its parts."""

import matplotlib.pyplot as plt
import pandas as pd
import statsmodels.formula.api as smf

import smoothinfer as si
from smoothinfer._core.estimates import Estimates
from smoothinfer._core.fit import Regression
from smoothinfer._core.likelihood import Likelihood
from smoothinfer._core.working import Working
from smoothinfer._display.text import summary_of
from smoothinfer._results.base import fit_of
from smoothinfer._results.regression.robust import RobustMethods
from smoothinfer._to_r.least_squares import least_squares_script
from tests.support import assert_close, table

CARS = table("cars")


class PlainFit(Regression):
    title = "Plain model"

    def __init__(self, call, working, sandwich=None):
        super().__init__(call, working, Estimates(working, sandwich), Likelihood(working))

    def refit(self, call, plain, sandwich, drawn):
        return PlainFit(call, plain, sandwich)


class PlainResults(RobustMethods):
    def summary(self):
        return summary_of([self.formula])

    def glance(self):
        return pd.DataFrame([{"nobs": self.nobs}])

    def augment(self):
        return CARS

    def _script(self):
        return least_squares_script(self._fit)


def test_the_parts_are_all_that_a_model_needs():
    known, peer = fit_of(si.lm("dist ~ speed", CARS)), smf.ols("dist ~ speed", CARS).fit()
    result = PlainResults(PlainFit(known.call, Working(known.working.design)))
    assert_close(si.table([result.robust("HC3")]).to_frame().xs("std_error", level=1), peer.HC3_se)
    assert_close(si.anova(result)["statistic"].iloc[0], peer.fvalue)
    assert_close(
        result.bootstrap("wild", statistic=lambda fit: fit.params, n_resamples=199, rng=1).bse, peer.HC2_se, 0.15
    )
    assert_close(result.plot().axes[0].lines[0].get_ydata(), peer.resid)
    plt.close("all")
    report = si.report(result, n_resamples=99, rng=1).to_dict()
    assert report["model"] == "Plain model"
    assert {"variance", "curvature", "influence"} <= {finding["check"] for finding in report["findings"]}
    assert [plot["name"] for plot in report["plots"]][:2] == ["curve", "residuals"]
