# update(): the formulas that it writes, and the fits that follow.
source("r/common.R")
suppressPackageStartupMessages({library(nlme); library(sandwich)})

prestige <- read_data("prestige")
ovary <- read_data("ovary")
sleep <- read_data("sleepstudy")

changed <- function(old, change) {
  fit <- update(lm(as.formula(old), prestige), as.formula(change))
  list(old = old, change = change, formula = deparse1(formula(fit)), names = I(names(coef(fit))),
       params = I(unname(coef(fit))), nobs = nobs(fit))
}
formulas <- list(
  c("prestige ~ income + type", "~ . + education"),
  c("prestige ~ income + type", ". ~ . - type"),
  c("prestige ~ income + type", "log(.) ~ . - income + education:type"),
  c("prestige + 1 ~ income", "I(.^2) ~ ."),
  c("prestige ~ income * type", "~ . - income"),
  c("prestige ~ income * type", "~ . - income:type + women"),
  c("prestige ~ income + type + women", "~ .^2"),
  c("prestige ~ income + women", "~ . * type"),
  c("prestige ~ income + women - 1", "~ .:type"),
  c("prestige ~ income + women", "~ type / ."),
  c("prestige ~ income + women", "~ log(.)"),
  c("prestige ~ 0 + type", "~ . + 1"),
  c("prestige ~ 0 + type", "~ women + ."),
  c("prestige ~ income", "~ 1"),
  c("prestige ~ 1", "~ . + poly(income, 2)"),
  c("prestige ~ offset(women / 9) + income - 1", "~ . + education"),
  c("prestige ~ income + offset(women / 9)", "~ . * type"),
  c("prestige ~ income + offset(women / 9)", "~ type"),
  c("prestige ~ . - type", "~ . - women"),
  c("prestige ~ .", "income ~ . - income"),
  c("prestige ~ income", "education ~ .")
)

estimates <- function(fit, params = coef(fit), covariance = vcov(fit)) {
  list(params = unname(params), bse = unname(sqrt(diag(as.matrix(covariance)))), nobs = nobs(fit))
}
weighted <- lm(prestige ~ income + type, prestige, weights = education, contrasts = list(type = "contr.sum"))
narrowed <- update(weighted, sqrt(.) ~ . + women, subset = income > 3000)
serial <- gls(follicles ~ Time, ovary, correlation = corAR1(form = ~ 1 | Mare), weights = varExp(form = ~ Time))
slopes <- update(lme4::lmer(Reaction ~ Days + (1 | Subject), sleep),
                 . ~ . - (1 | Subject) + (Days | Subject), REML = FALSE)
curve <- update(loess(prestige ~ income, prestige, span = 0.6, degree = 1), . ~ education)

save_cases("update", list(
  formulas = lapply(formulas, function(pair) changed(pair[1], pair[2])),
  options = estimates(narrowed, covariance = vcovHC(narrowed, "HC3")),
  data = estimates(update(weighted, data = prestige[1:80, ])),
  gls = estimates(update(serial, . ~ . + I(Time^2))),
  lmer = estimates(slopes, lme4::fixef(slopes)),
  loess = unname(fitted(curve))
), c("nlme", "lme4", "sandwich"))
