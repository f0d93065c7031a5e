"""Where the advice ends.

Each data set has the faults that its design names, and is fitted by a model that ignores them. We then run the call of
the report's first finding, report on the result, and go on until no step is left. No role is given, so groups and times
must be found from the values. The rows, the groups and their sizes, the size of each fault and the columns' names are
drawn afresh for every data set.

**Named** is the percentage of first reports that give every planted fault as a cause, and not as a symptom. It should
be at least 85. **Covers** is the percentage in which the last 95% interval covers the true effect of x, and should be
at least 90. **At first** is the same for the model as it was fitted. Each figure rests on 100 data sets, which gives a
standard error of about 2 near 95.

The checks were tuned on the first table. The second was written afterwards, and nothing was changed for it: a design
that led to a change was moved to the first. The code of each design is in `validation/studies/advice.py`.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import signal, special

import smoothinfer as si
from smoothinfer._diagnosis import Brief
from smoothinfer._diagnosis.examined import Examined
from smoothinfer._diagnosis.focus import Focus, focal_coefficient
from smoothinfer._diagnosis.route import Route
from smoothinfer._typing import Array

DRAWS = 100


class Table:
    """A data set in the making, as a linear predictor and errors. Each fault is a method, and gives its check."""

    def __init__(self, rng: np.random.Generator, layout: str) -> None:
        self.rng, self.formula, self.family, self.is_logged = rng, "y ~ x + z", "", False
        sizes = {"panel": [(12, 41), (6, 13)], "large panel": [(40, 81), (8, 16)]}.get(layout, [(1, 2), (100, 400)])
        units, length = (rng.integers(*bounds) for bounds in sizes)
        self.unit, self.time = np.repeat(np.arange(units), length), np.tile(np.arange(length), units)
        self.size, self.length = units * length, length
        self.x, self.z, self.errors = rng.normal(size=(3, self.size))
        self.slope, self.more, self.shifts = np.ones(self.size), np.zeros(self.size), np.zeros(self.size)
        self.columns: dict[str, Any] = {"noise": rng.normal(size=self.size)}
        names = rng.choice(list("abcdefgh"), 2, replace=False)
        if units > 1:
            self.columns[names[0]] = rng.choice([self.unit + 1, np.char.add("u", self.unit.astype(str))])
        if layout != "plain":
            self.columns[names[1]] = 1700 + self.time
        self.unit_name, self.truth, self.is_shuffled = names[0], 1.0, rng.random() < 0.5

    def between(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high)

    def shared(self) -> Array:
        return self.rng.normal(size=self.unit.max() + 1)[self.unit]

    def series(self, rho: float) -> Array:
        steps = self.rng.normal(size=(self.size // self.length, self.length))
        steps[:, 1:] *= np.sqrt(1 - rho**2)
        return signal.lfilter([1], [1, -rho], steps).ravel()

    def groups(self) -> str:
        self.x = 0.6 * self.x + 0.8 * self.shared()
        self.more += self.between(0.9, 1.5) * self.shared()
        return "dependence"

    def confounding(self) -> str:
        common = self.shared()
        self.x = self.x + common
        self.more += self.between(1.2, 2) * common + 0.5 * self.shared()
        return "within_between"

    def slopes(self) -> str:
        self.more += self.shared() + self.between(0.7, 1.1) * self.shared() * self.x
        return "random_slope"

    def bend(self) -> str:
        self.z = 0.8 * self.z + 0.5 * (self.x**2 - 1) / 2 + 0.4 * self.x
        self.more += self.between(0.6, 1) * (self.z**2 if self.rng.random() < 0.5 else 2.5 * np.abs(self.z))
        return "curvature"

    def bent_focus(self) -> str:
        size = self.between(0.6, 1)
        self.more += size * self.x**2
        self.truth += 2 * size * self.x.mean()
        return "curvature"

    def product(self) -> str:
        size = self.between(0.7, 1.2)
        self.more += size * self.x * self.z
        self.truth += size * self.z.mean()
        return "interaction"

    def fan(self) -> str:
        self.errors *= np.exp(self.between(0.5, 0.8) * self.x)
        return "variance"

    def outliers(self) -> str:
        rows = self.rng.choice(self.size, max(int(self.between(0.02, 0.05) * self.size), 2), replace=False)
        self.shifts[rows] = self.between(9, 14) * self.rng.choice([-1, 1], len(rows), p=[0.2, 0.8])
        return "outliers"

    def far_cluster(self) -> str:
        rows = self.rng.choice(self.size, int(self.between(0.04, 0.12) * self.size), replace=False)
        self.x[rows] = self.between(5, 8) + 0.3 * self.rng.normal(size=len(rows))
        self.shifts[rows] = -self.between(10, 16)
        return "outliers"

    def log(self) -> str:
        self.is_logged = True
        return "transform"

    def serial(self) -> str:
        self.x, self.errors = self.series(self.between(0.5, 0.8)), self.series(self.between(0.6, 0.85))
        return "dependence"

    def walks(self) -> str:
        self.x, self.errors = self.rng.normal(size=(2, self.size)).cumsum(axis=1)
        self.slope, self.truth = np.zeros(self.size), 0.0
        return "dependence"

    def season(self) -> str:
        wave = np.sin(2 * np.pi * self.time / 12 + self.between(0, 6))
        self.x, self.more = self.x + wave, self.more + self.between(1.5, 2.5) * wave
        self.columns = {"when": pd.date_range("1990-01-01", periods=self.size, freq="MS")}
        return "season"

    def dummies(self) -> str:
        self.more += self.shared()
        self.formula += f" + factor({self.unit_name})"
        return ""

    def counts(self) -> str:
        self.family = "poisson"
        return ""

    def binary(self) -> str:
        self.family = "binomial"
        return ""

    def overdispersion(self) -> str:
        self.shifts += np.log(self.rng.gamma(shape := self.between(1, 3), 1 / shape, self.size)) / 0.4
        return "dispersion"

    def zeros(self) -> str:
        self.shifts[self.rng.random(self.size) < special.expit(self.between(0.5, 1.2) * self.x - 1)] = -np.inf
        self.more += 1.5
        return "zeros"

    def bare_offset(self) -> str:
        self.columns["area"] = area = self.rng.uniform(0.5, 6, self.size)
        self.more += np.log(area) / 0.4
        self.formula += " + offset(area)"
        return "offset"

    def fit(self) -> Any:
        predictor = self.slope * self.x + self.z + self.more
        if self.family == "poisson":
            y = self.rng.poisson(np.exp(1 + 0.4 * (predictor + self.shifts)))
        elif self.family == "binomial":
            y = self.rng.binomial(1, special.expit(predictor - predictor.mean()))
        else:
            y = predictor + self.errors + self.shifts
            y = np.exp(0.4 * y) if self.is_logged else y
        self.truth *= 0.4 if self.is_logged or self.family == "poisson" else 1
        data = pd.DataFrame({"y": y, "x": self.x, "z": self.z} | self.columns)
        data = data.sample(frac=1, random_state=self.rng, ignore_index=True) if self.is_shuffled else data
        return si.glm(self.formula, data, family=self.family) if self.family else si.lm(self.formula, data)


class Design(NamedTuple):
    layout: str  # "plain", "series", "panel" or "large panel"
    faults: tuple[Callable[[Table], str], ...]


TUNED = {
    "Groups": Design("panel", (Table.groups,)),
    "Groups that confound": Design("panel", (Table.confounding,)),
    "Random slopes": Design("panel", (Table.slopes,)),
    "Groups with a bend": Design("panel", (Table.groups, Table.bend)),
    "Groups that need a log": Design("panel", (Table.groups, Table.log)),
    "Groups with unequal variances": Design("panel", (Table.groups, Table.fan)),
    "Serial errors in a panel with dummies": Design("panel", (Table.serial, Table.dummies)),
    "A bend in the focus": Design("plain", (Table.bent_focus,)),
    "A bend with outliers": Design("plain", (Table.bend, Table.outliers)),
    "A bend with unequal variances": Design("plain", (Table.bend, Table.fan)),
    "A cluster of outliers": Design("plain", (Table.far_cluster,)),
    "A cluster of outliers with a bend": Design("plain", (Table.bend, Table.far_cluster)),
    "An interaction with unequal variances": Design("plain", (Table.product, Table.fan)),
    "A series that needs a log": Design("series", (Table.serial, Table.log)),
    "A series with a season": Design("series", (Table.serial, Table.season)),
    "Unrelated random walks": Design("series", (Table.walks,)),
    "Overdispersed counts with a bend": Design("plain", (Table.counts, Table.bend, Table.overdispersion)),
    "Counts in groups": Design("panel", (Table.counts, Table.groups)),
    "Counts in groups that confound": Design("panel", (Table.counts, Table.confounding)),
    "Overdispersed counts in groups": Design("panel", (Table.counts, Table.groups, Table.overdispersion)),
    "Yes or no in groups": Design("large panel", (Table.binary, Table.groups)),
    "Extra zeros": Design("plain", (Table.counts, Table.zeros)),
    "An offset without its log": Design("plain", (Table.counts, Table.bare_offset)),
    "A cluster of outliers with an interaction": Design("plain", (Table.product, Table.far_cluster)),
    "Counts with random slopes": Design("panel", (Table.counts, Table.slopes)),
    "Groups that confound, with a bend": Design("panel", (Table.confounding, Table.bend)),
}
LATER = {
    "Groups that confound and need a log": Design("panel", (Table.confounding, Table.log)),
    "Random slopes with a bend": Design("panel", (Table.bend, Table.slopes)),
    "A series with unequal variances": Design("series", (Table.serial, Table.fan)),
    "Random slopes that need a log": Design("panel", (Table.slopes, Table.log)),
    "Groups with outliers": Design("panel", (Table.groups, Table.outliers)),
    "Groups with an interaction": Design("panel", (Table.groups, Table.product)),
    "A series with a bend": Design("series", (Table.serial, Table.bend)),
    "A series with outliers": Design("series", (Table.serial, Table.outliers)),
    "An interaction that needs a log": Design("plain", (Table.product, Table.log)),
    "Overdispersed counts with an interaction": Design("plain", (Table.counts, Table.product, Table.overdispersion)),
    "Extra zeros with a bend": Design("plain", (Table.counts, Table.bend, Table.zeros)),
}


def covers(table: Table, first: Examined, last: Examined) -> bool:
    """A true effect on the scale of a log or a link needs a model on it. Any other is read on the response's own."""
    if table.is_logged and not (last.frame.response_name.startswith("log(") or last.scale_name == "log"):
        return False
    if table.family and focal_coefficient(last) is None:
        if last.fit.link is None:  # a two-part model has no one linear predictor
            return False
        slope = last.result.slopes("x", scale="link").iloc[0]
        return bool(slope["conf_low"] <= table.truth <= slope["conf_high"])
    focus = Focus.of([last] if table.is_logged or table.family else [first, last])
    effect = focus and focus.effect(last)
    return bool(effect and effect.conf_low <= table.truth <= effect.conf_high)


