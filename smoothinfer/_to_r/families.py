"""The response of a model with a family, as R takes it."""

import numpy as np

from smoothinfer._core import Call
from smoothinfer._families import TRIALS
from smoothinfer._formula import Matrix, ModelFrame
from smoothinfer._to_r.variables import Variables


def family_response(call: Call, frame: ModelFrame, variables: Variables) -> tuple[str, str | None]:
    """Give the response and the weights. Counts of successes and failures are taken apart from the weights again."""
    if (trials := frame.variables.get(TRIALS)) is None or frame.weights is None:
        return variables.response(), variables.weights()
    successes, weights = frame.response * trials, frame.weights / np.where(trials > 0, trials, 1)
    counts = variables.code(frame.response_name, Matrix.numbered(np.column_stack([successes, trials - successes])))
    return counts, variables.code(frame.weights_name or "weights", weights) if "weights" in call.options else None
