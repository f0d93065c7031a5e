import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.models.differences import dense
from tests.support import assert_close, table


def test_pseudo_residuals_carry_the_middle_rows_label():
    data = pd.DataFrame({"x": [3, 1, 2, 4], "y": [0, 0, 6, 0]}, index=list("cabd"))
    v = si.diff_variance("y ~ x", data)
    assert list(v.pseudo_resid.index) == ["b", "c"]
    assert_close(v.augment()[".pseudo_resid"], np.array([-6, np.nan, 12, np.nan]) / 6**0.5)


@pytest.mark.parametrize("options", [options for options, _ in dense.ESTIMATORS], ids=dense.NAMES)
def test_each_pseudo_residual_has_the_error_variance(options):
    x, _, weights = dense.sample(4, weighted=True, size=9)
    options = options | ({"order": 2} if options["method"] == "lagged" else {})
    y = np.random.default_rng(0).normal(size=13) * 30
    base = si.diff_variance(x=x, y=y, weights=weights, **options).pseudo_resid
    moved = [si.diff_variance(x=x, y=y + e, weights=weights, **options).pseudo_resid for e in np.diag(weights**-0.5)]
    assert_close(sum((each - base) ** 2 for each in moved), np.ones(len(base)))


def test_a_replicate_gets_its_standardised_residual_from_the_cell_means_model():
    data = table("cars")
    data = data[data["speed"].duplicated(keep=False)]
    fit = si.lm("dist ~ factor(speed)", data)
    expected = fit.influence()["rstandard"] * fit.scale**0.5
    assert_close(si.diff_variance("dist ~ speed", data).pseudo_resid.sort_index(), expected, atol=1e-10)


@pytest.mark.parametrize("method", ["gsj", "rice", "hkt", "sgw", "local-linear", "lagged", "plane"])
@pytest.mark.parametrize("copies", [1, 2, 20])
def test_the_screen_lists_the_planted_outliers_and_not_their_neighbours(method, copies):
    x = np.arange(200) // copies / 200
    y = pd.Series(np.sin(3 * x) + np.random.default_rng(1).normal(size=200))
    y[[50, 54, 150]] += [40, 15, -25]
    found = si.diff_variance(x=x, y=y, method=method).outliers(0.01)
    assert list(found.index) == [50, 150, 54]
    assert list(np.sign(found["statistic"])) == [1, -1, 1]
    assert (found["p_bonferroni"] < 0.01).all()


def test_the_screen_reaches_the_end_rows_and_a_surface():
    rng = np.random.default_rng(2)
    y = rng.normal(size=100) + 30 * np.eye(100)[0]
    assert list(si.diff_variance(x=range(100), y=y).outliers().index) == [0]
    for x in (rng.random((100, 2)), np.indices((10, 10)).reshape(2, -1).T):
        assert list(si.diff_variance(x=x, y=np.roll(y, 44)).outliers().index) == [44]


def test_the_screen_copes_with_a_response_that_is_mostly_constant():
    assert si.diff_variance(x=range(60), y=np.zeros(60)).outliers().empty
    assert list(si.diff_variance(x=range(60), y=np.eye(60)[7]).outliers().index) == [7]


def test_local_variance_is_a_running_mean_square():
    data = table("mcycle")
    v = si.diff_variance("accel ~ times", data)
    x = data["times"][v.pseudo_resid.index]
    ranks, local = x.rank(), v.local_variance(span=0.25)
    expected = [(v.pseudo_resid[abs(ranks - rank) <= len(x) / 8] ** 2).mean() for rank in ranks.unique()]
    assert_close(local[["x", "scale"]].T, np.array([x.unique(), expected]))


def test_a_window_over_everything_gives_the_global_interval():
    v = si.diff_variance(x=range(41), y=dense.sample(size=41)[1])
    assert_close(v.local_variance(span=1).iloc[19], [20, v.scale, v.df, *v.conf_int()])


@pytest.mark.parametrize("options", [{"span": 0}, {"span": 1.5}, {"by": "dist"}, {"alpha": 5}])
def test_bad_options(options):
    with pytest.raises(si.OptionError, match=next(iter(options))):
        si.diff_variance("dist ~ speed", table("cars")).local_variance(**options)
