"""Describe a design's terms to statsmodels, and read the descriptions that statsmodels holds.

statsmodels describes a model's columns by patsy's DesignInfo or, from 0.15 and by a global option, by formulaic's
ModelSpec. The option may change after a fit, so our description answers the questions that it asks of either.
"""

from collections import OrderedDict
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import patsy

from smoothinfer._core import Working
from smoothinfer._formula import Design, Factor
from smoothinfer._typing import Array


def model_spec(model: Any) -> Any:
    """Return the patsy or formulaic description of a model's columns, if it came from a formula."""
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def spec_terms(spec: Any) -> list[tuple[str, list[str], slice]]:
    """List each term's name, variables and columns."""
    if isinstance(spec, patsy.DesignInfo):
        return [(t.name(), [f.name() for f in t.factors], at) for t, at in spec.term_slices.items()]
    return [
        ("Intercept", [], at) if str(t) == "1" else (str(t), [str(f) for f in t.factors], at)
        for t, at in spec.term_slices.items()
    ]


def spec_codings(spec: Any) -> dict[str, tuple[list[str], Array]]:
    """Give the levels of each factor that is a term by itself, and its columns at each level."""
    if isinstance(spec, patsy.DesignInfo):
        mains = [subterms[0] for term, subterms in spec.term_codings.items() if len(term.factors) == len(subterms) == 1]
        return {
            factor.name(): (list(map(str, spec.factor_infos[factor].categories)), coding.matrix)
            for subterm in mains
            for factor, coding in subterm.contrast_matrices.items()
        }
    found = {}
    for term, at in spec.term_slices.items():
        if len(term.factors) == 1 and (coding := spec.factor_contrasts.get(term.factors[0])):
            matrix = coding.get_coding_matrix(reduced_rank=at.stop - at.start < len(coding.levels))
            found[str(term)] = list(map(str, coding.levels)), np.asarray(matrix, dtype=float)
    return found


def level_codings(design: Design) -> dict[str, tuple[list[str], range, Array]]:
    """Give each factor that is a term by itself: its levels, its columns, and their values at each level."""
    matrix, found = None, {}
    for term in design.terms:
        factor = design.frame.variables.get(next(iter(term.variables))) if len(term.variables) == 1 else None
        if isinstance(factor, Factor):
            matrix = design.matrix() if matrix is None else matrix
            codes, firsts = np.unique(factor.codes, return_index=True)
            found[term.name] = [factor.levels[code] for code in codes], term.columns, matrix[firsts][:, term.columns]
    return found


class _Term(patsy.Term):
    """formulaic names a term by ``str``, and its intercept is the term ``1``."""

    def __str__(self) -> str:
        return self.name() if self.factors else "1"

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) if isinstance(other, patsy.Term) else str(self) == str(other)

    __hash__ = patsy.Term.__hash__


class _Description(patsy.DesignInfo):
    """patsy's description, with the names under which formulaic gives the same facts."""

    @property
    def model_spec(self) -> Self:
        return self

    def get_slice(self, term: Any) -> slice:
        return next(at for own, at in self.term_slices.items() if own == term)

    @property
    def structure(self) -> list[Any]:
        return [SimpleNamespace(term=term, columns=self.column_names[at]) for term, at in self.term_slices.items()]

    @property
    def encoder_state(self) -> dict[Any, Any]:
        return {factor: (None, {"categories": info.categories}) for factor, info in self.factor_infos.items()}

    @property
    def factor_contrasts(self) -> dict[Any, Any]:
        return {
            factor: SimpleNamespace(get_coding_matrix=lambda reduced_rank, matrix=coding.matrix: matrix)
            for term, subterms in self.term_codings.items()
            if len(term.factors) == 1
            for factor, coding in subterms[0].contrast_matrices.items()
        }


def design_description(working: Working) -> patsy.DesignInfo:
    """Describe the estimable columns. Only a factor's own term has its coding, and others a subterm for each column."""
    design, kept = working.design, working.qr.kept
    codings: OrderedDict[patsy.Term, list[patsy.SubtermInfo]] = OrderedDict()
    factors, infos = level_codings(design), {}
    for term in design.terms:
        if not (width := int(np.isin(kept, term.columns).sum())):
            continue
        names = [patsy.LookupFactor(name) for name in sorted(term.variables, key=term.name.find)]
        if term.name in factors and width == len(term.columns):
            levels, _, matrix = factors[term.name]
            infos[names[0]] = patsy.FactorInfo(names[0], "categorical", {}, categories=levels)
            coding = patsy.ContrastMatrix(matrix, [design.names[i] for i in term.columns])
            codings[_Term(names)] = [patsy.SubtermInfo(names, {names[0]: coding}, width)]
            continue
        for name in names:
            infos.setdefault(name, patsy.FactorInfo(name, "numerical", {}, num_columns=1))
        coded = [name for name in names if infos[name].type == "categorical"]
        ones = {name: patsy.ContrastMatrix(np.ones((len(infos[name].categories), 1)), [""]) for name in coded}
        codings[_Term(names)] = [patsy.SubtermInfo(names, ones, 1)] * width
    return _Description([design.names[i] for i in kept], infos, codings)
