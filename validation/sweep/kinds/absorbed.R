# The same least squares by lm, which judges a difference from fixest. The errors have no small-sample factor.
with_dummies <- function(model, fit, weights) {
  if (isTRUE(fit$is_iv) || !is.null(model$family) || sum(fit$fixef_sizes) > 200) return(NULL)
  rows <- d[fixest::obs(fit), ]
  parts <- as.formula(model$formula)
  predictors <- attr(terms(as.formula(call("~", parts[[3]][[2]]))), "term.labels")
  dummies <- sprintf("factor(`%s`)", fit$fixef_vars[fit$fixef_sizes > 1])
  full <- do.call(lm, list(reformulate(c(dummies, predictors), parts[[2]]), rows, weights = weights[fixest::obs(fit)]))
  kept <- predictors[!is.na(coef(full)[predictors])]
  # Each cluster's shift of the coefficients comes from the QR, since vcovCL loses the digits that are in question.
  shifts <- sapply(split(seq_len(nrow(rows)), rows[[model$cluster]], drop = TRUE), function(own) {
    qr.coef(full$qr, weighted.residuals(full) * seq_len(nrow(rows)) %in% own)
  })
  list(coefficients = I(unname(coef(full)[kept])), se = I(unname(sqrt(diag(vcov(full))[kept] * df.residual(full)))),
       clustered = I(unname(sqrt(rowSums(shifts^2)[kept]))))
}

# An R without fixest fails here, and the models are left out.
fitters$absorbed <- function(model) {
  options <- list(as.formula(model$formula, env = globalenv()), d, fixef.tol = 1e-11, notes = FALSE, nthreads = 1)
  if (!is.null(model$weights)) options$weights <- eval(str2lang(model$weights), d)
  fit <- if (is.null(model$family)) do.call(fixest::feols, options) else
    do.call(fixest::feglm, c(options, family = model$family, glm.tol = 1e-12, glm.iter = 200))
  stopifnot(length(coef(fit)) > 0, all(is.finite(fixest::se(fit))))
  cluster <- as.formula(call("~", as.name(model$cluster)))
  list(names = I(gsub("`", "", names(coef(fit)))), coefficients = I(unname(coef(fit))), nobs = nobs(fit),
       se = I(as.numeric(fixest::se(fit))), dummies = quietly(with_dummies(model, fit, options$weights)),
       clustered = quietly(I(unname(sqrt(diag(vcov(fit, vcov = cluster, vcov_fix = FALSE)))))))
}
