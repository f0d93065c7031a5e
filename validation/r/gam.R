# Additive models by mgcv. The tables are simulated here, and stored with the results.
source("r/common.R")
suppressMessages(library(mgcv))

simulated <- function(n) {
  d <- data.frame(x = runif(n), v = rnorm(n), t = round(runif(n, 0, 12), 1), skew = rlnorm(n), year = 1990 + 30 * runif(n),
    g = factor(sample(c("a", "b", "c"), n, TRUE)), id = factor(sprintf("s%02d", sample(15, n, TRUE))), w = runif(n, 0.5, 3))
  d$z <- 0.4 * d$x + 0.6 * runif(n)
  eta <- with(d, sin(5 * x) + 3 * (z - 0.5)^2 + 0.5 * cos(pi * t / 6) + 0.4 * (g == "b") + 0.4 * v * x + rnorm(15, sd = 0.3)[id])
  d$y <- eta + rnorm(n, sd = 0.5)
  d$count <- rpois(n, d$w * exp(0.5 + 0.6 * eta))
  d$wide <- rnbinom(n, mu = exp(1 + 0.6 * eta), size = 3)
  d$hit <- rbinom(n, 1, plogis(1.5 * eta - 0.5))
  d$good <- rbinom(n, 8, plogis(eta - 0.5))
  d$amount <- rgamma(n, 8, scale = exp(1 + 0.4 * eta) / 8)
  for (name in names(Filter(is.double, d))) d[[name]] <- as.numeric(sprintf("%.7g", d[[name]]))
  d
}
set.seed(17)
tables <- list(small = simulated(150), new = simulated(6), large = simulated(2100)[c("x", "z", "y")])
tables$new <- transform(tables$new, x = c(-0.2, x[2:5], 1.3), t = c(-1, t[2:5], 14.5))
for (name in c("mcycle", "airquality", "prestige")) assign(name, read_data(name))

fitted_case <- function(formula, method = "GCV", table = "small", family = "gaussian", link = NULL, theta = NULL,
                        control = list(), ...) {
  d <- if (table %in% names(tables)) tables[[table]] else get(table)
  more <- list(...)
  chosen <- if (family != "negative.binomial") do.call(family, as.list(link)) else if (is.null(theta)) nb() else negbin(theta)
  code <- lapply(more[intersect(names(more), c("weights", "offset", "subset"))], str2lang)
  fit <- do.call(gam, c(list(as.formula(formula), chosen, d, method = sub("GCV", "GCV.Cp", method), control = control),
    modifyList(more, code)))
  about <- summary(fit)
  rows <- unique(round(seq(1, length(fit$y), length.out = 40)))
  case <- list(formula = formula, table = table,
    options = Filter(Negate(is.null), c(list(method = method, family = family, link = link, theta = theta), more)),
    names = I(names(coef(fit))), coefficients = I(unname(coef(fit))), rank = fit$rank, rows = I(rows - 1L),
    fitted = I(unname(fitted(fit)[rows])), hat = I(fit$hat[rows]), score = unname(fit$gcv.ubre), scale = fit$sig2,
    labels = I(as.character(rownames(about$s.table))), smooths = unname(about$s.table), parametric = unname(about$p.table),
    deviance = deviance(fit), r_squared = about$r.sq, explained = about$dev.expl, sp = I(unname(fit$sp)),
    log_lik = as.numeric(logLik(fit)), df = attr(logLik(fit), "df"))
  if (family == "negative.binomial" && is.null(theta)) case$theta <- fit$family$getTheta(TRUE)
  if (length(fit$smooth) && qr(model.matrix(fit))$rank == length(coef(fit)))
    case$concurvity <- unname(concurvity(fit)[, -1, drop = FALSE])
  if (table == "small" && is.null(more$offset)) {
    mean <- predict(fit, tables$new, type = "response", se.fit = TRUE)
    terms <- predict(fit, tables$new, type = "terms", se.fit = TRUE)
    case$new <- list(mean = as.numeric(mean$fit), se = as.numeric(mean$se.fit), names = I(colnames(terms$fit)),
      terms = unname(terms$fit), term_se = unname(terms$se.fit))
  }
  case
}

