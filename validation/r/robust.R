# Cluster-robust and HAC covariances, and the tests of lmtest, for tests/inference/test_sandwiches.py and test_serial.py.
source("r/common.R")
suppressPackageStartupMessages({library(clubSandwich); library(sandwich); library(lmtest); library(nlme)})

firms <- transform(read_data("grunfeld"), w = 1 + (seq_along(firm) * 7) %% 5 + firm, late = as.numeric(year > 1945))
ragged <- firms[(seq_len(200) * 13) %% 17 > firms$firm - 3, ]
joint <- function(fit, covariance, terms) {
  test <- Wald_test(fit, constrain_zero(terms), covariance, test = "HTZ")
  c(test$Fstat, test$df_num, test$df_denom, test$p_val)
}
reduced <- function(fit, cluster, type, terms, row) {
  covariance <- vcovCR(fit, cluster = cluster, type = type)
  test <- coef_test(fit, covariance, test = "Satterthwaite")
  reach <- qt(0.975, Wald_test(fit, matrix(row, 1), covariance, test = "HTZ")$df_denom) * sqrt(c(row %*% covariance %*% row))
  list(cov = unclass(as.matrix(covariance)), df = test$df_Satt, p = test$p_Satt, joint = joint(fit, covariance, terms),
       limits = sum(row * coef(fit)) + c(-reach, reach))
}
cases <- list(lm = list(), gls = list(), hac = list(), panel = list(), tests = list())
for (formula in c("inv ~ value + capital + late", "inv ~ value + capital + late + factor(firm)"))
  for (weighted in c(FALSE, TRUE)) for (type in c("CR2", "CR3")) for (by in c("firm", "year")) {
    if (type == "CR3" && by == "firm" && grepl("factor", formula)) next  # singular in R
    fit <- if (weighted) lm(formula, ragged, weights = w) else lm(formula, ragged)
    cases$lm[[length(cases$lm) + 1]] <- c(list(formula = formula, weighted = weighted, type = type, by = by),
      reduced(fit, ragged[[by]], type, 2:4, model.matrix(fit)[30, ]))
  }

growth <- read_data("orthodont")[-c(3, 10, 11, 50), ]
structures <- list(ar1 = list(correlation = corAR1(0.6, ~ 1 | Subject, fixed = TRUE)),
  power = list(weights = varPower(form = ~ age, fixed = 0.7)),
  both = list(correlation = corCompSymm(0.4, ~ 1 | Subject, fixed = TRUE), weights = varPower(form = ~ age, fixed = 0.7)))
growth <- growth[order(growth$Subject), ]
for (name in names(structures)) for (type in c("CR2", "CR3")) {
  fit <- gls(distance ~ age * Sex, growth, correlation = structures[[name]]$correlation, weights = structures[[name]]$weights)
  cases$gls[[paste(name, type)]] <- reduced(fit, growth$Subject, type, 3:4, c(1, 9, 1, 9))
}

fit <- lm(inv ~ value + factor(year), firms)
cases$fixed <- vcovCL(fit, ~ firm + year, fix = TRUE)

air <- na.omit(read_data("airquality"))
air$when <- (seq_len(nrow(air)) * 37) %% 113
kernels <- c("Quadratic Spectral", "Truncated", "Bartlett", "Parzen", "Tukey-Hanning")
for (kernel in kernels) for (prewhite in c(FALSE, TRUE)) {
  fit <- lm(Ozone ~ Wind + Temp, air, weights = Month)
  cases$hac[[length(cases$hac) + 1]] <- list(kernel = kernel, prewhite = prewhite,
    automatic = kernHAC(fit, kernel = kernel, prewhite = prewhite),
    given = kernHAC(fit, order.by = air$when, kernel = kernel, prewhite = prewhite, bw = 3.5, adjust = FALSE),
    mean = kernHAC(lm(Temp ~ 1, air), kernel = kernel, prewhite = prewhite))
}

for (name in c("firms", "ragged")) {
  d <- get(name)
  fit <- lm(inv ~ value + capital, d, weights = w)
  cases$panel[[name]] <- list(
    across = vcovPL(fit, d$firm, d$year), across_rows = vcovPL(fit, d$firm),
    across_parzen = vcovPL(fit, d$firm, d$year, kernel = "Parzen", lag = 4, adjust = FALSE),
    within = vcovPL(fit, d$firm, d$year, aggregate = FALSE, adjust = FALSE),
    within_spectral = vcovPL(fit, d$firm, d$year, kernel = "Quadratic Spectral", bw = 2.5, aggregate = FALSE))
}

figures <- function(test) unname(c(test$statistic, test$p.value))
# dwtest's own exact p-value drifts in the fifth digit from about 100 rows, so Imhof's integral stands beside it.
imhof <- function(fit, order = seq_len(nobs(fit))) {
  x <- model.matrix(fit)[order, ]
  statistic <- sum(diff(resid(fit)[order])^2) / deviance(fit)
  values <- eigen(crossprod(diff(qr.Q(qr(x), complete = TRUE)[, -seq_len(ncol(x))])))$values - statistic
  height <- Vectorize(function(u) sin(sum(atan(values * u)) / 2) / (u * prod(1 + (values * u)^2)^0.25))
  c(statistic, 0.5 - integrate(height, 0, Inf, rel.tol = 1e-12)$value / pi)
}
for (size in c(30, nrow(air))) {
  d <- air[seq_len(size), ]
  fit <- lm(Ozone ~ Wind + Temp + factor(Day > 15), d)
  root <- sqrt(d$Month)
  white <- lm(I(root * d$Ozone) ~ 0 + I(root * model.matrix(fit)))
  cases$tests[[paste(size)]] <- list(
    sides = lapply(setNames(nm = c("greater", "less", "two.sided")), function(side)
      figures(dwtest(fit, order.by = d$when, alternative = side, exact = TRUE, iterations = 200))),
    dw = imhof(fit), dw_ordered = imhof(fit, order(d$when)), dw_weighted = imhof(white),
    bg = figures(bgtest(fit)), bg_3 = figures(bgtest(fit, order = 3)), bg_weighted = figures(bgtest(white, order = 2)),
    bg_f = figures(bgtest(fit, order = 2, type = "F", order.by = d$when)),
    bg_dropped = figures(bgtest(fit, order = 2, fill = NA)),
    reset = figures(resettest(fit)), reset_4 = figures(resettest(fit, power = c(2, 4))),
    reset_regressor = figures(resettest(fit, type = "regressor")),
    reset_princomp = figures(resettest(fit, type = "princomp")),
    reset_hc3 = figures(resettest(fit, vcov = vcovHC)))
}
save_cases("robust", cases, c("clubSandwich", "sandwich", "lmtest", "nlme"))
