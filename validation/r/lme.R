# nlme::lme with every structure and every pattern of effects, and spatial correlation in gls.
source("r/common.R")
library(nlme)

tight <- lmeControl(tolerance = 1e-10, msTol = 1e-12, maxIter = 500, msMaxIter = 1000, msMaxEval = 2000)
means <- list(
  ovary = follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time), orthodont = distance ~ age * Sex,
  bodyweight = weight ~ Time * factor(Diet), sleepstudy = Reaction ~ Days, oats = yield ~ nitro + Variety,
  pixel = pixel ~ day + I(day^2) + Side, machines = score ~ Machine, wheat2 = yield ~ latitude + longitude
)

# The tests add the same columns, and leave out the same rows.
prepared <- function(name, thinned = FALSE) {
  d <- read_data(name)
  row <- seq_len(nrow(d))
  d$w <- 1 + row %% 3
  if (name == "ovary") d$step <- ave(row, d$Mare, FUN = seq_along)
  if (name == "orthodont") d$step <- (d$age - 6) / 2
  if (thinned) d[row %% 7 != 3 & row %% 11 != 0, ] else d
}

model <- function(data, random, correlation = NULL, variance = NULL, formula = means[[data]]) {
  list(data = data, random = random, correlation = correlation, variance = variance, formula = formula)
}
plots <- ~ 1 | Block / Variety
sides <- list(Dog = ~day, Side = ~1)
models <- list(
  slope = model("sleepstudy", ~ Days | Subject),
  nested = model("oats", plots),
  no_intercept = model("oats", plots, formula = yield ~ 0 + Variety + nitro),
  outer_only = model("orthodont", ~ 1 | Subject, formula = distance ~ Sex),
  by_level = model("pixel", sides),
  diagonal = model("sleepstudy", list(Subject = pdDiag(~Days))),
  identity = model("machines", list(Worker = pdIdent(~ 0 + Machine))),
  compound = model("oats", list(Block = pdCompSymm(~ 0 + Variety))),
  blocked = model("oats", list(Block = pdBlocked(list(pdIdent(~1), pdIdent(~ 0 + Variety))))),
  weights = model("oats", plots, variance = varFixed(~ I(1 / w))),
  ident = model("machines", ~ 1 | Worker / Machine, variance = varIdent(form = ~ 1 | Machine)),
  power_fitted = model("bodyweight", ~ Time | Rat, variance = varPower()),
  nested_power_fitted = model("oats", plots, variance = varPower()),
  exp = model("pixel", sides, variance = varExp(form = ~day)),
  ar1 = model("ovary", list(Mare = pdDiag(~ sin(2 * pi * Time))), corAR1()),
  nested_ar1 = model("oats", plots, corAR1(), varPower(form = ~ I(nitro + 1))),
  car1 = model("pixel", sides, corCAR1(0.5, ~ day | Dog / Side)),
  arma = model("ovary", ~ 1 | Mare, corARMA(form = ~ step | Mare, p = 1, q = 1)),
  comp_symm = model("oats", ~ 1 | Block, corCompSymm(form = ~ 1 | Block / Variety)),
  symm = model("oats", ~ 1 | Block, corSymm(form = ~ 1 | Block / Variety)),
  spatial_exp = model("bodyweight", ~ Time | Rat, corExp(form = ~Time), varPower()),
  spatial_nugget = model("ovary", ~ 1 | Mare, corExp(c(0.2, 0.2), ~Time, nugget = TRUE)),
  spatial_gaus = model("sleepstudy", ~ 1 | Subject, corGaus(1, ~Days)),
  spatial_ratio = model("pixel", sides, corRatio(2, ~day)),
  spatial_spher = model("sleepstudy", ~ 1 | Subject, corSpher(8, ~Days)),
  spatial_lin = model("sleepstudy", ~ 1 | Subject, corLin(5.5, ~Days))
)

fitted_model <- function(m, method = "REML", d = prepared(m$data)) {
  do.call("lme", list(m$formula, d, m$random, m$correlation, m$variance, method = method, control = tight))
}
natural <- function(structure) I(if (is.null(structure)) numeric() else coef(structure, unconstrained = FALSE))
tests <- function(table) unname(as.matrix(table[c("F-value", "denDF")]))

