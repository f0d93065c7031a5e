"""A mixed model that cannot finish is refused at once, and a long one counts its steps on a terminal."""

import numpy as np
import pandas as pd
import pytest

import smoothinfer as si


def table(levels, groups):
    rng = np.random.default_rng(0)
    f, g = np.indices((levels, groups)).reshape(2, -1).repeat(2, axis=1)
    y = rng.normal(size=(levels, groups))[f, g] + rng.normal(size=len(f))
    return pd.DataFrame({"y": y, "x": rng.normal(size=len(f)), "f": pd.Categorical(f), "g": g})


def test_a_search_that_would_take_hours_is_refused():
    with pytest.raises(si.DataError, match=r"4,095 variances and correlations.*hours.*\(1 \| g\) \+ \(1 \| g:f\)"):
        si.lmer("y ~ x + (f | g)", table(90, 150))


@pytest.mark.parametrize("progress", [True, False])
def test_the_search_and_the_degrees_of_freedom_count_their_steps(progress, monkeypatch, capsys):
    monkeypatch.setattr("smoothinfer._progress.is_watched", lambda: True)
    monkeypatch.setattr("smoothinfer._progress.QUIET_SECONDS", 0)
    si.lmer("y ~ x + (f | g)", table(3, 60), progress=progress).summary()
    shown = capsys.readouterr().err
    assert ["Fitting" in shown, "Degrees of freedom" in shown] == [progress, progress]
