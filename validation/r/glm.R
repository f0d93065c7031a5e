# glm and glm.nb, with their residuals, influence, profiles, analyses of deviance and sandwiches.
source("r/common.R")
suppressPackageStartupMessages({library(MASS); library(sandwich)})

# R stops a few digits short of the maximum. A smaller epsilon would also hide aliased columns, so start again instead.
settled <- function(fit) {
  for (round in 1:60) {
    call <- getCall(fit)
    call$start <- ifelse(is.na(coef(fit)), 0, coef(fit))
    if (inherits(fit, "negbin")) call$control <- glm.control(1e-12, 100)
    fit <- eval(call)
  }
  fit
}

# glm.nb takes theta's error from the last iterate but one.
settled_theta <- function(fit) {
  if (!inherits(fit, "negbin")) return(NULL)
  theta <- theta.ml(fit$y, fitted(fit), weights = fit$prior.weights, limit = 100, eps = 1e-11)
  c(fit$theta, attr(theta, "SE"))
}

# The exact limits. confint() interpolates between a few points of the profile.
profile_limits <- function(fit) {
  x <- model.matrix(fit)[, !is.na(coef(fit)), drop = FALSE]
  estimates <- na.omit(coef(fit))
  offset <- if (is.null(fit$offset)) 0 else fit$offset
  dispersion <- summary(fit)$dispersion
  t(sapply(seq_along(estimates), function(j) {
    rise <- function(value) {
      held <- glm.fit(x[, -j, drop = FALSE], fit$y, fit$prior.weights, etastart = fit$linear.predictors,
                      offset = offset + x[, j] * value, family = fit$family, control = glm.control(1e-14, 200))
      (held$deviance - fit$deviance) / dispersion - qchisq(0.95, 1)
    }
    reach <- 3.5 * sqrt(vcov(fit, complete = FALSE)[j, j])
    sapply(c(-1, 1), function(side) uniroot(rise, estimates[j] + sort(side * c(0, reach)), tol = 1e-10 * reach)$root)
  }))
}

# R 4.6 takes Pearson's residuals for all of these. A linear fit of the last step gives the same in any version.
pearson_influence <- function(fit) {
  step <- lm(fit$residuals ~ 0 + model.matrix(fit), weights = fit$weights)
  standard <- resid(fit, "pearson")[fit$prior.weights > 0] / sqrt(summary(fit)$dispersion * (1 - hatvalues(fit)))
  is_known <- summary(fit)$dispersion == 1
  sigma <- if (is_known) 1 else influence(step)$sigma
  errors <- sqrt(diag(summary(fit)$cov.unscaled))
  list(rstandard = standard, rstudent = standard * sqrt(summary(fit)$dispersion) / sigma,
       dfbetas = (influence(step)$coefficients / sigma / rep(errors, each = length(standard))))
}

# Up to R 4.5 they came from deviance residuals. Later versions no longer give these.
deviance_influence <- function(fit) {
  if (getRversion() >= "4.6") return(NULL)
  list(rstandard = rstandard(fit), rstudent = rstudent(fit), dfbetas = dfbetas(fit), dffits = dffits(fit),
       covratio = covratio(fit))
}

rows <- function(values) lapply(values, function(v) unname(if (is.matrix(v)) v[1:12, , drop = FALSE] else v[1:12]))
plain <- function(table) unname(as.matrix(table))

