"""Rates over seeds, from quick versions of the studies of searches and checks."""

import warnings

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._diagnosis import Brief
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.outlying import outliers_of
from validation.studies.diagnosis import RIGHT, Draw
from validation.studies.smoother_choice import choices
from validation.studies.spatial_range import STRUCTURES, ranges, trend


@pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
@pytest.mark.parametrize("design", ["20 rows", "25 rows with ties", "mtcars"])
@pytest.mark.parametrize(
    ("smoother", "criterion"), [(si.smooth_spline, "gcv"), (si.smooth_spline, "loocv"), (si.kernel_smooth, "gcv")]
)
def test_noisy_data_seldom_get_a_rough_curve(smoother, criterion, design):
    found = choices(smoother, criterion, design, 60)
    assert found["over half"] <= 5
    assert found["refused"] <= 2


@pytest.mark.filterwarnings("ignore::smoothinfer.ConvergenceWarning")
@pytest.mark.parametrize("nugget", [False, True])
@pytest.mark.parametrize("function", STRUCTURES)
def test_no_range_runs_away_after_a_trend(function, nugget):
    found = ranges(trend, function("~ east + north", nugget=nugget), 5)
    assert not found["longest range"] > 15
    assert not found["largest error"] > 50


def test_errors_that_wander_around_a_trend_are_seldom_taken_for_a_bend():
    firsts = []
    for seed in range(20):
        draw = Draw(np.random.default_rng(seed), 40)
        data = pd.DataFrame({"y": 20 + draw.t / 9 + 3 * draw.series(0.9), "year": 1950 + draw.t})
        firsts += si.mend(si.lm("y ~ year", data)).steps["check"].tolist()[:1]
    assert sum(check in ("dependence", "unit_root") for check in firsts) >= 16


@pytest.mark.parametrize(("name", "size"), [("glm, 0 or 1", 20), ("HC3, SD proportional to a lognormal x", 100)])
def test_the_search_for_outliers_keeps_its_level_where_that_is_hard(name, size):
    rng = np.random.default_rng(size)
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        fits = [Examined(RIGHT[name][0](Draw(rng, size)), Brief()) for _ in range(150)]
        p_values = [outliers_of(one).p_value for one in fits if getattr(one.result, "converged", True)]
    assert np.sum(np.array(p_values) < 0.005) <= 2
