"""Score the models that are one term away from a fit, by the cheapest way that its parts allow.

Least squares reduces all the columns and the response to one small triangle, in which every submodel has the same
residual sum of squares as in the data. A model with a family is fitted again to other columns. One with an estimated
covariance is fitted again from its formula, by maximum likelihood.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from smoothinfer._checks import warn
from smoothinfer._core import Estimates, Regression, WorkingRegression, is_rounding, refit_call
from smoothinfer._families import FamilyRegression
from smoothinfer._formula import Design, KeptContrasts, Term, build_design, inheriting
from smoothinfer._inference.selection.scope import Variables, lacking
from smoothinfer._inference.wald import term_f
from smoothinfer._numerics import QR, added_directions, check_memory, factorise, triangular_factor
from smoothinfer._progress import Tick, no_progress
from smoothinfer._typing import Array
from smoothinfer.errors import ConvergenceWarning

_Model = TypeVar("_Model")

_MOST_POOLED_TERMS = 1000  # a larger scope is coded a step at a time, as few of its terms will ever be tried


class Score(NamedTuple):
    size: float  # the parameters that AIC charges for
    deviance: float  # or the residual sum of squares
    misfit: float  # its differences are likelihood-ratio statistics
    constant: float = 0.0  # what AIC adds to the misfit besides that charge, or NaN if there is no AIC
    columns: int = 0  # the coefficients, if `size` counts only their effective number

    def aic(self, k: float) -> float:
        return self.misfit + self.constant + k * self.size

    def rank(self, k: float) -> float:
        """Order the neighbours as AIC does, also where only its differences exist."""
        return self.misfit + np.nan_to_num(self.constant) + k * self.size


def change_text(drops: Sequence[Variables] = (), adds: Sequence[Variables] = ()) -> str:
    return " ".join([". ~ .", *(f"- {':'.join(t)}" for t in drops), *(f"+ {':'.join(t)}" for t in adds)])


def refitted(fit: Regression, change: str | None, rows: Array | None = None, **options: Any) -> Regression:
    """Fit another formula to the same rows, or to these positions in the table."""
    frame = fit.frame
    if rows is None and len(frame.missing):
        rows = np.delete(np.arange(len(frame.data)), frame.missing)
    if rows is not None and frame.memory.panel:  # a lag reads rows that the fit leaves out
        options["subset"], rows = np.isin(np.arange(len(frame.data)), np.intersect1d(rows, frame.rows)), None
    data = None if rows is None else frame.data.iloc[rows]
    return refit_call(fit.call, change, data, None, fit.carried_options | options, ())._fit


def wider_design(fit: Regression, adds: Sequence[Variables]) -> Design:
    """Code the model's terms, and then these, on the rows of the fit."""
    design, frame = fit.estimates.design, fit.frame
    if not adds:
        return design
    with inheriting(frame.memory.recall_all()):
        variables = frame.beside(f"~ {' + '.join(map(':'.join, adds))}").variables | frame.variables
    given = fit.call.options.get("contrasts")
    wide = build_design(
        replace(frame, variables=variables, terms=[*frame.terms, *adds]),
        KeptContrasts(given) if isinstance(given, dict) else given,
    )
    return replace(wide, contrasts=wide.contrasts | design.contrasts)


def _active_matrix(fit: Regression, design: Design) -> Array:
    """Build the columns that a step compares, if there is room for them and two working copies."""
    rows, width = len(design.frame), len(design.names)
    subject = f"Comparing models among {width:,} columns of {rows:,} rows"
    check_memory(24.0 * rows * width, subject, "Narrow the scope, or choose the terms on a sample of the rows.")
    return design.matrix()[fit.frame.active]


def _columns(design: Design, terms: Sequence[Variables]) -> tuple[list[int], dict[frozenset[str], list[int]]]:
    """Give the columns of the model with these terms, and those of every term."""
    each = {term.variables: list(term.columns) for term in design.terms}
    return [column for term in [(), *terms] for column in each.get(frozenset(term), [])], each


def _directions(estimates: Estimates, variables: Variables) -> tuple[Term, Array]:
    """Find a term, and the directions of the effects that it adds to all the others."""
    columns = estimates.information.all_columns()
    term = next(term for term in estimates.terms if term.variables == frozenset(variables))
    return term, added_directions(np.delete(columns, term.columns, axis=1), columns[:, term.columns])[0]


