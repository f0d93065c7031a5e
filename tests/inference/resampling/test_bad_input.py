import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import smoothinfer as si
from tests.support import assert_close, table

SAMPLE = np.arange(10.0) ** 2


@pytest.fixture(scope="module")
def fit():
    return si.lm("inv ~ value", table("grunfeld"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "pairs"}, "method='pairs' is not offered"),
        ({"n_resamples": 1}, "n_resamples must be a whole number from 2"),
        ({"n_resamples": 99.5}, "n_resamples"),
        ({"rng": -1}, "rng must be"),
        ({"rng": "1"}, "rng must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"progress": "no"}, "progress must be"),
        ({"statistic": "params"}, "statistic must be a function"),
        ({"std_error": np.std}, "std_error= has no effect"),
        ({"groups": "firm"}, "groups= has no effect in a case bootstrap"),
        ({"residuals": "raw"}, "residuals= has no effect"),
        ({"method": "residual", "multipliers": "webb"}, "multipliers= has no effect"),
        ({"method": "wild", "multipliers": "normal"}, "'rademacher', 'mammen', 'webb'"),
        ({"method": "wild", "residuals": "pearson"}, "'modified', 'raw'"),
        ({"method": "cluster"}, "Clusters need groups="),
        ({"method": "cluster", "groups": ["firm", "year"]}, "one way"),
        ({"method": "cluster", "groups": np.ones(200)}, "single cluster"),
        ({"statistic": lambda f: f.params["size"]}, "statistic raised KeyError in the original data"),
        ({"statistic": lambda f: f}, "must return a real number"),
        ({"statistic": lambda f: None}, "must return a real number"),
        ({"statistic": lambda f: []}, "no values"),
        ({"statistic": lambda f: f.params, "std_error": lambda f: 1}, "one standard error for each"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        fit.bootstrap(**options)


@pytest.mark.parametrize(
    ("data", "statistic", "options", "message"),
    [
        ([], np.mean, {}, "data has 0 rows"),
        ([1.0], np.mean, {}, "data has 1 row"),
        ("data.csv", np.mean, {}, "not a str"),
        ([[1, 2], [3]], np.mean, {}, "equally long"),
        ((SAMPLE, SAMPLE), np.mean, {}, "not a tuple"),
        ([1, np.nan, 3], np.mean, {}, "missing values"),
        (SAMPLE, None, {}, "statistic must be a function"),
        (SAMPLE, np.unique, {}, r"returned \d values in resample 0 .* and 10 for the original"),
        (SAMPLE, lambda x: {x.sum(): 1}, {}, "returned the label"),
        (SAMPLE, lambda x: 1 if len(set(x)) == 10 else np.nan, {}, "20 of 20 resamples failed"),
        ({"firm": SAMPLE}, len, {"groups": "frim"}, "Did you mean 'firm'"),
        (SAMPLE, np.mean, {"groups": [1] * 9 + [None]}, "missing in row 9"),
        (SAMPLE, np.mean, {"groups": [1, 2]}, "one value for each of the 10 rows"),
    ],
)
def test_bad_samples(data, statistic, options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.bootstrap(data, statistic, n_resamples=20, rng=1, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 95}, "alpha"),
        ({"method": "perc"}, "method='perc' is not offered"),
        ({"acceleration": "reg"}, "acceleration='reg' is not offered"),
        ({"method": "basic", "acceleration": "regression"}, "no effect"),
        ({"method": "studentized"}, "std_error="),
        ({"acceleration": "regression"}, "more resamples than the 10 rows"),
    ],
)
def test_bad_intervals(options, message):
    with pytest.raises(si.SmoothinferError, match=message):
        si.bootstrap(SAMPLE, np.mean, n_resamples=9, rng=1).conf_int(**options)


@pytest.mark.parametrize("options", [{"seed": 2**31}, {"seed": 1.5}, {"seed": 1, "sample_kind": "old"}])
def test_bad_seeds(options):
    with pytest.raises(si.OptionError, match=list(options)[-1]):
        si.RRandom(**options)


