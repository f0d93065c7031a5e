"""What every results class promises."""

import json
import pickle
import pickletools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import smoothinfer as si
from tests.promises.catalogue import BUILDERS, DATA, built, figures
from tests.support import assert_close


@pytest.fixture(params=BUILDERS)
def result(request):
    return built(request.param)


def test_every_results_class_is_covered():
    classes = {getattr(si, name) for name in si.__all__ if name.endswith("Results")}
    assert {type(built(name)) for name in BUILDERS} == classes


def test_the_three_frames(result):
    tidy, wide = result.tidy(), result.tidy(alpha=0.01)
    assert list(tidy.columns) == ["term", "estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    known = tidy["conf_low"].notna()
    assert known.any()
    assert ((wide["conf_low"] < tidy["conf_low"]) & (tidy["conf_high"] < wide["conf_high"]))[known].all()
    assert len(result.glance()) == 1
    assert any(str(name).startswith(".") for name in result.augment().columns)
    with pytest.raises(si.OptionError, match="alpha"):
        result.tidy(alpha=95)


def test_rows_keep_their_labels(result):
    if isinstance(result, si.BootstrapResults):
        assert len(result.replicates) == 399
        return
    rows = result.augment()
    assert "r7" not in rows.index
    assert list(rows.index) == [label for label in DATA.index if label in rows.index]
    if hasattr(result, "resid"):
        assert list(result.resid.index) == list(rows.index)
        assert_close(result.fittedvalues + result.resid, rows["y"] if "y" in rows else DATA["y"][rows.index])


def test_what_is_returned_is_a_copy(result):
    before = figures(result)
    values = [result.tidy(), result.glance(), result.augment()]
    values += [getattr(result, name, None) for name in ("params", "bse", "resid", "fittedvalues", "hat_diag")]
    values += [getattr(result, name, None) for name in ("replicates", "pseudo_resid", "random_effects", "cov_re")]
    for value in values:
        if isinstance(value, pd.Series):
            value.iloc[:] = 0
        elif isinstance(value, pd.DataFrame):
            value.loc[:, value.dtypes == np.float64] = 0.0
    assert_close(figures(result), before, rtol=0)


def test_a_pickle_is_whole_and_names_only_the_loader(result):
    stored = pickle.dumps(result, protocol=3)
    assert_close(figures(pickle.loads(stored)), figures(result), atol=1e-12)
    names = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    libraries = ("numpy", "pandas", "pyarrow", "builtins")
    assert {name for name in names if not name.startswith(libraries)} == {"smoothinfer._storage load"}


def test_an_update_without_changes_gives_the_same_fit(request, result):
    if request.node.callspec.id in ("extend", "extend GLS", "matrix"):
        with pytest.raises(si.OptionError, match="cannot be updated"):
            result.update()
    elif not isinstance(result, si.BootstrapResults):
        assert_close(figures(pickle.loads(pickle.dumps(result)).update()), figures(result), atol=1e-12)


def test_text_and_html(result):
    assert repr(result) == str(result.summary())
    assert "arm<" not in result._repr_html_()
    assert len(si.table([result]).to_frame())
    report = si.report(result, n_resamples=0).to_dict()
    assert [row["term"] for row in json.loads(json.dumps(report))["coefficients"]] == list(result.tidy()["term"])


def test_plot_and_script(result, tmp_path):
    figure = result.plot()
    assert any(axes.has_data() for axes in figure.axes)
    plt.close(figure)
    assert "check(" in result.to_r(tmp_path).read_text(encoding="utf-8")


def test_a_report_says_how_to_keep_it():
    with pytest.raises(si.OptionError, match="save"):
        pickle.dumps(si.report(built("lm"), n_resamples=0))