record <- function(data, formula, family, link = NULL, weights = NULL, offset = NULL, subset = NULL, theta = NULL,
                   groups = NULL, profile = TRUE) {
  options <- Filter(Negate(is.null), mget(c("family", "link", "weights", "offset", "subset", "theta")))
  d <<- read_data(data)
  call <- as.call(c(quote(glm), as.formula(formula, globalenv()), data = quote(d),
                    lapply(options[intersect(names(options), c("weights", "offset", "subset"))], str2lang)))
  if (family == "negative.binomial" && is.null(theta)) {
    call[[1]] <- quote(glm.nb)
    call$link <- link
  } else {
    call$family <- as.call(c(as.name(family), theta, link = link))
  }
  first <- eval(call)
  fit <- settled(first)
  brief <- summary(fit)
  tight <- fit
  tight$control$epsilon <- 1e-14
  tight$control$maxit <- 200
  is_full <- !anyNA(coef(fit))
  if (!is_full) tight <- fit
  new <- d[complete.cases(d), ][c(2, 3, 17), ]
  case <- list(
    data = data, formula = formula, options = options, names = I(names(coef(fit))), params = I(unname(coef(fit))),
    table = unname(brief$coefficients), steps = first$iter, nobs = nobs(fit), df_resid = fit$df.residual,
    df_null = fit$df.null, deviance = fit$deviance, null_deviance = fit$null.deviance, scale = brief$dispersion,
    llf = as.numeric(logLik(fit)), aic = AIC(fit), theta = settled_theta(fit),
    fitted = unname(fitted(fit)[1:12]),
    resid = rows(sapply(c("deviance", "pearson", "working", "response"), resid, object = fit, simplify = FALSE)),
    hat = unname(hatvalues(fit)[1:12]), cooks_d = unname(cooks.distance(fit)[1:12]),
    pearson = rows(pearson_influence(fit)), earlier = rows(deviance_influence(fit)),
    new = I(as.integer(rownames(new)) - 1L),
    link = unname(do.call(cbind, predict(fit, new, se.fit = TRUE)[1:2])),
    response = unname(do.call(cbind, predict(fit, new, "response", se.fit = TRUE)[1:2])),
    type_1 = lapply(c(LR = "Chisq", F = "F"), function(test) plain(anova(tight, test = test)))
  )
  if (profile) case$profile <- profile_limits(fit)
  if (is_full && !inherits(fit, "negbin") && is.null(offset)) {
    case$type_2 <- lapply(c(LR = "LR", F = "F", Wald = "Wald"), function(test) plain(car::Anova(fit, test = test)))
    case$type_3 <- plain(car::Anova(fit, type = 3))
    case$vif <- if (length(labels(terms(fit))) > 1) unname(as.matrix(car::vif(fit))[, 1])
  }
  if (all(fit$prior.weights > 0)) {
    case$robust <- lapply(c(HC0 = "HC0", HC1 = "HC1", HC3 = "HC3"), function(type) {
      unname(lmtest::coeftest(fit, vcovHC(fit, type))[, c(2, 4)])
    })
  }
  if (!is.null(groups)) {
    codes <- d[rownames(model.frame(fit)), groups]
    reduced <- clubSandwich::coef_test(fit, "CR2", cluster = codes)
    case$clusters <- list(groups = groups, bse = unname(sqrt(diag(vcovCL(fit, codes)))),
                          CR2 = cbind(reduced$SE, reduced$df_Satt),
                          CR3 = unname(sqrt(diag(as.matrix(clubSandwich::vcovCR(fit, codes, "CR3"))))))
  }
  case
}

