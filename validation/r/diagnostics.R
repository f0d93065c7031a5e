# Analysis of variance, and the diagnostics of car and MASS.

source("r/common.R")
suppressMessages({library(car); library(sandwich); library(lmtest)})

fitted_to <- function(data, formula, weights = NULL, contrasts = NULL) {
  d <<- read_data(data)  # car evaluates a fit's call again, in the global environment
  call <- bquote(lm(.(as.formula(formula, env = globalenv())), d, contrasts = .(contrasts)))
  if (!is.null(weights)) call$weights <- str2lang(weights)
  eval(call, globalenv())
}
columns <- function(table) {
  find <- function(pattern) if (any(found <- grepl(pattern, names(table)))) I(table[[which(found)[1]]])
  list(rows = I(rownames(table)), df = find("^Df"), sum_sq = find("^Sum"), statistic = find("^F"), p = find("^Pr"))
}

terms_case <- function(data, formula, weights = NULL, contrasts = NULL) {
  fit <- fitted_to(data, formula, weights, contrasts)
  tables <- list(`1` = anova(fit), `2` = suppressMessages(Anova(fit, type = 2)))
  robust <- list()
  if (!anyNA(coef(fit))) {
    tables$`3` <- Anova(fit, type = 3)
    robust <- lapply(c(`2` = 2, `3` = 3), function(type) suppressMessages(Anova(fit, type = type, vcov. = vcovHC(fit))))
  }
  list(data = data, formula = formula, weights = weights, contrasts = contrasts, classical = lapply(tables, columns),
       robust = if (length(robust)) lapply(robust, columns))
}

nested_case <- function(data, formulas, weights = NULL) {
  fits <- lapply(formulas, function(formula) fitted_to(data, formula, weights))
  list(data = data, formulas = formulas, weights = weights, table = columns(do.call(anova, fits)))
}

diagnosed <- function(data, formula, weights = NULL) {
  fit <- fitted_to(data, formula, weights)
  pdf(NULL)
  outliers <- outlierTest(fit, cutoff = 0.5)
  # With weights, car's curvature test and Box-Cox likelihood differ from refitting the model. Refits stand in there.
  y <- model.response(model.frame(fit))
  x <- model.matrix(fit)
  log_lik <- function(power) c(logLik(lm(bcPower(y, power) ~ 0 + x, weights = weights(fit)))) + (power - 1) * sum(log(y))
  power <- if (is.null(weights)) unname(powerTransform(fit)$lambda) else optimize(log_lik, c(-2, 2), maximum = TRUE, tol = 1e-8)$maximum
  # spreadLevelPlot stops its Huber fit early, so the converged line is stored beside its answer.
  line <- MASS::rlm(log(abs(rstudent(fit))) ~ log(fitted(fit)), acc = 1e-13, maxit = 500)
  invisible(capture.output(curvature <- residualPlots(fit, plot = FALSE)))
  curvature <- curvature[!is.na(curvature[, 1]), , drop = FALSE]
  if (!is.null(weights)) for (name in rownames(curvature)) {
    z <- if (name == "Tukey test") fitted(fit) else x[, name]
    added <- coef(summary(lm(y ~ 0 + x + I(z^2), weights = weights(fit))))["I(z^2)", 3:4]
    curvature[name, ] <- if (name == "Tukey test") c(added[1], 2 * pnorm(-abs(added[1]))) else added
  }
  list(data = data, formula = formula, weights = weights,
       ncv = ncvTest(fit)[c("ChiSquare", "Df", "p")],
       vif = unname(as.matrix(vif(fit))),
       outliers = list(rows = I(as.integer(names(outliers$rstudent)) - 1), rstudent = I(unname(outliers$rstudent)),
                       p = I(unname(outliers$p)), bonferroni = I(unname(outliers$bonf.p))),
       curvature = list(rows = I(rownames(curvature)), table = unname(curvature)),
       power = power, log_ratio = 2 * (log_lik(power) - log_lik(0)),
       profile = if (is.null(weights)) MASS::boxcox(fit, lambda = c(-1, 0, 0.5, 1, 2), plotit = FALSE)$y,
       spread_power = unname(spreadLevelPlot(fit, id = FALSE)$PowerTransformation), spread_slope = unname(coef(line)[2]))
}

sums <- list(wool = "contr.sum", tension = "contr.sum")
small <- fitted_to("prestige", "prestige ~ education", "census")
large <- fitted_to("prestige", "prestige ~ education + income + women", "census")
save_cases("diagnostics", list(
  terms = list(
    terms_case("prestige", "prestige ~ type * (education + log(income))"),
    terms_case("prestige", "prestige ~ type * education * women", "sqrt(census)"),
    terms_case("prestige", "prestige ~ 0 + type + poly(education, 2)"),
    terms_case("warpbreaks", "breaks ~ wool * tension", "1 / sqrt(breaks)", sums),
    terms_case("mtcars", "mpg ~ factor(cyl) * factor(gear) + wt"),
    terms_case("mtcars", "mpg ~ wt + I(2 * wt) + hp + offset(qsec)")),
  nested = list(
    nested_case("mtcars", c("mpg ~ 1", "mpg ~ wt", "mpg ~ poly(wt, 3) + factor(cyl)")),
    nested_case("mtcars", c("mpg ~ I(wt + drat)", "mpg ~ wt + drat"), "hp"),
    nested_case("mtcars", c("mpg ~ hp + offset(-3 * wt)", "mpg ~ wt + hp"))),
  robust_nested = columns(waldtest(small, large, vcov = vcovHC)),
  restriction = columns(linearHypothesis(large, c("education = 4", "income + 0.01 * women = 0"), vcov. = vcovHC(large))),
  diagnosed = list(
    diagnosed("prestige", "prestige ~ education + income + type"),
    diagnosed("prestige", "income ~ education + log(census)", "1 / sqrt(prestige)"),
    diagnosed("transact", "time ~ t1 + t2"),
    diagnosed("mtcars", "mpg ~ wt * hp + factor(cyl)", "qsec"))
), c("car", "sandwich", "lmtest", "MASS"))
