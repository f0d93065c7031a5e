# robustbase's MM estimator, converged tightly.
source("r/common.R")
library(robustbase)

# A wider search than the default, so that every version of R finds the same minimum.
tight <- lmrob.control(
  nResample = 3000, best.r.s = 30, k.fast.s = 2, refine.tol = 1e-12, rel.tol = 1e-12, scale.tol = 1e-14,
  k.max = 10000, max.it = 10000, maxit.scale = 5000
)

one_case <- function(model) {
  data <- read_data(model$data)
  formula <- as.formula(model$formula)
  arguments <- list(formula, data)
  if (!is.null(model$weights)) arguments$weights <- data[[model$weights]]
  set.seed(1)
  fit <- do.call(lmrob, c(arguments, list(control = tight)))
  stopifnot(fit$converged, fit$init.S$converged)
  default <- do.call(lmrob, arguments)
  brief <- summary(fit)
  kept <- !is.na(coef(fit))
  new <- shifted_rows(data, formula)
  predicted <- suppressWarnings(predict(fit, new, se.fit = TRUE))
  design <- model.matrix(delete.response(terms(fit)), new)[, kept, drop = FALSE]
  covariance <- matrix(fit$cov, sum(kept))
  c(model, list(
    psi = "bisquare", names = I(names(coef(fit))), coefficients = I(unname(coef(fit))),
    s_coefficients = I(unname(na.omit(fit$init.S$coefficients))[seq_len(sum(kept))]), scale = fit$scale,
    covariance = covariance, robustness_weights = unname(fit$rweights),
    r_squared = brief$r.squared, adj_r_squared = brief$adj.r.squared,
    p_values = I(unname(coef(brief)[, 4])), df_residual = fit$df.residual,
    new = as.list(new), predicted = unname(predicted$fit), predicted_se = unname(predicted$se.fit),
    predicted_se_from_covariance = unname(sqrt(rowSums(design %*% covariance * design))),
    default = list(coefficients = I(unname(coef(default))), scale = default$scale)
  ))
}

save_cases("lmrob", lapply(outlier_models, one_case), "robustbase")
