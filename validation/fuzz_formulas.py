"""Fuzz formulas, subsets and hypotheses with atheris. Any text must give a result or one of our own errors, promptly.

pip install atheris
python -m validation.fuzz_formulas -max_total_time=300 -timeout=10 -seed=1

What it finds belongs in tests/formula/test_errors.py.
"""

import contextlib
import sys
import warnings

import atheris

with atheris.instrument_imports(include=["smoothinfer._formula"]):
    import smoothinfer as si
    from smoothinfer._formula import FUNCTIONS, linear_restrictions, parse, sealed

from tests.formula.panel import PANEL

WORDS = [*PANEL.columns, *(f"{name}(" for name in FUNCTIONS), *"()()(),,,,+-*/:^~|&!<>=$[].`'\"\\#", *"0123"]
WORDS += ["%in%", "%%", "==", "TRUE", "NA", "NULL", "Inf", "1e308", "1e6", "0.5", "9" * 20, "'a'", "'2020-05-01'", "''"]
WORDS += ["base=", "levels=", "labels=", "df=", "each=", "FUN=", "sum", "np.log(", "(Intercept)", "c()", "1:48"]


def _fit(text: str) -> None:
    si.lm(f"y ~ {text}", PANEL).predict(PANEL[:3])


def _reprint(text: str) -> None:
    """Variables are stored as printed, so printing must be stable."""
    printed = str(parse(text))
    try:
        assert str(parse(printed)) == printed
    except si.FormulaError as error:
        raise AssertionError(printed) from error


READERS = [
    _fit,
    _reprint,
    lambda text: si.lm("y ~ x", PANEL, subset=text),
    lambda text: si.lm("y ~ x", PANEL, weights=text),
    lambda text: linear_restrictions(text, ["(Intercept)", "x", "g`a", "x:w", "x"]),
]


def try_one(raw: bytes) -> None:
    """The first byte says whether the others are characters or stand for whole words."""
    is_words = raw[:1] >= b"\x40"
    text = "".join(WORDS[byte % len(WORDS)] for byte in raw[1:]) if is_words else raw[1:].decode(errors="replace")
    text += ")" * (text.count("(") - text.count(")")) * is_words
    for reader in READERS:
        with warnings.catch_warnings(action="error"), sealed(), contextlib.suppress(si.SmoothinferError):
            warnings.simplefilter("ignore", si.SmoothinferWarning)
            try:
                reader(text)
            except Exception as error:
                error.add_note(f"The text was {text!r}.")
                raise


if __name__ == "__main__":
    atheris.Setup(sys.argv, try_one)
    atheris.Fuzz()
