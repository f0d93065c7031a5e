# nlme::gls on real data: every structure, by both methods, on whole tables and on tables with rows left out.
source("r/common.R")
library(nlme)

tight <- glsControl(tolerance = 1e-10, msTol = 1e-12, maxIter = 500, msMaxIter = 1000)
means <- list(
  ovary = follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time), orthodont = distance ~ age * Sex,
  bodyweight = weight ~ Time * factor(Diet), sleepstudy = Reaction ~ Days, transact = time ~ t1 + t2
)

# The tests add the same columns, and leave out the same rows.
prepared <- function(name, thinned) {
  d <- read_data(name)
  row <- seq_len(nrow(d))
  d$w <- 1 + row %% 3
  if (name == "ovary") d$step <- ave(row, d$Mare, FUN = seq_along)
  if (name == "orthodont") d$step <- (d$age - 6) / 2
  if (thinned) d[row %% 7 != 3 & row %% 11 != 0, ] else d
}

model <- function(data, correlation = NULL, variance = NULL) list(data = data, correlation = correlation, variance = variance)
models <- list(
  none = model("orthodont"),
  weights = model("orthodont", variance = varFixed(~ I(1 / w))),
  comp_symm = model("orthodont", corCompSymm(form = ~ 1 | Subject)),
  comp_symm_sleep = model("sleepstudy", corCompSymm(form = ~ 1 | Subject), varExp(form = ~Days)),
  comp_symm_fixed = model("orthodont", corCompSymm(-0.2, ~ 1 | Subject, fixed = TRUE), varIdent(form = ~ 1 | Sex)),
  ar1 = model("ovary", corAR1(form = ~ 1 | Mare)),
  ar1_one_series = model("ovary", corAR1()),
  ar1_time = model("ovary", corAR1(0.5, ~ step | Mare)),
  ar1_weeks = model("bodyweight", corAR1(0.9, ~ Time | Rat)),
  ar1_nested = model("orthodont", corAR1(0.5, ~ step | Sex / Subject), varIdent(form = ~ 1 | Sex)),
  ar1_fixed = model("ovary", corAR1(-0.3, ~ 1 | Mare, fixed = TRUE)),
  ar1_weights = model("sleepstudy", corAR1(0.5, ~ Days | Subject), varFixed(~ I(1 / w))),
  ar1_power_fitted = model("ovary", corAR1(form = ~ 1 | Mare), varPower()),
  ar1_power_strata = model("bodyweight", corAR1(0.9, ~ Time | Rat), varPower(form = ~ Time | Diet)),
  car1 = model("ovary", corCAR1(form = ~ Time | Mare)),
  car1_power_fitted = model("bodyweight", corCAR1(0.9, ~ Time | Rat), varPower()),
  car1_fixed = model("bodyweight", corCAR1(0.95, ~ Time | Rat, fixed = TRUE)),
  ar2 = model("ovary", corARMA(form = ~ step | Mare, p = 2)),
  ma1 = model("sleepstudy", corARMA(form = ~ Days | Subject, q = 1)),
  ma2 = model("ovary", corARMA(form = ~ step | Mare, q = 2)),
  arma11 = model("ovary", corARMA(form = ~ step | Mare, p = 1, q = 1)),
  arma21_exp = model("ovary", corARMA(form = ~ step | Mare, p = 2, q = 1), varExp(form = ~Time)),
  arma12_exp_fitted = model("sleepstudy", corARMA(form = ~ Days | Subject, p = 1, q = 2), varExp()),
  arma_fixed = model("ovary", corARMA(c(0.5, 0.2, -0.3, 0.4), ~ step | Mare, p = 2, q = 2, fixed = TRUE)),
  symm = model("orthodont", corSymm(form = ~ step | Subject)),
  symm_ident = model("orthodont", corSymm(form = ~ step | Subject), varIdent(form = ~ 1 | age)),
  symm_by_position = model("orthodont", corSymm(form = ~ 1 | Subject), varPower(form = ~age)),
  symm_fixed = model("orthodont", corSymm(c(0.6, 0.5, 0.3, 0.55, 0.4, 0.7), ~ step | Subject, fixed = TRUE)),
  ident = model("bodyweight", variance = varIdent(form = ~ 1 | Diet)),
  ident_crossed = model("orthodont", corCompSymm(form = ~ 1 | Subject), varIdent(form = ~ 1 | Sex * age)),
  ident_fixed = model("bodyweight", variance = varIdent(form = ~ 1 | Diet, fixed = c("3" = 2))),
  power = model("orthodont", variance = varPower(form = ~age)),
  power_fitted = model("transact", variance = varPower()),
  power_fixed = model("sleepstudy", variance = varPower(fixed = 1)),
  exp_strata = model("orthodont", variance = varExp(form = ~ age | Sex)),
  exp_fitted = model("sleepstudy", variance = varExp()),
  exp_several = model("transact", variance = varComb(varExp(form = ~t1), varExp(form = ~t2))),
  combined = model(
    "orthodont", corAR1(0.5, ~ step | Subject),
    varComb(varIdent(form = ~ 1 | Sex), varPower(form = ~age), varFixed(~ I(1 / w)))
  )
)

