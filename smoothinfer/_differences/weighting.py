"""The shares that give a band the least variance (Seifert, Gasser and Wolf, section 4.3).

With G = DD', the variance under normal errors is 2σ⁴ c'Hc for shares c, where H holds the squares of G. On an
irregular design the best unconstrained shares can be negative, and H singular. So c'Hc/2 - Σc is minimised over
c ≥ 0 by a primal-dual interior point method, at one banded solve a step, and the result is scaled to add up to 1.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from smoothinfer._differences.band import Band

_GAP = 1e-14
_RIDGE = 1e-13  # lets identical differences divide their share


def optimally_weighted(band: Band) -> Band:
    """Reweight a band whose taps slide."""
    matrix, width = band.matrix(), min(len(band.taps), len(band))
    overlaps = (matrix @ matrix.T).power(2)
    lower = np.array([np.pad(overlaps.diagonal(lag), (0, lag)) for lag in range(width)])
    shares, slack = np.ones(len(band)), np.ones(len(band))
    while (gap := shares @ slack / len(band)) > _GAP:
        pull = gap / 10 / shares
        lower[0] = 1 + _RIDGE + slack / shares
        factor = linalg.cholesky_banded(lower, lower=True, check_finite=False)
        move = linalg.cho_solve_banded((factor, True), 1 + pull - overlaps @ shares, check_finite=False)
        slack_move = pull - slack * (1 + move / shares)
        step = 1 / max(1, 1.01 * (-move / shares).max(), 1.01 * (-slack_move / slack).max())
        shares += step * move
        slack += step * slack_move
    return replace(band, shares=shares / shares.sum())
