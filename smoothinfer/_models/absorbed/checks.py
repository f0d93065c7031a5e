"""A report's checks of the instruments."""

from functools import cache

import pandas as pd

from smoothinfer._core import Sandwich
from smoothinfer._core.change import Change
from smoothinfer._core.checking import Candidate, Check, Remedy
from smoothinfer._models.absorbed.instruments import instrument_table
from smoothinfer._models.absorbed.two_stage import TwoStage
from smoothinfer._numbers import format_number, p_text
from smoothinfer.errors import DataError

_WEAK_F = 10  # Staiger and Stock (1997)
_SAFE_F = 104.7  # above which the t test keeps its level, however endogenous the predictor (Lee and others 2022)


def _strength(tests: pd.DataFrame) -> Candidate:
    if (strengths := tests["conditional_f"].dropna()).empty:
        raise DataError("The first stage has no test under these standard errors.")
    name, least = str(strengths.idxmin()).removeprefix("First stage: "), strengths.min()
    valid = Remedy(
        "Report the Anderson-Rubin interval", Change.method("anderson_rubin"), "It holds however weak they are."
    )
    kind = "a conditional F" if len(strengths) > 1 else "an F"
    return Candidate(
        f"The instruments are weak for {name}, so its estimate is biased and its interval too short.",
        f"The first stage of {name} has {kind} of {format_number(least, 3)}.",
        f"The first stage is not weak by the usual bound of {_WEAK_F}.",
        f"Below an F of {_SAFE_F:.0f}, the usual interval can still be too short.",
        is_certain=bool(least < _WEAK_F),
        remedies=[valid] if len(strengths) == 1 else [],
        caution="Only stronger instruments mend that.",
        explains=("collinearity",),
    )


def _agreement(tests: pd.DataFrame) -> Candidate:
    statistic, df, _, p_value, _ = tests.loc["Sargan"]
    if pd.isna(p_value):
        raise DataError("It needs more instruments than endogenous predictors, and enough clusters.")
    return Candidate(
        "The instruments disagree about the effect, so some are invalid or they move different cases.",
        f"Sargan's test gives chi-square = {format_number(statistic, 3)} on {df:.0f} df ({p_text(p_value)}).",
        "No clear sign that the instruments disagree.",
        "Instruments that are all invalid in the same way agree too.",
        p_value,
        deviance=statistic,
        parameters=df,
        caution="The data cannot say which. Fit each instrument by itself, and compare.",
    )


def instrument_checks(working: TwoStage, sandwich: Sandwich | None) -> dict[str, Check | None]:
    tests = cache(lambda: instrument_table(working, sandwich))
    return {
        "weak_instruments": Check("weak instruments", lambda _: _strength(tests())),
        "overidentification": Check("instruments that disagree", lambda _: _agreement(tests())),
    }
