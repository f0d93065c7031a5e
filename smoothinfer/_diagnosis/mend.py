"""Follow a report's route to its end."""

from dataclasses import replace
from typing import Any

import pandas as pd

from smoothinfer._checks import check_alpha, count
from smoothinfer._compare import check_result
from smoothinfer._core import MeanFit
from smoothinfer._diagnosis.advice import questions_of
from smoothinfer._diagnosis.brief import Brief
from smoothinfer._diagnosis.describe import joined
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import Focus
from smoothinfer._diagnosis.route import Route
from smoothinfer._diagnosis.sampled import examined_sample
from smoothinfer._partitions import OnPartitions
from smoothinfer._results import fit_of
from smoothinfer._results.formula import FormulaResult
from smoothinfer.errors import OptionError


def _choice(route: Route) -> str:
    """Say how the model was chosen, for its summary."""
    orders = [step.remedy.order[0].lower() + step.remedy.order[1:] for step in route.steps]
    earlier = fit_of(route.start.result).call.notes
    sentences = ["si.mend changed nothing."]
    if orders:
        sentences = [
            f"si.mend chose this model from the same data, in {count(len(orders), 'step')}: {'; '.join(orders)}.",
            "The p-values and intervals ignore that choice.",
        ]
    review = route.stages[-1].last
    if left := [review.checks[name].noun for name in route.remains() if review.matters(name)]:
        sentences.append(f"No step mends the signs of {joined(left)}.")
    if asked := questions_of(route, Focus.of(route.fits), {}):
        sentences.append(f"si.report has {count(len(asked), 'question')} that only you can answer.")
    return " ".join([*earlier, *sentences])


def mend(fit: Any, *, focus: Any = None, groups: Any = None, time: Any = None, alpha: float = 0.05) -> FormulaResult:
    """Apply the remedies of a report in turn, and return the model at the end of its route. R has no equivalent.

    It never answers a report's questions for you, such as whether to adjust for another column.

    Parameters
    ----------
    fit : result
        Any model from this package, or a statsmodels result that `extend` takes.
    focus : str or False, optional
        The predictor whose effect you want. It is never dropped, and a small fault matters only if it moves it.
    groups : str, list of str or False, optional
        The columns that put the rows in groups, such as ``"firm"`` or ``"centre/patient"``. False says that there are
        none. By default they are found from the values.
    time : str or False, optional
        The column that orders the rows in time. False says that there is none.
    alpha : float
        The chance that a right model is changed.

    Returns
    -------
    result
        The last model, whose summary says how it was chosen. Its ``steps`` has a row for each step, with the ``check``
        that found the fault, the ``remedy`` in words, and the ``call`` that leads there from `fit`.

    Examples
    --------
    >>> import smoothinfer as si
    >>> data = {"x": range(1, 21), "y": [x**2 - 100 + (-1) ** (x // 2) for x in range(1, 21)]}
    >>> mended = si.mend(si.lm("y ~ x", data), time=False)
    >>> mended.formula, mended.steps["check"].tolist()
    ('y ~ x + I(x^2)', ['curvature'])
    """
    result = check_result("fit", fit)
    if not isinstance(own := fit_of(result), MeanFit):
        raise OptionError(f"mend takes a model of the mean, and not this {own.title.lower()}.")
    brief = Brief.read(own.frame, check_alpha(alpha), focus, groups, time)
    is_sampled = isinstance(own, OnPartitions)
    route = Route.of(examined_sample(result, brief, 0) if is_sampled else Examined(result, brief))
    end = route.change_to(len(route.steps)).apply(result) if is_sampled else route.end.result
    rows = [(step.check, step.remedy.order, route.change_to(i).text) for i, step in enumerate(route.steps, 1)]
    steps = pd.DataFrame(rows, columns=["check", "remedy", "call"], dtype=str)
    chosen = object.__new__(type(fit_of(end)))
    vars(chosen).update(vars(fit_of(end)), call=replace(fit_of(end).call, steps=steps, choice=_choice(route)))
    return type(end)(chosen)
