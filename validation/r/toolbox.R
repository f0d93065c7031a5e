# drop1, add1, step, model.matrix, predictions by term, the delta method and emmeans.
source("r/common.R")
suppressPackageStartupMessages({library(emmeans); library(car); library(sandwich); library(lmerTest); library(nlme)})

# Each model is its function, formula, table and the options that Python gives it.
model <- function(fit, formula, data, ...) list(fit = fit, formula = formula, data = data, options = list(...))
models <- list(
  cars = model("lm", "mpg ~ factor(cyl) + disp + hp + drat + wt + qsec + vs + am", "mtcars"),
  empty = model("lm", "mpg ~ 1", "mtcars"),
  weighted = model("lm", "prestige ~ type * education + log(income) + women", "prestige", weights = "sqrt(education)"),
  aliased = model("lm", "mpg ~ wt + hp + I(wt + hp / 100) + drat + factor(gear)", "mtcars"),
  nested = model("lm", "breaks ~ wool + wool:tension", "warpbreaks"),
  origin = model("lm", "mpg ~ 0 + factor(am) + factor(cyl) + wt + drat", "mtcars"),
  wool = model("lm", "breaks ~ wool * tension", "warpbreaks"),
  logged = model("lm", "log(breaks) ~ wool + tension", "warpbreaks"),
  log10 = model("lm", "log10(mpg) ~ factor(cyl) + poly(wt, 2)", "mtcars"),
  rooted = model("lm", "sqrt(Days + 1) ~ Eth + Age", "quine"),
  inverse = model("lm", "I(1/breaks) ~ wool + tension", "warpbreaks"),
  holes = model("lm", "Days ~ Age * Lrn + Sex + Eth", "quine"),
  logistic = model("glm", "low ~ age + lwt + factor(race) + smoke + ht + ui + ftv", "birthwt", family = "binomial"),
  trials = model("glm", "cbind(ncases, ncontrols) ~ agegp + alcgp + tobgp", "esoph", family = "binomial"),
  rates = model("glm", "incidents ~ type + factor(year) + offset(log(service))", "ships", family = "poisson",
                subset = "service > 0"),
  exposed = model("glm", "incidents ~ type", "ships", family = "poisson", subset = "service > 0", offset = "log(service)"),
  quasi = model("glm", "Days ~ Eth + Sex + Age", "quine", family = "quasipoisson"),
  gamma = model("glm", "mpg ~ wt + hp + drat + qsec + factor(am)", "mtcars", family = "Gamma"),
  normal = model("glm", "mpg ~ wt + hp + drat + qsec", "mtcars", family = "gaussian"),
  counts = model("glm", "Days ~ Eth + Sex + Age + Lrn", "quine", family = "negative.binomial"),
  mixed = model("lmer", "distance ~ age * Sex + (1 | Subject)", "orthodont"),
  serial = model("gls", "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time) + Time", "ovary", method = "ML"),
  additive = model("gam", "prestige ~ s(income) + type", "prestige")
)
fit_model <- function(name) {
  m <- models[[name]]
  assign("rows", read_data(m$data), globalenv())  # where step() looks for it
  arguments <- list(as.formula(m$formula, globalenv()), data = quote(rows))
  for (option in intersect(names(m$options), c("weights", "subset", "offset"))) arguments[[option]] <- str2lang(m$options[[option]])
  fit <- switch(m$fit, gam = quote(mgcv::gam), as.name(m$fit))
  if (identical(m$options$family, "negative.binomial")) fit <- quote(MASS::glm.nb) else arguments$family <- m$options$family
  if (m$fit == "glm") arguments$control <- glm.control(epsilon = if (name == "counts") 1e-11 else 1e-14, maxit = 200)
  if (m$fit == "gls") arguments <- c(arguments, method = "ML", correlation = quote(corAR1(form = ~ 1 | Mare)))
  eval(as.call(c(fit, arguments)), globalenv())
}
column <- function(table, ...) I(as.numeric(table[[intersect(c(...), names(table))[1]]]))

