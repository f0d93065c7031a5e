# AER's ivreg with its diagnostics, with dummies in the place of absorbed effects.
source("r/common.R")
suppressMessages({library(AER); library(clubSandwich)})

d <- read_data("cigarettes")
models <- list(
  pooled = list(
    formula = "log(packs) ~ log(income) + cpi | log(price) ~ tax + taxs",
    dummies = "log(packs) ~ log(price) + log(income) + cpi | log(income) + cpi + tax + taxs"
  ),
  exact = list(formula = "log(packs) ~ 1 | log(price) ~ tax", dummies = "log(packs) ~ log(price) | tax"),
  two = list(
    formula = "packs ~ cpi | price + taxs ~ tax + log(income) + log(population)",
    dummies = "packs ~ price + taxs + cpi | cpi + tax + log(income) + log(population)"
  ),
  within = list(
    formula = "log(packs) ~ log(income) | state + year | log(price) ~ tax + taxs",
    dummies = "log(packs) ~ log(price) + log(income) + state + factor(year) | log(income) + state + factor(year) + tax + taxs"
  )
)

one_case <- function(model) {
  fit <- ivreg(as.formula(model$dummies), data = d)
  own <- !grepl("^state|^factor", names(coef(fit)))
  if (!all(own)) own[1] <- FALSE
  HC1 <- function(fit) vcovHC(fit, type = "HC1")
  errors <- function(covariance) I(unname(sqrt(diag(as.matrix(covariance)))[own]))
  tests <- function(...) unname(summary(fit, diagnostics = TRUE, ...)$diagnostics[, c("statistic", "p-value")])
  reduced <- coef_test(fit, "CR2", cluster = d$state)[own, ]
  c(model, list(
    coefficients = I(unname(coef(fit)[own])), errors = errors(vcov(fit)), HC1 = errors(HC1(fit)),
    CR2 = I(reduced$SE), CR2_df = I(reduced$df_Satt), tests = tests(), HC1_tests = tests(vcov. = HC1),
    fitted = unname(fitted(fit)), r_squared = summary(fit)$r.squared
  ))
}

save_cases("ivreg", lapply(models, one_case), c("AER", "clubSandwich"))
