"""Spell a fit's structures as arguments of nlme's ``gls`` or ``lme``."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from smoothinfer._covariance import Arma, CovarianceRegression, FittedStructures, General, Spatial, VarianceFunction
from smoothinfer._formula import Factor, Node, as_numbers, quote_name, quote_string
from smoothinfer._to_r.agreement import Quantity
from smoothinfer._to_r.likelihood import SEARCH_TOLERANCE
from smoothinfer._to_r.script import Script
from smoothinfer._to_r.spelling import r_numbers
from smoothinfer._to_r.variables import Variables, formula
from smoothinfer._typing import Array

_NAMES = {"cor_comp_symm": "corCompSymm", "cor_ar1": "corAR1", "cor_car1": "corCAR1", "cor_arma": "corARMA"}
_NAMES |= {"cor_symm": "corSymm", "var_ident": "varIdent", "var_power": "varPower", "var_exp": "varExp"}
_NAMES |= {
    "cor_exp": "corExp",
    "cor_gaus": "corGaus",
    "cor_spher": "corSpher",
    "cor_lin": "corLin",
    "cor_ratio": "corRatio",
}


def _vector(values: Iterable[float], names: Iterable[str] | None = None) -> str:
    texts = [repr(float(value)) for value in values]
    if names is not None:
        texts = [f"{quote_string(name)} = {text}" for name, text in zip(names, texts, strict=True)]
    return f"c({', '.join(texts)})"


class NlmeCall:
    """`arguments` holds R code by argument name. It needs the active rows in their order, with `columns` added.

    nlme's formulas take less than ours, and evaluate a covariate within each group. So whatever is not a plain
    column becomes one. The search starts from our estimates, because from its own start nlme can stop short.
    On the boundary there is no maximum for it to find, and the estimates are held.

    The fitted mean becomes a column too, since nlme's own lacks the offset, and its iteration can cycle. The estimates
    are the fixed point of that iteration, so R confirms them by arriving at the same mean.

    `outer` names the columns of a mixed model's groups, with which those of its correlation must begin.
    """

    def __init__(self, fit: CovarianceRegression, structures: FittedStructures, outer: str = "") -> None:
        self.fit, self.structures, self.covariance, self.outer = fit, structures, structures.covariance, outer
        self.columns: dict[str, Array] = {}
        self.correlation_params = structures.correlation_params  # as nlme should find them
        self.arguments = {"method": quote_string(fit.likelihood.method)}
        if self.covariance.request.correlation is not None:
            self.arguments["correlation"] = self._correlation()
        if variances := list(self._variances()):
            self.arguments["weights"] = variances[0] if len(variances) == 1 else f"varComb({', '.join(variances)})"
        if not (outer or isinstance(self.covariance.family, Arma)):
            # nlme's default optimiser reports false convergence when it starts at the maximum.
            self.arguments["control"] = 'glsControl(opt = "optim")'

    def _add(self, role: str, values: Array) -> str:
        name = f".{role}"
        while name in self.columns or name in self.fit.frame.data.columns:
            name += "_"
        self.columns[name] = values
        return name

    def _number(self, role: str, node: Node | None, values: Array) -> str:
        if node is None:
            return self._add(role, values)
        data = self.fit.frame.data
        is_plain = node.is_name and node.value in data.columns and data[node.value].dtype.kind in "iuf"
        return str(node) if is_plain and quote_name(node.value) == node.value else self._add(role, values)

    def _correlation(self) -> str:
        structure, family = self.covariance.request.correlation, self.covariance.family
        assert structure is not None
        layout, (time, groups) = family.layout, structure.parts
        form = "1"
        if isinstance(family, General):
            form = self._add("occasion", layout.unsorted(family.occasions.occasion + 1))
        elif time is not None and isinstance(family, Spatial):
            frame = self.fit.frame
            places = {node: as_numbers(frame.variables[str(node)])[frame.active] for node in structure.covariates}
            columns = [(node, own) for node, values in places.items() for own in values.reshape(len(values), -1).T]
            form = " + ".join(self._number("place", node, own) for node, own in columns)
        elif structure.function == "cor_car1" and not 1e-6 < self.correlation_params.iloc[0] < 1 - 1e-6:
            decay = np.logaddexp(0, -family.linked(self.structures.parameters.correlation))  # a unit with Phi = 1 / e
            form = self._add("time", layout.unsorted(layout.time - layout.time.min()) * decay)
            self.correlation_params = pd.Series(np.exp(-1), self.correlation_params.index)
        elif time is not None and structure.function == "cor_car1":
            form = self._number("time", time, layout.unsorted(layout.time))
        elif time is not None and structure.function != "cor_comp_symm":
            form = self._add("step", layout.unsorted(layout.time - layout.time.min() + 1).astype(np.int64))
        path = [self.outer] if self.outer else []
        if groups and not (self.outer and self.covariance.is_innermost):
            path.append(self._add("group", self.covariance.group + 1))
        form += f" | {'/'.join(path)}" if path else ""
        options, is_held = [f"form = ~{form}"], structure.fixed or bool(self.fit.likelihood.notes)
        if is_held or not isinstance(family, Arma):  # nlme refuses some starts of an ARMA process
            options.insert(0, _vector(self.correlation_params))
        options += [f"{name} = {order}" for name, order in zip("pq", structure.orders or (), strict=False)]
        if isinstance(family, Spatial):
            options += ["nugget = TRUE"] * structure.nugget + [f"metric = {quote_string(structure.metric)}"]
        return f"{_NAMES[structure.function]}({', '.join(options + ['fixed = TRUE'] * is_held)})"

    def _covariates(self, function: VarianceFunction) -> Iterator[tuple[Node | None, Array]]:
        """Give each column of the covariates, with its expression if it is the only one."""
        for node in function.covariates:
            value = function.values.get(str(node))
            if value is None:
                yield None, self.fit.fitted[self.fit.frame.active]
            elif isinstance(value, np.ndarray):
                yield node, value
            elif isinstance(value, Factor):
                yield from ((None, 1.0 * (value.codes == k)) for k in range(1, len(value.levels)))
            else:
                yield from ((None, column) for column in value.values.T)

    def _by_stratum(self, function: VarianceFunction, column: Array, values: Array, held: Array) -> Iterator[str]:
        """Give each stratum a function of its own. nlme can hold the wrong one when it is told to hold only some."""
        is_power = function.structure.function == "var_power"
        for k, (value, is_held) in enumerate(zip(values, held, strict=True), function.is_ratio):
            covariate = self._add("covariate", np.where(function.codes == k, column, float(is_power)))
            number = _vector([np.log(value) if function.is_ratio else value])
            name = "varPower" if is_power else "varExp"
            yield f"{name}(form = ~{covariate}, {'fixed' if is_held else 'value'} = {number})"

    def _variances(self) -> Iterator[str]:
        natural = iter(self.structures.variance_params)
        for function in self.covariance.variances.functions:
            columns = [(None, np.ones(len(function.codes)))] if function.is_ratio else list(self._covariates(function))
            all_held = function.held | bool(self.fit.likelihood.notes)
            for (node, column), held in zip(columns, np.split(all_held, len(columns)), strict=True):
                values = np.array([next(natural) for _ in held])
                if function.groups and held.any():
                    yield from self._by_stratum(function, column, values, held)
                    continue
                form = "1" if function.is_ratio else self._number("covariate", node, column)
                form += f" | {self._add('stratum', function.codes + 1)}" if function.groups else ""
                names = np.arange(1 + function.is_ratio, len(function.strata) + 1).astype(str)
                start = f"{'fixed' if held.any() else 'value'} = {_vector(values, names if function.groups else None)}"
                yield f"{_NAMES[function.structure.function]}(form = ~{form}, {start})"
        if self.fit.frame.weights is not None:
            yield f"varFixed(~{self._add('variance', 1 / self.fit.working.weights)})"

    def check(self, script: Script) -> None:
        """Compare the structures of the R object `fit` with ours."""
        if self.covariance.request.correlation is not None:
            code, ours = "coef(fit$modelStruct$corStruct, unconstrained = FALSE)", self.correlation_params
            script.check(
                Quantity(
                    "correlation parameters", code, ours, SEARCH_TOLERANCE, np.where(ours.index == "range", ours, 1)
                )
            )
        code = 'residuals(fit) / residuals(fit, type = "pearson")' if self.outer else 'attr(residuals(fit), "std")'
        script.check(Quantity("standard deviations of rows", code, self.fit.deviations, SEARCH_TOLERANCE))


def nlme_start(fit: CovarianceRegression, structures: FittedStructures) -> tuple[Script, Variables, str]:
    """Begin a script with the data, and return the formula of the mean as nlme can read it."""
    design = fit.working.design.take_active()
    variables = Variables(design.frame, plain_names=True)
    script = Script(variables.table)
    response, offset = variables.response(), variables.offset()
    summands = variables.terms(design)  # first, so that a factor gets its contrasts
    for structure in structures.covariance.request.structures:
        for node in structure.covariates:
            if node.is_name:
                variables.variable(str(node))
    if fit.estimates.aliased:
        script.run("# nlme stops at an aliased column.")
        script.run(f"X <- model.matrix({formula(response, summands)}, d)")
        name = script.table.fresh("X")
        script.run(f"d${name} <- X[, {r_numbers(fit.working.qr.kept + 1)}, drop = FALSE]")
        summands = ["0", name]
    script.run("library(nlme)", "# The search starts from smoothinfer's estimates, and leaves them if it finds better.")
    if structures.covariance.variances.follows_mean:
        script.run("# The variances follow smoothinfer's fitted values, and R must arrive at the same ones.")
    return script, variables, formula(f"I({response} - ({offset}))" if offset else response, summands)