def test_the_cause_of_an_error_is_kept_and_the_jackknife_says_where():
    boot = si.bootstrap(SAMPLE, lambda x: x.mean() + 1 / (len(x) == 10 or bool(4 in x)), rng=1)
    assert "BCa is not shown" in str(boot)
    with pytest.raises(si.DataError, match="jackknife, without row or cluster 2 ") as caught:
        boot.conf_int()
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_failed_resamples_keep_their_rows_and_are_reported():
    data = pd.DataFrame({"f": list("aaaaaaaabb"), "y": np.sin(SAMPLE)})
    with pytest.warns(si.SmoothinferWarning, match=r"\d+ of 199 resamples failed"):
        boot = si.lm("y ~ f", data).bootstrap(n_resamples=199, rng=1)
    lost = si.bootstrap(data, lambda d: d["f"].nunique() < 2, n_resamples=199, rng=1).replicates["statistic"] == 1
    assert boot.n_failed == lost.sum() > 0
    assert boot.replicates.isna().eq(lost, axis=0).all(axis=None)
    assert_close(boot.bse, boot.replicates[~lost].std())
    assert f"{lost.sum()} of 199 resamples failed" in str(boot)


@pytest.mark.parametrize("method", ["bca", "percentile", "basic", "normal", "studentized"])
def test_too_few_resamples(fit, method):
    with pytest.warns(si.SmoothinferWarning, match=f"Too few resamples for a 99% {method} interval"):
        limits = fit.bootstrap(n_resamples=50, rng=1).conf_int(0.01, method)
    assert (limits[0] < limits[1]).all()


def test_constant_replicates():
    with pytest.warns(si.SmoothinferWarning, match="replicates of 'len' are constant"):
        boot = si.bootstrap(SAMPLE, len, rng=1)
    for method in ("bca", "percentile", "basic", "normal"):
        assert boot.tidy(method=method)[["conf_low", "conf_high"]].to_numpy().tolist() == [[10, 10]]


def test_an_estimate_that_does_not_exist():
    with pytest.warns(si.SmoothinferWarning, match="not finite for 'b' on the original data"):
        boot = si.bootstrap(SAMPLE, lambda x: {"a": x.mean(), "b": np.inf if 0 in x else 1}, rng=1)
    assert boot.n_failed == 0
    assert boot.conf_int().isna().all(axis=1).tolist() == [False, True]


def test_bca_with_no_replicate_below_the_estimate():
    with pytest.warns(si.SmoothinferWarning, match="bca interval of 'min' is NaN"):
        assert si.bootstrap(SAMPLE, min, rng=1).conf_int().isna().all(axis=None)


@pytest.mark.filterwarnings("ignore:The (fit is essentially perfect in|replicates of)")
@pytest.mark.parametrize("method", ["case", "residual", "wild", "parametric"])
@pytest.mark.parametrize("slope", [0, 0.3])
def test_a_perfect_fit(method, slope):
    fit = si.lm("y ~ x", {"x": SAMPLE, "y": slope * SAMPLE})
    with pytest.warns(si.SmoothinferWarning, match="essentially perfect, so the replicates"):
        boot = fit.bootstrap(method, rng=1)
    assert (boot.bse < 1e-12).all()
    assert "essentially perfect" in str(boot)


@pytest.mark.filterwarnings("ignore:The model has as many")
def test_no_residual_degrees_of_freedom():
    with pytest.raises(si.DataError, match="no residual degrees of freedom"):
        si.lm("y ~ x", {"x": [1, 2], "y": [3, 5]}).bootstrap()


def test_a_row_of_leverage_one():
    fit = si.lm("y ~ f", {"f": list("aaaaaaaaab"), "y": np.sin(SAMPLE)})
    assert_close(fit.bootstrap("residual", n_resamples=20_000, rng=1).bse, fit.bse, 0.02)
    with pytest.warns(si.SmoothinferWarning, match="'fb' are NaN"):
        assert fit.bootstrap("wild").bse.isna().tolist() == [False, True]


def test_a_bootstrap_that_ignores_the_fits_clusters(fit):
    with pytest.raises(si.OptionError, match="treats its rows as independent"):
        fit.robust("cluster", groups="firm").bootstrap("case")


def test_a_covariance_that_only_statsmodels_can_compute():
    data = table("grunfeld")
    fit = si.extend(smf.ols("inv ~ value", data).fit(cov_type="cluster", cov_kwds={"groups": data["firm"]}))
    with pytest.raises(si.OptionError, match="robust"):
        fit.bootstrap("cluster", groups="firm", rng=1).conf_int(method="studentized")
    with pytest.warns(si.SmoothinferWarning, match="refits have classical errors"):
        fit.bootstrap("cluster", groups="firm", statistic=lambda f: f.bse, n_resamples=5, rng=1)


def test_resamples_with_no_standard_error():
    boot = si.lm("y ~ 1", {"y": [1, 2, 4]}).bootstrap(rng=1)
    constant = (si.bootstrap([1, 2, 4], np.ptp, rng=1).replicates["ptp"] == 0).sum()
    with pytest.warns(si.SmoothinferWarning, match=f"leaves out {constant} resamples"):
        boot.conf_int(0.2, "studentized")