single <- function(name, method, test, scope = NULL, k = 2) {
  fit <- fit_model(name)
  if (name == "mixed") fit <- as(update(fit, REML = FALSE), "lmerMod")
  arguments <- list(fit, test = c(F = "F", LR = "Chisq")[[test]], k = k)
  if (!is.null(scope)) arguments$scope <- as.formula(scope)
  table <- suppressWarnings(do.call(method, arguments))
  list(model = name, method = method, test = test, scope = scope, k = k, terms = I(rownames(table)),
       df = column(table, "Df", "npar"), aic = if ("AIC" %in% names(table)) column(table, "AIC"),
       p_value = column(table, "Pr(>F)", "Pr(>Chi)", "Pr(Chi)"))
}
singles <- c(
  lapply(c("cars", "weighted", "aliased", "nested", "origin", "holes", "quasi", "gamma", "normal"), single, "drop1", "F"),
  lapply(c("cars", "logistic", "trials", "rates", "quasi", "gamma", "normal", "counts", "mixed", "serial"), single,
         "drop1", "LR"),
  list(single("wool", "drop1", "F", "~ ."), single("cars", "drop1", "F", "~ hp + wt", log(32)),
       single("empty", "add1", "F", "~ wt * hp + factor(cyl)"), single("cars", "add1", "LR", "~ . + (wt + hp + am)^3"),
       single("logged", "add1", "F", "~ .^2"), single("weighted", "add1", "F", "~ . + type:women + poly(income, 2)"),
       single("logistic", "add1", "LR", "~ . + ptl + age:ftv + smoke:factor(race)"),
       single("gamma", "add1", "F", "~ . + disp + wt:hp"), single("normal", "add1", "LR", "~ . + disp + wt:hp"),
       single("counts", "add1", "LR", "~ .^2"))
)

stepped <- function(name, scope = NULL, k = 2, direction = NULL) {
  arguments <- list(fit_model(name), k = k, trace = 0, direction = direction)
  if (!is.null(scope)) arguments$scope <- if (is.list(scope)) lapply(scope, as.formula) else as.formula(scope)
  chosen <- do.call(if (name == "serial") MASS::stepAIC else step, Filter(Negate(is.null), arguments), envir = globalenv())
  list(model = name, scope = scope, k = k, direction = direction, moves = I(as.character(chosen$anova$Step)),
       aic = I(chosen$anova$AIC), df = I(chosen$anova$Df), names = I(names(coef(chosen))), params = I(unname(coef(chosen))))
}
steps <- c(
  lapply(c("cars", "aliased", "origin", "holes", "logistic", "trials", "gamma", "normal", "counts", "serial"), stepped),
  list(stepped("cars", k = log(32)), stepped("empty", "~ (wt + hp + qsec + factor(cyl) + am)^2"),
       stepped("empty", "~ wt + hp + qsec + cyl + disp + am", direction = "forward"),
       stepped("cars", list(lower = "~ drat + disp", upper = "~ . + wt:qsec + wt:am + hp:vs")),
       stepped("holes", "~ .^3"), stepped("logistic", "~ .^2"), stepped("nested", "~ wool * tension"))
)

terms <- lapply(c("weighted", "aliased", "origin", "logistic", "rates"), function(name) {
  fit <- fit_model(name)
  found <- suppressWarnings(predict(fit, rows[c(1, 9, 20), ], type = "terms", se.fit = TRUE))
  list(model = name, names = I(colnames(found$fit)), values = unname(found$fit), errors = unname(found$se.fit),
       constant = attr(found$fit, "constant"))
})
matrices <- lapply(c("~ wool * tension", "breaks ~ 0 + tension / wool", "~ .", "~ 1"), function(formula) {
  found <- model.matrix(as.formula(formula), read_data("warpbreaks"))
  list(formula = formula, names = I(colnames(found)), values = unname(found[, , drop = FALSE]))
})
delta <- function(name, text, robust = NULL) {
  fit <- fit_model(name)
  found <- deltaMethod(fit, text, vcov. = if (is.null(robust)) vcov(fit) else vcovHC(fit, robust), rhs = 1,
                       parameterNames = paste0("b", seq_along(coef(fit)) - 1))
  list(model = name, text = text, robust = robust, values = as.numeric(found[c(1:4, 7)]))
}
deltas <- list(delta("cars", "b4 / b6"), delta("cars", "-b0 / (2 * b1^2) + log(b5)", "HC3"),
               delta("logistic", "exp(b5 + 10 * b2)"), delta("gamma", "sqrt(b1) * pnorm(b0)^-2"))