cases <- list()
add <- function(name, formula, methods = c("GCV", "REML", "ML"), ...) {
  for (method in methods) cases[[paste(name, method)]] <<- fitted_case(formula, method, ...)
}
add("thin plate", "y ~ s(x) + s(z) + v + g")
add("cubic", "y ~ s(x, bs = 'cr', k = 12) + s(z, bs = 'cr', k = 6) + s(t, bs = 'cc')")
add("p-spline", "y ~ s(x, bs = 'ps') + s(t, bs = 'ps', k = 7)")
add("random", "y ~ s(x) + s(id, bs = 're') + s(g, v, bs = 're') + s(t, bs = 'cc', k = 6)")
add("by factor", "y ~ s(x, by = g, k = 6) + g")
add("by number", "y ~ s(x) + s(x, by = v, bs = 'cr', k = 5)")
add("surface", "y ~ s(x, z) + s(t, k = 6)")
add("tensor", "y ~ te(x, t) + g")
add("mixed margins", "y ~ te(x, t, bs = c('tp', 'cc'), k = c(5, 6)) + te(z, v, bs = c('ps', 'cr'), k = c(5, 3))")
add("interaction", "y ~ s(x) + s(v, k = 5) + ti(x, v, k = 4)")
add("nested", "y ~ s(x) + s(t, k = 6) + te(x, t, k = 4)")
add("weights", "y ~ s(x) + s(t) + offset(0.2 * v)", weights = "w")
add("gamma", "y ~ s(x) + s(t)", gamma = 1.4)
add("known scale", "y ~ s(x) + s(t)", scale = 0.4)
both <- c("GCV", "REML")
add("by alone", "y ~ s(x, by = g, k = 5)", both)
add("by ordered", "y ~ s(x) + s(x, by = ordered(g), k = 5) + g", both)
add("nested surface", "y ~ s(x) + s(x, z, k = 15)", both)
add("three margins", "y ~ te(x, t, v, k = 3)", both)
add("tensor by", "y ~ te(x, t, k = 3, by = g) + g", "REML")
add("interaction margins", "y ~ ti(x) + ti(x, v, bs = c('tp', 'ps'), k = 5)", "REML")
add("fixed df", "y ~ s(x, k = 6, fx = TRUE) + s(t) + te(z, v, k = 4, fx = c(TRUE, FALSE))", both)
add("fixed sp", "y ~ s(x, sp = 0.01) + s(z, bs = 'cr', sp = 30) + s(t, bs = 'cc', sp = 5) + s(v, bs = 'ps', sp = 2) + s(id, bs = 're', sp = 3)", both)
add("fixed surfaces", "y ~ s(x, z, sp = 0.1) + te(t, v, sp = c(1, 20)) + s(skew, by = g, k = 4, sp = 0.5)", "GCV")
add("some fixed", "y ~ s(x) + s(t) + s(z)", both, sp = c(0.5, -1, 2))
add("knots", "y ~ s(t, bs = 'cc') + s(x, bs = 'cr', k = 5) + s(z, bs = 'ps')", "REML",
  knots = list(t = c(-0.5, 12.5), x = c(0.1, 0.3, 0.5, 0.7, 0.9), z = c(-0.02, 1.02)))
add("parametric", "y ~ s(x) + g * v + poly(t, 3) + log(skew) + year + I(year^2)", "REML", subset = "t > 0.5")
add("no intercept", "y ~ 0 + g + s(x) + s(log(skew), k = 5)", "REML")
add("skewed", "y ~ s(x) + s(skew)", both)
add("no smooth", "y ~ x + g", both)
add("poisson", "count ~ s(x) + s(t, bs = 'cc') + g + offset(log(w))", family = "poisson")
add("poisson offset", "count ~ s(x) + s(id, bs = 're')", "REML", family = "poisson", offset = "log(w)")
add("poisson sqrt", "count ~ s(x) + s(w, k = 4)", family = "poisson", link = "sqrt")
add("logistic", "hit ~ s(x, k = 6) + s(t, k = 6) + v", family = "binomial")
# By default mgcv stops a little short of a flat minimum.
tight <- list(newton = list(conv.tol = 1e-10))
add("logistic, tight", "hit ~ s(x, k = 6) + s(t, k = 6) + v", both, family = "binomial", control = tight)
add("probit", "cbind(good, 8 - good) ~ s(x) + s(t) + g", family = "binomial", link = "probit")
add("cloglog", "cbind(good, 8 - good) ~ te(x, t)", "REML", family = "binomial", link = "cloglog")
add("Gamma", "amount ~ s(x) + s(t)", family = "Gamma")
add("Gamma log", "amount ~ s(x) + s(t) + g", family = "Gamma", link = "log", weights = "w")
add("inverse Gaussian", "amount ~ s(x) + s(t)", family = "inverse.gaussian", link = "log")
add("Gaussian log", "amount ~ s(x) + s(t)", link = "log")
add("quasipoisson", "wide ~ s(x) + s(t)", family = "quasipoisson")
add("quasibinomial", "cbind(good, 8 - good) ~ s(x) + s(t)", family = "quasibinomial")
add("known theta", "wide ~ s(x) + s(t)", family = "negative.binomial", theta = 3)
add("theta", "wide ~ s(x) + s(t)", c("REML", "ML"), family = "negative.binomial")
add("many values", "y ~ s(x) + s(z, bs = 'cr')", "REML", table = "large")
add("many pairs", "y ~ s(x, z)", "GCV", table = "large")
add("mcycle", "accel ~ s(times, k = 20)", both, table = "mcycle")
add("airquality", "log(Ozone) ~ s(Temp) + s(Wind) + s(Solar.R)", both, table = "airquality")
add("prestige", "prestige ~ s(income) + s(education) + type", both, table = "prestige")
save_cases("gam", list(tables = lapply(tables, as.list), fits = cases), "mgcv")
