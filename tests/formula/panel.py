"""Twelve firms in four weeks, with a column of each kind that could be misread."""

import numpy as np
import pandas as pd

_ROW = np.arange(48)
WEEK, FIRM = _ROW % 4, _ROW // 4
_TIMES = pd.Timestamp("2020-04-20") + pd.to_timedelta(7 * WEEK, "D")

PANEL = pd.DataFrame(
    {
        "y": np.sin(_ROW**2) + WEEK + np.cos(FIRM),
        "x": np.cos(3.0 * _ROW),
        "w": 1.0 + _ROW % 3,
        "firm": FIRM,
        "week": WEEK,
        "g": np.array(["a", "b", "c"])[_ROW % 3],
        "size": pd.Categorical.from_codes(_ROW % 3, ["S", "M", "L"], ordered=True),
        "bad": WEEK == 0,
        # The rest are all the week.
        "round_id": (WEEK + 1) * 100_000,
        "float_id": (WEEK + 1) * 100_000.0,
        "long_id": 10**17 + WEEK,
        "unsigned": np.uint64(2**63) + WEEK.astype(np.uint64),
        "single": np.float32([0.1, 0.2, 0.3, 0.4])[WEEK],
        "half": np.float16([0.1, 0.2, 0.3, 0.4])[WEEK],
        "day": _TIMES.date,
        "t": _TIMES,
        "zoned": _TIMES.tz_localize("Europe/Paris"),
        "quarter": pd.period_range("2020Q1", periods=4, freq="Q")[WEEK],
        "span": pd.to_timedelta(WEEK, "D"),
        "category": pd.Categorical((WEEK + 1) * 10),
    }
)
SHUFFLED = PANEL.sample(frac=1, random_state=0)
