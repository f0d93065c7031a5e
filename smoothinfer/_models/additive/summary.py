"""The text of an additive model's summary, in mgcv's layout."""

from smoothinfer._display import Summary, coefficient_lines, significance_stars, summary_of, table_lines
from smoothinfer._models.additive.fit import AdditiveFit
from smoothinfer._numbers import format_column, format_number, format_p_values
from smoothinfer._results import absent_lines, model_lines, note_lines


def _parametric_lines(fit: AdditiveFit) -> list[str]:
    if not len(tidy := fit.tidy()):
        return []
    return ["Parametric coefficients:", *coefficient_lines(tidy, letter="z" if fit.problem.scale else "t")]


def _smooth_lines(fit: AdditiveFit) -> list[str]:
    if not len(table := fit.smooth_table):
        return []
    columns = {
        "edf": [f"{value:.3f}" for value in table["edf"]],
        "Ref.df": [f"{value:.3f}" for value in table["ref_df"]],
        "Chi.sq" if fit.problem.scale else "F": format_column(table["statistic"].round(3)),
        "p-value": format_p_values(table["p_value"]),
    }
    marks = ["", *map(significance_stars, table["p_value"])]
    lines = [f"{line} {mark}" for line, mark in zip(table_lines(columns, table.index), marks, strict=True)]
    return ["Approximate significance of smooth terms:", *lines]


def _fit_lines(fit: AdditiveFit) -> list[str]:
    solution, name, width = fit.solution, fit.criterion_name, len(fit.design.names)
    lines = []
    if len(fit.problem.kept) < width:
        lines += note_lines([f"Rank: {len(fit.problem.kept)}/{width}. Aliased: {', '.join(fit.estimates.aliased)}"])
    score = f"{'-' * name.endswith('ML')}{name} = {format_number(solution.score, 5)}"
    return [
        *lines,
        f"R-sq.(adj) = {format_number(fit.rsquared_adj, 3)}   "
        f"Deviance explained = {format_number(100 * fit.deviance_explained, 3)}%",
        f"{score}  Scale est. = {format_number(solution.scale, 5)}  n = {solution.nobs}",
        *absent_lines(fit.frame),
    ]


def additive_summary(fit: AdditiveFit) -> Summary:
    model = [f"Family: {fit.family.label}", f"Link function: {fit.family.link_name}"]
    model += model_lines(fit.call, "Formula")
    return summary_of(model, note_lines(fit.notes), _parametric_lines(fit), _smooth_lines(fit), _fit_lines(fit))
