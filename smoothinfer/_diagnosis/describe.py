"""The words for tests and for lists."""

from smoothinfer._display.documents import cell
from smoothinfer._inference import HypothesisTest
from smoothinfer._numbers import format_number, p_text


def percent(share: float) -> str:
    return "over 99%" if share >= 0.995 else "under 0.001%" if share < 1e-5 else f"{100 * share:.2g}%"


def test_text(symbol: str, test: HypothesisTest) -> str:
    df = " and ".join(format_number(round(df, 2), 9) for df in (test.df if isinstance(test.df, tuple) else [test.df]))
    how = " by the bootstrap" * test.method.startswith("Bootstrap")
    return f"{symbol} = {cell(float(test.statistic))} on {df} df, {p_text(test.pvalue)}{how}"


def method_text(test: HypothesisTest) -> str:
    floor = " Its p-value cannot go below 1 / (resamples + 1)." * test.method.startswith("Bootstrap")
    return f"{test.method}.{floor}"


def joined(names: list[str], limit: int = 4) -> str:
    """Say 'a, b and c'."""
    *first, last = names if len(names) <= limit else [*names[:limit], f"{len(names) - limit:,} more"]
    return f"{', '.join(first)} and {last}" if first else last
