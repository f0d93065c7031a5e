# fixest's feols and feglm, on a drawn panel with gaps, missing values, singletons and groups of zeros.
source("r/common.R")
copy_stored_without("fixest", "fixest")
library(fixest)
setFixest_notes(FALSE)
setFixest_nthreads(1)

set.seed(1)
d <- expand.grid(year = 2001:2008, firm = 1:40)
d <- d[runif(nrow(d)) < 0.85 & (d$firm < 39 | d$year == 2003), ]
n <- nrow(d)
draw <- function() round(rnorm(n), 3)
level <- rnorm(40)[d$firm]
shock <- draw()
d <- within(d, {
  state <- paste0("s", (firm - 1) %/% 4)
  plant <- sample(7, n, TRUE) + 10 * (firm > 20)  # two sets that no firm connects
  batch <- sample(12, n, TRUE)
  arm <- sample(c("a", "b", "c"), n, TRUE)
  size <- round(level, 2)
  w <- round(runif(n, 0.5, 2), 2)
  x <- round(level + draw(), 3)
  z <- draw()
  tax <- draw()
  cost <- draw()
  fee <- draw()
  price <- round(tax + cost / 2 + shock + level, 3)
  wage <- round(fee - cost + shock / 2 + draw(), 3)
  y <- round(x - price + level + (year - 2000) / 4 + shock + draw() * (1 + abs(z)), 3)
  count <- rpois(n, exp(x / 3 + level - 0.7))
  won <- rbinom(n, 1, plogis(x / 2 + level))
  share <- rbinom(n, 5, plogis(x / 2 - z / 2)) / 5
  trials <- 5
  spare <- ifelse(seq_len(n) %% 17 == 0, 0, w)
  z[c(5, 60, 61)] <- NA
})
d <- d[sample(n), ]
rownames(d) <- NULL

models <- list(
  one_way = list(formula = "y ~ x + z | firm"),
  two_way = list(formula = "y ~ x + z | firm + year"),
  small_first = list(formula = "y ~ x | year + firm"),
  three_way = list(formula = "y ~ x * arm | firm + year + batch"),
  no_effects = list(formula = "y ~ x + arm"),
  weights = list(formula = "y ~ x + poly(tax, 2) | firm + year", weights = "w"),
  zero_weights = list(formula = "y ~ x | firm + year", weights = "spare"),
  offset = list(formula = "y ~ x | firm", offset = "price"),
  redundant = list(formula = "y ~ x + size + z | firm + year"),
  combined = list(formula = "y ~ x | state^year"),
  nested = list(formula = "y ~ x | firm + state^year", irregular = TRUE),
  nested_in_cluster = list(formula = "y ~ x | firm + state + year", irregular = TRUE),
  square = list(formula = "y ~ x + x^2 + tax^3:z | firm"),
  disconnected = list(formula = "y ~ x | firm + plant", irregular = TRUE),
  lags = list(formula = "y ~ l(x, 0:2) + f(tax) | firm"),
  differences = list(formula = "d(y) ~ d(x) + d(tax, 2) + l(arm) | year"),
  events = list(formula = "y ~ i(year, size, ref = 2003) + i(arm) | firm + year"),
  iv = list(formula = "y ~ x + arm | price ~ tax + cost"),
  iv_within = list(formula = "y ~ x | firm + year | price ~ tax + cost"),
  iv_weights = list(formula = "y ~ x | firm | price ~ tax", weights = "w"),  # fixest's weighted Sargan can be negative
  iv_two = list(formula = "y ~ x | firm | price + wage ~ tax + cost + fee"),
  iv_lag = list(formula = "d(y) ~ 1 | year | d(price) ~ l(tax, 0:1)"),
  poisson = list(formula = "count ~ x + z | firm + year", family = "poisson", link = "log"),
  poisson_offset = list(formula = "count ~ x + arm | firm", family = "poisson", link = "log", weights = "w", offset = "log(w)"),
  logit = list(formula = "won ~ x + z | firm + year", family = "binomial", link = "logit"),
  probit = list(formula = "won ~ x | firm", family = "binomial", link = "probit"),
  cloglog = list(formula = "share ~ x + z | firm + year", family = "binomial", link = "cloglog", weights = "trials")
)

covariances <- list(
  classical = "iid", HC1 = "hetero", firm = ~ firm, state = ~ state, batch = ~ batch, two_way = ~ firm + year,
  panel_hac = NW(2) ~ firm + year, driscoll_kraay = DK(2) ~ year
)

one_case <- function(model) {
  side <- function(text) if (!is.null(text)) as.formula(paste("~", text))
  options <- list(
    as.formula(model$formula), d, weights = side(model$weights), offset = side(model$offset), panel.id = ~ firm + year,
    fixef.tol = 1e-11
  )
  fit <- if (is.null(model$family)) do.call(feols, options) else
    do.call(feglm, c(options, list(family = get(model$family)(model$link), glm.tol = 3e-13, glm.iter = 200)))
  errors <- lapply(covariances, function(kind) {
    brief <- suppressWarnings(summary(fit, vcov = kind, vcov_fix = FALSE))
    list(covariance = unname(unclass(brief$cov.scaled)[, , drop = FALSE]), p_values = I(unname(pvalue(brief))))
  })
  case <- c(model, list(
    names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), rows = obs(fit), errors = errors,
    residuals = unname(resid(fit))
  ))
  if (isTRUE(fit$is_iv)) {
    figure <- function(tests, name) I(unname(sapply(tests, function(test) if (is.list(test)) test[[name]] else NA_real_)))
    tests <- fitstat(fit, ~ ivf1 + wh + sargan)
    clustered <- fitstat(summary(fit, vcov = ~ firm), ~ ivwald1)
    return(c(case, list(statistics = figure(tests, "stat"), p = figure(tests, "p"), clustered_f = figure(clustered, "stat"))))
  }
  if (!is.null(fit$fixef_vars) && is.null(model$irregular)) case$effects <- lapply(fixef(fit, notes = FALSE), as.list)
  if (!is.null(model$family)) return(c(case, list(deviance = deviance(fit), log_lik = as.numeric(logLik(fit)))))
  # fixest's HC3 fails for some formulas, and for `weights` it is 1e-4 away from sandwich's on the model with dummies.
  if (is.null(model$weights)) case$HC3 <- tryCatch(I(unname(se(fit, vcov = "hc3"))), error = function(e) NULL)
  if (is.null(model$offset) && !is.null(fit$fixef_vars)) case$r_squared <- unname(r2(fit, c("r2", "ar2", "wr2")))
  case
}

save_cases("fixest", list(data = as.list(d), models = lapply(models, one_case)), "fixest")