births <- "low ~ age + lwt + factor(race) * smoke + ht"
cancers <- "cbind(ncases, ncontrols) ~ agegp + alcgp"
fits <- suppressWarnings(suppressMessages(list(
  logit = record("birthwt", births, "binomial", groups = "age"),
  probit = record("birthwt", births, "binomial", "probit"),
  cloglog = record("birthwt", "I(bwt < 2800) ~ poly(lwt, 2) + ui", "binomial", "cloglog"),
  cauchit = record("birthwt", "factor(ui) ~ bwt + age", "binomial", "cauchit", profile = FALSE),
  relative_risk = record("birthwt", "low ~ smoke + ui", "binomial", "log", profile = FALSE),
  text = record("quine", "Lrn ~ Days + Sex", "binomial", subset = "Age != 'F3'"),
  frequencies = record("birthwt", "low ~ lwt + smoke", "binomial", weights = "ftv + 1"),
  counts = record("esoph", cancers, "binomial", groups = "tobgp"),
  weighted_counts = record("esoph", cancers, "binomial", "probit", weights = "1 + (tobgp == '30+')"),
  proportions = record("esoph", "ncases / (ncases + ncontrols) ~ alcgp + tobgp", "binomial",
                       weights = "ncases + ncontrols"),
  quasibinomial = record("esoph", "cbind(ncases, ncontrols) ~ alcgp + tobgp", "quasibinomial"),
  poisson = record("warpbreaks", "breaks ~ wool * tension", "poisson"),
  root = record("warpbreaks", "breaks ~ wool + tension", "poisson", "sqrt"),
  additive = record("warpbreaks", "breaks ~ wool + tension", "poisson", "identity"),
  rates = record("ships", "incidents ~ type + factor(year) + offset(log(service))", "poisson", subset = "service > 0"),
  offset = record("ships", "incidents ~ 0 + type", "poisson", offset = "log(service + 1)"),
  zero_weights = record("quine", "Days ~ Eth + Age", "poisson", weights = "(Days %% 5) / 2"),
  aliased = record("airquality", "Ozone ~ Temp + I(2 * Temp) + Wind", "quasipoisson"),
  quasipoisson = record("quine", "Days ~ Eth * Sex + Age", "quasipoisson"),
  gaussian = record("prestige", "prestige ~ income + type", "gaussian", weights = "education"),
  log_mean = record("cars", "dist ~ log(speed)", "gaussian", "log"),
  inverse_mean = record("mtcars", "mpg ~ wt + hp", "gaussian", "inverse"),
  Gamma = record("airquality", "Ozone ~ Temp + Wind", "Gamma", groups = "Month", profile = FALSE),
  Gamma_log = record("prestige", "income ~ education + women", "Gamma", "log", weights = "prestige / 50"),
  Gamma_identity = record("mtcars", "mpg ~ I(1 / wt) + am", "Gamma", "identity"),
  inverse.gaussian = record("mtcars", "mpg ~ wt + hp", "inverse.gaussian", weights = "gear", profile = FALSE),
  inverse.gaussian_log = record("cars", "dist ~ log(speed)", "inverse.gaussian", "log"),
  negative.binomial = record("quine", "Days ~ Eth + Sex + Age + Lrn", "negative.binomial"),
  weighted_theta = record("quine", "Days ~ Eth + Age", "negative.binomial", "sqrt", weights = "1 + (Sex == 'F')"),
  known_theta = record("quine", "Days ~ Eth + Age", "negative.binomial", theta = 2)
)))

d <- read_data("quine")
nested <- function(family) {
  lapply(c(Days ~ Eth, Days ~ Eth + Age, Days ~ Eth * Age + Sex), function(formula) {
    settled(eval(if (family == "nb") bquote(glm.nb(.(formula), d)) else bquote(glm(.(formula), .(family), d))))
  })
}
counts <- nested("poisson")
quasi <- nested("quasipoisson")
spread <- nested("nb")
between <- list(
  LR = plain(do.call(anova, c(counts, test = "Chisq"))),
  Rao = plain(do.call(anova, c(counts, test = "Rao"))),
  F = plain(do.call(anova, c(quasi, test = "F"))),
  scaled = plain(do.call(anova, c(quasi, test = "Chisq"))),
  terms_by_Rao = plain(anova(update(counts[[3]], control = glm.control(1e-15, 100)), test = "Rao")),
  theta = plain(do.call(lmtest::lrtest, spread)),
  poisson_in_theta = plain(suppressWarnings(lmtest::lrtest(counts[[2]], spread[[2]]))),
  Wald = plain(lmtest::waldtest(counts[[2]], counts[[3]], vcov = vcovHC(counts[[3]], "HC3"), test = "Chisq")),
  robust_terms = plain(suppressMessages(car::Anova(counts[[3]], test = "Wald", vcov. = vcovHC(counts[[3]], "HC3")))),
  outliers = unname(sapply(list(counts[[2]]), function(fit) which.max(abs(pearson_influence(fit)$rstudent)) - 1))
)

separated <- glm(incidents ~ type, poisson, read_data("ships"), subset = year == 60)
printed <- function(fit) {
  lines <- capture.output(summary(fit))
  I(lines[grep("^Coefficients", lines):length(lines)])
}
options(useFancyQuotes = FALSE)
save_cases("glm", list(
  fits = fits, between = between,
  separated = list(params = unname(coef(separated)), deviance = deviance(separated), steps = separated$iter),
  printed = list(logit = printed(settled(glm(low ~ lwt + smoke, binomial, read_data("birthwt")))),
                 quasi = printed(settled(glm(Days ~ Eth + Age, quasipoisson, d))))
), c("MASS", "car", "sandwich", "lmtest", "clubSandwich"))
