# Nakagawa's R² and the adjusted ICC, by performance. Before insight 1.0 it had other formulas, so then none is stored.

source("r/common.R")
suppressWarnings(suppressMessages({library(lme4); library(glmmTMB)}))

herds <- "cbind(incidence, size - incidence) ~ factor(period) + (1 | herd)"
models <- list(
  intercepts = list(model = "lmer", data = "oats", formula = "yield ~ nitro + (1 | Block/Variety)"),
  slopes = list(model = "lmer", data = "sleepstudy", formula = "Reaction ~ Days + (Days | Subject)"),
  crossed = list(model = "lmer", data = "penicillin", formula = "diameter ~ (1 | plate) + (1 | sample)"),
  lme = list(model = "lme", data = "orthodont", formula = "distance ~ age + Sex", random = "~ age | Subject"),
  counts = list(model = "glmer", data = "cbpp", formula = herds, family = "binomial", link = "logit"),
  probit = list(model = "glmer", data = "cbpp", formula = herds, family = "binomial", link = "probit"),
  binary = list(model = "glmer", data = "grouseticks", formula = "any ~ factor(YEAR) + (1 | BROOD)", family = "binomial", link = "logit"),
  cloglog = list(model = "glmer", data = "grouseticks", formula = "any ~ factor(YEAR) + (1 | BROOD)", family = "binomial", link = "cloglog"),
  poisson = list(model = "glmer", data = "grouseticks", formula = "TICKS ~ factor(YEAR) + (1 | BROOD)", family = "poisson", link = "log"),
  each_row = list(model = "glmer", data = "grouseticks", formula = "TICKS ~ factor(YEAR) + (1 | BROOD) + (1 | INDEX)", family = "poisson", link = "log"),
  negative_binomial = list(model = "glmer", data = "grouseticks", formula = "TICKS ~ factor(YEAR) + (1 | BROOD)", family = "negative.binomial", link = "log"),
  gamma = list(model = "glmer", data = "sleepstudy", formula = "Reaction ~ Days + (1 | Subject)", family = "Gamma", link = "log")
)

is_current <- requireNamespace("performance", quietly = TRUE) && packageVersion("insight") >= "1.0"
described <- lapply(if (is_current) models, function(model) {
  d <<- read_data(model$data)  # performance looks for it in the global environment
  if (model$data == "grouseticks") d$any <<- as.integer(d$TICKS > 0)
  formula <- str2lang(model$formula)
  call <- switch(model$model, lmer = bquote(lmer(.(formula), d)),
                 lme = bquote(nlme::lme(.(formula), d, random = .(str2lang(model$random)))),
                 bquote(glmmTMB(.(formula), d, .(call(sub("negative.binomial", "nbinom2", model$family), model$link)))))
  fit <- eval(call, globalenv())
  r_squared <- performance::r2_nakagawa(fit)
  c(model, list(shares = unname(c(r_squared$R2_marginal, r_squared$R2_conditional, performance::icc(fit)$ICC_adjusted))))
})

save_cases("nakagawa", described, if (is_current) c("performance", "insight"))
