"""The search for lambda, against a brute-force search of criteria that are computed from their definitions."""

import numpy as np
import pytest
from scipy import optimize

import smoothinfer as si
from tests.support import assert_close

CRITERIA = ["gcv", "loocv", "reml"]


def sample(seed, size=60):
    rng = np.random.default_rng(seed)
    x, weights = rng.integers(0, 40, size) / 39, rng.uniform(1, 4, size)
    x[0] += 1e-7  # sends knots="all" to the state-space solver
    return {"x": x, "y": np.sin(6 * x) + 0.5 * rng.normal(size=size) / np.sqrt(weights), "weights": weights}


def score(criterion, data, lam, knots):
    smoother = np.asarray(si.smooth_spline(**data, lam=lam, knots=knots).smoother_matrix())
    y, weights = data["y"], data["weights"]
    residuals, size = y - smoother @ y, len(y)
    if criterion == "reml":
        rest = np.sort(1 - np.linalg.eigvals(smoother).real)[2:]
        return weights @ (residuals * y) / weights.mean() / (size - 2) / np.exp(np.log(rest).mean())
    room = 1 - (smoother.diagonal() if criterion == "loocv" else smoother.trace() / size)
    return np.average((residuals / room) ** 2, weights=weights)


@pytest.mark.parametrize("knots", [15, "all"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_choice_minimises_the_criterion(criterion, knots):
    data = sample(0)
    fit = si.smooth_spline(**data, criterion=criterion, knots=knots)
    best = optimize.minimize_scalar(lambda t: score(criterion, data, np.exp(t), knots), bounds=(-10, -2))
    assert_close(fit.lam, np.exp(best.x), rtol=2e-4)
    profile = fit.criterion_profile()
    assert profile["edf"].is_monotonic_increasing
    assert profile["criterion"].min() > best.fun
    row = profile.iloc[len(profile) // 3]
    assert_close(row["criterion"], score(criterion, data, row["lam"], knots))
    assert_close(si.smooth_spline(**data, spar=row["spar"], knots=knots).edf, row["edf"])
    assert [method.lam for method in fit._fit.curve.method.candidates(fit._fit.curve.points)] == profile["lam"].tolist()


@pytest.mark.parametrize(("ripple", "is_rough"), [(0.26, False), (0.28, True)])
def test_the_lower_of_two_minima_wins(ripple, is_rough):
    x = np.linspace(0, 1, 300)
    y = np.sin(4 * x) + ripple * np.sin(90 * x) + 0.5 * np.random.default_rng(1).normal(size=300)
    fit = si.smooth_spline(x=x, y=y)
    scores = fit.criterion_profile()["criterion"].to_numpy()
    assert ((scores[1:-1] < scores[:-2]) & (scores[1:-1] < scores[2:])).sum() == 2
    assert fit.gcv <= scores.min()
    assert (fit.edf > 20) == is_rough


@pytest.mark.parametrize("knots", [15, "all"])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_refitting_many_responses_equals_fitting_each(criterion, knots):
    data = sample(2)
    noise = np.random.default_rng(3).normal(size=(60, 5))
    responses = noise + np.outer(np.sin(9 * data["x"]), [0, 0, 0.5, 1, 5])
    fits = [si.smooth_spline(**data | {"y": y}, criterion=criterion, knots=knots) for y in responses.T]
    refits = fits[0]._fit.curve.method.refit(fits[0]._fit.curve.points, responses)
    assert_close(np.transpose(refits), [[fit.ssr, fit.edf, fit.ssr / fit.scale] for fit in fits], rtol=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("line", [(0, 0), (7, 0), (1e6, -3)])
def test_an_exact_line_gets_a_line(line, criterion):
    x = np.random.default_rng(4).random(30)
    fit = si.smooth_spline(x=x, y=line[0] + line[1] * x, criterion=criterion)
    assert_close(fit.edf, 2, rtol=1e-4)
    assert_close(fit.predict([-1, 2]), [line[0] - line[1], line[0] + 2 * line[1]], rtol=1e-9)


def test_a_choice_at_the_rough_end_warns():
    x = np.linspace(0, 1, 400)
    with pytest.warns(si.ConvergenceWarning, match="almost through every point"):
        si.smooth_spline(x=x[::20], y=np.sin(9 * x[::20]), criterion="plain-gcv")
    with pytest.warns(si.ConvergenceWarning, match="knots='all'"):
        si.smooth_spline(x=x, y=np.sin(200 * x), criterion="plain-gcv")


def test_a_choice_that_uses_up_the_default_knots_gets_them_all():
    x = np.linspace(0, 1, 1500)
    y = np.sin(400 * x) + 0.05 * np.random.default_rng(0).normal(size=1500)
    fit = si.smooth_spline(x=x, y=y)
    assert_close(fit.fittedvalues, si.smooth_spline(x=x, y=y, knots="all").fittedvalues)
    assert np.std(fit.fittedvalues - np.sin(400 * x)) < 0.05


def test_passing_through_the_means_of_tied_rows_is_no_cause_for_a_warning():
    x, means = np.repeat(np.arange(5), 4), np.array([0, 900, -500, 800, 0])
    fit = si.smooth_spline(x=x, y=means[x] + np.tile([-1, 1], 10))
    assert_close(fit.predict(np.arange(5)), means, rtol=0, atol=0.01)
