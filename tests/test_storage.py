"""Stored data keeps opening."""

import copy
import pickle
import pickletools
import subprocess
import sys

import pytest

import smoothinfer as si
from smoothinfer._storage import FORMAT, HOMES, load
from tests.promises.catalogue import built, figures
from tests.promises.samples import SAMPLES
from tests.support import assert_close


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_stored_results_open_whole_and_can_be_stored_again(path):
    sample = pickle.loads(path.read_bytes())
    whole_table = int(path.stem.split("_")[1]) < 3
    for result, expected in sample["results"].values():
        for opened in (result, copy.deepcopy(result)):
            assert_close(figures(opened, whole_table=whole_table), expected, rtol=1e-6, atol=1e-9)
        assert_close(figures(pickle.loads(pickle.dumps(result))), figures(result), atol=1e-12)
    for other, text in sample["others"]:
        if isinstance(other, si.MarginalMeans) and "s(factor(g))" in repr(other):
            text = repr(built("gam").emmeans("~ arm"))  # 0.2.0 averaged over the random effects, which was wrong
        assert repr(other) == repr(pickle.loads(pickle.dumps(other))) == text


def test_every_format_and_every_kind_has_a_sample():
    assert {int(path.stem.split("_")[1]) for path in SAMPLES} == set(range(1, FORMAT + 1))
    texts = {text for path in SAMPLES for _, text, _ in pickletools.genops(path.read_bytes()) if isinstance(text, str)}
    assert set(HOMES) <= texts


def test_a_stored_fit_from_r_keeps_its_comparison():
    sample = pickle.loads(next(path for path in SAMPLES if path.stem == "format_1_released").read_bytes())
    assert sample["results"]["from R"][0].r_comparison["agrees"].all()


def test_each_home_defines_its_kinds_without_the_others():
    code = """
import importlib, sys
from smoothinfer._storage import HOMES
for home in set(HOMES.values()):
    for name in [name for name in sys.modules if name.startswith("smoothinfer")]:
        del sys.modules[name]
    importlib.import_module(home)
    print(*(kind for kind in sys.modules["smoothinfer._storage"]._CLASSES if HOMES[kind] == home))
"""
    assert sorted(subprocess.check_output([sys.executable, "-c", code], text=True).split()) == sorted(HOMES)


@pytest.mark.parametrize(("version", "kind"), [(FORMAT + 1, "linear.results"), (FORMAT, "future.results")])
def test_a_newer_format_or_kind_asks_for_an_upgrade(version, kind):
    with pytest.raises(si.FileError, match="Upgrade"):
        load(version, kind, {})
