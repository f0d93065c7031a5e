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
    """What a right model can meet too, such as an estimate on the boundary, is a caution and no fault."""
    assert subject.fit.convergence is not None
    what, notes, converged, is_faulty = subject.fit.convergence
    if notes and not is_faulty:
        warn(notes[0], ConvergenceWarning)
    return Candidate(
        f"The estimate of the {what} is not regular." if converged else "The fit has not converged.",
        " ".join(notes) or "The search ended at an optimum inside the parameter space.",
        _ON_BOUNDARY if notes else "No sign of trouble in the estimation.",
        f"That does not show the {what} to have the right form.",
        is_certain=is_faulty,
        gain=np.inf,
        caution=f"Tests and intervals cannot be trusted until the {what} is simpler.",
    )


def check_autocorrelation(subject: Subject) -> Candidate:
    if not subject.fit.is_timed:
        raise DataError('The model gives the rows no order in time. For the order of the data, see fit.plot("acf").')
    acf = acf_table(subject.regression).iloc[1:]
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
