"""A glm or a selection that cannot finish is refused at once, and a long one counts its steps on a terminal."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from smoothinfer._inference.selection import scores


def table(rows, width):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(rows, width))).add_prefix("x").assign(f=rng.choice(list("abc"), rows))
    return data.assign(y=rng.poisson(np.exp(1 + 0.3 * data["x0"] * data["x1"] + 0.3 * data["x2"] * (data["f"] == "a"))))


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr("smoothinfer._progress.is_watched", lambda: True)
    monkeypatch.setattr("smoothinfer._progress.QUIET_SECONDS", 0)


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr("smoothinfer._numerics.memory.total_memory", lambda: 1e8)


@pytest.mark.usefixtures("small_machine")
def test_a_glm_that_would_fill_the_memory_is_refused():
    data = {"y": np.arange(20_000) % 3, "id": np.arange(20_000) % 2000}
    with pytest.raises(si.DataError, match=r"2,000 columns for 20,000 rows would need about 1\.0 GB.*feglm"):
        si.glm("y ~ factor(id)", data, family="poisson")


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize("model", [si.lm, si.glm])
def test_a_step_that_would_fill_the_memory_is_refused(model):
    with pytest.raises(si.DataError, match=r"Comparing models among 466 columns of 10,000 rows.*Narrow the scope"):
        model("y ~ . - f", table(10_000, 30)).step("~ .^3")


@pytest.mark.usefixtures("terminal")
@pytest.mark.parametrize("progress", [True, False])
def test_a_large_glm_counts_its_steps_unless_told_not_to(progress, capsys):
    si.glm("y ~ .", table(10_000, 10), family="poisson", progress=progress)
    assert ("Fitting" in capsys.readouterr().err) == progress


@pytest.mark.usefixtures("terminal")
@pytest.mark.parametrize("model", [si.lm, si.glm])
def test_a_selection_counts_its_models(model, capsys):
    model("y ~ .", table(100, 3)).step("~ .^2")
    assert "Selecting" in capsys.readouterr().err


def test_a_scope_that_is_coded_a_step_at_a_time_gives_the_same_path(monkeypatch):
    fit = si.lm("y ~ .", table(200, 4))
    pooled = fit.step("~ .^3")
    monkeypatch.setattr(scores, "_MOST_POOLED_TERMS", 0)
    pd.testing.assert_frame_equal(fit.step("~ .^3").steps, pooled.steps, rtol=1e-9)
    assert "x0:x1" in pooled.formula
