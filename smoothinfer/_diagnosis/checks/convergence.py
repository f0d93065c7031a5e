"""The check of a search for the maximum likelihood."""

import numpy as np

from smoothinfer._core.checking import Candidate
from smoothinfer._diagnosis.examined import Examined

_ON_BOUNDARY = "The search ended on the boundary, as a right model's can."


def check_convergence(examined: Examined) -> Candidate:
    """What a right model can meet too, such as an estimate on the boundary, is a caution and no fault."""
    assert examined.fit.convergence is not None
    what, notes, converged, is_faulty = examined.fit.convergence
    return Candidate(
        f"The estimate of the {what} is not regular." if converged else "The fit has not converged.",
        " ".join(notes) or "The search ended at an optimum inside the parameter space.",
        _ON_BOUNDARY if notes else "No sign of trouble in the estimation.",
        f"That does not show the {what} to have the right form.",
        is_certain=is_faulty,
        deviance=np.inf,
        caution=f"Tests and intervals cannot be trusted until the {what} is simpler.",
    )
