# lmerTest::lmer with nested and crossed terms, pbkrtest's Kenward-Roger tests, and lme4's profile intervals.
source("r/common.R")
suppressMessages(library(lmerTest))

tight <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-12, maxfun = 1e5), check.conv.singular = "ignore")

# The tests add the same column, and leave out the same rows.
prepared <- function(name, thinned) {
  d <- read_data(name)
  row <- seq_len(nrow(d))
  d$w <- 1 + row %% 3
  for (label in intersect(c("Worker", "Dog", "firm", "Subject"), names(d))) d[[label]] <- factor(d[[label]])
  if (thinned) d[row %% 7 != 3 & row %% 11 != 0, ] else d
}

model <- function(data, formula, weighted = FALSE) list(data = data, formula = formula, weighted = weighted)
models <- list(
  split_plot = model("oats", "yield ~ factor(nitro) * Variety + (1 | Block/Variety)"),
  nested = model("pastes", "strength ~ 1 + (1 | batch/cask)"),
  implicit = model("pastes", "strength ~ cask + (1 | batch) + (1 | sample)"),
  crossed = model("penicillin", "diameter ~ 1 + (1 | plate) + (1 | sample)"),
  combination = model("machines", "score ~ Machine + (1 | Worker) + (1 | Worker:Machine)"),
  weighted = model("machines", "score ~ Machine + (1 | Worker/Machine)", weighted = TRUE),
  outer_slope = model("pixel", "pixel ~ day + I(day^2) + (day | Dog) + (1 | Dog:Side)"),
  crossed_slope = model("grunfeld", "log(inv) ~ log(value) + log(capital) + (log(capital) | firm) + (1 | year)"),
  uncorrelated = model("grunfeld", "log(inv) ~ log(value) + offset(log(capital) / 5) + (I(year - 1945) || firm) + (1 | year)"),
  three = model("oats", "yield ~ 1 + (1 | Block/Variety) + (1 | nitro)"),
  one_factor = model("sleepstudy", "Reaction ~ Days + (Days | Subject)"),
  singular = model("orthodont", "distance ~ age * Sex + (1 | Subject) + (1 | age)")
)

fitted_model <- function(m, method, thinned) {
  d <- prepared(m$data, thinned)
  do.call(lmer, list(as.formula(m$formula), d, weights = if (m$weighted) d$w, REML = method == "REML", control = tight))
}

kenward_roger <- function(fit) {
  table <- coef(summary(fit, ddf = "Kenward-Roger"))
  joint <- if (nrow(table) > 2) contestMD(fit, diag(nrow(table))[-1, ], ddf = "Kenward-Roger")
  list(std_errors = table[, 2], df = table[, 3], p_values = table[, 5], joint = unlist(joint[c(5, 4, 6)], use.names = FALSE))
}

# A prediction with one factor's effects alone, for each factor.
by_level <- function(fit, new) {
  bars <- lme4::findbars(formula(fit))
  owners <- sapply(bars, function(bar) deparse(bar[[3]]))
  lapply(split(bars, owners), function(own) {
    unname(predict(fit, new, re.form = reformulate(paste0("(", sapply(own, deparse1), ")"))))
  })
}

fits <- list()
for (name in names(models)) for (case in list(c("REML", "whole"), c("REML", "thinned"), c("ML", "thinned"))) {
  m <- models[[name]]
  fit <- fitted_model(m, case[1], case[2] == "thinned")
  table <- coef(summary(fit))
  new <- prepared(m$data, FALSE)[c(3, 11, 50), ]
  effects <- as.data.frame(ranef(fit))
  effects <- do.call(rbind, lapply(split(effects, effects[c("grpvar", "term")], drop = TRUE), head, 2))
  fits[[paste(name, case[1], case[2])]] <- c(m, list(
    terms = I(rownames(table)), coefficients = table[, 1], std_errors = table[, 2], df = table[, 3],
    sigma = sigma(fit), log_lik = c(logLik(fit)), aic = AIC(fit), bic = BIC(fit), singular = isSingular(fit),
    levels = I(names(ngrps(fit))), components = as.list(as.data.frame(VarCorr(fit))), effects = as.list(effects),
    fitted = unname(head(fitted(fit))), group = unname(predict(fit, new)),
    population = unname(predict(fit, new, re.form = NA)), by_level = by_level(fit, new),
    kenward_roger = if (case[1] == "REML" && !m$weighted) kenward_roger(fit)
  ))
}

profiles <- lapply(models[c("nested", "crossed", "weighted", "one_factor")], function(m) {
  limits <- confint(fitted_model(m, "REML", FALSE), "theta_", oldNames = FALSE, quiet = TRUE)
  # lme4 2.0 puts a term's standard deviations before its correlation, and earlier versions put it between them.
  if (packageVersion("lme4") < "2.0") {
    for (i in grep("^cor_", rownames(limits))) limits <- limits[replace(seq_len(nrow(limits)), i + 0:1, i + 1:0), ]
  }
  list(names = rownames(limits), limits = unname(limits))
})

# The coefficients without each group, with the variances held at their estimates.
deletions <- lapply(list(nested = c("split_plot", "Block"), crossed = c("crossed_slope", "year")), function(case) {
  fit <- fitted_model(m <- models[[case[1]]], "REML", TRUE)
  d <- prepared(m$data, TRUE)
  held <- lmerControl(optimizer = NULL, check.conv.grad = "ignore", check.conv.hess = "ignore")
  t(sapply(sort(unique(d[[case[2]]])), function(group) {
    rest <- d[d[[case[2]]] != group, ]
    unname(fixef(fit) - fixef(lme4::lmer(as.formula(m$formula), rest, start = getME(fit, "theta"), control = held)))
  }))
})

# Satterthwaite's df for several contrasts depend a little on their basis, so each term's own coefficients are tested.
sums <- list(`factor(nitro)` = "contr.sum", Variety = "contr.sum")
unbalanced <- lmer(as.formula(models$split_plot$formula), prepared("oats", TRUE), contrasts = sums, control = tight)
owner <- attr(model.matrix(unbalanced), "assign")
by_term <- do.call(rbind, lapply(1:3, function(term) contestMD(unbalanced, diag(length(owner))[owner == term, ])))
tables <- list(satterthwaite = by_term, `kenward-roger` = anova(unbalanced, ddf = "Kenward-Roger"))
tables <- lapply(tables, function(table) unname(as.matrix(table[c("F value", "DenDF", "Pr(>F)")])))

oats <- read_data("oats")
strata <- summary(aov(yield ~ factor(nitro) * Variety + Error(Block / Variety), oats))
strata <- na.omit(do.call(rbind, lapply(strata, function(stratum) stratum[[1]][c("F value", "Pr(>F)")])))
printed <- capture.output(print(summary(fitted_model(models$outer_slope, "REML", FALSE))))
cases <- list(
  fits = fits, profiles = profiles, deletions = deletions, type_3 = tables, strata = unname(as.matrix(strata)),
  summary = printed
)
save_cases("lmer_levels", cases, c("lme4", "lmerTest", "pbkrtest"))
