# Average marginal effects, from marginaleffects.
source("r/common.R")
copy_stored_without("marginaleffects", "slopes")
suppressPackageStartupMessages({library(marginaleffects); library(splines); library(sandwich)})
options(marginaleffects_safe = FALSE)

# `ours` has the arguments of slopes(), and `...` those of avg_slopes() or of `with`.
case <- function(fit, formula, data, options = list(), ours = list(), robust = NULL, with = avg_slopes, ...) {
  rows <- read_data(data)
  names(rows)[names(rows) == "type"] <- "kind"  # with a column called type, its averages are not those of predict()
  if (!is.null(options$subset)) rows <- subset(rows, eval(str2lang(options$subset)))
  arguments <- list(as.formula(formula, globalenv()), data = rows)
  if (!is.null(options$weights)) arguments$weights <- as.name(options$weights)
  arguments$family <- if (!is.null(options$link)) get(options$family)(options$link) else options$family
  if (fit == "glm") arguments$control <- glm.control(epsilon = 1e-14, maxit = 200)
  model <- do.call(switch(fit, gam = mgcv::gam, lmer = lme4::lmer, fit), arguments)
  covariance <- if (is.null(robust)) TRUE else vcovHC(model, robust)
  df <- if (fit == "lm" || identical(options$family, "Gamma")) df.residual(model) else Inf
  more <- list(...)
  if (!is.null(ours$at)) more$newdata <- do.call(datagrid, c(ours$at, model = list(model), grid_type = "counterfactual"))
  found <- do.call(with, c(list(model, vcov = covariance, df = df, numderiv = "richardson"), more))
  keys <- lapply(setNames(nm = c(ours$by, names(ours$at))), function(name) I(as.character(found[[name]])))
  list(fit = fit, formula = formula, data = data, options = options, arguments = ours, robust = robust, keys = keys,
       term = I(found$term), contrast = I(found$contrast), estimate = I(found$estimate), std_error = I(found$std.error),
       conf_low = I(found$conf.low), p_value = I(found$p.value))
}
risk <- "low ~ age + I(age^2) + log(lwt) * smoke + factor(race)"
binary <- list(family = "binomial")
ships <- "incidents ~ kind + year + offset(log(service))"
cases <- list(
  curved = case("lm", "mpg ~ poly(wt, 2) + qsec * factor(cyl) + log(hp) + am", "mtcars"),
  spline = case("lm", "log(Ozone) ~ ns(Temp, 3) + Wind + Wind:Solar.R", "airquality"),
  robust = case("lm", "prestige ~ kind * education + sqrt(income)", "prestige", robust = "HC3"),
  weighted = case("lm", "mpg ~ wt * hp", "mtcars", list(weights = "carb"), wts = read_data("mtcars")$carb),
  unweighted = case("lm", "mpg ~ wt * hp", "mtcars", list(weights = "carb"), list(weighted = FALSE)),
  logit = case("glm", risk, "birthwt", binary),
  probit = case("glm", "low ~ lwt * smoke", "birthwt", c(binary, link = "probit"), robust = "HC0"),
  link = case("glm", risk, "birthwt", binary, list(variables = "lwt", scale = "link"), variables = "lwt", type = "link"),
  groups = case("glm", risk, "birthwt", binary, list(variables = "lwt", by = c("race", "smoke")), variables = "lwt",
                by = c("race", "smoke")),
  chosen = case("glm", risk, "birthwt", binary, list(variables = "age", at = list(age = c(18, 30))), variables = "age",
                by = "age"),
  change = case("glm", risk, "birthwt", binary, list(variables = "lwt", change = 20), with = avg_comparisons,
                variables = list(lwt = 20)),
  log_ratio = case("glm", risk, "birthwt", binary, list(variables = "race", ratio = TRUE), with = avg_comparisons,
                   variables = "race", comparison = "lnratioavg"),
  rates = case("glm", ships, "ships", list(family = "poisson", subset = "service > 0"), variables = c("kind", "year")),
  gamma = case("glm", "mpg ~ wt * am", "mtcars", list(family = "Gamma")),
  additive = case("gam", "prestige ~ s(income) + kind", "prestige"),
  mixed = case("lmer", "distance ~ age * Sex + (1 | Subject)", "orthodont", variables = c("age", "Sex"))
)
save_cases("slopes", cases, c("marginaleffects", "sandwich", "mgcv", "lme4"))