frame <- function(grid, ...) {
  table <- as.data.frame(summary(grid, infer = TRUE, ...))
  estimate <- names(table)[match("SE", names(table)) - 1]
  list(terms = if ("contrast" %in% names(table)) I(as.character(table$contrast)), estimate = column(table, estimate),
       std_error = column(table, "SE"), df = column(table, "df"), conf_low = column(table, "lower.CL", "asymp.LCL"),
       conf_high = column(table, "upper.CL", "asymp.UCL"), p_value = column(table, "p.value"))
}
marginal <- function(name, specs, ..., robust = NULL) {
  fit <- fit_model(name)
  more <- switch(name, mixed = list(lmer.df = "satterthwaite"), quasi = list(df = df.residual(fit)), list())
  if (!is.null(robust)) more$vcov. <- vcovHC(fit, robust)
  means <- suppressMessages(do.call(emmeans, c(list(fit, as.formula(specs), ..., nesting = NULL), more)))
  adjusted <- c("tukey", "holm", "bonferroni", "sidak", "none")
  list(model = name, specs = specs, options = list(...), robust = robust, means = frame(means),
       pairs = lapply(setNames(nm = adjusted), function(adjust) frame(pairs(means), adjust = adjust)),
       versus = frame(contrast(means, "trt.vs.ctrl"), adjust = "holm"))
}
means <- list(
  marginal("wool", "~ tension | wool"), marginal("wool", "~ wool * tension"), marginal("wool", "~ tension", robust = "HC3"),
  marginal("cars", "~ cyl"), marginal("cars", "~ cyl | am", weights = "proportional"),
  marginal("cars", "~ wt", at = list(wt = c(2, 3, 4.5), cyl = c(4, 8))),
  marginal("weighted", "~ type"), marginal("weighted", "~ type | education", at = list(education = c(8, 12))),
  marginal("weighted", "~ income", at = list(income = c(2000, 9000)), weights = "proportional"),
  marginal("logged", "~ tension"), marginal("logged", "~ tension", type = "response"),
  marginal("log10", "~ cyl", type = "response"), marginal("rooted", "~ Age", type = "response"),
  marginal("holes", "~ Sex", weights = "proportional"), marginal("exposed", "~ type", type = "response"),
  marginal("logistic", "~ race"), marginal("logistic", "~ race | smoke", type = "response"),
  marginal("trials", "~ alcgp", type = "response"),
  marginal("rates", "~ year", type = "response", offset = 0),
  marginal("quasi", "~ Age", type = "response"), marginal("gamma", "~ am", type = "response"),
  marginal("counts", "~ Age", type = "response"),
  marginal("mixed", "~ Sex | age", at = list(age = c(8, 14))), marginal("additive", "~ type")
)
# Older versions count the pairs that cannot be estimated, average an offset in the formula, and weigh rows, not trials.
if (packageVersion("emmeans") >= "2.0") means <- c(means, list(
  marginal("holes", "~ Age | Lrn"), marginal("holes", "~ Age"), marginal("rates", "~ type", type = "response"),
  marginal("trials", "~ alcgp", weights = "proportional")
))

save_cases("toolbox", list(models = models, singles = singles, steps = steps, terms = terms, matrices = matrices,
                           deltas = deltas, means = means), c("emmeans", "car", "MASS", "lme4", "nlme", "mgcv"))
