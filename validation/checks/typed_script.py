"""A user's script. It runs, it passes ``mypy --strict``, and nothing that it gets from us is ``Any``."""

import tempfile
from pathlib import Path
from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import smoothinfer as si

rng = np.random.default_rng(1)
data = pd.DataFrame({"x": rng.uniform(1, 9, 60), "z": rng.normal(size=60), "g": np.repeat(np.arange(10), 6)})
data["y"] = 9 + data["x"] + np.repeat(rng.normal(size=10), 6) + rng.normal(size=60)

fit = assert_type(si.lm("y ~ x + z", data), si.LinearResults)
robust = assert_type(fit.robust("HC3").update(". ~ . - z"), si.LinearResults)
assert_type(fit.params, pd.Series)
assert_type(fit.rsquared, float)
assert_type(fit.nobs, int)
assert_type(fit.conf_int(), pd.DataFrame)
assert_type(fit.cov_params(), pd.DataFrame)
assert_type(fit.predict(data), pd.Series)
assert_type(fit.band(data, kind="prediction"), pd.DataFrame)
assert_type(fit.influence(), pd.DataFrame)
assert_type(fit.summary().as_text(), str)
assert_type(fit.ncv_test(), si.HypothesisTest)
assert_type(fit.ncv_test().pvalue, float)
assert_type(fit.box_cox().power, float)
assert_type(fit.spread_level().slope, float)
assert_type(fit.plot("qq"), Figure)
assert_type(si.anova(robust.update(". ~ . + z")), pd.DataFrame)
assert_type(si.plot_coefficients([fit, robust]), Figure)

resampled = assert_type(fit.bootstrap(n_resamples=99, rng=si.RRandom(1)), si.BootstrapResults)
assert_type(resampled.bse, pd.Series)
assert_type(si.bootstrap(data["y"], np.mean, n_resamples=99, rng=1).replicates, pd.DataFrame)

serial = assert_type(si.gls("y ~ x", data, correlation=si.cor_ar1("~ 1 | g")), si.GLSResults)
assert_type(serial.intervals(), pd.DataFrame)
mixed = assert_type(si.lmer("y ~ x + (1 | g)", data), si.MixedResults)
assert_type(mixed.random_effects, pd.DataFrame)
assert_type(mixed.converged, bool)

curve = assert_type(si.smooth_spline("y ~ x", data, df=4), si.SmootherResults)
assert_type(si.loess("y ~ x", data).edf, float)
assert_type(si.kernel_smooth("y ~ x", data, bandwidth=1).band(), pd.DataFrame)
assert_type(si.knn_smooth("y ~ x", data, k=9).fittedvalues, pd.Series)
assert_type(curve.confidence_region().contains(curve.fittedvalues), bool)
assert_type(si.f_test(si.lm("y ~ x", data), curve), si.HypothesisTest)
assert_type(si.diff_variance("y ~ x", data).scale, float)

with tempfile.TemporaryDirectory() as folder:
    assert_type(si.table([fit, mixed]).save(Path(folder, "models.tex")), Path)
    assert_type(si.report(fit, n_resamples=0).as_text(), str)
    assert_type(fit.to_r(folder), Path)
    data.to_csv(Path(folder, "data.csv"), index=False)
    assert_type(si.read_table(Path(folder, "data.csv")), pd.DataFrame)
