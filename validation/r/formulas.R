# Formulas: R's column names and coefficients, and its predictions for a few rows taken alone.

source("r/common.R")
library(splines)

case <- function(data, formula, subset = NULL, contrasts = NULL) {
  d <- read_data(data)
  call <- bquote(lm(.(as.formula(formula)), d, contrasts = .(contrasts)))
  if (!is.null(subset)) call$subset <- str2lang(subset)
  fit <- eval(call)
  rows <- as.integer(names(fitted(fit)))[c(2, 9, 17)]
  list(data = data, formula = formula, subset = subset, contrasts = contrasts, names = I(names(coef(fit))),
       coefficients = I(unname(coef(fit))), nobs = nobs(fit), rows = rows - 1,
       predictions = unname(fitted(fit)[c(2, 9, 17)]))
}
each <- function(data, ...) lapply(c(...), function(formula) case(data, formula))

cases <- c(
  each("iris",
    "Sepal.Length ~ .", "Sepal.Length ~ . - Species", "log(Sepal.Length) ~ .", "Sepal.Length ~ .^2",
    "Sepal.Length ~ Species * Petal.Width", "Sepal.Length ~ Species / Petal.Width",
    "Sepal.Length ~ Petal.Width:Species", "Sepal.Length ~ 0 + Species + Species:Petal.Width",
    "Sepal.Length ~ Petal.Width %in% Species + Species", "Sepal.Length ~ Petal.Width + Species - 1",
    "Sepal.Length ~ -1 + Petal.Width:Species", "`Sepal.Length` ~ `Petal.Width` + as.numeric(as.factor(Species))",
    "Sepal.Length ~ relevel(Species, ref = 'virginica')", "Sepal.Length ~ relevel(Species, 2)",
    "Sepal.Length ~ ordered(Species)", "Sepal.Length ~ I(Species == 'setosa') * Petal.Length",
    "Sepal.Length ~ I(Species %in% c('setosa', 'virginica'))", "Sepal.Length ~ C(Species, sum)",
    "Sepal.Length ~ C(Species, contr.helmert)", "Sepal.Length ~ Species * poly(Petal.Width, 2)"),
  each("warpbreaks",
    "breaks ~ wool * tension", "breaks ~ wool:tension", "breaks ~ 0 + wool:tension", "breaks ~ wool / tension",
    "breaks ~ tension + wool:tension", "breaks ~ wool * tension - wool", "breaks ~ 0 + tension * wool",
    "breaks ~ wool:tension + tension + wool", "breaks ~ interaction(wool, tension)", "breaks ~ 1",
    "breaks ~ factor(tension, levels = c('L', 'M', 'H'), ordered = TRUE) * wool",
    "breaks ~ factor(tension, levels = c('L', 'M', 'H'), labels = c('low', 'mid', 'high'))",
    "I(sqrt(breaks) + sqrt(breaks + 1)) ~ wool", "1/breaks ~ tension"),
  each("mtcars",
    "mpg ~ (wt + hp + qsec)^2", "mpg ~ (wt + hp + qsec)^3 - wt:hp", "mpg ~ wt * hp * factor(am)",
    "mpg ~ (wt + hp) / factor(am)", "mpg ~ factor(am) / (wt + hp)", "mpg ~ (wt + hp):(qsec + drat)",
    "mpg ~ factor(am):factor(vs):wt + factor(am):wt", "mpg ~ factor(cyl):factor(am) + wt",
    "mpg ~ factor(am):factor(vs) + factor(am):factor(cyl)", "mpg ~ hp:wt + wt", "mpg ~ wt^2 + I(wt^2)",
    "mpg ~ I(wt^2) + I(-hp^0.5) + I(1/disp)", "mpg ~ I(hp %% 7) + I(hp %/% 50) + I(2^-wt)",
    "mpg ~ I(wt*1e3) + I((hp - 100)/2) + I(disp > 1e2 & !am)", "mpg ~ wt + offset(hp / 10) + offset(-log(disp))",
    "log(mpg) ~ log2(hp) + log10(disp) + log1p(carb) + log(wt, 3) + log(qsec, base = 2)",
    "sqrt(mpg) ~ exp(-wt) + abs(qsec - 18) + sin(hp) + cos(2 * pi * wt) + tan(drat / 10)",
    "mpg ~ asin(wt / 6) + acos(drat / 5) + atan(carb) + tanh(qsec - 18)",
    "mpg ~ ifelse(hp > 120, wt, 0) + ifelse(am == 1, 'manual', 'auto')", "mpg ~ as.factor(gear) + ordered(carb)",
    "mpg ~ relevel(factor(cyl), ref = '8') + as.numeric(factor(carb))", "mpg ~ factor(carb / 3)",
    "mpg ~ cut(hp, 3)", "mpg ~ cut(wt, c(0, 2.5, 3.5, Inf))", "mpg ~ cut(disp, breaks = 4, right = FALSE)",
    "mpg ~ cut(hp, quantile(hp), include.lowest = TRUE)", "mpg ~ cut(disp * 100, 3, dig.lab = 6)",
    "mpg ~ cut(wt, 3, labels = c('light', 'mid', 'heavy'), ordered_result = TRUE)", "mpg ~ cut(wt, c(-Inf, 3, Inf))",
    "mpg ~ scale(wt) + scale(hp, scale = FALSE) + scale(qsec, center = FALSE)", "mpg ~ I(wt - mean(wt)) * scale(hp)",
    "mpg ~ poly(wt, 3)", "mpg ~ poly(hp, degree = 2, raw = TRUE)", "mpg ~ poly(wt, 1)", "mpg ~ poly(wt, hp, degree = 2)",
    "mpg ~ poly(wt, 2):poly(hp, 2)", "mpg ~ ns(wt, 3)", "mpg ~ ns(hp, df = 1)", "mpg ~ ns(hp, knots = c(100, 180))",
    "mpg ~ 0 + ns(wt, df = 4, intercept = TRUE)", "mpg ~ ns(wt, knots = 3, Boundary.knots = c(2, 5))",
    "mpg ~ splines::bs(wt) + stats::poly(hp, 2)", "mpg ~ bs(wt, df = 5)", "mpg ~ bs(hp, knots = c(100, 180), degree = 1)",
    "mpg ~ bs(wt, df = 5, degree = 2, Boundary.knots = c(1, 6))", "mpg ~ pmax(wt - 3, 0) + cbind(hp, disp)",
    "mpg ~ wt + I(2 * wt) + hp + I(wt - hp)", "mpg ~ 0 + I(am == 1) + wt", "mpg > 20 ~ wt", "mpg ~ wt - 1 + 1"),
  each("airquality", "Ozone ~ .", "Ozone ~ . - Solar.R", "Ozone ~ scale(Solar.R) + poly(Temp, 2)",
       "Ozone ~ ns(Solar.R, 3) + bs(Wind, 4)", "Temp ~ is.na(Ozone) + cut(Solar.R, 3)"),
  each("prestige", "prestige ~ type * log(income)", "prestige ~ ifelse(type == 'prof', education, 0)"),
  list(
    case("iris", "Sepal.Length ~ Species + poly(Petal.Width, 2)", subset = "Species != 'setosa'"),
    case("mtcars", "mpg ~ ns(wt, 3) + scale(hp) + cut(qsec, 3)", subset = "cyl > 4"),
    case("airquality", "Ozone ~ factor(Month) * Wind", subset = "Solar.R > 100 & Month != 6"),
    case("warpbreaks", "breaks ~ wool * tension", contrasts = list(wool = "contr.sum", tension = "contr.sum")),
    case("warpbreaks", "breaks ~ wool * tension", contrasts = list(tension = "contr.SAS"))
  )
)

levels <- c("_z", "10", "9", "a", "A", "b", "B", "a b", "a-b", "a.b", "ab", "Ab", "é", "e", "É", "f", "z", "ä", "<5", "(x)")
save_cases("formulas", list(fits = cases, sorted_levels = levels(factor(levels))))
