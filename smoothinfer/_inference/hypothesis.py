"""The result of a hypothesis test."""

from dataclasses import dataclass

from smoothinfer._numbers import format_number, format_p_value
from smoothinfer._storage import Stored


@dataclass(frozen=True, repr=False)
class HypothesisTest(Stored, kind="hypothesis.test"):
    """The outcome of a test. R: an ``htest``.

    Attributes
    ----------
    statistic : float
    df : float or tuple of float
        Degrees of freedom: one number for a t or chi-square statistic, and two for an F statistic.
    pvalue : float
    null : str
        The null hypothesis, in words.
    method : str
        The test, and how its p-value was found.

    Examples
    --------
    >>> import smoothinfer as si
    >>> fit = si.lm("y ~ x", {"x": [1, 2, 3, 4, 5, 6], "y": [1.1, 1.9, 3.4, 3.5, 5.9, 5.2]})
    >>> test = fit.ncv_test()
    >>> test.df, round(test.pvalue, 3)
    (1, 0.165)
    """

    statistic: float
    df: float | tuple[float, float]
    pvalue: float
    null: str
    method: str

    def __repr__(self) -> str:
        df = " and ".join(map(format_number, self.df if isinstance(self.df, tuple) else [self.df]))
        p = format_p_value(self.pvalue)
        return (
            f"{self.method}\nNull hypothesis: {self.null}\n"
            f"statistic = {format_number(self.statistic, 5)}, df = {df}, p-value {p if '<' in p else f'= {p}'}"
        )
