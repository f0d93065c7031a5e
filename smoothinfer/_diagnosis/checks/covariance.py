"""The checks of a search for the maximum likelihood, and of an estimated correlation."""

import numpy as np
from scipy import special

from smoothinfer._checks import warn
from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.subject import Subject
from smoothinfer._inference import acf_table
from smoothinfer._numbers import p_text
from smoothinfer.errors import ConvergenceWarning, DataError

SLIGHT_CORRELATION = 0.1
_ON_BOUNDARY = "The search ended on the boundary, as a right model's can."


def check_convergence(subject: Subject) -> Candidate:
    """A right model with few groups often has its estimate on the boundary, so that is a caution and no fault."""
    likelihood = subject.fit.likelihood
    outcome, notes = likelihood.outcome, likelihood.notes
    is_faulty = not likelihood.converged or bool(outcome and outcome.is_flat and not outcome.edges)
    if notes and not is_faulty:
        warn(notes[0], ConvergenceWarning)
    what = "covariance" if outcome else "model"
    return Candidate(
        "The estimate of the covariance is not regular." if outcome else "The fit has not converged.",
        " ".join(notes) or "The search ended at a maximum inside the parameter space.",
        _ON_BOUNDARY if notes else "No sign of trouble in the estimation.",
        f"That does not show the {what} to have the right form.",
        is_certain=is_faulty,
        gain=np.inf,
        caution=f"Tests and intervals cannot be trusted until the {what} is simpler.",
    )


def check_autocorrelation(subject: Subject) -> Candidate:
    if not subject.fit.is_timed:
        raise DataError('The model gives the rows no order in time. For the order of the data, see fit.plot("acf").')
    acf = acf_table(subject.fit).iloc[1:]
    if acf.empty:
        raise DataError("No group has two rows.")
    z = (acf["acf"] * np.sqrt(acf["n_pairs"])).abs()
    lag, p_value = z.idxmax(), float(min(2 * len(z) * special.ndtr(-z.max()), 1))
    is_covered = bool(subject.blocks)
    return Candidate(
        "Serial correlation remains.",
        f"The normalised residuals' clearest autocorrelation is {acf['acf'][lag]:.2f}, at lag {lag} "
        f"(Bonferroni {p_text(p_value)}).",
        "The robust errors already allow for it." if is_covered else "No clear sign of serial correlation left.",
        "Short series show little.",
        None if is_covered else p_value,
        gain=subject.gain(z.max() ** 2, 2),
        is_slight=abs(acf["acf"][lag]) < SLIGHT_CORRELATION,
        caution="Another structure, such as ARMA with more terms, may fit better.",
        plots={"acf": {}},
    )