fitted_model <- function(m, method, d = prepared(m$data, FALSE), formula = means[[m$data]]) {
  do.call(gls, list(formula, d, m$correlation, m$variance, method = method, control = tight))
}

# nlme's normalised residuals take the rows to be sorted by group, so they come from a fit to sorted rows.
normalized <- function(fit, m, method, d) {
  if (is.unsorted(as.integer(fit$groups))) fit <- fitted_model(m, method, d[order(fit$groups), ])
  unname(resid(fit, "normalized")[rownames(d)])
}

natural <- function(structure) if (is.null(structure)) numeric() else coef(structure, unconstrained = FALSE)

fits <- list()
for (name in names(models)) for (method in c("REML", "ML")) for (thinned in c(FALSE, TRUE)) {
  m <- models[[name]]
  d <- prepared(m$data, thinned)
  fit <- fitted_model(m, method, d)
  fits[[paste(name, method, if (thinned) "thinned" else "whole")]] <- list(
    coefficients = coef(fit), std_errors = sqrt(diag(vcov(fit))), sigma = fit$sigma, log_lik = c(logLik(fit)),
    aic = AIC(fit), bic = BIC(fit), correlation = I(natural(fit$modelStruct$corStruct)),
    variance = I(natural(fit$modelStruct$varStruct)), normalized = head(normalized(fit, m, method, d), 12),
    pearson = unname(head(resid(fit, "pearson"), 4)),
    by_lag = if (name == "arma12_exp_fitted" && !thinned) corMatrix(fit$modelStruct$corStruct)[[1]][1, ]
  )
}

details <- list()
for (name in c("none", "comp_symm", "ar1_power_fitted", "car1", "arma11", "symm_ident")) for (method in c("REML", "ML")) {
  fit <- fitted_model(models[[name]], method)
  sorted <- if (name == "none") fit else fitted_model(models[[name]], method, prepared(models[[name]]$data, FALSE)[order(fit$groups), ])
  limits <- intervals(fit, level = 0.9)
  groups <- if (name == "none") ~1 else formula(fit$modelStruct$corStruct)
  groups <- if (name == "none") groups else as.formula(paste("~ 1 |", deparse(groups[[2]][[3]])))
  details[[paste(name, method)]] <- list(
    terms = names(coef(fit)), p_values = summary(fit)$tTable[, 4], conf_int = unname(limits$coef[, c(1, 3)]),
    intervals = unname(rbind(limits$corStruct, limits$varStruct, limits$sigma)),
    parameters = I(c(rownames(limits$corStruct), rownames(limits$varStruct), "sigma")),
    acf = ACF(sorted, resType = "normalized", form = groups)$ACF, pearson_acf = ACF(sorted, form = groups)$ACF,
    sequential = anova(fit)[["F-value"]], marginal = anova(fit, type = "marginal")[["F-value"]]
  )
}

comparison <- function(...) {
  table <- anova(...)
  list(n_parameters = table$df, aic = table$AIC, bic = table$BIC, statistic = table$L.Ratio, p_value = table[["p-value"]])
}
plain <- fitted_model(models$none, "REML")
equal <- fitted_model(models$comp_symm, "REML")
general <- fitted_model(models$symm_ident, "REML")
smaller_ml <- fitted_model(models$comp_symm, "ML", formula = distance ~ age)
general_ml <- fitted_model(models$symm_ident, "ML")
comparisons <- list(REML = comparison(plain, equal, general), ML = comparison(smaller_ml, general_ml))

# The cluster sandwich is that of least squares on the whitened rows.
d <- prepared("orthodont", FALSE)
fit <- fitted_model(models$combined, "REML")
deviations <- attr(fit$residuals, "std")
whitened <- cbind(d$distance, model.matrix(means$orthodont, d)) / deviations
blocks <- corMatrix(fit$modelStruct$corStruct)
for (subject in names(blocks)) {
  rows <- d$Subject == subject
  whitened[rows, ] <- forwardsolve(t(chol(blocks[[subject]])), whitened[rows, ])
}
clustered <- sqrt(diag(sandwich::vcovCL(lm(whitened[, 1] ~ 0 + whitened[, -1]), cluster = d$Subject)))

sleep <- read_data("sleepstudy")
shown <- gls(Reaction ~ Days, sleep, corCompSymm(form = ~ 1 | Subject), varExp(form = ~Days), control = tight)
cases <- list(
  fits = fits, details = details, comparisons = comparisons, clustered = unname(clustered),
  summary = capture.output(print(summary(shown)))
)
save_cases("gls", cases, c("nlme", "sandwich"))