def followed(route: Route) -> Examined:
    """Run the first finding's call as it is printed, until the report has no step."""
    for _ in range(10):
        if not route.steps:
            break
        fit = eval(route.change_to(1).text, {"si": si, "fit": route.start.result})
        route = Route.of(Examined(fit, route.start.brief))
    return route.start


def outcome(design: Design, seed: int) -> dict[str, Any]:
    table = Table(np.random.default_rng(seed), design.layout)
    planted = {fault(table) for fault in design.faults} - {""}
    with warnings.catch_warnings(action="ignore", category=si.SmoothinferWarning):
        route = Route.of(Examined(table.fit(), Brief()))
        causes, end = {*(step.check for step in route.steps), *route.remains()}, followed(route)
        return {
            "Named": planted <= causes,
            "At first": covers(table, route.start, route.start),
            "Covers": covers(table, route.start, end),
            "route": [step.remedy.order for step in route.steps],
        }


def rates(design: Design, draws: int) -> dict[str, float]:
    outcomes = pd.DataFrame([outcome(design, seed) for seed in range(draws)])
    return {f"{name}, %": 100 * outcomes[name].mean() for name in ("Named", "At first", "Covers")}


def run(draws: int) -> dict[str, pd.DataFrame]:
    tables = {}
    for heading, designs in {"Designs used in tuning": TUNED, "Designs written afterwards": LATER}.items():
        found = joblib.Parallel(n_jobs=-1)(joblib.delayed(rates)(design, draws) for design in designs.values())
        tables[heading] = pd.DataFrame([{"Design": name} | one for name, one in zip(designs, found, strict=True)])
    return tables
