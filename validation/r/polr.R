# MASS's polr, converged tightly, and ordinal's clm, whose derivatives are analytic.
source("r/common.R")
suppressMessages({library(MASS); library(ordinal); library(sandwich); library(emmeans)})

tables <- list(wine = read_data("wine"), housing = read_data("housing"), biochemists = read_data("biochemists"))
tables$biochemists$lab <- rep_len(1:41, nrow(tables$biochemists))
models <- list(
  wine = list(data = "wine", formula = "ordered(rating) ~ temp + contact", cluster = "judge", means = "temp"),
  housing = list(data = "housing", weights = "Freq", means = "Infl",
                 formula = "ordered(Sat, levels = c('Low', 'Medium', 'High')) ~ Infl + Type + Cont"),
  interaction = list(data = "biochemists", formula = "ordered(pmin(art, 4)) ~ fem * mar + phd + ment", cluster = "lab"),
  offset = list(data = "biochemists", formula = "ordered(pmin(art, 3)) ~ kid5 + offset(ment / 40)")
)

one_case <- function(name, link) {
  model <- models[[name]]
  d <- tables[[model$data]]
  formula <- as.formula(model$formula)
  given <- c(list(formula, data = d), if (!is.null(model$weights)) list(weights = d[[model$weights]]))
  exact <- do.call(clm, c(given, list(link = link, control = list(gradTol = 1e-11, relTol = 1e-11))))
  order <- c(names(exact$beta), names(exact$alpha))
  control <- list(reltol = 1e-16, ndeps = rep(1e-5, length(order)))
  fit <- do.call(polr, c(given, list(method = sub("logit", "logistic", link), Hess = TRUE, control = control)))
  case <- c(model, list(
    link = link, names = order, polr = unname(c(coef(fit), fit$zeta)), polr_errors = unname(sqrt(diag(vcov(fit)))),
    clm = unname(coef(exact)[order]), covariance = unname(vcov(exact)[order, order]), log_lik = c(logLik(exact)),
    aic = AIC(fit), bic = BIC(fit), df_residual = fit$df.residual, chances = unname(fitted(fit)[1:4, ]),
    classes = as.character(predict(fit)[1:20]), linear = unname(fit$lp[1:4])
  ))
  has_scores <- name != "offset" && link != "loglog"  # sandwich ignores an offset, and lacks that link
  # Its bread counts the sum of the weights and its meat the rows, so with weights it needs their ratio.
  if (has_scores) case$HC0 <- unname(sqrt(diag(sandwich(fit)))) * nrow(d) / nobs(fit)
  if (has_scores && !is.null(model$cluster)) case$clustered <- unname(sqrt(diag(vcovCL(fit, cluster = d[[model$cluster]]))))
  if (!is.null(model$means)) {
    plain <- do.call(clm, c(given, list(link = link)))
    case$means <- c(list(of = model$means), as.list(as.data.frame(suppressWarnings(emmeans(fit, model$means, data = d)))[c("emmean", "SE")]))
    case$profile <- unname(confint(plain))
    case$nominal <- as.list(nominal_test(plain)[-1, c("Df", "logLik", "LRT")])
    case$drop <- drop1(plain, test = "Chisq")$LRT[-1]
  }
  case
}

grid <- expand.grid(name = names(models), link = c("logit", "probit", "cloglog", "loglog"), stringsAsFactors = FALSE)
cases <- setNames(Map(one_case, grid$name, grid$link), paste(grid$name, grid$link))
save_cases("polr", cases, c("MASS", "ordinal", "sandwich", "emmeans"))