class Neighbours:
    """A model, with the means of scoring those that have one term fewer or more. These are fitted again in full."""

    tests: tuple[str, ...] = ("LR", "Wald")
    columns: tuple[str, ...] = ("df", "deviance", "aic")  # those that describe each model in a table
    tick: Tick = staticmethod(no_progress)  # counts the models that are scored

    def __init__(self, fit: Regression, upper: Sequence[Variables] = ()) -> None:
        self.fit, self.upper = fit, upper
        self.terms = fit.formula_terms

    @property
    def usual_test(self) -> str:
        return self.tests[0]

    def wald(self, fit: Regression, variables: Variables) -> tuple[float, float, float]:
        """Test a term of this fit or of a neighbour. Give the statistic, F's denominator df and the p-value."""
        term, directions = _directions(estimates := fit.estimates, variables)
        statistic, size, df, p_value = term_f(estimates.for_term(term), directions @ estimates.information.r)
        return statistic * size if np.isinf(df) else statistic, df, p_value

    def _counted(self, models: Iterable[_Model]) -> Iterator[_Model]:
        for model in models:
            yield model
            self.tick()

    def _score(self, fit: Regression) -> Score:
        deviance = -2 * fit.likelihood.value
        return Score(fit.likelihood.n_parameters, deviance, deviance)

    def scores(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> list[Score]:
        """Score the model itself, then without each of `drops`, and then with each of `adds`."""
        options = self.fit.comparable_options
        fit = refitted(self.fit, None, **options) if options else self.fit
        changes = [*(change_text(drops=[term]) for term in drops), *(change_text(adds=[term]) for term in adds)]
        return [self._score(fit), *(self._score(refitted(fit, change)) for change in self._counted(changes))]

    def moved(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> Self:
        return type(self)(refitted(self.fit, change_text(drops, adds), **self.fit.comparable_options), self.upper)


class WaldNeighbours(Neighbours):
    """For an estimator without a likelihood. Wald's chi-square stands in for the likelihood ratio."""

    tests = ("Wald",)
    columns = ("df",)

    def _chi_square(self, fit: Regression, term: Variables) -> float:
        statistic, df, _ = self.wald(fit, term)
        size = len(_directions(fit.estimates, term)[1])
        return 0.0 if np.isnan(statistic) else statistic if np.isinf(df) else statistic * size

    def scores(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> list[Score]:
        fit, rank = self.fit, self.fit.estimates.information.rank
        found = [
            (rank, 0.0),
            *((rank - len(_directions(fit.estimates, t)[1]), self._chi_square(fit, t)) for t in drops),
        ]
        for term in self._counted(adds):
            wider = refitted(fit, change_text(adds=[term]))
            found.append((wider.estimates.information.rank, -self._chi_square(wider, term)))
        return [Score(size, np.nan, misfit, np.nan) for size, misfit in found]


class DevianceNeighbours(Neighbours):
    """As in R, the neighbours keep the model's dispersion or θ, except under the gaussian family."""

    fit: FamilyRegression
    tests = ("F", "LR", "Wald")

    @property
    def usual_test(self) -> str:
        return "LR" if self.fit.deviance.family.has_known_scale else "F"

    def scores(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> list[Score]:
        fit, part, design = self.fit, self.fit.deviance, wider_design(self.fit, adds)
        matrix, (own, each) = _active_matrix(fit, design), _columns(design, _terms_of(fit))
        chosen = [[c for c in own if c not in each[frozenset(term)]] for term in drops]
        chosen += [own + each[frozenset(term)] for term in adds]
        fits = (part.of(matrix[:, columns]) for columns in self._counted(chosen))
        found = [(one.rank, one.deviance, one.is_sound) for one in fits]  # their means would fill the memory
        if not all(is_sound for *_, is_sound in found):
            warn("A neighbouring model has not converged, so its deviance may be too high.", ConvergenceWarning)
        ranks = [fit.working.qr.rank, *(rank for rank, *_ in found)]
        deviances = np.array([part.value, *(deviance for _, deviance, _ in found)])
        is_normal = part.family.name == "gaussian"
        misfits = fit.working.nobs * np.log(deviances) if is_normal else deviances / fit.working.scale
        # R charges 2 for a dispersion, whatever k is, and nothing for θ. Rates that are no counts have no likelihood.
        constant = 2 * (not part.family.is_discrete) - 2 * fit.likelihood.value - misfits[0]
        constant = constant if np.isfinite(constant) else np.nan
        return [Score(*row, constant) for row in zip(ranks, deviances.tolist(), misfits.tolist(), strict=True)]


class SquaresNeighbours(Neighbours):
    """`fit` stays the first model, whatever the moves."""

    fit: WorkingRegression
    tests = ("F", "LR", "Wald")
    columns = ("df", "sum_sq", "rss", "aic")

    def __init__(self, fit: WorkingRegression, upper: Sequence[Variables] = ()) -> None:
        self.fit, self.terms = fit, _terms_of(fit)
        self._is_pooled = len(upper) <= _MOST_POOLED_TERMS
        self._wide = wider_design(fit, lacking(upper, self.terms) if self._is_pooled else ())
        self._triangle = lru_cache(4)(self._reduced)

    def _reduced(self, terms: tuple[Variables, ...] | None) -> tuple[Design, Array]:
        working, design = self.fit.working, self._wide
        if terms is not None:
            design = design if self._is_pooled else wider_design(self.fit, lacking(terms, _terms_of(self.fit)))
            design = design.with_terms(terms)
        columns = working.whitener.whiten(_active_matrix(self.fit, design))
        # With an intercept, any constant may leave the response, and a large one would cost digits.
        target = working.target[working.active]
        target = working.whiten(target - design.frame.intercept * target.mean())
        return design, triangular_factor(np.column_stack([columns, target]))

    def _pool(self, adds: Sequence[Variables]) -> tuple[Design, Array]:
        """Use the widest model's columns, unless a missing margin or intercept makes R code a factor otherwise."""
        wide, terms = self._wide, [*self.terms, *adds]
        if not self._is_pooled:
            return self._triangle(tuple(terms))
        if not wide.contrasts:
            return self._triangle(None)
        known = dict(zip(map(frozenset, wide.frame.terms), map(set, wide.indicators), strict=True))
        codings = zip(terms, wide.with_terms(terms).indicators, strict=True)
        return self._triangle(None if all(known[frozenset(t)] == set(own) for t, own in codings) else tuple(terms))

    def scores(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> list[Score]:
        design, triangle = self._pool(adds)
        (own, each), y = _columns(design, self.terms), triangle[:, -1]
        qr = factorise(triangle[:, own])
        found = [_fitted(qr, y)]
        rss = found[0][1]
        for term in self._counted(drops):
            places = np.isin(own, each[frozenset(term)])
            if len(qr.aliased):
                found.append(_fitted(factorise(triangle[:, own][:, ~places]), y))
            else:
                directions = np.linalg.qr(qr.r_inverse[places].T)[0]
                found.append((qr.rank - places.sum(), rss + np.sum(((y @ qr.q) @ directions) ** 2)))
        resid = qr.residual(y)
        for term in self._counted(adds):
            extra = each[frozenset(term)]
            found.append(_added(qr, triangle[:, extra], resid) or _fitted(factorise(triangle[:, own + extra]), y))
        rows, total = self.fit.working.nobs, float(y @ y)
        found = [(rank, 0 if is_rounding(left, total) else left) for rank, left in found]
        with np.errstate(divide="ignore"):
            return [Score(int(rank), float(left), float(rows * np.log(left / rows))) for rank, left in found]

    def moved(self, drops: Sequence[Variables], adds: Sequence[Variables]) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), terms=sorted([*lacking(self.terms, drops), *adds], key=len))
        return other


def _fitted(qr: QR, y: Array) -> tuple[int, float]:
    return qr.rank, float(np.sum(qr.residual(y) ** 2))


def _added(qr: QR, extra: Array, resid: Array) -> tuple[int, float] | None:
    """Fit what more columns add to a model, unless one of them comes near to being aliased."""
    lengths, beyond = np.linalg.norm(extra, axis=0), factorise(qr.residual(qr.residual(extra)))
    if len(beyond.aliased) or not (np.abs(beyond.r.diagonal()) > 1e-4 * lengths).all():
        return None
    return qr.rank + beyond.rank, _fitted(beyond, resid)[1]


def _terms_of(fit: Regression) -> list[Variables]:
    """An extended fit's design has terms that its frame lacks."""
    known = {frozenset(term): term for term in fit.frame.terms}
    return [known.get(t.variables) or tuple(sorted(t.variables)) for t in fit.estimates.terms if t.variables]
