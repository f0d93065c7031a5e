# MASS's M estimator, at its defaults and converged tightly, with sandwich's covariances.
source("r/common.R")
library(MASS)
library(sandwich)

psis <- list(huber = psi.huber, hampel = psi.hampel, bisquare = psi.bisquare)
clusters <- list(factor = "Petal.Width", weights = "cyl", offset = "gear", missing = "Day", stackloss = "Water.Temp")

figures <- function(fit) {
  list(coefficients = I(unname(coef(fit))), scale = fit$s, covariance = unname(vcov(fit)), converged = fit$converged)
}

sandwiches <- function(fit, cluster) {
  found <- list(
    estfun = estfun(fit)[, ], bread = bread(fit), HC0 = sandwich(fit),
    CL = vcovCL(fit, cluster = cluster, type = "HC0"), CL_HC1 = vcovCL(fit, cluster = cluster, type = "HC1")
  )
  if (all(fit$w > 0)) found[c("HC0", "HC3")] <- list(vcovHC(fit, type = "HC0"), vcovHC(fit, type = "HC3"))
  lapply(found, unname)
}

one_case <- function(name, psi) {
  model <- outlier_models[[name]]
  whole <- read_data(model$data)
  formula <- as.formula(if (is.null(model$full_rank)) model$formula else model$full_rank)
  weights_of <- function(data) if (!is.null(model$weights)) data[[model$weights]]
  fit_to <- function(data, ...) {
    suppressWarnings(do.call(rlm, c(list(formula, data, psi = psis[[psi]], ...), list(weights = weights_of(data)))))
  }
  # rlm counts a row of zero weight as a residual of zero, which shrinks the scale. So such rows are left out first.
  data <- whole[complete.cases(whole[all.vars(formula)]), ]
  if (!is.null(model$weights)) data <- data[weights_of(data) > 0, ]
  fit <- fit_to(data, acc = 1e-13, maxit = 10000)
  stopifnot(fit$converged)
  brief <- summary(fit)
  new <- shifted_rows(whole, formula)
  design <- model.matrix(delete.response(terms(fit)), new, xlev = fit$xlevels)
  predicted <- predict(fit, new, se.fit = TRUE)
  case <- c(model, list(psi = psi, names = I(names(coef(fit)))), figures(fit), list(
    robustness_weights = unname(fit$w), df_residual = brief$df[2],
    # summary.rlm gives no p-values. These are from t on its residual df.
    p_values = I(unname(2 * pt(-abs(coef(brief)[, 3]), brief$df[2]))),
    new = as.list(new), predicted = unname(predicted$fit), predicted_se = unname(predicted$se.fit),
    predicted_se_from_covariance = unname(sqrt(rowSums(design %*% vcov(fit) * design))),
    default = figures(fit_to(data))
  ))
  # hatvalues fails on a fit that rejects a row, and so does HC3.
  if (all(fit$w > 0)) case$leverage <- unname(hatvalues(fit))
  if (name == "zero_weight") case$with_zero_rows <- figures(fit_to(whole, acc = 1e-13, maxit = 10000))
  if (name %in% names(clusters)) {
    case$cluster <- clusters[[name]]
    case$sandwich <- sandwiches(fit, data[[case$cluster]])
    if (!is.null(model$weights)) {
      # With weights, sandwich's scores do not sum to zero. The same model on rescaled rows gives those that do.
      case$sandwich_with_weights <- case$sandwich
      roots <- sqrt(weights_of(data))
      x <- roots * model.matrix(fit)
      y <- roots * model.response(model.frame(fit))
      rescaled <- rlm(y ~ 0 + x, psi = psis[[psi]], acc = 1e-13, maxit = 10000)
      case$sandwich <- sandwiches(rescaled, data[[case$cluster]])
    }
  }
  case
}

grid <- expand.grid(psi = names(psis), name = names(outlier_models), stringsAsFactors = FALSE)
cases <- setNames(Map(one_case, grid$name, grid$psi), paste(grid$name, grid$psi, sep = "_"))
save_cases("rlm", cases, c("MASS", "sandwich"))
