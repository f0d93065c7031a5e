# Generalised linear mixed models by glmmTMB, whose curvature is the observed information.

source("r/common.R")
suppressWarnings(suppressMessages(library(glmmTMB)))

herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"
models <- list(
  probit = list(data = "cbpp", formula = herds, family = "binomial", link = "probit"),
  cloglog = list(data = "grouseticks", formula = "I(TICKS > 0) ~ factor(YEAR) + (1 | LOCATION)", family = "binomial", link = "cloglog"),
  three_levels = list(data = "grouseticks", formula = "TICKS ~ factor(YEAR) + I(HEIGHT / 100 - 4.6) + (1 | INDEX) + (1 | BROOD) + (1 | LOCATION)", family = "poisson", link = "log"),
  root = list(data = "warpbreaks", formula = "breaks ~ wool + (1 | tension:wool)", family = "poisson", link = "sqrt"),
  negative_binomial = list(data = "grouseticks", formula = "TICKS ~ factor(YEAR) + (1 | BROOD)", family = "negative.binomial", link = "log"),
  weighted_counts = list(data = "epil", formula = "y ~ trt + offset(log(base)) + (1 | subject)", family = "negative.binomial", link = "log", weights = "period"),
  gamma_slopes = list(data = "sleepstudy", formula = "Reaction ~ Days + (Days | Subject)", family = "Gamma", link = "log"),
  gamma_inverse = list(data = "sleepstudy", formula = "I(Reaction / 300) ~ Days + (1 | Subject)", family = "Gamma", link = "inverse"),
  gamma_crossed = list(data = "penicillin", formula = "diameter ~ (1 | plate) + (1 | sample)", family = "Gamma", link = "log"),
  gamma_weights = list(data = "sleepstudy", formula = "Reaction ~ Days + (1 | Subject)", family = "Gamma", link = "log", weights = "1 / (1 + Days)"),
  gaussian_log = list(data = "sleepstudy", formula = "I(Reaction / 300) ~ Days + (1 | Subject)", family = "gaussian", link = "log")
)

described <- lapply(models, function(model) {
  d <- read_data(model$data)
  family <- call(if (model$family == "negative.binomial") "nbinom2" else model$family, model$link)
  call <- bquote(glmmTMB(.(str2lang(model$formula)), d, .(family)))
  # Our weights divide a row's variance. For a continuous response, glmmTMB would count them as so many rows.
  if (!is.null(model$weights) && model$family == "Gamma") call$dispformula <- str2lang(sprintf("~offset(log(%s))", model$weights))
  else if (!is.null(model$weights)) call$weights <- str2lang(model$weights)
  if (model$link %in% c("inverse", "sqrt")) call$start <- list(beta = c(if (model$link == "sqrt") 5 else 1, 0))
  fit <- suppressWarnings(eval(call))
  c(model, list(coefficients = I(unname(fixef(fit)$cond)), std_errors = I(unname(sqrt(diag(vcov(fit)$cond)))),
                log_lik = c(logLik(fit)), aic = AIC(fit), sigma = if (is.null(call$dispformula)) sigma(fit),
                variances = I(sort(unname(unlist(lapply(VarCorr(fit)$cond, diag))))), fitted = unname(head(fitted(fit)))))
})

save_cases("glmmtmb", described, "glmmTMB")
