"""The text of an additive model's summary, in mgcv's layout."""

from smoothinfer._display import Summary, coefficient_lines, significance_stars, summary_of, table_lines
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._numbers import format_column, format_number, format_p_values
from smoothinfer._results import absent_lines, hidden_lines, model_lines, note_lines, sandwich_lines


def _parametric_lines(fit: AdditiveFit) -> list[str]:
    if not len(tidy := fit.tidy()):
        return []
    df = fit.estimates.coefficient_df[: len(tidy)]
    shown = df if fit.sandwich and fit.sandwich.has_own_df else None
    return ["Parametric coefficients:", *coefficient_lines(tidy, shown, fit.estimates.letter)]


def _smooth_lines(fit: AdditiveFit) -> list[str]:
    if not len(table := fit.smooth_table):
        return []
    columns = {
        "edf": [f"{value:.3f}" for value in table["edf"]],
        "Ref.df": [f"{value:.3f}" for value in table["ref_df"]],
        "Chi.sq" if fit.problem.scale else "F": format_column(table["statistic"].round(3)),
    }
    if is_by_gcv := "p_value_mgcv" in table:
        columns["mgcv's p"] = format_p_values(table["p_value_mgcv"])
    columns["p-value"] = format_p_values(table["p_value"])
    marks = ["", *map(significance_stars, table["p_value"])]
    lines = [f"{line} {mark}" for line, mark in zip(table_lines(columns, table.index), marks, strict=True)]
    note = "mgcv's p is too small when GCV follows the noise. The p-value is the larger of it and REML's."
    return ["Approximate significance of smooth terms:", *lines, *note_lines([note] * is_by_gcv)]


def _fit_lines(fit: AdditiveFit) -> list[str]:
    working, name, width = fit.working, fit.criterion_name, len(fit.design.names)
    lines = []
    if len(fit.problem.kept) < width:
        lines += note_lines([f"Rank: {len(fit.problem.kept)}/{width}. Aliased: {', '.join(fit.estimates.aliased)}"])
    score = f"{'-' * name.endswith('ML')}{name} = {format_number(working.score, 5)}"
    return [
        *lines,
        f"R-sq.(adj) = {format_number(fit.rsquared_adj, 3)}   "
        f"Deviance explained = {format_number(100 * fit.deviance_explained, 3)}%",
        f"{score}  Scale est. = {format_number(working.scale, 5)}  n = {working.nobs}",
        *absent_lines(fit.frame),
    ]


def additive_summary(fit: AdditiveFit) -> Summary:
    model = [f"Family: {fit.family.label}", f"Link function: {fit.family.link_name}"]
    model += model_lines(fit.call, "Formula")
    tables = _parametric_lines(fit), _smooth_lines(fit), sandwich_lines(fit.estimates) + hidden_lines(fit.estimates)
    return summary_of(model, note_lines([*fit.notes, *fit.call.notes]), *tables, _fit_lines(fit))
