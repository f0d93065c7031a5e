"""A seed fixes the replicates, however the work is divided. validation/checks has Dask and Ctrl-C."""

import io
import sys
import tempfile
import tracemalloc

import joblib
import numpy as np
import pytest
from scipy import stats

import smoothinfer as si
from smoothinfer._inference.resampling import engine, streams
from tests.support import assert_close, table

SEEDS = {"numpy": lambda: 1, "R": lambda: si.RRandom(1)}
METHODS = ["case", "residual", "wild", "cluster", "parametric"]


@pytest.fixture(scope="module")
def fit():
    return si.lm("inv ~ value + capital", table("grunfeld"))


def replicates(fit, method, seed, **options):
    groups = {"groups": "firm"} if method == "cluster" else {}
    return fit.bootstrap(method, **{"n_resamples": 1100} | groups | options, rng=SEEDS[seed]()).replicates


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", METHODS)
def test_the_batch_size_changes_only_rounding(fit, method, seed):
    expected = replicates(fit, method, seed)
    for batch_size in (13, 300, 5000):
        assert_close(replicates(fit, method, seed, batch_size=batch_size), expected, 0, 1e-10)


@pytest.mark.parametrize("seed", SEEDS)
def test_worker_processes_change_nothing(fit, seed):
    for method in METHODS:
        assert replicates(fit, method, seed, n_jobs=2).equals(replicates(fit, method, seed))


def test_an_error_on_a_worker_names_its_resample():
    def statistic(x):
        return 1 / (x.tolist() != third)

    third = si.bootstrap(np.arange(9), lambda x: x, n_resamples=40, rng=1).replicates.iloc[33].tolist()
    for n_jobs in (1, 2):
        with (
            joblib.parallel_config("threading"),
            pytest.raises(si.DataError, match="ZeroDivisionError in resample 33 "),
        ):
            si.bootstrap(np.arange(9), statistic, n_resamples=40, rng=1, n_jobs=n_jobs)


def test_an_enclosing_joblib_configuration_is_followed(fit, monkeypatch):
    used, on_workers = [], engine._on_workers
    monkeypatch.setattr(engine, "_on_workers", lambda *given: used.append(1) or on_workers(*given))
    expected = replicates(fit, "case", "numpy")
    with joblib.parallel_config("threading", n_jobs=3):
        assert replicates(fit, "case", "numpy").equals(expected)
    assert used == [1]


def test_more_resamples_extend_the_same_sequence(fit):
    assert_close(replicates(fit, "case", "numpy", n_resamples=300), replicates(fit, "case", "numpy").head(300), 1e-11)


def test_a_generator_moves_on_and_starts_as_its_seed_does(fit):
    rng = np.random.default_rng(1)
    first, second = (fit.bootstrap(n_resamples=1100, rng=rng).replicates for _ in range(2))
    assert first.equals(replicates(fit, "case", "numpy"))
    assert not np.isin(first, second).any()


@pytest.mark.parametrize("bound", [7, 3 * 2**29])  # at the second, a quarter of the words are drawn again
def test_indices_are_uniform(bound):
    drawn = streams._NumpySource(1, 0).integers(bound, 70_001)
    assert stats.chisquare(np.bincount(drawn.astype(int) * 7 // bound, minlength=7)).pvalue > 0.01


def test_rs_draws_are_the_same_from_disk_and_in_strips(fit, monkeypatch):
    expected, blocks = replicates(fit, "case", "R"), streams.blocks
    monkeypatch.setattr(streams, "_SPOOL_BYTES", 1000)
    monkeypatch.setattr(streams, "blocks", lambda length, width, cells=33_000: blocks(length, width, cells))
    assert replicates(fit, "case", "R").equals(expected)


def test_a_temporary_file_that_cannot_be_written(fit, monkeypatch, tmp_path):
    monkeypatch.setattr(streams, "_SPOOL_BYTES", 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(si.FileError, match="220,000 bytes.*TMPDIR"):
        replicates(fit, "case", "R")


@pytest.mark.parametrize("seed", SEEDS)
def test_memory_does_not_grow_with_the_resamples(seed, monkeypatch):
    monkeypatch.setattr(streams, "_SPOOL_BYTES", 1000)
    x = np.random.default_rng(0).normal(size=(2, 4000))
    fit, peaks = si.lm("y ~ x", {"x": x[0], "y": x[1]}), []
    for n_resamples in (1024, 3072):
        tracemalloc.start()
        replicates(fit, "case", seed, n_resamples=n_resamples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 1e6


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("screen", "notebook", "progress", "quiet", "is_shown"),
    [
        (Terminal, False, True, 0, True),
        (io.StringIO, True, True, 0, True),
        (io.StringIO, False, True, 0, False),
        (Terminal, False, False, 0, False),
        (Terminal, False, True, 3600, False),
    ],
)
def test_the_progress_bar(fit, monkeypatch, screen, notebook, progress, quiet, is_shown):
    monkeypatch.setattr(sys, "stderr", screen())
    monkeypatch.setattr(engine, "QUIET_SECONDS", quiet)
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    fit.bootstrap(progress=progress)
    assert ("/999" in sys.stderr.getvalue()) == is_shown


def test_an_interrupt_passes_through_and_leaves_the_seed_unused():
    calls, rng = iter(range(30)), si.RRandom(1)

    def statistic(x):
        if next(calls) == 25:
            raise KeyboardInterrupt
        return x.sum()

    with pytest.raises(KeyboardInterrupt):
        si.bootstrap(np.arange(9), statistic, rng=rng)
    assert si.bootstrap(np.arange(9), sum, rng=rng).bse.equals(si.bootstrap(np.arange(9), sum, rng=si.RRandom(1)).bse)
