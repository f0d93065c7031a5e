"""Each plot's title in a report, and how to read it."""

CAPTIONS = {
    "residuals": (
        "Residuals against fitted values",
        "Look for a level band of even width. A bend suggests curvature, and a funnel unequal variances.",
    ),
    "qq": (
        "Normal Q-Q",
        "Normal errors follow the line. A bow shows skew, and ends that both turn outwards show heavy tails.",
    ),
    "scale_location": ("Scale and location", "The trend is level if the variance does not change with the mean."),
    "leverage": (
        "Residuals against leverage",
        "Rows far to the right and far from zero pull the fit. Dashed curves, if in view, mark Cook's distances "
        "of 0.5 and 1.",
    ),
    "predictors": (
        "Residuals against each predictor",
        "A trend that bends away from zero suggests that the predictor needs a curve or a transform.",
    ),
    "added_variable": (
        "Added-variable plots",
        "The slope is the coefficient, with the other terms taken out. See whether a few rows carry it.",
    ),
    "pairs": (
        "Scatterplot matrix",
        "Look for curved relations, stray rows and predictors that nearly repeat each other.",
    ),
    "box_cox": (
        "Box-Cox profile",
        "The shaded powers of the response suit the model best. Power 1 is no transform, and 0 is the log.",
    ),
    "curve": (
        "The data and the curve",
        "A pointwise band holds at one x at a time, and a simultaneous band at all together. Neither allows for "
        "bias from smoothing or from a wrong form.",
    ),
    "kernel": (
        "Effective kernels",
        "Each curve shows how much the rows at each x count in the fit at the marked point.",
    ),
    "criterion": (
        "Selection criterion",
        "Lower is better, and the vertical line marks this fit. A flat floor leaves the choice open.",
    ),
    "region": (
        "Curves from the confidence region",
        "The data are compatible with each of these curves. Trust only the features that they share.",
    ),
    "histogram": (
        "Bootstrap distributions",
        "The bars above are intervals, and the line is the estimate. Skew or several peaks make t intervals doubtful.",
    ),
    "groups": (
        "Each group's line",
        "Thin lines are the groups' predictions, and the thick line is the population's. Their spread is what the "
        "random coefficients describe.",
    ),
    "random_effects": (
        "Random effects",
        "The groups are in order of their predicted effect. Look for groups that stand apart from the rest.",
    ),
    "acf": (
        "Autocorrelation of the normalised residuals",
        "Bars beyond the dotted limits suggest correlation that the structure has not captured.",
    ),
    "pseudo_residuals": (
        "Pseudo-residuals",
        "Each is a row's distance from its neighbours. Look for a band of even width, with no row far outside it.",
    ),
    "local_variance": (
        "Local variance",
        "The curve stays near the overall estimate if the variance does not change along the predictor.",
    ),
}
