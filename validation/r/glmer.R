# Generalised linear mixed models by lme4, whose curvature is the expected information.

source("r/common.R")
suppressMessages({library(lme4); library(emmeans)})

# At its default tolPwrss, lme4's log likelihood is 3e-4 out for cbpp, and its standard errors over 1%.
control <- glmerControl("bobyqa", tolPwrss = 1e-13, optCtrl = list(rhoend = 1e-9, maxfun = 1e5))
herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"
ticks <- "factor(YEAR) + I(HEIGHT / 100 - 4.6)"
models <- list(
  counts = list(data = "cbpp", formula = herds, family = "binomial"),
  proportions = list(data = "cbpp", formula = "incidence / size ~ factor(period) + (1 | herd)", family = "binomial", weights = "size"),
  weighted_counts = list(data = "cbpp", formula = herds, family = "binomial", weights = "period"),
  each_row = list(data = "cbpp", formula = paste(herds, "+ (1 | row)"), family = "binomial"),
  quadrature = list(data = "cbpp", formula = herds, family = "binomial", n_agq = 9),
  probit = list(data = "cbpp", formula = herds, family = "binomial", link = "probit"),
  cauchit = list(data = "cbpp", formula = herds, family = "binomial", link = "cauchit"),
  offset = list(data = "cbpp", formula = "incidence ~ period + offset(log(size)) + (1 | herd)", family = "poisson"),
  binary = list(data = "grouseticks", formula = paste("I(TICKS > 0) ~", ticks, "+ (1 | BROOD)"), family = "binomial", n_agq = 15),
  cloglog = list(data = "grouseticks", formula = "I(TICKS > 0) ~ factor(YEAR) + (1 | LOCATION)", family = "binomial", link = "cloglog"),
  nested = list(data = "grouseticks", formula = paste("TICKS ~", ticks, "+ (1 | LOCATION/BROOD)"), family = "poisson"),
  slopes = list(data = "epil", formula = "y ~ trt + log(base) + period + (period | subject)", family = "poisson"),
  uncorrelated = list(data = "epil", formula = "y ~ trt + period + (period || subject)", family = "poisson"),
  crossed = list(data = "penicillin", formula = "I(diameter > 22) ~ (1 | plate) + (1 | sample)", family = "binomial")
)

fitted_model <- function(model) {
  d <- read_data(model$data)
  d$row <- seq_len(nrow(d))
  family <- if (is.null(model$link)) call(model$family) else call(model$family, model$link)
  call <- bquote(glmer(.(str2lang(model$formula)), d, .(family), control = control, nAGQ = .(max(model$n_agq, 1))))
  if (!is.null(model$weights)) call$weights <- as.name(model$weights)
  eval(call)
}

fits <- lapply(models, fitted_model)
described <- Map(function(model, fit) {
  effects <- as.data.frame(ranef(fit))
  c(model, list(terms = I(names(fixef(fit))), coefficients = I(unname(fixef(fit))), log_lik = c(logLik(fit)),
                std_errors = I(unname(sqrt(diag(as.matrix(vcov(fit)))))), criteria = c(AIC(fit), BIC(fit)),
                components = I(as.data.frame(VarCorr(fit))$sdcor), deviance = sum(residuals(fit)^2),
                fitted = unname(head(fitted(fit))), pearson = unname(head(residuals(fit, "pearson"))),
                modes = head(effects$condval), mode_errors = head(effects$condsd)))
}, models, fits)

d <- transform(read_data("cbpp"), period = factor(period))
fit <- glmer(cbind(incidence, size - incidence) ~ period + (1 | herd), d, binomial, control = control)
new <- data.frame(period = factor(c(2, 4), 1:4), herd = c(3, 99))
means <- summary(emmeans(fit, ~period, type = "response"))
pooled <- glm(cbind(incidence, size - incidence) ~ period, binomial, d)
details <- list(own_groups = unname(predict(fit, new, type = "response", allow.new.levels = TRUE)),
                typical = unname(predict(fit, new, re.form = NA)), means = means$prob, mean_errors = means$SE,
                mean_limits = cbind(means$asymp.LCL, means$asymp.UCL), drop1 = drop1(fit, test = "Chisq")$LRT[2],
                against_glm = anova(fit, pooled)$Chisq[2])
details$profile <- unname(confint(fit, quiet = TRUE))  # last, because it moves the fit's modes

save_cases("glmer", list(fits = described, details = details), c("lme4", "emmeans"))
