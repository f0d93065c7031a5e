# lmerTest::lmer on real data, by both methods, on whole tables and on tables with rows left out.
source("r/common.R")
suppressMessages(library(lmerTest))

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5), check.conv.singular = "ignore")

# The tests add the same column, and leave out the same rows.
prepared <- function(name, thinned) {
  d <- read_data(name)
  row <- seq_len(nrow(d))
  d$w <- 1 + row %% 3
  if (thinned) d[row %% 7 != 3 & row %% 11 != 0, ] else d
}

model <- function(data, formula, weighted = FALSE) list(data = data, formula = formula, weighted = weighted)
models <- list(
  intercept = model("sleepstudy", "Reaction ~ Days + (1 | Subject)"),
  slope = model("sleepstudy", "Reaction ~ Days + (Days | Subject)"),
  uncorrelated = model("sleepstudy", "Reaction ~ Days + (Days || Subject)"),
  slope_only = model("sleepstudy", "Reaction ~ Days + (0 + Days | Subject)"),
  weighted = model("sleepstudy", "Reaction ~ Days + (Days | Subject)", weighted = TRUE),
  offset = model("sleepstudy", "Reaction ~ (1 | Subject) + offset(10 * Days)"),
  factor_slope = model("sleepstudy", "Reaction ~ poly(Days, 3) + (I(Days > 4) | Subject)"),
  growth = model("orthodont", "distance ~ age * Sex + (age | Subject)"),
  combination = model("orthodont", "distance ~ factor(age) * Sex + (1 | Sex:Subject)"),
  diets = model("bodyweight", "weight ~ Time * factor(Diet) + (Time | Rat)"),
  three = model("ovary", "follicles ~ sin(2 * pi * Time) + cos(2 * pi * Time) + (sin(2 * pi * Time) + cos(2 * pi * Time) | Mare)"),
  two_terms = model("ovary", "follicles ~ sin(2 * pi * Time) + (sin(2 * pi * Time) | Mare) + (0 + cos(2 * pi * Time) | Mare)"),
  singular = model("orthodont", "distance ~ age * Sex + (1 | age)")
)

fitted_model <- function(m, method, thinned = FALSE) {
  d <- prepared(m$data, thinned)
  if (!m$weighted) d$w <- 1
  lmer(as.formula(m$formula), d, weights = w, REML = method == "REML", control = tight)
}

# F statistics of types 1 to 3 for each term, and Satterthwaite's df for the hypothesis that its coefficients are zero.
tests <- function(fit) {
  wald <- function(type) with(tail(car::Anova(fit, type = type), length(terms)), Chisq / Df)
  owner <- attr(model.matrix(fit), "assign")
  terms <- unique(owner[owner > 0])
  df <- sapply(terms, function(term) contestMD(fit, diag(length(owner))[owner == term, , drop = FALSE])$DenDF)
  list(statistics = rbind(anova(fit, ddf = "lme4")[["F value"]], wald(2), wald(3)), df = df)
}

fits <- list()
for (name in names(models)) for (method in c("REML", "ML")) for (thinned in c(FALSE, TRUE)) {
  m <- models[[name]]
  fit <- fitted_model(m, method, thinned)
  table <- coef(summary(fit))
  effects <- ranef(fit, condVar = TRUE)[[1]]
  variances <- attr(effects, "postVar")
  new <- prepared(m$data, FALSE)[c(3, 11, 50), ]
  fits[[paste(name, method, if (thinned) "thinned" else "whole")]] <- c(m, list(
    terms = I(rownames(table)), coefficients = table[, 1], std_errors = table[, 2], df = table[, 3],
    p_values = table[, 5], sigma = sigma(fit), log_lik = c(logLik(fit)), aic = AIC(fit), bic = BIC(fit),
    df_resid = df.residual(fit), singular = isSingular(fit), cov_re = as.matrix(Matrix::bdiag(VarCorr(fit))),
    effect_names = I(colnames(effects)), effects = unname(as.matrix(effects)[1:3, , drop = FALSE]),
    first_cov = if (is.array(variances)) variances[, , 1], scaled = unname(head(resid(fit, "pearson", scaled = TRUE), 5)),
    group = unname(predict(fit, new)), population = unname(predict(fit, new, re.form = NA)),
    joint = unlist(contestMD(fit, diag(nrow(table)))[c("F value", "DenDF")], use.names = FALSE),
    anova = if (nrow(table) > 1) tests(fit)
  ))
}

comparisons <- lapply(c(REML = "REML", ML = "ML"), function(method) {
  small <- fitted_model(models$intercept, method)
  middle <- fitted_model(models$uncorrelated, method)
  large <- fitted_model(models$slope, method)
  table <- anova(small, middle, large, refit = FALSE)
  list(n_parameters = table$npar, aic = table$AIC, statistic = table$Chisq, p_value = table[["Pr(>Chisq)"]])
})

sleep <- read_data("sleepstudy")
printed <- capture.output(print(summary(lmer(Reaction ~ Days + (Days | Subject), sleep, control = tight))))
yates <- anova(lmer(distance ~ age * Sex + (1 | Subject), prepared("orthodont", TRUE), control = tight))
cases <- list(
  fits = fits, comparisons = comparisons, summary = printed,
  type_3 = list(statistic = yates[["F value"]], df = yates$DenDF, p_value = yates[["Pr(>F)"]])
)
save_cases("lmer", cases, c("lme4", "lmerTest", "car"))
