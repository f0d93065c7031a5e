"""The checks of a bootstrap."""

from functools import partial

import numpy as np
import pandas as pd

from smoothinfer._checks import count
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.draft import Draft
from smoothinfer._display.documents import Finding, cell
from smoothinfer._plots import level
from smoothinfer._results import fit_of
from smoothinfer._results.bootstrap import BootstrapResults
from smoothinfer.errors import DataError

_LARGE_BIAS = 0.25  # in standard errors (Efron and Tibshirani 1993, section 10.2)
_LARGE_SKEW = 0.5


def _varying(boot: BootstrapResults) -> pd.DataFrame:
    replicates = boot.replicates.set_axis(fit_of(boot).record.terms, axis=1)
    replicates = replicates.loc[:, (boot.bse > 1e-12 * boot.params.abs()).to_numpy()]
    if replicates.empty or len(replicates) < 3:
        raise DataError("The replicates are too few, or do not vary.")
    return replicates.where(np.isfinite(replicates))


def _worst(values: pd.Series, threshold: float) -> tuple[str, float, list[str]]:
    """Return the label and value that are largest in size, and the labels beyond the threshold."""
    values = values.iloc[np.argsort(-values.abs().to_numpy(), kind="stable")]
    return str(values.index[0]), float(values.iloc[0]), [str(label) for label in values.index[values.abs() > threshold]]


def _bias(boot: BootstrapResults) -> Finding:
    threshold = max(_LARGE_BIAS, 3 / np.sqrt(len(_varying(boot))))  # beyond the Monte Carlo error too
    ratios = (boot.bias / boot.bse).set_axis(fit_of(boot).record.terms)
    name, ratio, biased = _worst(ratios[(boot.bse > 1e-12 * boot.params.abs()).to_numpy()], threshold)
    evidence = f"The largest bias is {cell(ratio, 2)} standard errors, for {name}."
    if not biased:
        limit = f"The threshold is {threshold:.2g}. A bootstrap cannot see bias from a wrong model or sample."
        return Finding("bias", "not_detected", "No large bias.", evidence, limit)
    advice = f"Percentile intervals then mislead. {_default_interval(boot)}"
    return Finding("bias", "found", f"The estimate of {joined(biased)} is biased.", evidence, advice, "fit.conf_int()")


def _default_interval(boot: BootstrapResults) -> str:
    if fit_of(boot).record.usual_method == "bca":
        return "BCa intervals allow for it:"
    return "BCa intervals allow for it, but only with many clusters. With few, the t interval is safer:"


def _symmetry(boot: BootstrapResults) -> Finding:
    replicates = _varying(boot)
    threshold = max(_LARGE_SKEW, 3 * np.sqrt(6 / len(replicates)))
    name, skew, skewed = _worst(((replicates - replicates.mean()) / replicates.std()).skew(), threshold)
    evidence = f"The largest skewness of the replicates is {skew:z.2f}, for {name}."
    if not skewed:
        limit = f"The threshold is {threshold:.2g}. Gaps or several peaks would show only in the histograms."
        return Finding("symmetry", "not_detected", "No strong skew in the replicates.", evidence, limit)
    advice = f"An estimate plus or minus two standard errors then misleads. {_default_interval(boot)}"
    return Finding(
        "symmetry", "found", f"The replicates of {joined(skewed)} are skewed.", evidence, advice, "fit.conf_int()"
    )


def _failures(boot: BootstrapResults) -> Finding:
    evidence = f"{boot.n_failed:,} of {count(boot.n_resamples, 'resample')} did not give every estimate."
    if not boot.n_failed:
        return Finding(
            "failures", "not_detected", "No resample failed.", f"All {boot.n_resamples:,} gave every estimate."
        )
    advice = "The rest may not be typical. A wild or residual bootstrap of a model keeps every level. See which failed:"
    return Finding("failures", "found", "Some resamples failed.", evidence, advice, "fit.augment()")


def diagnose_bootstrap(draft: Draft, boot: BootstrapResults) -> None:
    plot = partial(draft.first_plot, boot, {"histogram": {}})
    draft.check("bias", "bias", lambda: _bias(boot), plot)
    draft.check("symmetry", "skewed replicates", lambda: _symmetry(boot), plot)
    draft.check("failures", "failed resamples", lambda: _failures(boot), plot)
    frame = boot.tidy(draft.alpha, "percentile")[["term", "conf_low", "conf_high"]]
    frame[["low_mc_error", "high_mc_error"]] = boot.mc_error(draft.alpha, "percentile").to_numpy()
    heads = {"term": "Term", "conf_low": "Lower", "low_mc_error": "Its error", "conf_high": "Upper"}
    title = f"Monte Carlo errors of the {level(draft.alpha)} percentile limits"
    note = "Each is a limit's standard deviation from seed to seed. Four times the resamples would halve it."
    draft.table("mc_error", title, frame, heads | {"high_mc_error": "Its error"}, note)
    draft.declared_plots(boot)