fits <- list()
for (name in names(models)) for (case in list(c("REML", "whole"), c("ML", "thinned"))) {
  m <- models[[name]]
  fit <- fitted_model(m, case[1], prepared(m$data, case[2] == "thinned"))
  table <- summary(fit)$tTable
  depth <- seq_len(fit$dims$Q)
  effects <- ranef(fit, level = max(depth))
  fits[[paste(name, case[1], case[2])]] <- list(
    terms = I(rownames(table)), coefficients = table[, 1], std_errors = table[, 2], df = table[, 3], sigma = fit$sigma,
    log_lik = c(logLik(fit)), aic = AIC(fit), bic = BIC(fit),
    cov_re = as.matrix(Matrix::bdiag(as.matrix(fit$modelStruct$reStruct)[names(fit$groups)])) * fit$sigma^2,
    correlation = natural(fit$modelStruct$corStruct), variance = natural(fit$modelStruct$varStruct),
    groups = head(rownames(effects), 3), effects = unname(as.matrix(effects)[1:3, , drop = FALSE]),
    fitted = unname(head(fit$fitted, 4)), pearson = unname(head(resid(fit, type = "pearson"), 4)),
    sequential = tests(anova(fit)), marginal = tests(anova(fit, type = "marginal"))
  )
}

details <- lapply(models[c("by_level", "ar1", "ident")], function(m) {
  fit <- fitted_model(m)
  limits <- intervals(fit, level = 0.9)
  parts <- c(unname(limits$reStruct), list(limits$corStruct, limits$varStruct, t(limits$sigma)))
  list(conf_int = unname(limits$fixed[, c(1, 3)]), intervals = unname(do.call(rbind, lapply(Filter(length, parts), as.matrix))))
})
serial <- fitted_model(models$ar1)
plain <- fitted_model(model("ovary", models$ar1$random))
marginal <- gls(means$ovary, prepared("ovary"), corAR1(form = ~ 1 | Mare))
compared <- anova(marginal, serial)

wheat <- prepared("wheat2")
places <- ~ latitude + longitude
surfaces <- list(
  exp = corExp(c(20, 0.2), places, nugget = TRUE), gaus = corGaus(c(10, 0.2), places, nugget = TRUE),
  spher = corSpher(c(28, 0.2), places, nugget = TRUE), lin = corLin(c(10, 0.3), ~ longitude | latitude, nugget = TRUE),
  ratio = corRatio(c(12, 0.2), places, nugget = TRUE), no_nugget = corExp(3, places),
  manhattan = corExp(3, ~ latitude + longitude | Block, metric = "manhattan"),
  maximum = corRatio(c(8, 0.3), places, nugget = TRUE, metric = "maximum"),
  fixed = corSpher(c(28, 0.2), places, nugget = TRUE, fixed = TRUE)
)
spatial <- lapply(surfaces, function(structure) {
  # The linear structure's likelihood has corners, at which the default optimiser fails.
  control <- glsControl(opt = if (inherits(structure, "corLin")) "optim" else "nlminb", msTol = 1e-12)
  fit <- gls(means$wheat2, wheat, structure, control = control)
  list(
    coefficients = coef(fit), std_errors = sqrt(diag(vcov(fit))), sigma = fit$sigma, log_lik = c(logLik(fit)),
    aic = AIC(fit), correlation = natural(fit$modelStruct$corStruct)
  )
})
field <- gls(yield ~ variety, wheat)
variograms <- list(
  plain = Variogram(field, form = places), robust = Variogram(field, form = places, robust = TRUE),
  near = Variogram(field, form = places, maxDist = 20, nint = 8)
)

cases <- list(
  fits = fits, details = details, spatial = spatial, variograms = lapply(variograms, function(v) unname(as.matrix(v))),
  normalized = unname(resid(serial, type = "normalized"))[1:12], acf = ACF(plain)$ACF,
  comparison = list(aic = compared$AIC, bic = compared$BIC, statistic = compared$L.Ratio),
  summary = capture.output(print(summary(fitted_model(models$car1))))
)
save_cases("lme", cases, "nlme")
